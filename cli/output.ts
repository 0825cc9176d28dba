// Writes the OUT operand.
import { fstatSync, type Stats, statSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { quote } from "../format/zip_error.ts";
import { fileSink, openSink } from "../fs/file_sink.ts";
import { fileSource } from "../fs/file_source.ts";
import { Lock } from "../fs/lock.ts";
import { errnoOf, followLinks, isDescriptor, systemReason } from "../fs/system.ts";
import type { Source } from "../sources/source.ts";
import { type Invocation, isUrl, UsageError } from "./arguments.ts";
import { openWithParts } from "./open_archive.ts";
import { type Session, STDOUT_FD } from "./session.ts";
import { escapeUnprintable } from "./terminal.ts";

export interface Output {
  /** The file that is there now, which must not go into the archive. */
  existing: Stats | undefined;
  /** Whether saving would take the place of that file. */
  replacesFile: boolean;
  save(bytes: ReadableStream<Uint8Array>): Promise<void>;
}

/** The output for standard output, a pipe or a device, which replaces nothing. A file gives `undefined`. */
export function streamOutput(out: string, session: Session): Output | undefined {
  // Deno lets these two be examined only with all permissions.
  if (out === "-" || out === "/dev/stdout" || out === "/dev/fd/1") return standardOutput(session);
  const existing = examineOutput(out);
  if (!existing || existing.isFile() && !isDescriptor(followLinks(resolve(out)))) return;
  return {
    existing,
    replacesFile: false,
    // A FIFO or a device can block for ever. It has no temporary file to remove, so an abort need not wait.
    save: (bytes) =>
      session.stop.race(bytes.pipeTo(fileSink(out))).catch((error) => {
        throw errnoOf(error?.cause) === "EPIPE" ? error.cause : error;
      }),
  };
}

export function fileOutput(out: string, existing: Stats | undefined, lock: Lock): Output {
  return {
    existing,
    replacesFile: !!existing?.size,
    save: (bytes) => bytes.pipeTo(openSink(out, { lock, mustBeNew: !existing })),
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
    existing: fstatSync(STDOUT_FD),
    replacesFile: false,
    async save(bytes) {
      for await (const chunk of bytes) await session.print(chunk);
    },
  };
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

// Opens the ARCHIVE operand of add and remove.

export function checkIsPath({ command, archive }: Invocation, session: Session): void {
  if (archive === "-" || isUrl(archive)) {
    throw new UsageError(`${command} changes a file, so ARCHIVE must be a path, not ${quote(archive)}`);
  }
  if (streamOutput(archive, session)) {
    throw new Error(`Cannot change ${quote(archive)}: it is a pipe or a device`);
  }
}

/** Only one whole file can be replaced by the result. */
export async function openToEdit({ archive }: Invocation, session: Session): Promise<Source> {
  const source = await session.stop.race(openWithParts({ path: archive, open: fileSource }));
  if (source.partOffsets) throw new Error(`Cannot change ${quote(archive)}: it is part of a split set`);
  return source;
}
