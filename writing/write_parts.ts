import type { Bytes } from "../format/bytes.ts";
import { END_LENGTH, MIN_SEGMENT_SIZE } from "../format/fields.ts";
import { checkOptions, checkValue, usageError } from "../format/options.ts";
import { collectInputs } from "../format/origin.ts";
import { noop, Stop } from "../streams/stop.ts";
import { Output } from "./output.ts";
import { SplitSet, WholeArchives } from "./part_records.ts";
import { WRITE_HINTS, WRITE_RULES } from "./settings.ts";
import type { Entries, WriteOptions, ZipStream } from "./types.ts";
import { startWriter, writeAll } from "./write.ts";

/** Options of {@linkcode writeParts}. */
export interface WritePartsOptions extends WriteOptions {
  /** The most bytes that a part may have. With `split`, it must be at least 65,536. */
  maxSize: number;
  /** Makes the parts of one archive, which are of use only together: `.z01`, `.z02`, … and the `.zip` last. */
  split?: boolean;
}

const WRITE_PARTS = "write the parts";
/** An offset in a part must stay under Zip64's mark. */
const MAX_SEGMENT_SIZE = 0xffff_fffe;

/**
 * Makes archives of at most `maxSize` bytes each, which together hold the entries, in their order. Each opens by
 * itself. A file that fits in none is a `limit` error, unless `split` makes the parts of one archive instead.
 *
 * Read each part before you ask for the next. Cancelling a part, or leaving the loop, cancels all that are to come.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, writeParts } from "@zipgo/zip";
 *
 * const entries = ["a", "b", "c"].map((name) => ({ name, data: new Uint8Array(400) }));
 *
 * const counts = [];
 * for await (const part of writeParts(entries, { maxSize: 1100, compression: "store" })) {
 *   counts.push((await open(await part.blob())).entries.length);
 * }
 * assert.deepEqual(counts, [2, 1]);
 * ```
 */
export function writeParts(
  entries: Entries,
  options: WritePartsOptions,
): AsyncIterable<ZipStream> {
  const rules = { ...WRITE_RULES, maxSize: { least: END_LENGTH }, split: "boolean" } as const;
  const { maxSize, split, ...writeOptions } = checkOptions(WRITE_PARTS, options, rules, WRITE_HINTS);
  if (maxSize === undefined) throw usageError(WRITE_PARTS, "expected the option maxSize, in bytes");
  if (split) checkValue(WRITE_PARTS, "with `split`, maxSize", maxSize, { least: MIN_SEGMENT_SIZE });
  const cuts: number[] = [];
  const all = startWriter(entries, writeOptions, (writer, input) => {
    writer.records = split
      ? new SplitSet(writer, Math.min(maxSize, MAX_SEGMENT_SIZE), cuts)
      : new WholeArchives(writer, maxSize, cuts);
    return writeAll(writer, input);
  });
  const parts = new Cutter(all, cuts).parts();
  // A second loop would find no part, as if there were no entries.
  let hasBegun = false;
  return {
    [Symbol.asyncIterator]() {
      if (hasBegun) throw usageError(WRITE_PARTS, "they can be gone through only once");
      hasBegun = true;
      return parts;
    },
  };
}

/** Gives the stream of all parts as a stream for each. */
class Cutter {
  #all: ZipStream;
  #reader: ReadableStreamDefaultReader<Bytes>;
  /** Where the coming parts end, as far as that is known. */
  #cuts: number[];
  #position = 0;
  /** Fires when any part fails or is cancelled. */
  #stop = new Stop();
  /** What has been read, and not yet passed on. */
  #chunk: Bytes | undefined;

  constructor(all: ZipStream, cuts: number[]) {
    this.#all = all;
    this.#reader = all.getReader();
    this.#cuts = cuts;
    this.#stop.onFire((reason) => this.#reader.cancel(reason).catch(noop));
  }

  async *parts(): AsyncGenerator<ZipStream> {
    let part: Output | undefined;
    let filling: Promise<boolean> | undefined;
    try {
      for (let hasMore = true; hasMore;) {
        part = new Output(undefined);
        collectInputs(part.inputs, this.#all);
        filling = this.#fill(part);
        yield part.readable;
        if (isUnread(part)) {
          part.stop.fire(
            usageError(WRITE_PARTS, "each part must be read to its end before the next is asked for"),
          );
        }
        hasMore = await filling;
        this.#stop.throwIfFired();
      }
    } finally {
      // A part that is being read when the loop is left is still finished.
      if (isUnread(part!)) {
        part!.stop.fire(usageError(WRITE_PARTS, "the loop over them has been left"));
      }
      filling!.then(() => this.#reader.cancel()).catch(noop);
    }
  }

  /** Resolves to whether another part follows. A failure goes to the part, and so to `#stop`. */
  async #fill(part: Output): Promise<boolean> {
    part.stop.onFire((reason) => {
      this.#stop.fire(
        reason ?? usageError(WRITE_PARTS, "a part has been cancelled, so its entries are missing"),
      );
    });
    try {
      while (this.#position !== this.#cuts[0]) {
        await part.drain();
        this.#chunk ??= (await this.#reader.read()).value;
        this.#stop.throwIfFired();
        if (!this.#chunk) break;
        collectInputs(part.inputs, this.#all);
        part.write(this.#takeUpTo(this.#cuts[0] ?? Infinity), true);
      }
      part.close();
      return this.#cuts.shift() !== undefined;
    } catch (error) {
      part.stop.fire(error);
      return false;
    }
  }

  #takeUpTo(end: number): Bytes {
    const chunk = this.#chunk!;
    const length = Math.min(chunk.length, end - this.#position);
    this.#position += length;
    this.#chunk = length < chunk.length ? chunk.subarray(length) : undefined;
    // Whoever reads one part may transfer its chunks, so no two parts share a buffer.
    return this.#chunk ? chunk.slice(0, length) : chunk;
  }
}

function isUnread({ readable, isClosed }: Output): boolean {
  return !readable.locked && !isClosed;
}
