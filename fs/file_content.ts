// Reads the files that a walk has listed.
import { closeSync, constants, openSync, read, readSync } from "node:fs";
import { quote, ZipError } from "../format/zip_error.ts";
import type { ByteRange } from "../reading/types.ts";
import { noop } from "../streams/noop.ts";
import { pullStream } from "../streams/pull_stream.ts";
import { errnoOf, SMALL_FILE, systemReason } from "./disk.ts";

const CHUNK = 1 << 18;
/** A link or a FIFO that has taken a file's place since it was listed is neither followed nor waited for. */
const READ_FLAGS = constants.O_RDONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0);

function failure(path: string, cause: unknown): ZipError {
  // Such a name comes from the listing with U+FFFD in it, and then is not found.
  const garbled = errnoOf(cause) === "ENOENT" && path.includes("\ufffd");
  const reason = garbled ? "its name is not valid UTF-8" : systemReason(cause);
  return new ZipError("source", `Cannot read ${quote(path)}: ${reason}`, { cause });
}

/** Runs a system call on `path`, and names the path if it fails. */
export function reading<T>(path: string, call: () => T): T {
  try {
    return call();
  } catch (cause) {
    throw failure(path, cause);
  }
}

/** The content of a file that was listed with `size` bytes, or `undefined` if it now has another size. */
export function readSmall(path: string, size: number): Uint8Array | undefined {
  return reading(path, () => {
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

export function streamFile(path: string, size: number, range?: ByteRange): ReadableStream<Uint8Array> {
  let at = range?.offset ?? 0;
  const end = range ? at + range.length : Infinity;
  let fd: number | undefined;
  let busy: Promise<number> | undefined;
  const next = async (): Promise<Uint8Array | undefined> => {
    const file = fd ??= openSync(path, READ_FLAGS);
    // One byte more than is expected shows whether the file has grown.
    const bytes = new Uint8Array(Math.min(end - at, at > size ? CHUNK : size - at + 1, CHUNK));
    const count = size <= SMALL_FILE && at <= size
      ? readSync(file, bytes, 0, bytes.length, at)
      : await (busy = new Promise<number>((resolve, reject) =>
        read(file, bytes, 0, bytes.length, at, (error, count) => error ? reject(error) : resolve(count))
      ));
    at += count;
    return count ? bytes.subarray(0, count) : undefined;
  };
  return pullStream({
    next: () => at < end ? next().catch((cause) => Promise.reject(failure(path, cause))) : undefined,
    async close() {
      if (busy) await busy.catch(noop);
      if (fd !== undefined) closeSync(fd);
    },
  });
}
