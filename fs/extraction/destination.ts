import * as fs from "node:fs";
import { entryError, quote, ZipError } from "../../format/zip_error.ts";
import {
  errnoOf,
  IS_WINDOWS,
  makeFolders,
  OWNER_ACCESS,
  pathIn,
  PERMISSION_BITS,
  systemReason,
} from "../system.ts";
import { removeQuietly, removeTree, TemporaryFile } from "../temporary_file.ts";
import type { Blindness } from "./near_paths.ts";
import type { ExtractionOptions } from "./options.ts";
import { AtomicFolder, Stage } from "./staging.ts";

interface Folder {
  /** Whether this extraction has made it. */
  wasMade: boolean;
  /** The staged folder that it is, or is in. */
  stage?: Stage;
}

/**
 * The folder that an archive is extracted to. Safety rests on two rules. Every folder on the way to an entry is
 * checked to be a real one, not a link. And a folder is never replaced, so that the check stays true.
 *
 * It asks the disk what exists, and not a list of names. So two names clash if the file system takes them for one.
 */
export class Destination {
  readonly root: string;
  /** Where the root is for now. */
  readonly location: string;
  #options: ExtractionOptions;
  #atomic: AtomicFolder | undefined;
  /** The real folders seen so far. */
  #folders = new Map<string, Folder>();
  /** Present while new folders are staged. */
  #stages: Stage[] | undefined;

  constructor(root: string, options: ExtractionOptions) {
    this.root = root;
    this.#options = options;
    try {
      if (options.atomic) this.#atomic = new AtomicFolder(root);
    } catch (cause) {
      throw this.#rootError(cause);
    }
    this.location = this.#atomic?.location ?? root;
  }

  /** Where a path is for now. The folders above it must have been made. */
  locate(path: string): string {
    const stage = this.#folders.get(parentOf(path))?.stage;
    return stage?.isOpen
      ? pathIn(stage.location, path.slice(stage.path.length + 1))
      : pathIn(this.location, path);
  }

  /** Makes a folder and those above it, if need be. Returns whether the archive may set its mode and time. */
  ensureFolder(name: string, path: string, mode = PERMISSION_BITS): boolean {
    return this.#enter(name, path, mode).wasMade || !!this.#options.overwrite && !!path;
  }

  /** Makes the folders above `path`. Returns whether nobody can see it yet. */
  isHidden(name: string, path: string): boolean {
    return !!this.#enter(name, parentOf(path)).stage?.isOpen || !!this.#atomic;
  }

  /** Makes the folders above `path`, and gives what is there. */
  examine(name: string, path: string): fs.Stats | undefined {
    this.#enter(name, parentOf(path));
    return fs.lstatSync(this.locate(path), { throwIfNoEntry: false });
  }

  /** Makes the folders above a file or a link, and throws if it may not go there. Gives what it replaces. */
  prepareFor(name: string, path: string): fs.Stats | undefined {
    const stats = this.examine(name, path);
    if (stats?.isDirectory()) throw folderInPlaceError(name);
    if (!stats || this.#options.overwrite) return stats;
    throw entryError("exists", "extract", name, "it exists already; `overwrite: true` replaces it");
  }

  /** Removes the folders above `path` that were made here and are empty. Links, which rely on folders, come later. */
  pruneAbove(path: string): void {
    for (let folder = parentOf(path); this.#folders.get(folder)?.wasMade; folder = parentOf(folder)) {
      try {
        fs.rmdirSync(this.locate(folder));
      } catch {
        return;
      }
      this.#folders.delete(folder);
    }
  }

  /** Makes a file in a folder, to see under which other names that is found. If it cannot, it assumes the worst. */
  findBlindness(folder: string): Blindness {
    this.#enter(folder, folder);
    const stem = new TemporaryFile(this.locate(folder ? `${folder}/probe` : "probe")).path;
    try {
      fs.closeSync(fs.openSync(`${stem}a\u00e9`, "wx"));
      return { toCase: fs.existsSync(`${stem}A\u00e9`), toUnicodeForm: fs.existsSync(`${stem}ae\u0301`) };
    } catch {
      return { toCase: true, toUnicodeForm: true };
    } finally {
      removeQuietly(`${stem}a\u00e9`);
    }
  }

  /** Windows renames no folder in which a scanner has a file open, so there it is done only where it must be. */
  beginStaging(): void {
    if (!IS_WINDOWS && !this.#atomic) this.#stages = [];
  }

  /** Gives each staged folder its name. One that fails does not keep the others from theirs. */
  endStaging(): void {
    const stages = this.#stages ?? [];
    const failures = [];
    this.#stages = undefined;
    for (const stage of stages) {
      try {
        const [blocked] = stage.publish(!!this.#options.overwrite);
        if (!blocked || this.#options.keepsExisting) continue;
        failures.push(
          entryError("exists", "extract", blocked, "another program has taken its place meanwhile"),
        );
      } catch (cause) {
        failures.push(this.#rootError(cause));
      }
    }
    if (failures.length) throw failures[0];
  }

  /** Gives the folder of an atomic extraction its name. */
  async commit(): Promise<void> {
    await this.#atomic?.publish(this.#options.signal).catch((cause) => {
      throw this.#rootError(cause);
    });
    this.#atomic = undefined;
  }

  /** After a failure, what is whole stays, unless the extraction is atomic. It never fails. */
  abandon(): void {
    try {
      this.endStaging();
      // Folders may have their own modes by now, which can forbid emptying them.
      if (this.#atomic) {
        for (const path of this.#folders.keys()) fs.chmodSync(this.locate(path), OWNER_ACCESS);
      }
    } catch {
      // The failure that led here is the one to report.
    }
    if (this.#atomic) removeTree(this.location);
  }

  #enter(name: string, path: string, mode = PERMISSION_BITS): Folder {
    let folder = this.#folders.get(path);
    if (!folder) {
      folder = path ? this.#makeFolder(name, path, mode) : this.#makeRoot();
      this.#folders.set(path, folder);
    }
    return folder;
  }

  /** The caller chose the root, so it may be a link. */
  #makeRoot(): Folder {
    try {
      if (this.#atomic) this.#atomic.make();
      else makeFolders(this.root);
    } catch (cause) {
      throw this.#rootError(cause);
    }
    return { wasMade: false };
  }

  #rootError(cause: unknown): unknown {
    if (!errnoOf(cause)) return cause;
    // An atomic extraction has looked at its own place, so there it is a folder above that cannot be made.
    const isTaken = errnoOf(cause) === "EEXIST" && !this.#atomic;
    const reason = isTaken ? "it is not a folder" : systemReason(cause);
    return new ZipError(isTaken ? "exists" : "sink", `Cannot extract to ${quote(this.root)}: ${reason}`, {
      cause,
    });
  }

  #makeFolder(name: string, path: string, mode: number): Folder {
    let { stage } = this.#enter(name, parentOf(path));
    const location = this.locate(path);
    // Its owner must be able to fill it. The exact mode is set at the end of the extraction.
    const firstMode = mode & PERMISSION_BITS | OWNER_ACCESS;
    try {
      fs.mkdirSync(location, firstMode);
    } catch (error) {
      if (errnoOf(error) !== "EEXIST") throw error;
      checkIsFolder(name, path, fs.lstatSync(location));
      return { wasMade: false, stage };
    }
    if (this.#stages && !stage) {
      stage = new Stage(path, location, firstMode);
      this.#stages.push(stage);
    }
    return { wasMade: true, stage };
  }
}

function checkIsFolder(name: string, path: string, stats: fs.Stats): void {
  if (stats.isDirectory()) return;
  throw stats.isSymbolicLink()
    ? entryError("unsafe-path", "extract", name, `${quote(path)} is a symbolic link, which is not followed`)
    : entryError("exists", "extract", name, `${quote(path)} is a file, where a folder is needed`);
}

function folderInPlaceError(name: string): ZipError {
  return entryError("exists", "extract", name, "a folder is in its place");
}

function parentOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf("/"), 0));
}
