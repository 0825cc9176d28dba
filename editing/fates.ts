// Removing and renaming, which decide under what name each old entry stays, if it does.
import { endsAsFolder, pathOf } from "../format/names.ts";
import { checkAnswer } from "../format/options.ts";
import { inBatches, pause, resultOf, type Steps } from "../format/steps.ts";
import { entryError, quote } from "../format/zip_error.ts";
import { cleanCopiedName } from "../writing/fields.ts";
import { type CheckedChanges, EDIT_ARCHIVE } from "./changes.ts";
import type { OldArchive } from "./old_archive.ts";

export class Fates {
  /** For each entry, 1 if it goes. */
  readonly removed: Uint8Array;
  /** By the entries' numbers. */
  readonly newNames: Map<number, string> = new Map();
  #old: OldArchive;

  constructor(old: OldArchive) {
    this.#old = old;
    this.removed = new Uint8Array(old.list.count);
  }

  /** The name that an entry has in the result, unless it is removed. */
  nameOf = (index: number): string | undefined => {
    return this.removed[index] ? undefined : this.newNames.get(index) ?? this.#oldNameOf(index);
  };

  #oldNameOf = (index: number): string => this.#old.list.name(index);

  /** `entryAt` gives what the caller's function is to see of an entry. */
  *remove(which: CheckedChanges["remove"], entryAt: (index: number) => object): Steps {
    const { list } = this.#old;
    if (typeof which !== "function") {
      for (const index of (yield* this.#findAll("remove", which)).flat()) this.removed[index] = 1;
      return;
    }
    for (let index = 0; index < list.count; index++) {
      const answer = yield* resultOf(which(entryAt(index)));
      if (checkAnswer(EDIT_ARCHIVE, "remove", list.name(index), answer)) this.removed[index] = 1;
      yield* pause();
    }
  }

  /** All at once, so that two entries can swap names. */
  *rename(pairs: CheckedChanges["rename"]): Steps {
    // Where two of them name an entry, the longer comes later, and so counts.
    const sorted = [...pairs].sort(([a], [b]) => pathOf(a).length - pathOf(b).length);
    const found = yield* this.#findAll("rename", sorted.map(([from]) => from));
    for (const [i, [from, to]] of sorted.entries()) {
      const indexes = found[i].filter((index) => !this.removed[index]);
      if (!indexes.length) throw new RangeError(`Cannot rename ${quote(from)}: it is also removed`);
      const newNameOf = endsAsFolder(from) ? folderMover(pathOf(from), to) : () => to;
      yield* this.#old.forEach(indexes, (index) => this.#setName(index, newNameOf));
    }
    if (this.newNames.size) yield* this.#checkNewNames();
  }

  #setName(index: number, newNameOf: (name: string) => string): void {
    const oldName = this.#oldNameOf(index);
    const name = newNameOf(oldName);
    if (name === oldName) this.newNames.delete(index);
    else this.newNames.set(index, name);
  }

  /** A new name must be free. Only folders merge, and a name that was repeated may stay so. */
  *#checkNewNames(): Steps {
    const { list } = this.#old;
    const owners = new Map<string, number>();
    const settle = (renamed: number, other: number): void => {
      if (list.isFolder(renamed) && list.isFolder(other)) {
        this.removed[renamed] = 1;
      } else if (pathOf(list.name(renamed)) !== pathOf(list.name(other))) {
        const reason = `another entry has the name ${
          quote(this.newNames.get(renamed)!)
        }; remove that one too`;
        throw entryError("duplicate-name", "rename", list.name(renamed), reason);
      }
    };
    yield* this.#old.forEach([...this.newNames.keys()], (index) => {
      const name = this.newNames.get(index)!;
      const owner = owners.get(pathOf(name));
      // The root has no entry of its own.
      if (!name) this.removed[index] = 1;
      else if (owner === undefined) owners.set(pathOf(name), index);
      else settle(index, owner);
    });
    yield* this.#old.forEach(this.#old.fileOrder, (index) => {
      if (this.removed[index] || this.newNames.has(index)) return;
      const owner = owners.get(pathOf(this.#oldNameOf(index)));
      if (owner !== undefined) settle(owner, index);
    });
  }

  /** For each name, its entries. It throws for a name that has none. */
  *#findAll(action: string, names: string[]): Steps<number[][]> {
    const found = yield* findNames(this.#old, names, this.#oldNameOf, true);
    const missing = names.find((_, i) => !found[i].length);
    if (missing === undefined) return found;
    const [inFolder] = yield* findNames(this.#old, [missing + "/"], this.#oldNameOf, true);
    const hint = inFolder.length ? `; the folder is ${quote(missing + "/")}` : "";
    throw new RangeError(`Cannot ${action} ${quote(missing)}: the archive has no entry of that name${hint}`);
  }
}

/** Gives the new name of an entry in `folder`. What follows the folder stays as it is spelt. */
function folderMover(folder: string, to: string): (name: string) => string {
  const depth = folder.split("/").length - 1;
  const head = new RegExp(`^(\\.?[/\\\\])*([^/\\\\]+([/\\\\](\\.?[/\\\\])*|$)){${depth}}`);
  return (name) => cleanCopiedName(to + name.replace(head, ""));
}

// Finds the entries that names mean. Names are compared as paths, so `./a`, `/a` and `a` are the same.

interface Matches {
  path: string;
  exact: number[];
  /** Those in another Unicode form, which count only if there are no others, as in `archive.get`. */
  equivalent: number[];
}

/**
 * For each name, the numbers of its entries. `nameOf` gives an entry's name, or nothing to leave it out. With
 * `entersFolders`, a name that ends in `/` also means all that is in that folder.
 */
export function* findNames(
  { list }: OldArchive,
  names: string[],
  nameOf: (index: number) => string | undefined,
  entersFolders: boolean,
): Steps<number[][]> {
  if (!names.length) return [];
  const all = names.map((name): Matches => ({ path: pathOf(name), exact: [], equivalent: [] }));
  const files = new Map<string, Matches[]>();
  const folders = new Map<string, Matches[]>();
  for (const [i, matches] of all.entries()) {
    const wanted = entersFolders && endsAsFolder(names[i]) ? folders : files;
    const key = matches.path.normalize();
    if (wanted.has(key)) wanted.get(key)!.push(matches);
    else wanted.set(key, [matches]);
  }
  // A name can have thousands of parts, so only the prefixes of a length that is asked for are looked up.
  const folderLengths = new Set([...folders.keys()].map(({ length }) => length));
  const look = (index: number, path: string): void => {
    const key = path.normalize();
    for (const matches of files.get(key) ?? []) {
      addMatch(matches, index, path === matches.path);
    }
    if (!folders.size) return;
    // Some folders are marked only by their attributes.
    const slash = list.isFolder(index) && !key.endsWith("/") ? "/" : "";
    for (const length of folderLengths) {
      if (length > key.length + slash.length) continue;
      for (const matches of folders.get((key + slash).slice(0, length)) ?? []) {
        addMatch(matches, index, (path + slash).startsWith(matches.path));
      }
    }
  };
  yield* inBatches(list.count, (from, to) => {
    for (let index = from; index < to; index++) {
      const name = nameOf(index);
      if (name !== undefined) look(index, pathOf(name));
    }
  });
  return all.map(({ exact, equivalent }) => exact.length ? exact : equivalent);
}

function addMatch({ exact, equivalent }: Matches, index: number, isExact: boolean): void {
  if (isExact) exact.push(index);
  else equivalent.push(index);
}
