import { resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

export const IS_WINDOWS = sep === "\\";

/** Makes a caller's path absolute, so that a later change of the working directory does not matter. */
export function absolutePath(path: string | URL, action: string): string {
  if (path instanceof URL) return resolve(fileURLToPath(path));
  if (typeof path === "string" && path) return resolve(path);
  throw new TypeError(`Cannot ${action}: the path must be a file URL or a string that is not empty`);
}
