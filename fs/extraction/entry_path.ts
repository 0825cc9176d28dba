// Turns an entry's name into a path, by the name alone. `Destination` checks that path against the disk.
import { MEANT_AS_DRIVE, relativePath } from "../../format/safe_path.ts";
import { entryError, type ZipError } from "../../format/zip_error.ts";
import { IS_WINDOWS } from "../paths.ts";

/** These are checked before any folder is made. The system may have tighter limits, which it enforces itself. */
const MAX_PATH_LENGTH = 4096;
const MAX_PART_LENGTH = 255;
/** A device, an alternate data stream, or an ending that Windows drops. */
const WINDOWS_SPECIAL = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)|:|[. ]$/i;

/** Where an entry goes, relative to the destination. */
export function entryPath(name: string, isFolder: boolean, isWindows = IS_WINDOWS): string {
  const path = relativePath(name, MEANT_AS_DRIVE);
  const fault = findFault(path, isFolder, isWindows);
  if (fault) throw entryError("unsafe-path", "extract", name, `its name ${fault}`);
  return path;
}

function findFault(path: string, isFolder: boolean, isWindows: boolean): string | undefined {
  if (!path && !isFolder) return "is empty";
  const parts = path.split("/");
  const isTooLong = path.length > MAX_PATH_LENGTH || parts.some((part) => part.length > MAX_PART_LENGTH);
  if (isTooLong) return "is too long";
  if (isWindows && parts.some((part) => WINDOWS_SPECIAL.test(part))) return "means something else on Windows";
}

/** The error for a path that is too deep. Without a limit, a few bytes of archive could make thousands of folders. */
export function depthError(
  name: string,
  path: string,
  isFolder: boolean,
  maxDepth: number,
): ZipError | undefined {
  const partCount = path ? path.split("/").length : 0;
  const depth = isFolder ? partCount : partCount - 1;
  if (depth <= maxDepth) return;
  const reason = `its name has ${depth} folders, more than limits.maxDepth, which is ${maxDepth}`;
  return entryError("limit", "extract", name, reason);
}
