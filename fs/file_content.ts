// Reads the files that a walk has listed.
import { closeSync, constants, fstatSync, openSync, read, readSync, type Stats } from "node:fs";
import { quote, ZipError } from "../format/zip_error.ts";
import type { ByteRange } from "../reading/types.ts";
import { noop } from "../streams/failure.ts";
import { pullStream } from "../streams/pull_stream.ts";
import { SMALL_FILE_SIZE } from "./blocking_calls.ts";
import { errnoOf, systemReason } from "./system_errors.ts";

const CHUNK_SIZE = 1 << 18;
/** A link or a FIFO that has taken a file's place since it was listed is neither followed nor waited for. */
const READ_FLAGS = constants.O_RDONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0);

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

/** The content of a file that was listed with `size` bytes. At any other size, it is left to `ListedFile`. */
export function readSmallFile(path: string, size: number): Uint8Array | undefined {
  return withPathInError(path, () => {
    const fd = openSync(path, READ_FLAGS);
    try {
      const bytes = new Uint8Array(size + 1);
      const count = readSync(fd, bytes, 0, bytes.length, 0);
      return count === size ? bytes.subarray(0, size) : undefined;
    } finally {
      closeSync(fd);
    }
  });
}

/** A file as a walk found it. Its content is the bytes up to the size that it had then. */
export class ListedFile {
  #path: string;
  #name: string;
  #size: number;
  #inode: number;
  #onWarning: ((warning: ZipError) => void) | undefined;
  #hasWarned = false;

  constructor(path: string, name: string, stats: Stats, onWarning?: (warning: ZipError) => void) {
    this.#path = path;
    this.#name = name;
    this.#size = stats.size;
    this.#inode = stats.ino;
    this.#onWarning = onWarning;
  }

  /** The file is opened at the first read. */
  stream(range?: ByteRange): ReadableStream<Uint8Array> {
    let at = range?.offset ?? 0;
    const end = Math.min(range ? at + range.length : Infinity, this.#size);
    let fd: number | undefined;
    let pendingRead: Promise<Uint8Array> | undefined;
    return pullStream({
      next: async () => {
        // An empty file is read once too, since it may have grown.
        const isDone = at >= end && (pendingRead || range);
        if (isDone) return;
        fd ??= withPathInError(this.#path, () => openSync(this.#path, READ_FLAGS));
        pendingRead = this.#readChunk(fd, at, Math.min(end - at, CHUNK_SIZE));
        const chunk = await pendingRead;
        at += chunk.length;
        return chunk.length ? chunk : undefined;
      },
      async close() {
        if (pendingRead) await pendingRead.catch(noop);
        if (fd !== undefined) closeSync(fd);
      },
    });
  }

  async #readChunk(fd: number, at: number, length: number): Promise<Uint8Array> {
    // One byte past the end shows growth. `fstat` would not for the files of /proc, whose size is always 0.
    const bytes = new Uint8Array(at + length === this.#size ? length + 1 : length);
    let count: number;
    try {
      const isSmall = this.#size <= SMALL_FILE_SIZE;
      count = isSmall ? readSync(fd, bytes, 0, bytes.length, at) : await readInBackground(fd, bytes, at);
    } catch (cause) {
      throw readError(this.#path, cause);
    }
    if (length && !count) throw this.#sizeError("has shrunk");
    if (count > length) this.#reportGrowth(fd);
    return bytes.subarray(0, Math.min(count, length));
  }

  #reportGrowth(fd: number): void {
    // The start of a log is of use, but the start of a document that an editor has saved anew is not.
    const { ino } = withPathInError(this.#path, () => fstatSync(fd));
    if (ino !== this.#inode) throw this.#sizeError("has been replaced by a larger file");
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const message = `${
      quote(this.#path)
    } has grown since it was listed, so only its first ${this.#size} bytes are stored`;
    this.#onWarning?.(new ZipError("size-mismatch", message, { entry: this.#name }));
  }

  #sizeError(change: string): ZipError {
    const message = `Cannot read ${quote(this.#path)}: it was listed with ${this.#size} bytes, and ${change}`;
    return new ZipError("size-mismatch", message, { entry: this.#name });
  }
}

function readInBackground(fd: number, bytes: Uint8Array, position: number): Promise<number> {
  return new Promise((resolve, reject) =>
    read(fd, bytes, 0, bytes.length, position, (error, count) => error ? reject(error) : resolve(count))
  );
}
