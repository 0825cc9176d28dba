import { closeSync, fstatSync, openSync, type Stats } from "node:fs";
import { type FileHandle, open, stat } from "node:fs/promises";
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { ALL_MODE_BITS } from "../format/fields.ts";
import { checkNoOptions } from "../format/options.ts";
import { collectInputs, type FileStamp, type Input, withInputs } from "../format/origin.ts";
import { quote, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { type Body, type Content, FILE_CONTENT, readBlocks, singleUse } from "../sources/content.ts";
import { type FileSource, type Fill, fillable, readingExactly, type Source } from "../sources/source.ts";
import { type Chunks, streamOf } from "../streams/pull_stream.ts";
import { noop, type Stop } from "../streams/stop.ts";
import { IS_WINDOWS, systemReason } from "./system.ts";

/** Deno first reads into a buffer of its own, of the size that the call asks for, so one call must not be huge. */
const MAX_READ_SIZE = 1 << 22;
const PIPE_CHUNK_SIZE = 1 << 16;

/**
 * Reads an archive on disk by position, at any size. The file is open only during each read, so there is
 * nothing to close, and entries stay readable for as long as it is unchanged; after that they fail with
 * `source-changed`. A pipe or a device is read forward.
 *
 * Any file can also be the `data` of an entry to write, which then has the file's time and mode.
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
export async function fileSource(path: string | URL): Promise<FileSource> {
  checkNoOptions("read a file", arguments[1], "fileSource takes no options; give them to read() or open()");
  return await openFileSource(path);
}

/** With `keepUntil`, the file stays open until that aborts, and so can be read to its end even if it is replaced. */
export async function openFileSource(path: string | URL, keepUntil?: Stop): Promise<FileSource> {
  const givenPath = typeof path === "string" ? path : fileURLToPath(path);
  // The path is made absolute, so that a later change of the working directory does not matter.
  const file = resolve(givenPath);
  const name = basename(givenPath);
  const readError = (code: ZipErrorCode, reason: string, details?: object) =>
    new ZipError(code, `Cannot read ${quote(givenPath)}: ${reason}`, details);
  const fail = (cause: unknown): never => {
    throw cause instanceof ZipError ? cause : readError("source", systemReason(cause), { cause });
  };

  // The kind of file is checked before it is opened, since opening a FIFO waits for a writer.
  const stats = await stat(file).catch(fail);
  if (stats.isDirectory()) throw readError("source", "it is a directory");
  const sequential = (): ReadableStream<Uint8Array> => streamOf((stop) => readForward(file, stop, fail));
  if (!stats.isFile()) {
    const read = () => Promise.reject(readError("source", "a pipe or device can only be read forward"));
    const source = { name, size: NaN, lastModified: stats.mtimeMs, mode: undefined, read, sequential };
    return Object.assign(source, { [FILE_CONTENT]: singleUse({}, sequential) });
  }

  const kept = keepUntil && await open(file, "r").catch(fail);
  keepUntil?.onFire(() => kept!.close().catch(noop));
  const withHandle = <T>(use: (handle: FileHandle) => Promise<T>): Promise<T> =>
    kept ? use(kept) : withOpenFile(file, use);
  const original = await (kept?.stat() ?? Promise.resolve(file).then(statAsOpened)).catch(fail);
  const fill: Fill = (target, offset) =>
    withHandle(async (handle) => {
      const length = await readAt(handle, target, offset);
      // This is checked afterwards, so that a write during the read shows too.
      const change = describeChange(original, await handle.stat());
      if (change) throw readError("source-changed", `the file has changed: ${change}`);
      if (length < target.length) throw readError("source", `it ends at byte ${offset + length}`);
    }).catch((cause) => {
      if (cause?.code !== "ENOENT") return fail(cause);
      throw readError("source-changed", "the file has been moved or deleted", { cause });
    });
  const read: Source["read"] = async (offset, length, signal) => {
    signal?.throwIfAborted();
    const bytes = new Uint8Array(length);
    await fill(bytes, offset);
    signal?.throwIfAborted();
    return bytes;
  };
  const mode = IS_WINDOWS ? undefined : original.mode & ALL_MODE_BITS;
  const source = { name, size: original.size, lastModified: original.mtimeMs, mode, read };
  fillable(source, fill);
  readingExactly(source, { kind: "file", path: file, stamp: original });
  return Object.assign(source, { [FILE_CONTENT]: contentOfFile(source, sequential) });
}

/** It blocks, so that a list of ten thousand sources does not have as many files open at once. */
function statAsOpened(file: string): Stats {
  const descriptor = openSync(file, "r");
  try {
    return fstatSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function contentOfFile(source: FileSource, sequential: () => ReadableStream<Uint8Array>): Content {
  const { size, lastModified, mode } = source;
  const inputs = new Set<Input>();
  collectInputs(inputs, source);
  const open = ({ offset, length } = { offset: 0, length: size }): Body => {
    const read = (start: number, end: number): Promise<Uint8Array> => source.read(start, end - start);
    // A file of /proc has content although its size is 0, which only reading shows.
    const chunks = () => withInputs(size ? readBlocks(read, offset, offset + length) : sequential(), inputs);
    return { size: length, file: content, chunks };
  };
  const content: Content = { size, lastModified, mode, reopens: true, takesRanges: true, open };
  content.file = content;
  return content;
}

async function withOpenFile<T>(file: string, use: (handle: FileHandle) => Promise<T>): Promise<T> {
  const handle = await open(file, "r");
  try {
    return await use(handle);
  } finally {
    await handle.close();
  }
}

/** Returns how many bytes it has read, which are fewer than `target` takes only at the end of the file. */
async function readAt(handle: FileHandle, target: Uint8Array, offset: number): Promise<number> {
  let filled = 0;
  while (filled < target.length) {
    const wanted = Math.min(target.length - filled, MAX_READ_SIZE);
    const { bytesRead } = await handle.read(target, filled, wanted, offset + filled);
    if (!bytesRead) break;
    filled += bytesRead;
  }
  return filled;
}

export function describeChange(before: FileStamp, now: FileStamp): string | undefined {
  if (now.size !== before.size) return `it has ${now.size} bytes, not ${before.size}`;
  if (now.ino !== before.ino || now.dev !== before.dev) return "another has taken its place";
  if (now.mtimeMs !== before.mtimeMs) return "its modification time differs";
}

async function* readForward(file: string, stop: Stop, fail: (cause: unknown) => never): Chunks {
  const opening = open(file, "r");
  let pendingRead: Promise<{ bytesRead: number }> | undefined;
  try {
    const handle = await stop.race(opening);
    const buffer = new Uint8Array(PIPE_CHUNK_SIZE);
    for (;;) {
      pendingRead = handle.read(buffer, 0, PIPE_CHUNK_SIZE, null);
      const { bytesRead } = await stop.race(pendingRead);
      if (!bytesRead) return;
      yield buffer.slice(0, bytesRead);
    }
  } catch (cause) {
    fail(cause);
  } finally {
    // This is not awaited: a call on an idle pipe cannot be interrupted, and a cancel must not wait for the writer.
    Promise.allSettled([pendingRead]).then(async () => (await opening).close()).catch(noop);
  }
}
