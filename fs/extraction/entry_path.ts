// Turns an entry's name into a path, by the name alone. `Destination` checks that path against the disk.
import process from "node:process";
import { MEANT_AS_DRIVE, relativePath } from "../../format/safe_path.ts";
import { entryError, quote, type ZipError } from "../../format/zip_error.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { IS_WINDOWS } from "../paths.ts";

/** These are checked before any folder is made. The system may have tighter limits, which it enforces itself. */
const MAX_PATH_LENGTH = 4096;
const MAX_PART_LENGTH = 255;
/** Linux counts the bytes of UTF-8, where Windows and macOS count characters. */
const COUNTS_BYTES = process.platform === "linux";
const MAX_BYTES_PER_UNIT = 3;
/** A device, an alternate data stream, or an ending that Windows drops. */
const WINDOWS_SPECIAL = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)|:|[. ]$/i;

/** `7z a -si` gives its one entry no name. */
export const NAMELESS = "unnamed";

/** Where an entry goes, relative to the destination. */
export function entryPath(name: string, isFolder: boolean, isWindows = IS_WINDOWS): string {
  const path = relativePath(name, MEANT_AS_DRIVE);
  const fault = findFault(path, isFolder, isWindows);
  if (fault) throw entryError("unsafe-path", "extract", name, `its name ${fault}`);
  return path;
}

function findFault(path: string, isFolder: boolean, isWindows: boolean): string | undefined {
  if (!path && !isFolder) return "is empty";
  if (isTooLong(path)) return "is too long";
  const isSpecial = isWindows && path.split("/").some((part) => WINDOWS_SPECIAL.test(part));
  if (isSpecial) return "means something else on Windows";
}

function isTooLong(path: string): boolean {
  if (path.length * MAX_BYTES_PER_UNIT <= MAX_PART_LENGTH) return false;
  const lengthOf = (text: string): number =>
    COUNTS_BYTES ? new TextEncoder().encode(text).length : text.length;
  return lengthOf(path) > MAX_PATH_LENGTH || path.split("/").some((part) => lengthOf(part) > MAX_PART_LENGTH);
}

/** The error for a path that is too deep. Without a limit, a few bytes of archive could make thousands of folders. */
export function depthError(
  name: string,
  path: string,
  isFolder: boolean,
  maxDepth: number,
): ZipError | undefined {
  if (path.length <= maxDepth) return;
  const partCount = path.split("/").length;
  const depth = isFolder ? partCount : partCount - 1;
  if (depth <= maxDepth) return;
  const reason = `its name has ${depth} folders, more than limits.maxDepth, which is ${maxDepth}`;
  return entryError("limit", "extract", name, reason);
}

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
