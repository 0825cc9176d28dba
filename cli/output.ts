// Writes the OUT operand.
import { fstatSync, type Stats, statSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { quote } from "../format/zip_error.ts";
import { fileSink, openSink } from "../fs/file_sink.ts";
import { Lock } from "../fs/lock.ts";
import { errnoOf, followLinks, IS_WINDOWS, isDescriptor, systemReason } from "../fs/system.ts";
import type { Entries, WriteOptions } from "../writing/types.ts";
import { write } from "../writing/write.ts";
import { UsageError } from "./arguments.ts";
import { type Session, STDOUT_FD } from "./session.ts";
import { escapeUnprintable } from "./terminal.ts";

export interface Output {
  /** Whether a file is the one that is there now, which must not go into the archive. */
  isAt(path: string, stats: Stats): boolean;
  /** Whether saving would take the place of a file that has content. */
  replacesFile: boolean;
  /** Whether it is a pipe or a device, which may be standard output. */
  isStream?: boolean;
  /** Gives how many bytes it has written. */
  save(entries: Entries, options: WriteOptions): Promise<number>;
}

/** On Windows an inode's number may lose its last bits, and so equal that of a neighbour. */
export function sameFileAs(file: Stats | undefined): Output["isAt"] {
  return (_, { ino, dev, birthtimeMs }) =>
    ino === file?.ino && dev === file.dev && (!IS_WINDOWS || birthtimeMs === file.birthtimeMs);
}

/** The output for standard output, a pipe or a device, which replaces nothing. A file gives `undefined`. */
export function streamOutput(out: string, session: Session): Output | undefined {
  // Deno lets these two be examined only with all permissions.
  if (out === "-" || out === "/dev/stdout" || out === "/dev/fd/1") return standardOutput(session);
  const existing = examineOutput(out);
  if (!existing || existing.isFile() && !isDescriptor(followLinks(resolve(out)))) return;
  return {
    isAt: sameFileAs(existing),
    replacesFile: false,
    isStream: true,
    // A FIFO or a device can block for ever. It has no temporary file to remove, so an abort need not wait.
    save: (entries, options) =>
      session.stop.race(writeInto(fileSink(out), entries, options)).catch((error) => {
        throw errnoOf(error?.cause) === "EPIPE" ? error.cause : error;
      }),
  };
}

export function fileOutput(out: string, existing: Stats | undefined, lock: Lock): Output {
  return {
    isAt: sameFileAs(existing),
    replacesFile: !!existing?.size,
    save: (entries, options) => writeInto(openSink(out, { lock, mustBeNew: !existing }), entries, options),
  };
}

/** What is at `out`, if anything is. It throws for a folder. */
export function examineOutput(out: string): Stats | undefined {
  try {
    const existing = statSync(out, { throwIfNoEntry: false });
    if (existing?.isDirectory()) refuse(out, "it is a folder, and the archive's name comes first");
    return existing;
  } catch (error) {
    if (errnoOf(error)) refuse(out, systemReason(error));
    throw error;
  }
}

export function refuse(out: string, reason: string): never {
  throw new Error(`Cannot write ${quote(out)}: ${reason}`);
}

/** With no terminal, the answer is no. */
export async function askToReplace(out: string, session: Session): Promise<boolean> {
  if (!process.stdin.isTTY || !process.stderr.isTTY) return false;
  process.stderr.write(`${escapeUnprintable(quote(out))} exists. Replace it? [y/N] `);
  const lines = createInterface({ input: process.stdin });
  try {
    const { value = "" } = await session.stop.race(lines[Symbol.asyncIterator]().next());
    return /^y(es)?$/i.test(value.trim());
  } finally {
    lines.close();
  }
}

function standardOutput(session: Session): Output {
  if (process.stdout.isTTY) throw new UsageError("Cannot write an archive to a terminal");
  return {
    isAt: sameFileAs(fstatSync(STDOUT_FD)),
    replacesFile: false,
    isStream: true,
    save: (entries, options) =>
      writeInto(new WritableStream({ write: (chunk) => session.print(chunk) }), entries, options),
  };
}

function writeInto(
  sink: WritableStream<Uint8Array>,
  entries: Entries,
  options: WriteOptions,
): Promise<number> {
  return pipeCounting(write(entries, options), sink);
}

export async function pipeCounting(
  bytes: ReadableStream<Uint8Array>,
  sink: WritableStream<Uint8Array>,
): Promise<number> {
  let count = 0;
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      count += chunk.length;
      controller.enqueue(chunk);
    },
  });
  await bytes.pipeThrough(counter).pipeTo(sink);
  return count;
}

/**
 * Runs `work` while no other command writes the archive. A command that was stopped for some seconds finds that
 * another has taken its turn, and starts again.
 */
export async function inTurn(
  archive: string,
  session: Session,
  work: (lock: Lock) => Promise<void>,
): Promise<void> {
  for (let lossCount = 0;; lossCount++) {
    const lock = await takeLock(archive, session, lossCount);
    try {
      return await work(lock);
    } catch (error) {
      if (lock.isHeld || session.signal.aborted) throw error;
    } finally {
      lock.release();
    }
  }
}

async function takeLock(archive: string, session: Session, lossCount: number): Promise<Lock> {
  const onWait = (): void => session.summarize(`Waiting for another command that writes ${quote(archive)}`);
  try {
    const lock = new Lock(followLinks(resolve(archive)));
    await lock.take({ signal: session.signal, lossCount, onWait });
    return lock;
  } catch (error) {
    if (errnoOf(error)) refuse(archive, systemReason(error));
    throw error;
  }
}
