// Reads the files that a walk has listed, each as one version, though others may be writing to them.
//
// A file is the same version while its inode, size and times are. A log changes those with every line, so a file
// that has grown also passes, if what it had is still there: its sample, and the bytes that a read has given.
import { closeSync, constants, fstatSync, openSync, read, readSync, type Stats } from "node:fs";
import { crc32 } from "../codecs/engine.ts";
import { type ByteRange, concat } from "../format/bytes.ts";
import type { CurrentContent } from "../format/origin.ts";
import { quote, writeError, ZipError } from "../format/zip_error.ts";
import { pullStream } from "../streams/pull_stream.ts";
import { noop } from "../streams/stop.ts";
import { errnoOf, quietly, SMALL_FILE_SIZE, systemReason } from "./system.ts";

const CHUNK_SIZE = 1 << 18;
/** A sample is the CRC of this much at each end of a file. */
const SAMPLE_SIZE = 1 << 15;
/** Times are kept in steps of up to two seconds, so a change this soon after another may not show in them. */
const COARSEST_TIME_MS = 2000;
/** A file that has not changed for a day is not taken for a log, and need not be opened when it is listed. */
const MAX_LOG_AGE_MS = 86_400_000;
/** The files of /proc have no size, and some have no end. */
const MAX_UNSIZED_LENGTH = 1 << 26;
const MAX_ATTEMPTS = 3;
/** A link or a FIFO that has taken a file's place since it was listed is neither followed nor waited for. */
const READ_FLAGS = constants.O_RDONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0);

/** What tells one version of a file from another. */
type Stamp = Pick<Stats, "ino" | "size" | "mtimeMs" | "ctimeMs">;

export function readError(path: string, cause: unknown): ZipError {
  // A name that is not UTF-8 is listed with U+FFFD in it, and no file is found under that name.
  const isGarbled = errnoOf(cause) === "ENOENT" && path.includes("\ufffd");
  const reason = isGarbled ? "its name is not valid UTF-8" : systemReason(cause);
  return new ZipError("source", `Cannot read ${quote(path)}: ${reason}`, { cause });
}

/** Runs a system call on `path`, and names the path if it fails. */
export function withPathInError<T>(path: string, call: () => T): T {
  try {
    return call();
  } catch (cause) {
    throw readError(path, cause);
  }
}

/** A text that changes whenever the file does. Only the change time shows a writer that sets the other time back. */
export function versionOf({ ino, size, mtimeMs, ctimeMs }: Stamp): string {
  return `${ino}-${size}-${mtimeMs}-${ctimeMs}`;
}

/** The content that a file has now, whose stated size is at most `maxSize`. It gives nothing for a busy file. */
function readSmallFile(path: string, listed: Stamp, maxSize: number): Uint8Array | undefined {
  return withOpenFile(path, (fd) => {
    let before = listed;
    for (let attempt = 0; attempt < MAX_ATTEMPTS && before.size <= maxSize; attempt++) {
      const bytes = readToEnd(fd, before.size);
      if (isUnchangedOnDeno(path, before)) return bytes;
      const after = fstatSync(fd);
      if (isUnchanged(before, after)) return bytes;
      before = after;
    }
  });
}

/** One version of a file. */
export class FileVersion {
  stats!: Stamp;
  #path: string;
  #name: string;
  #sample: number | undefined;
  /** Whether it is so new that its times may miss the next change. */
  #isFresh = false;
  #onWarning: ((warning: ZipError) => void) | undefined;
  /** Readings that overlap share the open file. */
  #open: { fd: number; users: number } | undefined;
  #isHeld = false;

  constructor(path: string, name: string, stats: Stamp, onWarning?: (warning: ZipError) => void) {
    this.#setStats(stats);
    this.#path = path;
    this.#name = name;
    this.#onWarning = onWarning;
  }

  /**
   * Takes the sample of a file that may be a log, and renews `stats`. Without a sample, a file that grows before it is
   * read is refused.
   */
  sampleIfLive(): void {
    if (Date.now() - this.stats.ctimeMs > MAX_LOG_AGE_MS) return;
    try {
      withOpenFile(this.#path, (fd) => this.#takeSample(fd));
    } catch {
      // The fault is reported if the file is read.
    }
  }

  /** Whether it has content although its size is 0, as the files of /proc have. */
  hidesSize(): boolean {
    if (this.stats.size) return false;
    // A fault is reported if the file is read.
    return !!quietly(() => withOpenFile(this.#path, (fd) => readAt(fd, 0, 1).length && !fstatSync(fd).size));
  }

  /** The version that the file has now, which a writer can take since it has not promised a size. */
  current(maxHeldSize: number): CurrentContent {
    const bytes = this.stats.size <= maxHeldSize
      ? readSmallFile(this.#path, this.stats, maxHeldSize)
      : undefined;
    if (bytes) return { size: bytes.length, open: () => bytes };
    const version = new FileVersion(this.#path, this.#name, this.stats, this.#onWarning);
    withOpenFile(this.#path, (fd) => version.#takeSample(fd));
    return { size: version.stats.size, open: () => version.stream(), hold: () => version.#hold() };
  }

  /** The file is opened at the first read. The last chunk is given only once all are known to be of this version. */
  stream(range?: ByteRange): ReadableStream<Uint8Array> {
    const start = range?.offset ?? 0;
    const end = Math.min(range ? start + range.length : Infinity, this.stats.size);
    // For one chunk, the check that follows it is enough.
    const isLong = end - start > CHUNK_SIZE;
    let at = start;
    let crc = 0;
    let fd: number | undefined;
    let isClosed = false;
    let pendingRead: Promise<Uint8Array | undefined> | undefined;
    const readNext = async (): Promise<Uint8Array | undefined> => {
      if (fd === undefined) {
        fd = this.#acquire();
        if (isLong || at >= end) this.#check(fd, this.#isHeld ? "while" : "before");
        if (this.hidesSize()) {
          throw writeError("size-mismatch", this.#name, "its size is 0, but it has content");
        }
      }
      if (at >= end) return;
      const chunk = await this.#readChunk(fd, at, end);
      at += chunk.length;
      crc = crc32(chunk, crc);
      if (at < end || this.#check(fd, isLong || this.#isHeld ? "while" : "before")) return chunk;
      if (await this.#sum(fd, start, end, () => isClosed) !== crc) throw this.#changedError("while");
      return chunk;
    };
    return pullStream({
      next() {
        pendingRead = readNext();
        return pendingRead;
      },
      close: async () => {
        isClosed = true;
        if (pendingRead) await pendingRead.catch(noop);
        if (fd !== undefined) this.#release();
      },
    });
  }

  #hold(): () => void {
    this.#acquire();
    this.#isHeld = true;
    return () => this.#release();
  }

  #acquire(): number {
    this.#open ??= { fd: withPathInError(this.#path, () => openSync(this.#path, READ_FLAGS)), users: 0 };
    this.#open.users++;
    return this.#open.fd;
  }

  #release(): void {
    const open = this.#open!;
    open.users--;
    if (open.users) return;
    this.#open = undefined;
    closeSync(open.fd);
  }

  /** The sample and `stats` must be of one version, so this takes both. */
  #takeSample(fd: number): void {
    for (let attempt = 1;; attempt++) {
      this.#sample = sampleOf(fd, this.stats.size);
      const after = fstatSync(fd);
      // Only a log keeps changing, and its sample is right all the same.
      if (isUnchanged(this.stats, after) || attempt === MAX_ATTEMPTS) return;
      this.#setStats(after);
    }
  }

  /** A whole `Stats` is large, and a walk's entries may all be kept. */
  #setStats({ ino, size, mtimeMs, ctimeMs }: Stamp): void {
    this.stats = { ino, size, mtimeMs, ctimeMs };
    this.#isFresh = Date.now() - ctimeMs < COARSEST_TIME_MS;
  }

  /** Throws if the open file is another version. Returns false if it only seems to be this one. */
  #check(fd: number, when: "before" | "while"): boolean {
    const { stats } = this;
    const now = withPathInError(this.#path, () => fstatSync(fd));
    const isSame = isUnchanged(stats, now);
    const hasGrown = now.size > stats.size;
    // A file that is open may be renamed or deleted, which changes only its change time.
    const hasMoved = when === "while" && now.size === stats.size && now.mtimeMs === stats.mtimeMs;
    if (now.ino !== stats.ino || !(isSame || hasGrown || hasMoved)) throw this.#changedError(when);
    if (isSame && (!this.#isFresh || this.#sample === undefined)) return true;
    const sample = withPathInError(this.#path, () => sampleOf(fd, stats.size));
    if (sample !== this.#sample) throw this.#changedError(when);
    if (hasGrown) this.#warnOfGrowth();
    return isSame;
  }

  async #readChunk(fd: number, at: number, end: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(Math.min(end - at, CHUNK_SIZE));
    let count: number;
    try {
      const isSmall = this.stats.size <= SMALL_FILE_SIZE;
      count = isSmall ? readSync(fd, bytes, 0, bytes.length, at) : await readInBackground(fd, bytes, at);
    } catch (cause) {
      throw readError(this.#path, cause);
    }
    if (!count) throw this.#changedError("while");
    return bytes.subarray(0, count);
  }

  async #sum(fd: number, at: number, end: number, isCancelled: () => boolean): Promise<number> {
    let crc = 0;
    while (at < end && !isCancelled()) {
      const chunk = await this.#readChunk(fd, at, end);
      crc = crc32(chunk, crc);
      at += chunk.length;
    }
    return crc;
  }

  #warnOfGrowth(): void {
    const onWarning = this.#onWarning;
    this.#onWarning = undefined;
    const message = `${quote(this.#path)} is growing, so its first ${this.stats.size} bytes are stored`;
    onWarning?.(new ZipError("size-mismatch", message, { entry: this.#name }));
  }

  #changedError(when: "before" | "while"): ZipError {
    const reason = when === "before" ? "since it was listed" : "while it was being read";
    const message = `Cannot read ${quote(this.#path)}: it has changed ${reason}`;
    return new ZipError("source-changed", message, { entry: this.#name });
  }
}

function isUnchanged(before: Stamp, now: Stamp): boolean {
  return now.ino === before.ino && now.size === before.size && now.mtimeMs === before.mtimeMs &&
    now.ctimeMs === before.ctimeMs;
}

interface DenoFiles {
  Deno?: { lstatSync(path: string): { ino: number; size: number; mtime: Date; ctime: Date } };
}

/** Deno's own call takes a quarter of the time of its `fstatSync`, which would be a tenth of packing small files. */
function isUnchangedOnDeno(path: string, before: Stamp): boolean {
  try {
    const now = (globalThis as DenoFiles).Deno?.lstatSync(path);
    return !!now &&
      isUnchanged(before, { ino: now.ino, size: now.size, mtimeMs: +now.mtime, ctimeMs: +now.ctime });
  } catch {
    // It has been deleted, and the open file tells the rest.
    return false;
  }
}

function withOpenFile<T>(path: string, use: (fd: number) => T): T {
  return withPathInError(path, () => {
    const fd = openSync(path, READ_FLAGS);
    try {
      return use(fd);
    } finally {
      closeSync(fd);
    }
  });
}

function readAt(fd: number, position: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  return bytes.subarray(0, readSync(fd, bytes, 0, length, position));
}

/** One byte more is asked for, which shows whether the stated size is the real one. */
function readToEnd(fd: number, statedSize: number): Uint8Array {
  const chunks = [readAt(fd, 0, statedSize + 1)];
  let length = chunks[0].length;
  if (length === statedSize) return chunks[0];
  for (let chunk; (chunk = readAt(fd, length, CHUNK_SIZE)).length; length += chunk.length) {
    if (length > MAX_UNSIZED_LENGTH) throw new Error(`its size is ${statedSize}, but it goes on and on`);
    chunks.push(chunk.slice());
  }
  return concat(chunks);
}

/** Of a file's first `size` bytes. It covers all of a small file. */
function sampleOf(fd: number, size: number): number {
  if (size <= 2 * SAMPLE_SIZE) return size && crc32(readAt(fd, 0, size));
  return crc32(readAt(fd, size - SAMPLE_SIZE, SAMPLE_SIZE), crc32(readAt(fd, 0, SAMPLE_SIZE)));
}

function readInBackground(fd: number, bytes: Uint8Array, position: number): Promise<number> {
  return new Promise((resolve, reject) =>
    read(fd, bytes, 0, bytes.length, position, (error, count) => error ? reject(error) : resolve(count))
  );
}
