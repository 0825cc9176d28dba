import { lstatSync, mkdirSync, unlinkSync } from "node:fs";
import { entryError, quote, ZipError } from "../../format/zip_error.ts";
import { PERMISSION_BITS } from "../modes.ts";
import { pathIn } from "../paths.ts";
import { errnoOf, systemReason } from "../system_errors.ts";

const OWNER_ACCESS = 0o700;

/**
 * The folder that an archive is extracted to. Safety rests on two rules. Every folder on the way to an entry is
 * checked to be a real one, not a link. And a folder is never replaced, so that the check stays true.
 *
 * It asks the disk what exists, and not a list of names. So two names clash if the file system takes them for
 * one, by case or by Unicode form.
 */
export class Destination {
  readonly root: string;
  #overwrite: boolean;
  /** The real folders seen so far, and whether each was made by this extraction. */
  #folders = new Map<string, boolean>();
  /** The empty files that were made here, and that the central directory may yet show to be folders. */
  #doubtfulFiles = new Set<string>();

  constructor(root: string, overwrite: boolean) {
    this.root = root;
    this.#overwrite = overwrite;
  }

  /** Makes a folder and those above it, if need be. Returns whether the archive may set its mode and time. */
  ensureFolder(name: string, path: string, mode = PERMISSION_BITS): boolean {
    const isRoot = !path;
    let wasMade = this.#folders.get(path);
    if (wasMade === undefined) {
      if (isRoot) this.#makeRoot();
      else this.ensureFolder(name, parentOf(path));
      wasMade = !isRoot && this.#makeFolder(name, path, mode);
      this.#folders.set(path, wasMade);
    }
    return wasMade || this.#overwrite && !isRoot;
  }

  /** Lets the empty file at `path` give way if a folder is needed there, until `settleFile` is called. */
  markDoubtful(path: string): void {
    this.#doubtfulFiles.add(path);
  }

  /** Throws if the empty file at `path` has given way to a folder. */
  settleFile(name: string, path: string): void {
    this.#doubtfulFiles.delete(path);
    if (this.#folders.has(path)) throw folderInPlaceError(name);
  }

  /** Makes the folders above `path`, and says whether it is one itself. */
  hasFolderAt(name: string, path: string): boolean {
    this.ensureFolder(name, parentOf(path));
    return !!lstatSync(pathIn(this.root, path), { throwIfNoEntry: false })?.isDirectory();
  }

  /** Makes the folders above a file or a link, and throws if it may not go there. Returns whether it replaces one. */
  prepareFor(name: string, path: string): boolean {
    this.ensureFolder(name, parentOf(path));
    const stats = lstatSync(pathIn(this.root, path), { throwIfNoEntry: false });
    if (!stats) return false;
    if (stats.isDirectory()) throw folderInPlaceError(name);
    if (this.#overwrite) return true;
    throw entryError("exists", "extract", name, "it exists already; `overwrite: true` replaces it");
  }

  /** The caller chose the root, so it may be a link. */
  #makeRoot(): void {
    try {
      mkdirSync(this.root, { recursive: true });
    } catch (cause) {
      const isTaken = errnoOf(cause) === "EEXIST";
      const reason = isTaken ? "it is not a folder" : systemReason(cause);
      const message = `Cannot extract to ${quote(this.root)}: ${reason}`;
      throw new ZipError(isTaken ? "exists" : "source", message, { cause });
    }
  }

  /** Returns false if a real folder is there already. */
  #makeFolder(name: string, path: string, mode: number): boolean {
    const fullPath = pathIn(this.root, path);
    if (this.#doubtfulFiles.delete(path)) unlinkSync(fullPath);
    try {
      // Its owner must be able to fill it. The exact mode is set at the end of the extraction.
      mkdirSync(fullPath, mode & PERMISSION_BITS | OWNER_ACCESS);
      return true;
    } catch (error) {
      if (errnoOf(error) !== "EEXIST") throw error;
    }
    const stats = lstatSync(fullPath);
    if (stats.isDirectory()) return false;
    throw stats.isSymbolicLink()
      ? entryError("unsafe-path", "extract", name, `${quote(path)} is a symbolic link, which is not followed`)
      : entryError("exists", "extract", name, `${quote(path)} is a file, where a folder is needed`);
  }
}

export function folderInPlaceError(name: string): ZipError {
  return entryError("exists", "extract", name, "a folder is in its place");
}

function parentOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf("/"), 0));
}
