import { existsSync, lstatSync, mkdirSync, rmdirSync, statfsSync, type Stats } from "node:fs";
import { entryError, quote, ZipError } from "../../format/zip_error.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { pathAndParents } from "../examine.ts";
import {
  errnoOf,
  pathIn,
  PERMISSION_BITS,
  permissionState,
  SMALL_FILE_SIZE,
  systemReason,
} from "../system.ts";
import { entryPath } from "./entry_paths.ts";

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

  /** Makes the folders above `path`, and gives what is there. */
  examine(name: string, path: string): Stats | undefined {
    this.ensureFolder(name, parentOf(path));
    return lstatSync(pathIn(this.root, path), { throwIfNoEntry: false });
  }

  /** Makes the folders above a file or a link, and throws if it may not go there. Gives what it replaces. */
  prepareFor(name: string, path: string): Stats | undefined {
    const stats = this.examine(name, path);
    if (stats?.isDirectory()) throw folderInPlaceError(name);
    if (!stats || this.#overwrite) return stats;
    throw entryError("exists", "extract", name, "it exists already; `overwrite: true` replaces it");
  }

  /** Removes the folders above `path` that were made here and are empty. Links, which rely on folders, come later. */
  pruneAbove(path: string): void {
    for (let folder = parentOf(path); this.#folders.get(folder); folder = parentOf(folder)) {
      try {
        rmdirSync(pathIn(this.root, folder));
      } catch {
        return;
      }
      this.#folders.delete(folder);
    }
  }

  /** The caller chose the root, so it may be a link. */
  #makeRoot(): void {
    try {
      mkdirSync(this.root, { recursive: true });
    } catch (cause) {
      const isTaken = errnoOf(cause) === "EEXIST";
      const reason = isTaken ? "it is not a folder" : systemReason(cause);
      const message = `Cannot extract to ${quote(this.root)}: ${reason}`;
      throw new ZipError(isTaken ? "exists" : "sink", message, { cause });
    }
  }

  /** Returns false if a real folder is there already. */
  #makeFolder(name: string, path: string, mode: number): boolean {
    const fullPath = pathIn(this.root, path);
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

function folderInPlaceError(name: string): ZipError {
  return entryError("exists", "extract", name, "a folder is in its place");
}

function parentOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf("/"), 0));
}

/** Throws if the entries' stated sizes are more than the disk has free, as far as that can be known. */
export function checkRoom(entries: StreamedEntry[], root: string, overwrite: boolean): void {
  const total = entries.reduce((sum, { size = 0 }) => sum + size, 0);
  const free = total > SMALL_FILE_SIZE ? freeBytes(root) : Infinity;
  if (total <= free) return;
  const needed = overwrite ? peakGrowth(entries, root) : total;
  if (needed <= free) return;
  throw new ZipError(
    "sink",
    `Cannot extract to ${quote(root)}: it needs ${needed} bytes, and the disk has ${free} free`,
  );
}

function freeBytes(root: string): number {
  if (permissionState({ name: "sys", kind: "statfs" }) !== "granted") return Infinity;
  try {
    const { blocks, bavail, bsize } = statfsSync(pathAndParents(root).find((path) => existsSync(path))!);
    // Some virtual file systems have no figures.
    return blocks ? bavail * bsize : Infinity;
  } catch {
    return Infinity;
  }
}

/** A file that is replaced frees its room once the new one is whole. */
function peakGrowth(entries: StreamedEntry[], root: string): number {
  let growth = 0;
  let peak = 0;
  for (const { name, size = 0 } of entries) {
    peak = Math.max(peak, growth + size);
    growth += size - oldSize(root, name);
  }
  return peak;
}

function oldSize(root: string, name: string): number {
  try {
    return lstatSync(pathIn(root, entryPath(name, false))).size;
  } catch {
    return 0;
  }
}
