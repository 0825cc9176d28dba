// Reads the files that a walk has listed.
import { closeSync, constants, openSync, read, readSync } from "node:fs";
import { quote, ZipError } from "../format/zip_error.ts";
import type { ByteRange } from "../reading/types.ts";
import { noop } from "../streams/noop.ts";
import { pullStream } from "../streams/pull_stream.ts";
import { SMALL_FILE_SIZE } from "./blocking_calls.ts";
import { errnoOf, systemReason } from "./system_errors.ts";

const CHUNK_SIZE = 1 << 18;
/** A link or a FIFO that has taken a file's place since it was listed is neither followed nor waited for. */
const READ_FLAGS = constants.O_RDONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0);

function readError(path: string, cause: unknown): ZipError {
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

/** The content of a file that was listed with `size` bytes, or `undefined` if it now has another size. */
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

/** Streams a file that was listed with `size` bytes. It is opened at the first read. */
export function streamFile(path: string, size: number, range?: ByteRange): ReadableStream<Uint8Array> {
  let at = range?.offset ?? 0;
  const end = range ? at + range.length : Infinity;
  let fd: number | undefined;
  let pendingRead: Promise<number> | undefined;
  const readChunk = async (): Promise<Uint8Array | undefined> => {
    fd ??= openSync(path, READ_FLAGS);
    const hasGrown = at > size;
    // Asking for one byte more than is expected shows whether the file has grown.
    const wanted = hasGrown ? CHUNK_SIZE : size - at + 1;
    const bytes = new Uint8Array(Math.min(end - at, wanted, CHUNK_SIZE));
    let count: number;
    if (size <= SMALL_FILE_SIZE && !hasGrown) {
      count = readSync(fd, bytes, 0, bytes.length, at);
    } else {
      pendingRead = readInBackground(fd, bytes, at);
      count = await pendingRead;
    }
    at += count;
    return count ? bytes.subarray(0, count) : undefined;
  };
  return pullStream({
    next: () => at < end ? readChunk().catch((cause) => Promise.reject(readError(path, cause))) : undefined,
    async close() {
      if (pendingRead) await pendingRead.catch(noop);
      if (fd !== undefined) closeSync(fd);
    },
  });
}

function readInBackground(fd: number, bytes: Uint8Array, position: number): Promise<number> {
  return new Promise((resolve, reject) =>
    read(fd, bytes, 0, bytes.length, position, (error, count) => error ? reject(error) : resolve(count))
  );
}
