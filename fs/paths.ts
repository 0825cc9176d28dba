import { join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

export const IS_WINDOWS = sep === "\\";
const SEPARATOR = IS_WINDOWS ? /[/\\]/ : "/";

/** Makes a caller's path absolute, so that a later change of the working directory does not matter. */
export function absolutePath(path: string | URL, action: string): string {
  if (path instanceof URL) return resolve(fileURLToPath(path));
  if (typeof path === "string" && path) return resolve(path);
  throw new TypeError(`Cannot ${action}: the path must be a file URL or a string that is not empty`);
}

/** `join` for an absolute folder and a path that are both normalized, which is much less work. */
export function pathIn(folder: string, path: string): string {
  const needsJoin = IS_WINDOWS || !path || folder === sep;
  return needsJoin ? join(folder, path) : `${folder}/${path}`;
}

/** The parts of a name or of a link's target, without those that are empty or `.`. */
export function splitPath(path: string): string[] {
  return path.split(SEPARATOR).filter((part) => part && part !== ".");
}
