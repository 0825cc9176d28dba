// The folder that an archive is extracted to. Safety rests on two rules: every folder on the way to an entry is
// seen to be a real one, not a link; and a folder is never replaced, so that this stays true. The disk is asked,
// not a list of names, so two names that the file system takes for one (by case, or Unicode form) clash too.
import { lstatSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { MEANT_AS_DRIVE, relativePath } from "../../format/safe_path.ts";
import { entryError, quote, ZipError } from "../../format/zip_error.ts";
import { errnoOf, systemReason, WINDOWS } from "../disk.ts";

/** Checked before any folder is made. The system refuses what its own, finer limits do not allow. */
const MAX_PATH = 4096;
const MAX_PART = 255;
/** A device, an alternate data stream, or an ending that Windows drops. */
const WINDOWS_SPECIAL = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)|:|[. ]$/i;

/** Where an entry goes, relative to the folder. */
export function pathOf(name: string, directory: boolean, windows = WINDOWS): string {
  const path = relativePath(name, MEANT_AS_DRIVE);
  const parts = path.split("/");
  const fault = !path && !directory
    ? "is empty"
    : path.length > MAX_PATH || parts.some((part) => part.length > MAX_PART)
    ? "is too long"
    : windows && parts.some((part) => WINDOWS_SPECIAL.test(part)) && "means something else on Windows";
  if (fault) throw entryError("unsafe-path", "extract", name, `its name ${fault}`);
  return path;
}

/** A few bytes of archive could otherwise make thousands of folders. */
export function depthError(
  name: string,
  path: string,
  directory: boolean,
  maxDepth: number,
): ZipError | undefined {
  const depth = path ? path.split("/").length - (directory ? 0 : 1) : 0;
  if (depth <= maxDepth) return;
  const reason = `its name has ${depth} folders, more than limits.maxDepth, which is ${maxDepth}`;
  return entryError("limit", "extract", name, reason);
}

export class Destination {
  readonly root: string;
  #overwrite: boolean;
  /** The real folders seen so far, and whether each was made here. */
  #folders = new Map<string, boolean>();

  constructor(root: string, overwrite: boolean) {
    this.root = root;
    this.#overwrite = overwrite;
  }

  /** Makes a folder and those above it. Returns whether its mode and time are the archive's to set. */
  folder(name: string, path: string, mode = 0o777): boolean {
    let made = this.#folders.get(path);
    if (made === undefined) {
      if (path) this.folder(name, parentOf(path));
      else this.#makeRoot();
      this.#folders.set(path, made = !!path && this.#make(name, path, mode));
    }
    return made || this.#overwrite && !!path;
  }

  /** The caller chose it, so it may be a link. */
  #makeRoot(): void {
    try {
      mkdirSync(this.root, { recursive: true });
    } catch (cause) {
      const taken = errnoOf(cause) === "EEXIST";
      const reason = taken ? "it is not a folder" : systemReason(cause);
      throw new ZipError(taken ? "exists" : "source", `Cannot extract to ${quote(this.root)}: ${reason}`, {
        cause,
      });
    }
  }

  #make(name: string, path: string, mode: number): boolean {
    const full = join(this.root, path);
    try {
      // Its owner must be able to fill it; the exact mode comes last.
      mkdirSync(full, mode & 0o777 | 0o700);
      return true;
    } catch (error) {
      if (errnoOf(error) !== "EEXIST") throw error;
    }
    const stats = lstatSync(full);
    if (stats.isDirectory()) return false;
    throw stats.isSymbolicLink()
      ? entryError("unsafe-path", "extract", name, `${quote(path)} is a symbolic link, which is not followed`)
      : entryError("exists", "extract", name, `${quote(path)} is a file, where a folder is needed`);
  }

  /** Makes way for a file or a link, or throws. Returns whether it will replace something. */
  claim(name: string, path: string): boolean {
    this.folder(name, parentOf(path));
    const stats = lstatSync(join(this.root, path), { throwIfNoEntry: false });
    if (!stats) return false;
    if (stats.isDirectory()) throw entryError("exists", "extract", name, "a folder is in its place");
    if (this.#overwrite) return true;
    throw entryError("exists", "extract", name, "it exists already; `overwrite: true` replaces it");
  }
}

function parentOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf("/"), 0));
}
