// The files and folders that are to go into a new archive.
import { folded } from "./text.ts";

export interface PickedEntry {
  name: string;
  data?: File;
  size?: number;
  lastModified?: number;
  directory?: boolean;
}

/** One file, or one folder followed by all that is in it. */
export type Tree = PickedEntry[];

const rootOf = ({ name }: PickedEntry): string => name.split("/")[0];

/** Each change makes a new array of items, so a save that is under way is not disturbed. */
export class Draft {
  items: PickedEntry[] = [];

  get roots(): string[] {
    return [...new Set(this.items.map(rootOf))];
  }

  /** Replaces nothing: a tree whose name is taken gets a number. Returns the old and new names of those. */
  add(trees: Tree[]): [string, string][] {
    const taken = new Set(this.roots.map(folded));
    const renamed: [string, string][] = [];
    const added = trees.flatMap((tree) => {
      const root = rootOf(tree[0]);
      let free = root;
      for (let number = 2; taken.has(folded(free)); number++) free = withNumber(tree[0], number);
      taken.add(folded(free));
      if (free !== root) renamed.push([root, free]);
      return tree.map((item) => ({ ...item, name: free + item.name.slice(root.length) }));
    });
    this.items = [...this.items, ...added];
    return renamed;
  }

  /** A folder takes all that is in it along. */
  remove(removed: PickedEntry): void {
    const goes = (item: PickedEntry) =>
      removed.directory ? item.name.startsWith(removed.name) : item === removed;
    this.items = this.items.filter((item) => !goes(item));
  }

  clear(): void {
    this.items = [];
  }
}

function withNumber(root: PickedEntry, number: number): string {
  if (root.directory) return `${rootOf(root)} (${number})`;
  return root.name.replace(/(?<=.)(\.[^.]+)?$/s, ` (${number})$1`);
}

function fromFile(data: File, name: string): PickedEntry {
  return { name, data, size: data.size, lastModified: data.lastModified };
}

/** A folder input gives only files. Their folders are added, so that they can be removed. */
export function fromPicked(files: File[]): Tree[] {
  if (!files[0].webkitRelativePath) return files.map((file) => [fromFile(file, file.name)]);
  const items = new Map<string, PickedEntry>();
  for (const file of files) {
    const path = file.webkitRelativePath;
    for (const { index } of path.matchAll(/\//g)) {
      const name = path.slice(0, index! + 1);
      items.set(name, { name, directory: true });
    }
    items.set(path, fromFile(file, path));
  }
  return [[...items.values()].sort(byName)];
}

export async function fromDropped(dropped: (FileSystemEntry | File)[]): Promise<Tree[]> {
  const trees: Tree[] = [];
  for (const entry of dropped) {
    const tree: Tree = [];
    if (entry instanceof File) tree.push(fromFile(entry, entry.name));
    else await collectTree(entry, tree);
    trees.push(tree);
  }
  return trees;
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
  for (const child of children.sort(byName)) await collectTree(child, items);
}

function byName(a: { name: string }, b: { name: string }): number {
  return a.name < b.name ? -1 : 1;
}
