import * as fs from "node:fs";
import { MiB } from "../../format/bytes.ts";
import { originOf } from "../../format/copying.ts";
import type { ZipError } from "../../format/zip_error.ts";
import { limitError } from "../../reading/options.ts";
import type { Limits, StreamedEntry } from "../../reading/types.ts";
import { PRIVATE_FILE_MODE } from "../modes.ts";
import { pathIn } from "../paths.ts";
import { TemporaryFile } from "../temporary_file.ts";
import type { Destination } from "./destination.ts";

const CHUNK_SIZE = 1 << 18;

/**
 * Keeps entries of a stream on disk as they are stored, so that they can be read once the stream has ended. Nothing
 * is decoded yet, so an entry that turns out to be unwanted needs no password, and cannot fail.
 */
export class Spool {
  #destination: Destination;
  #limits: Required<Limits>;
  /** What it may hold. Content can grow a little by being deflated or encrypted. */
  #capacity: number;
  #file: TemporaryFile;
  #fd: number | undefined;
  #length = 0;

  constructor(destination: Destination, limits: Required<Limits>) {
    this.#destination = destination;
    this.#limits = limits;
    this.#capacity = limits.maxTotalSize * 1.01 + MiB;
    this.#file = new TemporaryFile(pathIn(destination.root, "spool"));
  }

  /** An entry that does not fit is passed over, and fails only if it is read. */
  async keep(entry: StreamedEntry): Promise<void> {
    const start = this.#length;
    const end = await this.#append(entry);
    this.#length = end ?? start;
    originOf(entry)!.restore!(() => {
      if (end === undefined) throw this.#fullError(entry);
      return this.#read(start, end);
    });
  }

  close(): void {
    if (this.#fd === undefined) return;
    fs.closeSync(this.#fd);
    this.#fd = undefined;
    this.#file.discardSync();
  }

  /** Gives where the entry ends, unless it does not fit. */
  async #append(entry: StreamedEntry): Promise<number | undefined> {
    let at = this.#length;
    if (entry.compressedSize === 0) return at;
    if (at + entry.compressedSize! > this.#capacity) return;
    for await (const chunk of entry.rawStream()) {
      if (at + chunk.length > this.#capacity) return;
      this.#fd ??= this.#open(entry);
      for (let done = 0; done < chunk.length;) {
        done += fs.writeSync(this.#fd, chunk, done, chunk.length - done, at + done);
      }
      at += chunk.length;
    }
    return at;
  }

  #open({ name }: StreamedEntry): number {
    this.#destination.ensureFolder(name, "");
    return fs.openSync(this.#file.path, "wx+", PRIVATE_FILE_MODE);
  }

  async *#read(at: number, end: number): AsyncGenerator<Uint8Array> {
    while (at < end) {
      if (this.#fd === undefined) {
        throw new TypeError("Cannot read an entry of a stream once extract() has ended");
      }
      const chunk = new Uint8Array(Math.min(end - at, CHUNK_SIZE));
      const count = fs.readSync(this.#fd, chunk, 0, chunk.length, at);
      if (!count) return;
      at += count;
      yield chunk.subarray(0, count);
    }
  }

  #fullError({ name }: StreamedEntry): ZipError {
    const excess = "the entries that had to wait for the end of the stream are more than";
    return limitError("maxTotalSize", this.#limits.maxTotalSize, excess, name);
  }
}
