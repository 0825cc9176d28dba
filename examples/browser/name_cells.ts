// Lays a path out in one line, so that what tells it from the paths near it is the last to be cut off.
import { element } from "./dom.ts";
import { visible } from "./text.ts";

/** A shorter text stays in one piece. */
const LONG_TEXT = 30;
/** How many characters stay in view on each side of the first that differs. */
const CONTEXT = 6;

export function nameCells(name: string, nearNames: string[]): HTMLElement[] {
  const { folder, stem, extension } = partsOf(name);
  const near = nearNames.map(partsOf);
  return [
    ...cellsOf(folder, near.map((parts) => parts.folder), "folder"),
    ...cellsOf(name ? stem : "(no name)", near.map((parts) => parts.stem), "base"),
    // The extension has a cell of its own, so that no ellipsis hides it.
    element("span", "extension", extension),
  ];
}

function partsOf(name: string): { folder: string; stem: string; extension: string } {
  const baseStart = name.lastIndexOf("/", name.length - 2) + 1;
  const [, stem, extension = ""] = /^(.*?)(\.\w{1,10})?$/s.exec(name.slice(baseStart))!;
  return { folder: name.slice(0, baseStart), stem, extension };
}

function cellsOf(text: string, others: string[], kind: string): HTMLElement[] {
  const cell = (piece: string, role = "") => element("span", `${kind} name line ${role}`, visible(piece));
  const at = text.length > LONG_TEXT ? findDifference(text, others) : undefined;
  if (at === undefined) return [cell(text)];
  const [start, end] = [at - CONTEXT, at + CONTEXT].map((at) => findCut(text, at));
  return [cell(text.slice(0, start)), cell(text.slice(start, end), "distinct"), cell(text.slice(end))];
}

/** Where the text first differs from the one of `others` that has most in common with it, at both ends. */
function findDifference(text: string, others: string[]): number | undefined {
  let difference: number | undefined;
  let mostShared = LONG_TEXT / 2;
  for (const other of new Set(others)) {
    if (other.startsWith(text) || text.startsWith(other) && other.endsWith("/")) continue;
    let head = 0;
    while (text[head] === other[head]) head++;
    let tail = 0;
    while (head + tail < text.length && text.at(-1 - tail) === other.at(-1 - tail)) tail++;
    if (head + tail <= mostShared) continue;
    mostShared = head + tail;
    difference = head;
  }
  return difference;
}

/** A place near `at` that splits no character, and leaves no piece that is hardly longer than an ellipsis. */
function findCut(text: string, at: number): number {
  if (at < CONTEXT) return 0;
  if (at > text.length - CONTEXT) return text.length;
  return text.codePointAt(at - 1)! > 0xffff ? at - 1 : at;
}
