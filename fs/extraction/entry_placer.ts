import * as fs from "node:fs";
import { dirname, resolve } from "node:path";
import { ALL_MODE_BITS } from "../../format/fields.ts";
import { entryError, quote, ZipError } from "../../format/zip_error.ts";
import { resolveLimits } from "../../reading/state.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { noop } from "../../streams/stop.ts";
import {
  DEFAULT_FILE_MODE,
  errnoOf,
  IS_WINDOWS,
  keepGroup,
  OWNER_CAN_WRITE,
  PERMISSION_BITS,
  PRIVATE_FILE_MODE,
  quietly,
  SMALL_FILE_SIZE,
  systemReason,
  whenFree,
} from "../system.ts";
import { TemporaryFile } from "../temporary_file.ts";
import type { Destination } from "./destination.ts";
import { checkTargetInside, type Placement } from "./entry_paths.ts";
import { FileQueue } from "./file_queue.ts";
import { tryNewFile, writeBytes } from "./new_file.ts";
import type { ExtractionOptions } from "./options.ts";

/** How FAT and some network file systems answer when asked to keep a mode or a time. */
const ATTRIBUTE_REFUSALS = ["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS", "EINVAL"];

/** Puts files and links on disk, with their modes and times. Each gets its name only once it is whole and checked. */
export class EntryPlacer {
  /** Present if another thread helps. */
  readonly queue: FileQueue | undefined;
  #destination: Destination;
  #options: ExtractionOptions;
  #maxHeldSize: number;
  #temporaries = new Set<TemporaryFile>();
  /** The permission bits that the umask leaves. */
  #allowedBits: number | undefined;
  #hasWarned = false;

  constructor(destination: Destination, options: ExtractionOptions) {
    this.#destination = destination;
    this.#options = options;
    this.queue = options.thread && new FileQueue(options.thread);
    this.#maxHeldSize = Math.min(SMALL_FILE_SIZE, resolveLimits(options.limits).maxMemorySize);
  }

  /** The entry's mode, unless it has none or that is to be ignored. */
  modeOf({ mode }: StreamedEntry): number | undefined {
    return mode === undefined || this.#options.modes === "ignore" ? undefined : mode & PERMISSION_BITS;
  }

  /** Places a file whose entry is fully known. `content` is for one whose body is gone. */
  async placeFile(placement: Placement, content?: AsyncIterable<Uint8Array>): Promise<void> {
    const { entry, path } = placement;
    const bytes = content ? undefined : await this.#readIfSmall(entry);
    if (bytes && this.#placeQuickly(placement, bytes)) return;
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
    // Windows replaces no file that is read-only.
    if (IS_WINDOWS && old?.isFile() && !(old.mode & OWNER_CAN_WRITE)) {
      fs.chmodSync(this.#destination.locate(path), DEFAULT_FILE_MODE);
    }
    await this.#commit(temporary);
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
    await this.#commit(temporary);
    return true;
  }

  /** Gives the file its mode, and its time again if the central directory has a better one. */
  finishEarlyFile({ entry, path }: Placement, hasNewTime: boolean): void {
    const fullPath = this.#destination.locate(path);
    const mode = this.#chooseMode(entry, path);
    if (hasNewTime) {
      this.#trySetting(entry, () => fs.utimesSync(fullPath, new Date(), new Date(entry.lastModified)));
    }
    this.#trySetting(entry, () => fs.chmodSync(fullPath, mode));
  }

  /** Takes a file that was placed early away again. Its content is at the returned path until `cleanUp`. */
  async withdraw(path: string, isMisnamed: boolean): Promise<string> {
    // Its folder may be on another disk than the root, so it leaves that only if the folder may have to go too.
    const temporary = this.#newTemporary(isMisnamed ? "withdrawn" : path);
    await whenFree(() => fs.renameSync(this.#destination.locate(path), temporary.path), this.#options.signal);
    if (isMisnamed) this.#destination.pruneAbove(path);
    return temporary.path;
  }

  /** Windows must be told whether a link is to a folder. With `mayWait`, it returns false if that cannot be seen yet. */
  async placeLink({ entry, path }: Placement, target: string, mayWait = false): Promise<boolean> {
    if (!this.#options.unsafeLinks) checkTargetInside(entry.name, this.#destination.location, path, target);
    this.#destination.prepareFor(entry.name, path);
    const found = IS_WINDOWS ? examineTarget(this.#destination.locate(path), target) : undefined;
    if (mayWait && !found) return false;
    const temporary = this.#newTemporary(path);
    try {
      fs.symlinkSync(target, temporary.path, found?.isDirectory() ? "dir" : "file");
    } catch (cause) {
      if (!IS_WINDOWS || errnoOf(cause) !== "EPERM") throw cause;
      const reason =
        "it is a symbolic link, and Windows gives the privilege to make one only to an administrator, " +
        "or in Developer Mode; `filter` can leave it out";
      throw entryError("sink", "extract", entry.name, reason, { cause });
    }
    this.#trySetting(entry, () => fs.lutimesSync(temporary.path, new Date(), new Date(entry.lastModified)));
    await this.#commit(temporary);
    return true;
  }

  /** Gives a folder its time and mode. One that was made here has had the umask applied. */
  finishFolder({ entry, path }: Placement): void {
    const fullPath = this.#destination.locate(path);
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

  /** Returns whether the file has been made, or queued. */
  #placeQuickly(placement: Placement, bytes: Uint8Array): boolean {
    const { entry, path } = placement;
    if (!this.#destination.isHidden(entry.name, path)) return false;
    const mode = this.modeOf(entry);
    const file = {
      location: this.#destination.locate(path),
      bytes,
      mode: mode ?? DEFAULT_FILE_MODE,
      isExact: mode !== undefined && this.#options.modes === "exact",
      lastModified: entry.lastModified,
    };
    this.queue?.add(placement, file);
    return !!this.queue || tryNewFile(file);
  }

  #readIfSmall(entry: StreamedEntry): Promise<Uint8Array> | undefined {
    return entry.size! <= this.#maxHeldSize ? entry.bytes() : undefined;
  }

  async #fill(
    fd: number,
    entry: StreamedEntry,
    content: Uint8Array | AsyncIterable<Uint8Array>,
  ): Promise<void> {
    if (ArrayBuffer.isView(content)) writeBytes(fd, content);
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

  #newTemporary(path: string): TemporaryFile {
    const temporary = new TemporaryFile(this.#destination.locate(path));
    this.#temporaries.add(temporary);
    return temporary;
  }

  async #commit(temporary: TemporaryFile): Promise<void> {
    await temporary.commitQuickly(this.#options.signal);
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

function examineTarget(link: string, target: string): fs.Stats | undefined {
  return quietly(() => fs.statSync(resolve(dirname(link), target)));
}

/** Once this settles, no write is under way, so the file can be closed. */
async function writeChunksToFile(fd: number, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  let size = 0;
  let pendingWrite: Promise<void> | undefined;
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (size <= SMALL_FILE_SIZE) {
        writeBytes(fd, chunk);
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
      fs.write(
        fd,
        bytes,
        at,
        bytes.length - at,
        null,
        (error, count) => error ? reject(error) : resolve(count),
      )
    );
  }
}
