// Writes the OUT operand.
import * as fs from "node:fs";
import { open } from "node:fs/promises";
import process from "node:process";
import { startsAsZip } from "../format/sniff.ts";
import { quote } from "../format/zip_error.ts";
import { errnoOf, pour, systemReason, temporaryFor } from "../fs/disk.ts";
import { until } from "../sources/chunks.ts";
import { UsageError } from "./arguments.ts";
import type { Session } from "./session.ts";

export interface Output {
  /** The file that is there now, which must not go into the archive. */
  existing: fs.Stats | undefined;
  save(bytes: ReadableStream<Uint8Array>): Promise<void>;
}

/** Checks OUT, without touching it. */
export function outputOf(out: string, overwrite: boolean, session: Session): Output {
  if (out === "-") {
    if (process.stdout.isTTY) throw new UsageError("Cannot write an archive to a terminal");
    return {
      existing: fs.fstatSync(1),
      async save(bytes) {
        for await (const chunk of bytes) await session.print(chunk);
      },
    };
  }
  const refusal = (reason: string) => new Error(`Cannot write ${quote(out)}: ${reason}`);
  const explain = (error: unknown): never => {
    throw errnoOf(error) && errnoOf(error) !== "EPIPE" ? refusal(systemReason(error)) : error;
  };
  try {
    const existing = fs.statSync(out, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw refusal("it is a folder, and the archive's name comes first");
    if (existing && !existing.isFile()) {
      return { existing, save: (bytes) => writeThrough(out, bytes, session.signal).catch(explain) };
    }
    // `zipgo create *.txt`, with OUT forgotten, would destroy the first file.
    if (existing?.size && !overwrite && !/\.zip$/i.test(out) && !startsAsZip(headOf(out))) {
      throw refusal("it exists, and is not a ZIP; --overwrite replaces it");
    }
    const path = existing ? fs.realpathSync(out) : out;
    return { existing, save: (bytes) => replace(path, existing, bytes).catch(explain) };
  } catch (error) {
    return explain(error);
  }
}

function headOf(path: string): Uint8Array {
  const head = new Uint8Array(8);
  const fd = fs.openSync(path, "r");
  try {
    fs.readSync(fd, head, 0, head.length, 0);
    return head;
  } finally {
    fs.closeSync(fd);
  }
}

/** The archive gets its name only once it is whole. */
async function replace(
  path: string,
  old: fs.Stats | undefined,
  bytes: ReadableStream<Uint8Array>,
): Promise<void> {
  const temporary = temporaryFor(path);
  const fd = fs.openSync(temporary, "wx", old ? old.mode & 0o777 : 0o666);
  try {
    try {
      await pour(bytes, fd);
      // Or a power cut could leave neither the old archive nor the new.
      if (old) fs.fsyncSync(fd);
    } finally {
      fs.closeSync(fd);
    }
    fs.renameSync(temporary, path);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}

/** A FIFO or a device is written to, not replaced. Either can block for ever. */
async function writeThrough(
  path: string,
  bytes: ReadableStream<Uint8Array>,
  signal: AbortSignal,
): Promise<void> {
  const handle = await until(open(path, "w"), signal);
  try {
    for await (const chunk of bytes) {
      for (let at = 0; at < chunk.length;) {
        at += (await until(handle.write(chunk.subarray(at)), signal)).bytesWritten;
      }
    }
  } finally {
    await until(handle.close(), signal);
  }
}
