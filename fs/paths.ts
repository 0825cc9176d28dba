import { lstatSync, readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

export const IS_WINDOWS = sep === "\\";
const DESCRIPTOR_PATH = /^\/(?:dev|proc\/[^/]+)\/fd\/\d+$/;
/** Linux gives up after so many links in one path. */
export const MAX_LINKS_IN_CHAIN = 40;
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

/** Whether a path stands for an open file, as /dev/fd/1 does. */
export function isDescriptor(path: string): boolean {
  return DESCRIPTOR_PATH.test(path);
}

/** Where a link leads, even if nothing is there yet. It stops at a descriptor, which is more than its file's name. */
export function followLinks(path: string): string {
  for (let count = 0; count < MAX_LINKS_IN_CHAIN && !isDescriptor(path); count++) {
    if (!lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) break;
    const target = readlinkSync(path);
    // `resolve` would take `link/..` for the folder that holds the link, which the system does not.
    const folder = isAbsolute(target) ? dirname(target) : dirname(path) + sep + dirname(target);
    path = join(realpathSync.native(folder), basename(target));
  }
  return path;
}

/** The parts of a name or of a link's target, without those that are empty or `.`. */
export function splitPath(path: string): string[] {
  return path.split(SEPARATOR).filter((part) => part && part !== ".");
}
