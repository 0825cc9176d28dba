// A list box that keeps only the rows in view in the DOM.
import { element } from "./dom.ts";
import { nameCells } from "./name_cells.ts";
import { byteSize, visible } from "./text.ts";

interface ListedFile {
  name: string;
  size?: number;
  directory?: boolean;
  encrypted?: boolean;
  symlink?: boolean;
}

const ROW_HEIGHT = 32;
const SPARE_ROWS = 8;
/** A row must look different from this many on each side. */
const NEAR_ROWS = 20;
/** Browsers cap an element's height. In a longer list, the rows move faster than the scroll position. */
const MAX_HEIGHT = 8_000_000;

export class FileList<T extends ListedFile> {
  #box: HTMLElement;
  #track = element("div", "");
  #onSelect: (item: T | undefined) => void;
  #items: readonly T[] = [];
  #rows = new Map<number, HTMLElement>();
  #index = -1;

  constructor(box: HTMLElement, onSelect: (item: T | undefined) => void) {
    this.#box = box;
    this.#onSelect = onSelect;
    box.append(this.#track);
    box.addEventListener("scroll", () => this.#draw());
    box.addEventListener("keydown", (event) => this.#onKey(event));
    new ResizeObserver(() => this.#draw()).observe(box);
  }

  get selected(): T | undefined {
    return this.#items[this.#index];
  }

  get index(): number {
    return this.#index;
  }

  /** Replaces the items. The selection stays if its item does. */
  show(items: readonly T[]): void {
    const before = this.selected;
    this.#items = items;
    this.#index = before ? items.indexOf(before) : -1;
    this.#rows.clear();
    this.#track.replaceChildren();
    this.#track.style.height = `${Math.min(items.length * ROW_HEIGHT, MAX_HEIGHT)}px`;
    this.#box.scrollTop = 0;
    this.#scrollToSelection();
    if (before !== this.selected) this.#onSelect(undefined);
  }

  select(index: number): void {
    const before = this.#index;
    this.#index = Math.min(Math.max(index, 0), this.#items.length - 1);
    this.#scrollToSelection();
    if (before !== this.#index) this.#onSelect(this.selected);
  }

  #onKey(event: KeyboardEvent): void {
    const page = Math.max(Math.floor(this.#box.clientHeight / ROW_HEIGHT) - 1, 1);
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      Home: -Infinity,
      End: Infinity,
    };
    const step = steps[event.key as keyof typeof steps];
    if (!step) return;
    event.preventDefault();
    this.select(this.#index + step);
  }

  /** Pixels of rows for each pixel of scrolling. */
  get #scale(): number {
    const full = this.#items.length * ROW_HEIGHT;
    const view = this.#box.clientHeight;
    return full > MAX_HEIGHT ? (full - view) / (MAX_HEIGHT - view) : 1;
  }

  #scrollToSelection(): void {
    const box = this.#box;
    const rowTop = Math.max(this.#index, 0) * ROW_HEIGHT;
    const minScroll = Math.ceil((rowTop + ROW_HEIGHT - box.clientHeight) / this.#scale);
    const maxScroll = Math.floor(rowTop / this.#scale);
    box.scrollTop = Math.min(Math.max(box.scrollTop, minScroll), maxScroll);
    this.#draw();
  }

  #draw(): void {
    const { scrollTop, clientHeight } = this.#box;
    const top = scrollTop * this.#scale;
    const first = Math.max(Math.floor(top / ROW_HEIGHT) - SPARE_ROWS, 0);
    const end = Math.min(Math.ceil((top + clientHeight) / ROW_HEIGHT) + SPARE_ROWS, this.#items.length);
    for (const [index, row] of this.#rows) {
      if (index >= first && index < end) continue;
      row.remove();
      this.#rows.delete(index);
    }
    for (let index = first; index < end; index++) {
      const row = this.#rows.get(index) ?? this.#addRow(index, index - first);
      row.style.top = `${Math.round(index * ROW_HEIGHT - top + scrollTop)}px`;
      row.setAttribute("aria-selected", String(index === this.#index));
    }
    const active = this.#rows.get(this.#index);
    if (active) this.#box.setAttribute("aria-activedescendant", active.id);
    else this.#box.removeAttribute("aria-activedescendant");
  }

  #addRow(index: number, position: number): HTMLElement {
    const item = this.#items[index];
    const near = this.#items.slice(Math.max(index - NEAR_ROWS, 0), index + NEAR_ROWS + 1);
    const row = element("div", "", ...nameCells(item.name, near.map(({ name }) => name)), ...factCells(item));
    row.title = visible(item.name);
    row.id = `${this.#box.id}-${index}`;
    row.setAttribute("role", "option");
    row.setAttribute("aria-posinset", String(index + 1));
    row.setAttribute("aria-setsize", String(this.#items.length));
    row.style.height = `${ROW_HEIGHT}px`;
    row.onclick = () => this.select(index);
    this.#rows.set(index, row);
    return this.#track.insertBefore(row, this.#track.children[position] ?? null);
  }
}

function factCells({ size = 0, directory, encrypted, symlink }: ListedFile): HTMLElement[] {
  return [
    ...(encrypted || symlink ? [element("span", "tag", encrypted ? "locked" : "link")] : []),
    element("span", "size", directory ? "Folder" : byteSize(size)),
  ];
}
