// Folders that are filled under a temporary name, and then renamed.
//
// Nobody sees the files in one before that, so each can be written under its own name, which spares its rename.
import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { ALL_MODE_BITS } from "../../format/fields.ts";
import { quote, ZipError } from "../../format/zip_error.ts";
import {
  errnoOf,
  followLinks,
  IS_WINDOWS,
  keepGroup,
  makeFolders,
  OWNER_ACCESS,
  whenFree,
} from "../system.ts";
import { removeTree, TemporaryFile } from "../temporary_file.ts";

/** How a system says that the folder which a rename would replace is not empty. */
const NOT_EMPTY = ["ENOTEMPTY", "EEXIST"];

/** A new folder of the destination. An empty one holds its place. */
export class Stage {
  /** Relative to the destination. */
  readonly path: string;
  readonly location: string;
  isOpen = true;
  #place: string;

  constructor(path: string, place: string, mode: number) {
    this.path = path;
    this.location = new TemporaryFile(place).path;
    this.#place = place;
    fs.mkdirSync(this.location, mode);
  }

  /**
   * Another extraction may have put files there meanwhile. The two folders are then merged, and it gives the paths of
   * what had to give way.
   */
  publish(mayReplace: boolean): string[] {
    this.isOpen = false;
    try {
      return moveFolder(this.location, this.#place, this.path, mayReplace);
    } finally {
      removeTree(this.location);
    }
  }
}

function moveFolder(from: string, to: string, path: string, mayReplace: boolean): string[] {
  try {
    fs.renameSync(from, to);
    return [];
  } catch (error) {
    if (!NOT_EMPTY.includes(errnoOf(error)!)) throw error;
  }
  return fs.readdirSync(from, { withFileTypes: true }).flatMap((child) => {
    const [source, target] = [join(from, child.name), join(to, child.name)];
    const childPath = `${path}/${child.name}`;
    const old = fs.lstatSync(target, { throwIfNoEntry: false });
    if (old?.isDirectory() && child.isDirectory()) return moveFolder(source, target, childPath, mayReplace);
    if (old && (!mayReplace || old.isDirectory() || child.isDirectory())) return [childPath];
    fs.renameSync(source, target);
    return [];
  });
}

/** The whole destination of an atomic extraction. It takes the place of nothing, or of an empty folder. */
export class AtomicFolder {
  readonly location: string;
  #root: string;
  #place: string;
  #old: fs.Stats | undefined;

  /** It makes nothing yet, but throws if the place is taken. */
  constructor(root: string) {
    this.#root = root;
    this.#place = followLinks(root);
    this.#old = this.#examinePlace();
    this.location = new TemporaryFile(this.#place).path;
  }

  make(): void {
    makeFolders(dirname(this.#place));
    fs.mkdirSync(this.location, this.#old && OWNER_ACCESS);
    if (this.#old && !IS_WINDOWS) copyAccess(this.location, this.#old);
  }

  publish(signal: AbortSignal | undefined): Promise<void> {
    return whenFree(() => {
      // Windows renames nothing onto a folder.
      if (this.#examinePlace() && IS_WINDOWS) fs.rmdirSync(this.#place);
      try {
        fs.renameSync(this.location, this.#place);
      } catch (error) {
        throw NOT_EMPTY.includes(errnoOf(error)!) ? this.#takenError("it is not empty") : error;
      }
    }, signal);
  }

  #examinePlace(): fs.Stats | undefined {
    const old = fs.statSync(this.#place, { throwIfNoEntry: false });
    if (!old) return;
    if (!old.isDirectory()) throw this.#takenError("it is not a folder");
    if (fs.readdirSync(this.#place).length) throw this.#takenError("it is not empty");
    // Whoever is in a folder that is replaced stays in the old one.
    if (this.#place === resolve()) throw this.#takenError("it is the working folder");
    return old;
  }

  #takenError(reason: string): ZipError {
    const advice = "`atomic: true` makes a new folder";
    const message = `Cannot extract to ${quote(this.#root)}: ${reason}, and ${advice}`;
    return new ZipError("exists", message);
  }
}

/** A folder of `mkdtemp`, for one, must stay private. */
function copyAccess(folder: string, old: fs.Stats): void {
  const fd = fs.openSync(folder, "r");
  try {
    fs.fchmodSync(fd, keepGroup(fd, old, old.mode & ALL_MODE_BITS));
  } finally {
    fs.closeSync(fd);
  }
}
