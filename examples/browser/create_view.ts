// The Create tab: gathers files and folders, and saves them as one archive.
import { write } from "@zipgo/zip";
import { byId, onPick } from "./dom.ts";
import { FileList } from "./file_list.ts";
import { byteSize, count, explain, fileName } from "./text.ts";
import { save, showStatus } from "./transfer.ts";

interface PickedEntry {
  name: string;
  data?: File;
  size?: number;
  lastModified?: number;
  directory?: boolean;
}

/** Files are opened ahead, since a browser takes longer to open a small one than to pack it. */
const PREFETCH = 8;

const picked = new Map<string, PickedEntry>();
const nameField = byId<HTMLInputElement>("zip-name");
const passwordField = byId<HTMLInputElement>("zip-password");
const removeButton = byId<HTMLButtonElement>("remove");
const list = new FileList<PickedEntry>(byId("files"), (item) => {
  removeButton.disabled = !item;
});

function fromFile(data: File, name = data.webkitRelativePath || data.name): PickedEntry {
  return { name, data, size: data.size, lastModified: data.lastModified };
}

function add(items: PickedEntry[]): void {
  const sizeBefore = picked.size;
  for (const item of items) picked.set(item.name, item);
  const added = picked.size - sizeBefore;
  showDraft(items.length - added);
}

function showDraft(replaced = 0): void {
  const items = [...picked.values()];
  const roots = new Set(items.map(({ name }) => name.split("/")[0]));
  nameField.placeholder = fileName(`${roots.size === 1 ? [...roots][0] : "archive"}.zip`);
  byId("create-start").hidden = items.length > 0;
  byId("draft").hidden = !items.length;
  byId("draft-facts").textContent = `${count(items.length, "item")} · ${byteSize(totalSize(items))}` +
    (replaced ? ` · replaced ${count(replaced, "item")} of the same name` : "");
  list.show(items);
  byId(items.length ? "files" : "choose-files").focus();
}

function totalSize(items: PickedEntry[]): number {
  return items.reduce((sum, item) => sum + (item.size ?? 0), 0);
}

function saveDraft(event: Event): void {
  event.preventDefault();
  const items = [...picked.values()];
  const typed = nameField.value.trim();
  const name = typed ? fileName(typed.replace(/(\.zip)?$/i, ".zip")) : nameField.placeholder;
  const password = passwordField.value || false;
  save(name, {
    size: totalSize(items),
    reportsProgress: true,
    stream: (report) =>
      write(items, {
        password,
        prefetch: PREFETCH,
        onProgress: ({ loaded }) => report(loaded),
      }),
  });
}

function removeSelected(): void {
  const { selected, index } = list;
  if (!selected) return;
  picked.delete(selected.name);
  showDraft();
  list.select(index);
}

/** Adds what was dropped: all of it, or nothing if a part cannot be read. */
export async function addDropped(dropped: (FileSystemEntry | File)[]): Promise<void> {
  const items: PickedEntry[] = [];
  document.body.style.cursor = "progress";
  try {
    for (const entry of dropped) {
      if (entry instanceof File) items.push(fromFile(entry));
      else await collectTree(entry, items);
    }
    add(items);
  } catch (error) {
    showStatus("Cannot add what was dropped", explain(error).detail, { failed: true });
  } finally {
    document.body.style.cursor = "";
  }
}

async function collectTree(entry: FileSystemEntry, items: PickedEntry[]): Promise<void> {
  const name = entry.fullPath.slice(1);
  if (entry.isFile) {
    const file = await new Promise<File>((ok, fail) => (entry as FileSystemFileEntry).file(ok, fail));
    items.push(fromFile(file, name));
    return;
  }
  items.push({ name: name + "/", directory: true });
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const readBatch = () => new Promise<FileSystemEntry[]>((ok, fail) => reader.readEntries(ok, fail));
  const children = [];
  // Chromium lists at most 100 entries in one call.
  for (let batch; (batch = await readBatch()).length;) children.push(...batch);
  for (const child of children.sort((a, b) => a.name < b.name ? -1 : 1)) await collectTree(child, items);
}

const addFiles = (files: File[]) => add(files.map((file) => fromFile(file)));
onPick("files-input", ["choose-files", "add-files"], addFiles);
onPick("folder-input", ["choose-folder", "add-folder"], addFiles);
byId("save-form").onsubmit = saveDraft;
byId("show-password").onchange = ({ target }) => {
  passwordField.type = (target as HTMLInputElement).checked ? "text" : "password";
};
removeButton.onclick = removeSelected;
byId("files").addEventListener("keydown", ({ key }) => {
  if (key === "Delete" || key === "Backspace") removeSelected();
});
byId("clear").onclick = () => {
  picked.clear();
  byId<HTMLFormElement>("save-form").reset();
  passwordField.type = "password";
  showDraft();
};
