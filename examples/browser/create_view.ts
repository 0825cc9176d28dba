// The Create tab: gathers files and folders, and saves them as one archive.
import { write } from "@zipgo/zip";
import { byId, onPick } from "./dom.ts";
import { FileList } from "./file_list.ts";
import { byteSize, count, explain, fileName } from "./text.ts";
import { save, tell } from "./transfer.ts";

interface Picked {
  name: string;
  data?: File;
  size?: number;
  lastModified?: number;
  directory?: boolean;
}

/** Opening a file takes a browser longer than packing a small one does. */
const PREFETCH = 8;

const picked = new Map<string, Picked>();
const removeButton = byId<HTMLButtonElement>("remove");
const list = new FileList<Picked>(byId("files"), (item) => removeButton.disabled = !item);

function fromFile(data: File, name = data.webkitRelativePath || data.name): Picked {
  return { name, data, size: data.size, lastModified: data.lastModified };
}

function add(items: Picked[]): void {
  const expected = picked.size + items.length;
  for (const item of items) picked.set(item.name, item);
  update(expected - picked.size);
}

function update(replaced = 0): void {
  const items = [...picked.values()];
  const size = items.reduce((sum, item) => sum + (item.size ?? 0), 0);
  const roots = new Set(items.map(({ name }) => name.split("/")[0]));
  const name = fileName(`${roots.size === 1 ? [...roots][0] : "archive"}.zip`);
  byId("create-start").hidden = items.length > 0;
  byId("draft").hidden = !items.length;
  byId("draft-name").textContent = name;
  byId("draft-facts").textContent = `${count(items.length, "item")} · ${byteSize(size)}` +
    (replaced ? ` · replaced ${count(replaced, "item")} of the same name` : "");
  byId("save-zip").onclick = () =>
    save(
      name,
      size,
      (report, signal) =>
        write(items, { signal, prefetch: PREFETCH, onProgress: ({ loaded }) => report(loaded) }),
    );
  list.show(items);
  byId(items.length ? "files" : "choose-files").focus();
}

function removeSelected(): void {
  const { selected, index } = list;
  if (!selected) return;
  picked.delete(selected.name);
  update();
  list.select(index);
}

/** Adds what was dropped: all of it, or nothing if a part cannot be read. */
export async function addDropped(dropped: (FileSystemEntry | File)[]): Promise<void> {
  const items: Picked[] = [];
  document.body.style.cursor = "progress";
  try {
    for (const entry of dropped) {
      if (entry instanceof File) items.push(fromFile(entry));
      else await walk(entry, items);
    }
    add(items);
  } catch (error) {
    tell("Cannot add what was dropped", explain(error).detail, true);
  } finally {
    document.body.style.cursor = "";
  }
}

async function walk(entry: FileSystemEntry, items: Picked[]): Promise<void> {
  const name = entry.fullPath.slice(1);
  if (entry.isFile) {
    const file = await new Promise<File>((ok, fail) => (entry as FileSystemFileEntry).file(ok, fail));
    return void items.push(fromFile(file, name));
  }
  items.push({ name: name + "/", directory: true });
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const next = () => new Promise<FileSystemEntry[]>((ok, fail) => reader.readEntries(ok, fail));
  const children = [];
  // Chromium gives 100 at a time.
  for (let batch; (batch = await next()).length;) children.push(...batch);
  for (const child of children.sort((a, b) => a.name < b.name ? -1 : 1)) await walk(child, items);
}

const addFiles = (files: File[]) => add(files.map((file) => fromFile(file)));
onPick("files-input", ["choose-files", "add-files"], addFiles);
onPick("folder-input", ["choose-folder", "add-folder"], addFiles);
removeButton.onclick = removeSelected;
byId("files").addEventListener("keydown", ({ key }) => {
  if (key === "Delete" || key === "Backspace") removeSelected();
});
byId("clear").onclick = () => {
  picked.clear();
  update();
};
