// Finds the entries that names mean. Names are compared as paths, so `./a`, `/a` and `a` are the same.
import { endsAsFolder, pathOf } from "../../format/names.ts";
import type { OldArchive } from "../old_archive.ts";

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
export async function findNames(
  { list, context }: OldArchive,
  names: string[],
  nameOf: (index: number) => string | undefined,
  entersFolders: boolean,
): Promise<number[][]> {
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
    const slash = list.entry(index).directory && !key.endsWith("/") ? "/" : "";
    for (const length of folderLengths) {
      if (length > key.length + slash.length) continue;
      for (const matches of folders.get((key + slash).slice(0, length)) ?? []) {
        addMatch(matches, index, (path + slash).startsWith(matches.path));
      }
    }
  };
  await context.budget.inBatches(list.count, (from, to) => {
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
