// What walk, extract and the command line share. Small calls are synchronous: through the thread pool, each
// would cost several times what the system call does. `pacer` keeps the event loop turning between them.
import { write, writeSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { setImmediate } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { reasonOf } from "../format/zip_error.ts";
import { noop } from "../streams/noop.ts";

/** Content up to this long is handled in one piece. */
export const SMALL_FILE = 1 << 20;
export const WINDOWS = sep === "\\";
const TURN_MS = 10;

/** Absolute, so that a later change of the working directory does not matter. */
export function absolute(path: string | URL, action: string): string {
  if (path instanceof URL) return resolve(fileURLToPath(path));
  if (typeof path === "string" && path) return resolve(path);
  throw new TypeError(`Cannot ${action}: the path must be a file URL or a string that is not empty`);
}

/** The system's name for a failure, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" && /^E[A-Z]+$/.test(code) ? code : undefined;
}

/** A system's message without its code, and without the path that it ends with, unquoted. */
export function systemReason(error: unknown): string {
  return reasonOf(error).replace(/^E[A-Z]+: /, "").replace(/( \(os error \d+\)|[,:] \w+( '|$)).*/s, "");
}

/** Makes a function to await between synchronous steps. It lets timers and signals in every few milliseconds. */
export function pacer(): () => Promise<void> | undefined {
  let due = performance.now() + TURN_MS;
  return () => {
    if (performance.now() < due) return;
    return setImmediate().then(() => void (due = performance.now() + TURN_MS));
  };
}

let stem: string | undefined;
let count = 0;

/** A name beside `path`, so on its file system. It is short, and no archive can know it. */
export function temporaryFor(path: string): string {
  stem ??= crypto.randomUUID().slice(-12);
  return join(dirname(path), `.zipgo-${stem}-${(count++).toString(36)}.tmp`);
}

/** Whether a file name is one that `temporaryFor` has given in this process. */
export function isOwnTemporary(name: string): boolean {
  return stem !== undefined && name.startsWith(`.zipgo-${stem}-`);
}

export function writeAll(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) at += writeSync(fd, bytes, at, bytes.length - at);
}

async function writeInBackground(fd: number, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) {
    at += await new Promise<number>((resolve, reject) =>
      write(fd, bytes, at, bytes.length - at, null, (error, count) => error ? reject(error) : resolve(count))
    );
  }
}

/** Writes a stream to a file. Once it settles, no write is under way, so the file can be closed. */
export async function pour(chunks: AsyncIterable<Uint8Array>, fd: number): Promise<void> {
  let size = 0;
  let writing: Promise<void> | undefined;
  try {
    for await (const chunk of chunks) {
      if ((size += chunk.length) <= SMALL_FILE) writeAll(fd, chunk);
      else {
        // The next chunk is made while this one is written.
        await writing;
        (writing = writeInBackground(fd, chunk)).catch(noop);
      }
    }
  } finally {
    await writing;
  }
}
