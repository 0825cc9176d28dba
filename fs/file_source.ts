import type { Stats } from "node:fs";
import { type FileHandle, open, stat } from "node:fs/promises";
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { quote, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { type Chunks, streamOf } from "../sources/chunks.ts";
import type { Source } from "../sources/source.ts";
import { untilAborted } from "../streams/abort.ts";
import { noop } from "../streams/noop.ts";
import { systemReason } from "./disk.ts";

/** Deno reads into a buffer of its own first, as long as the call asks for. */
const MAX_READ = 1 << 22;
const PIPE_CHUNK = 1 << 16;

/**
 * Reads an archive on disk by position, at any size. The file is open only during each read, so there is
 * nothing to close, and entries stay readable for as long as it is unchanged; after that they fail with
 * `source-changed`. A pipe or a device is read forward.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdtemp, rm } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { open, write } from "@zipgo/zip";
 * import { fileSink, fileSource } from "@zipgo/zip/fs";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * await write([{ name: "a.txt", data: "hello" }]).pipeTo(fileSink(`${folder}/a.zip`));
 *
 * const archive = await open(fileSource(`${folder}/a.zip`));
 * assert.equal(await archive.get("a.txt")?.text(), "hello");
 * await rm(folder, { recursive: true });
 * ```
 */
export async function fileSource(path: string | URL): Promise<Source> {
  const given = typeof path === "string" ? path : fileURLToPath(path);
  // Absolute, so that a later change of the working directory does not matter.
  const file = resolve(given);
  const name = basename(given);
  const error = (code: ZipErrorCode, reason: string, details?: object) =>
    new ZipError(code, `Cannot read ${quote(given)}: ${reason}`, details);
  const failed = (cause: unknown): never => {
    throw cause instanceof ZipError ? cause : error("source", systemReason(cause), { cause });
  };

  // Asked before opening, since opening a FIFO waits for a writer.
  const kind = await stat(file).catch(failed);
  if (kind.isDirectory()) throw error("source", "it is a directory");
  if (!kind.isFile()) {
    return {
      name,
      size: NaN,
      read: () => Promise.reject(error("source", "a pipe or device can only be read forward")),
      sequential: () => streamOf((signal) => readForward(file, signal, failed)),
    };
  }

  const pinned = await withFile(file, (handle) => handle.stat()).catch(failed);
  return {
    name,
    size: pinned.size,
    async read(offset, length, signal) {
      signal?.throwIfAborted();
      const bytes = await withFile(file, async (handle) => {
        const bytes = await readAt(handle, offset, length);
        // Checked afterwards, so that a write during the read shows too.
        const change = difference(pinned, await handle.stat());
        if (change) throw error("source-changed", `the file has changed: ${change}`);
        if (bytes.length < length) throw error("source", `it ends at byte ${offset + bytes.length}`);
        return bytes;
      }).catch((cause) => {
        if (cause?.code !== "ENOENT") return failed(cause);
        throw error("source-changed", "the file has been moved or deleted", { cause });
      });
      signal?.throwIfAborted();
      return bytes;
    },
  };
}

async function withFile<T>(file: string, use: (handle: FileHandle) => Promise<T>): Promise<T> {
  const handle = await open(file, "r");
  try {
    return await use(handle);
  } finally {
    await handle.close();
  }
}

/** Gives fewer than `length` bytes only at the end of the file. */
async function readAt(handle: FileHandle, offset: number, length: number): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  for (let filled = 0; filled < length;) {
    const { bytesRead } = await handle.read(
      bytes,
      filled,
      Math.min(length - filled, MAX_READ),
      offset + filled,
    );
    if (!bytesRead) return bytes.subarray(0, filled);
    filled += bytesRead;
  }
  return bytes;
}

function difference(before: Stats, now: Stats): string | undefined {
  if (now.size !== before.size) return `it has ${now.size} bytes, not ${before.size}`;
  if (now.ino !== before.ino || now.dev !== before.dev) return "another has taken its place";
  if (now.mtimeMs !== before.mtimeMs) return "its modification time differs";
}

async function* readForward(file: string, signal: AbortSignal, failed: (cause: unknown) => never): Chunks {
  const opening = open(file, "r");
  let reading: Promise<unknown> | undefined;
  try {
    const handle = await untilAborted(opening, signal);
    const buffer = new Uint8Array(PIPE_CHUNK);
    for (;;) {
      const { bytesRead } = await untilAborted(reading = handle.read(buffer, 0, PIPE_CHUNK, null), signal);
      if (!bytesRead) return;
      yield buffer.slice(0, bytesRead);
    }
  } catch (cause) {
    failed(cause);
  } finally {
    // Not awaited: a call on an idle pipe cannot be interrupted, and a cancel must not wait for the writer.
    Promise.allSettled([reading]).then(async () => (await opening).close()).catch(noop);
  }
}
