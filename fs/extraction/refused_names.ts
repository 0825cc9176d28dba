// Finds, without a disk, the names that an extraction would refuse.
import { entryError, quote, type ZipError } from "../../format/zip_error.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { depthError, entryPath, NAMELESS } from "./entry_path.ts";

/** The errors that these names would meet in an empty folder, on a disk that tells all names apart. */
export function* findRefusedNames(entries: Iterable<StreamedEntry>, maxDepth: number): Generator<ZipError> {
  const top: Folder = new Map();
  for (const { name, directory } of entries) {
    try {
      const path = entryPath(name || (directory ? "" : NAMELESS), directory);
      const error = depthError(name, path, directory, maxDepth) ?? claimPath(top, name, path, directory);
      if (error) yield error;
    } catch (error) {
      yield error as ZipError;
    }
  }
}

/** What a folder holds, by name. A file or a link is `undefined`. */
type Folder = Map<string, Folder | undefined>;

function claimPath(top: Folder, name: string, path: string, isFolder: boolean): ZipError | undefined {
  const parts = path ? path.split("/") : [];
  const fileName = isFolder ? undefined : parts.pop();
  const clash = (reason: string): ZipError => entryError("exists", "extract", name, reason);
  let folder = top;
  for (const part of parts) {
    if (!folder.has(part)) folder.set(part, new Map());
    const inner = folder.get(part);
    if (!inner) return clash(`${quote(part)} is a file or a link, where a folder is needed`);
    folder = inner;
  }
  if (fileName === undefined) return;
  if (folder.has(fileName)) return clash("an earlier entry has taken its place");
  folder.set(fileName, undefined);
}
