// Turns an entry's name into a path, by the name alone. `Destination` checks that path against the disk.
import { Buffer } from "node:buffer";
import process from "node:process";
import { MEANT_AS_DRIVE, relativePath } from "../../format/safe_path.ts";
import { entryError, type ZipError } from "../../format/zip_error.ts";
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
  const lengthOf = (text: string): number => COUNTS_BYTES ? Buffer.byteLength(text) : text.length;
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
