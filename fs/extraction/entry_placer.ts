import * as fs from "node:fs";
import { quote, ZipError } from "../../format/zip_error.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { SMALL_FILE_SIZE } from "../blocking_calls.ts";
import { DEFAULT_FILE_MODE, PERMISSION_BITS, PRIVATE_FILE_MODE } from "../modes.ts";
import { pathIn } from "../paths.ts";
import { errnoOf, systemReason } from "../system_errors.ts";
import { removeQuietly, TemporaryFile } from "../temporary_file.ts";
import type { Destination } from "./destination.ts";
import type { ExtractOptions } from "./extract_options.ts";
import { checkTargetInside, checkTargetSize, decodeTarget } from "./link_targets.ts";
import { writeBytesToFile, writeChunksToFile } from "./write_to_file.ts";

/** How FAT and some network file systems answer when asked to keep a mode or a time. */
const ATTRIBUTE_REFUSALS = ["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS", "EINVAL"];

/** An entry, and where it goes in the destination. */
export interface Placement {
  entry: StreamedEntry;
  path: string;
}

/** A file that was read forward. Only the central directory tells its mode, and whether it is really a link or a folder. */
export interface ForwardFile extends Placement {
  /** Present if the file is to replace another. Otherwise it is under its own name already. */
  uncommitted?: TemporaryFile;
}

/** Puts files and links on disk, with their modes and times. Each gets its name only once it is whole and checked. */
export class EntryPlacer {
  #destination: Destination;
  #options: ExtractOptions;
  #temporaries = new Set<TemporaryFile>();
  /** The full paths of files that turned out to be links, and have not been replaced by them yet. */
  #unmadeLinks = new Set<string>();
  /** What the umask leaves of `DEFAULT_FILE_MODE`. */
  #defaultMode: number | undefined;
  #hasWarned = false;

  constructor(destination: Destination, options: ExtractOptions) {
    this.#destination = destination;
    this.#options = options;
  }

  /** If the entry is read forward, the result must be given to `finishFile` at the end of the archive. */
  async placeFile({ entry, path }: Placement): Promise<ForwardFile | undefined> {
    const { name, mode, size = Infinity } = entry;
    const isForward = entry.symlink === undefined;
    const bytes = size <= SMALL_FILE_SIZE ? await entry.bytes() : undefined;
    let replacesFile = this.#destination.prepareFor(name, path);
    const temporary = this.#newTemporary(path);
    if (isForward) this.#defaultMode ??= this.#probeDefaultMode(path);
    // The content may be a secret, so the file is private until it has its own mode.
    const getsModeLater = isForward || mode !== undefined;
    const fd = temporary.openSync(getsModeLater ? PRIVATE_FILE_MODE : DEFAULT_FILE_MODE);
    try {
      if (bytes) writeBytesToFile(fd, bytes);
      else await writeChunksToFile(fd, entry.stream());
      this.#trySetting(entry, () => fs.futimesSync(fd, new Date(), new Date(entry.lastModified)));
      if (mode !== undefined) this.#trySetting(entry, () => fs.fchmodSync(fd, mode & PERMISSION_BITS));
    } finally {
      fs.closeSync(fd);
    }
    // Something may have taken the name while the content was streamed.
    if (!bytes) replacesFile = this.#destination.prepareFor(name, path);
    // The old file stays, since the central directory may not list this entry, or may show a link that is refused.
    if (isForward && replacesFile) return { entry, path, uncommitted: temporary };
    this.#commit(temporary);
    if (isForward && entry.size === 0) this.#destination.markDoubtful(path);
    if (isForward) return { entry, path };
  }

  placeLink({ entry, path }: Placement, target: string): void {
    if (!this.#options.unsafeLinks) checkTargetInside(entry.name, this.#destination.root, path, target);
    this.#destination.prepareFor(entry.name, path);
    const temporary = this.#newTemporary(path);
    fs.symlinkSync(target, temporary.path);
    this.#trySetting(entry, () => fs.lutimesSync(temporary.path, new Date(), new Date(entry.lastModified)));
    this.#commit(temporary);
  }

  /** If the file has turned out to be a link, makes sure that `cleanUp` does not leave it as a file. */
  markIfLink({ entry, path, uncommitted }: ForwardFile): void {
    if (entry.symlink && !uncommitted) this.#unmadeLinks.add(this.#fullPath(path));
  }

  /** Applies what the central directory has told about a file. */
  finishFile(file: ForwardFile): void {
    const { entry, path, uncommitted } = file;
    this.#destination.settleFile(entry.name, path);
    const contentPath = uncommitted?.path ?? this.#fullPath(path);
    if (entry.symlink) return this.#turnIntoLink(file, contentPath);
    const mode = entry.mode ?? this.#defaultMode!;
    this.#trySetting(entry, () => fs.chmodSync(contentPath, mode & PERMISSION_BITS));
    if (uncommitted) this.#commit(uncommitted);
  }

  /** Gives a folder its time and mode. */
  finishFolder({ entry, path }: Placement): void {
    const { mode, lastModified } = entry;
    const fullPath = this.#fullPath(path);
    this.#trySetting(entry, () => fs.utimesSync(fullPath, new Date(), new Date(lastModified)));
    if (mode !== undefined) this.#trySetting(entry, () => fs.chmodSync(fullPath, mode & PERMISSION_BITS));
  }

  /** Removes whatever is unfinished. */
  cleanUp(): void {
    for (const temporary of this.#temporaries) temporary.discardSync();
    for (const path of this.#unmadeLinks) removeQuietly(path);
  }

  /** The file's content is the link's target. */
  #turnIntoLink(file: ForwardFile, contentPath: string): void {
    const { name } = file.entry;
    let target: string;
    try {
      checkTargetSize(name, fs.statSync(contentPath).size);
      target = decodeTarget(file.entry, fs.readFileSync(contentPath));
    } finally {
      // This cannot wait for `cleanUp`, even if the target is refused: by then a later entry may have the name.
      fs.unlinkSync(contentPath);
      if (file.uncommitted) this.#temporaries.delete(file.uncommitted);
      else this.#unmadeLinks.delete(contentPath);
    }
    this.placeLink(file, target);
  }

  /** Makes a file to see, since `process.umask()` is not safe beside other threads and needs a permission on Deno. */
  #probeDefaultMode(path: string): number {
    const probe = this.#newTemporary(path);
    fs.closeSync(probe.openSync(DEFAULT_FILE_MODE));
    const { mode } = fs.statSync(probe.path);
    fs.unlinkSync(probe.path);
    this.#temporaries.delete(probe);
    return mode;
  }

  #fullPath(path: string): string {
    return pathIn(this.#destination.root, path);
  }

  #newTemporary(path: string): TemporaryFile {
    const temporary = new TemporaryFile(this.#fullPath(path));
    this.#temporaries.add(temporary);
    return temporary;
  }

  #commit(temporary: TemporaryFile): void {
    temporary.commitSync();
    this.#temporaries.delete(temporary);
  }

  /** Sets a mode or a time. If the file system cannot keep it, this warns once, as the content is still of use. */
  #trySetting({ name }: StreamedEntry, setAttribute: () => void): void {
    try {
      setAttribute();
    } catch (cause) {
      if (!ATTRIBUTE_REFUSALS.includes(errnoOf(cause)!)) throw cause;
      if (this.#hasWarned) return;
      this.#hasWarned = true;
      const reason = systemReason(cause);
      const message = `${quote(name)}, and maybe others, did not get its mode or time: ${reason}`;
      this.#options.onWarning?.(new ZipError("unsupported", message, { entry: name, cause }));
    }
  }
}
