import { write, writeSync } from "node:fs";
import * as fs from "node:fs";
import { ALL_MODE_BITS } from "../../format/fields.ts";
import { quote, ZipError } from "../../format/zip_error.ts";
import { resolveLimits } from "../../reading/state.ts";
import type { ReadOptions, StreamedEntry } from "../../reading/types.ts";
import { noop } from "../../streams/stop.ts";
import {
  DEFAULT_FILE_MODE,
  errnoOf,
  IS_WINDOWS,
  keepGroup,
  pathIn,
  PERMISSION_BITS,
  PRIVATE_FILE_MODE,
  SMALL_FILE_SIZE,
  systemReason,
} from "../system.ts";
import { TemporaryFile } from "../temporary_file.ts";
import type { Destination } from "./destination.ts";
import { checkTargetInside } from "./entry_paths.ts";

/** How FAT and some network file systems answer when asked to keep a mode or a time. */
const ATTRIBUTE_REFUSALS = ["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS", "EINVAL"];

/** An entry, and where it goes in the destination. */
export interface Placement {
  entry: StreamedEntry;
  path: string;
}

/** Puts files and links on disk, with their modes and times. Each gets its name only once it is whole and checked. */
export class EntryPlacer {
  #destination: Destination;
  #options: ExtractOptions;
  #maxHeldSize: number;
  #temporaries = new Set<TemporaryFile>();
  /** The permission bits that the umask leaves. */
  #allowedBits: number | undefined;
  #hasWarned = false;

  constructor(destination: Destination, options: ExtractOptions) {
    this.#destination = destination;
    this.#options = options;
    this.#maxHeldSize = Math.min(SMALL_FILE_SIZE, resolveLimits(options.limits).maxMemorySize);
  }

  /** The entry's mode, unless it has none or that is to be ignored. */
  modeOf({ mode }: StreamedEntry): number | undefined {
    return mode === undefined || this.#options.modes === "ignore" ? undefined : mode & PERMISSION_BITS;
  }

  /** Places a file whose entry is fully known. `content` is for one whose body is gone. */
  async placeFile({ entry, path }: Placement, content?: AsyncIterable<Uint8Array>): Promise<void> {
    const bytes = content ? undefined : await this.#readIfSmall(entry);
    const old = this.#destination.prepareFor(entry.name, path);
    const mode = this.#chooseMode(entry, path, old?.isFile() ? old : undefined);
    const temporary = this.#newTemporary(path);
    const fd = temporary.openSync(old ? PRIVATE_FILE_MODE : mode);
    try {
      const keptMode = old?.isFile() && !IS_WINDOWS ? keepGroup(fd, old, mode) : mode;
      await this.#fill(fd, entry, bytes ?? content ?? entry.stream());
      if (old || this.#options.modes === "exact") this.#trySetting(entry, () => fs.fchmodSync(fd, keptMode));
    } finally {
      fs.closeSync(fd);
    }
    // Something may have taken the name while the content was streamed.
    if (!bytes) this.#destination.prepareFor(entry.name, path);
    this.#commit(temporary);
  }

  /**
   * Places a new file as it arrives, and keeps it private until `finishEarlyFile`. It returns false, and places
   * nothing, if the entry is empty, since that may yet turn out to be a folder.
   */
  async placeEarly({ entry, path }: Placement): Promise<boolean> {
    const bytes = await this.#readIfSmall(entry);
    const temporary = this.#newTemporary(path);
    const fd = temporary.openSync(PRIVATE_FILE_MODE);
    try {
      await this.#fill(fd, entry, bytes ?? entry.stream());
    } finally {
      fs.closeSync(fd);
    }
    if (!entry.size) {
      this.#discard(temporary);
      return false;
    }
    if (!bytes) this.#destination.prepareFor(entry.name, path);
    this.#commit(temporary);
    return true;
  }

  /** Gives the file its mode, and its time again if the central directory has a better one. */
  finishEarlyFile({ entry, path }: Placement, hasNewTime: boolean): void {
    const fullPath = this.#fullPath(path);
    const mode = this.#chooseMode(entry, path);
    if (hasNewTime) {
      this.#trySetting(entry, () => fs.utimesSync(fullPath, new Date(), new Date(entry.lastModified)));
    }
    this.#trySetting(entry, () => fs.chmodSync(fullPath, mode));
  }

  /** Takes a file that was placed early away again. Its content is at the returned path until `cleanUp`. */
  withdraw(path: string, isMisnamed: boolean): string {
    // Its folder may be on another disk than the root, so it leaves that only if the folder may have to go too.
    const temporary = this.#newTemporary(isMisnamed ? "withdrawn" : path);
    fs.renameSync(this.#fullPath(path), temporary.path);
    if (isMisnamed) this.#destination.pruneAbove(path);
    return temporary.path;
  }

  placeLink({ entry, path }: Placement, target: string): void {
    if (!this.#options.unsafeLinks) checkTargetInside(entry.name, this.#destination.root, path, target);
    this.#destination.prepareFor(entry.name, path);
    const temporary = this.#newTemporary(path);
    fs.symlinkSync(target, temporary.path);
    this.#trySetting(entry, () => fs.lutimesSync(temporary.path, new Date(), new Date(entry.lastModified)));
    this.#commit(temporary);
  }

  /** Gives a folder its time and mode. One that was made here has had the umask applied. */
  finishFolder({ entry, path }: Placement): void {
    const fullPath = this.#fullPath(path);
    this.#trySetting(entry, () => fs.utimesSync(fullPath, new Date(), new Date(entry.lastModified)));
    const mode = this.modeOf(entry);
    if (mode === undefined) return;
    const oldMode = fs.statSync(fullPath).mode & ALL_MODE_BITS;
    // The sticky bit protects what is in the folder, and setgid gives it its group.
    const newMode = this.#options.modes === "exact" ? mode : oldMode & (mode | ~PERMISSION_BITS);
    if (newMode !== oldMode) this.#trySetting(entry, () => fs.chmodSync(fullPath, newMode));
  }

  /** Removes whatever is unfinished. */
  cleanUp(): void {
    for (const temporary of this.#temporaries) this.#discard(temporary);
  }

  #readIfSmall(entry: StreamedEntry): Promise<Uint8Array> | undefined {
    return entry.size! <= this.#maxHeldSize ? entry.bytes() : undefined;
  }

  async #fill(
    fd: number,
    entry: StreamedEntry,
    content: Uint8Array | AsyncIterable<Uint8Array>,
  ): Promise<void> {
    if (ArrayBuffer.isView(content)) writeBytesToFile(fd, content);
    else await writeChunksToFile(fd, content);
    this.#trySetting(entry, () => fs.futimesSync(fd, new Date(), new Date(entry.lastModified)));
  }

  #chooseMode(entry: StreamedEntry, path: string, old?: fs.Stats): number {
    const mode = this.modeOf(entry);
    if (mode !== undefined && this.#options.modes === "exact") return mode;
    const oldMode = (old?.mode ?? PERMISSION_BITS) & PERMISSION_BITS;
    if (mode === undefined && old) return oldMode;
    this.#allowedBits ??= this.#probeAllowedBits(path);
    return (mode ?? DEFAULT_FILE_MODE) & this.#allowedBits & oldMode;
  }

  /** Makes a file to see, since `process.umask()` is not safe beside other threads and needs a permission on Deno. */
  #probeAllowedBits(path: string): number {
    const probe = this.#newTemporary(path);
    fs.closeSync(probe.openSync(PERMISSION_BITS));
    const { mode } = fs.statSync(probe.path);
    this.#discard(probe);
    return mode & PERMISSION_BITS;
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

  #discard(temporary: TemporaryFile): void {
    temporary.discardSync();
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

export const MODES: string[] = ["umask", "exact", "ignore"];

/** Options of {@linkcode extract}: those of `read`, and these. */
export interface ExtractOptions extends ReadOptions {
  /**
   * `"umask"`, the default, gives the archive's modes less the umask, and never more than a replaced file or a folder
   * had. `"exact"` gives the archive's modes as they are. With `"ignore"`, all is made as by any other program.
   */
  modes?: "umask" | "exact" | "ignore";
  /** Replaces files and links that are in the way. A folder is never replaced, nor a file by a folder. */
  overwrite?: boolean;
  /**
   * Returns whether to extract an entry, or a promise of that; `undefined` is a `TypeError`. It may assign `name`, to
   * put the entry somewhere else in the folder. For a stream, it is called once that has ended, since only then is
   * an entry fully known.
   */
  filter?(entry: StreamedEntry): boolean | PromiseLike<boolean>;
  /** Also makes symbolic links that point outside the folder. Nothing is ever written through a link. */
  unsafeLinks?: boolean;
}

function writeBytesToFile(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) at += writeSync(fd, bytes, at, bytes.length - at);
}

/** Once this settles, no write is under way, so the file can be closed. */
async function writeChunksToFile(fd: number, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  let size = 0;
  let pendingWrite: Promise<void> | undefined;
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (size <= SMALL_FILE_SIZE) {
        writeBytesToFile(fd, chunk);
      } else {
        // The next chunk is made while this one is written. A failure is thrown when the write is awaited.
        await pendingWrite;
        pendingWrite = writeInBackground(fd, chunk);
        pendingWrite.catch(noop);
      }
    }
  } finally {
    await pendingWrite;
  }
}

async function writeInBackground(fd: number, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) {
    at += await new Promise<number>((resolve, reject) =>
      write(fd, bytes, at, bytes.length - at, null, (error, count) => error ? reject(error) : resolve(count))
    );
  }
}
