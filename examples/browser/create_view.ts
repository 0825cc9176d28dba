// The Create tab: gathers files and folders, and saves them as one archive.
import { write } from "@zipgo/zip";
import { byId, onPick } from "./dom.ts";
import { Draft, fromDropped, fromPicked, type PickedEntry, type Tree } from "./draft.ts";
import { FileList } from "./file_list.ts";
import { explainPacking, messageForUsers } from "./problems.ts";
import { byteSize, count, fileName, firstOf, visible } from "./text.ts";
import { save, showStatus } from "./transfer.ts";

/** Files are opened ahead, since a browser takes longer to open a small one than to pack it. */
const PREFETCH = 8;
const MAX_RENAMED = 3;

const draft = new Draft();
const nameField = byId<HTMLInputElement>("zip-name");
const passwordField = byId<HTMLInputElement>("zip-password");
const removeButton = byId<HTMLButtonElement>("remove");
const list = new FileList<PickedEntry>(byId("files"), (item) => {
  removeButton.disabled = !item;
});

function add(trees: Tree[]): void {
  const renamed = draft.add(trees).map(([from, to]) => `${visible(from, 80)} as ${visible(to, 80)}`);
  showDraft(renamed.length ? ` · kept the new ${firstOf(renamed, MAX_RENAMED)}` : "");
}

function showDraft(note = ""): void {
  const { items, roots } = draft;
  nameField.placeholder = fileName(`${roots.length === 1 ? roots[0] : "archive"}.zip`);
  byId("create-start").hidden = items.length > 0;
  byId("draft").hidden = !items.length;
  byId("draft-facts").textContent = `${count(items.length, "item")} · ${byteSize(totalSize(items))}` + note;
  list.show(items);
  byId(items.length ? "files" : "choose-files").focus();
}

function totalSize(items: PickedEntry[]): number {
  return items.reduce((sum, item) => sum + (item.size ?? 0), 0);
}

function saveDraft(event: Event): void {
  event.preventDefault();
  const { items } = draft;
  const typed = nameField.value.trim();
  const name = typed ? fileName(typed.replace(/(\.zip)?$/i, ".zip")) : nameField.placeholder;
  const password = passwordField.value || false;
  save(name, {
    size: totalSize(items),
    reportsProgress: true,
    explain: explainPacking,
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
  draft.remove(selected);
  showDraft();
  list.select(index);
}

/** Adds what was dropped: all of it, or nothing if a part cannot be read. */
export async function addDropped(dropped: (FileSystemEntry | File)[]): Promise<void> {
  document.body.style.cursor = "progress";
  try {
    add(await fromDropped(dropped));
  } catch (error) {
    showStatus("Cannot add what was dropped", messageForUsers(error), { failed: true });
  } finally {
    document.body.style.cursor = "";
  }
}

const addFiles = (files: File[]) => add(fromPicked(files));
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
  draft.clear();
  byId<HTMLFormElement>("save-form").reset();
  passwordField.type = "password";
  showDraft();
};
