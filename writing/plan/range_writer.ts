// Makes one range of a planned archive's bytes.
import { crc32 } from "../../codecs/crc32.ts";
import { ByteBuilder } from "../../format/byte_builder.ts";
import { asBytes, type Bytes, hex32 } from "../../format/bytes.ts";
import { ENCRYPTED, HAS_DESCRIPTOR } from "../../format/constants.ts";
import { writeCentralHeader, writeDescriptor, writeLocalHeader } from "../../format/records/headers.ts";
import { entryError } from "../../format/zip_error.ts";
import { onAbort } from "../../streams/abort.ts";
import { noop } from "../../streams/noop.ts";
import type { Sequence } from "../../streams/sequence.ts";
import { discard } from "../../streams/sequence_reader.ts";
import { WorkBudget } from "../../streams/work_budget.ts";
import { ContentFeed, flowOf, resolveContent } from "../content/content_reader.ts";
import { checkContent, isWhole, type Item } from "../entry/prepare.ts";
import { pieces } from "../content/content_encoder.ts";
import { Output } from "../output.ts";
import { type Blueprint, type Encoder, hasCrc, type Part } from "./planned_archive.ts";
import type { PlannedEntry } from "./types.ts";

const BLOB_BLOCK = 1024 * 1024;

interface Range {
  offset: number;
  length: number;
}

/** Takes bytes that are valid until it resolves, and their position in the archive. */
type Sink = (bytes: Uint8Array, at: number) => unknown;

export class RangeWriter {
  readonly readable: ReadableStream<Bytes>;
  #blueprint: Blueprint;
  #start: number;
  #end: number;
  #output = new Output((reason) => this.#fail(reason));
  #scratch = new ByteBuilder();
  #feed: ContentFeed | undefined;
  #budget = new WorkBudget(() => {
    if (this.#failure) throw this.#failure.reason;
  });
  #failure: { reason: unknown } | undefined;
  #detach: () => void = noop;

  constructor(blueprint: Blueprint, start: number, end: number, signal: AbortSignal | undefined) {
    this.readable = this.#output.readable;
    this.#blueprint = blueprint;
    this.#start = start;
    this.#end = end;
    this.#detach = onAbort(signal, (reason) => this.#fail(reason));
    this.#run().catch((error) => this.#fail(error));
  }

  #fail(reason: unknown): void {
    if (this.#failure) return;
    this.#failure = { reason };
    this.#detach();
    this.#output.fail(reason);
    this.#feed?.cancel(reason);
  }

  async #run(): Promise<void> {
    const blueprint = this.#blueprint;
    const { count, starts, endRecords } = blueprint;
    await this.#output.settle();
    for (let i = lastAtMost(starts, this.#start); Math.max(starts[i], this.#start) < this.#end; i++) {
      const pause = this.#budget.spend();
      if (pause) await pause;
      if (i < count) await this.#entry(blueprint.part(i), starts[i + 1], starts[i + count]);
      else if (i < 2 * count) await this.#record(writeCentralHeader, blueprint.part(i - count), starts[i]);
      else await this.#put(endRecords, starts[i]);
    }
    this.#output.close();
    this.#detach();
  }

  /** Writes what lies inside the range. */
  #put: Sink = (bytes, at) => {
    this.#output.write(bytes.subarray(Math.max(this.#start - at, 0), Math.max(this.#end - at, 0)), false);
    // After the last byte, the stream closes without waiting to be asked.
    return at + bytes.length < this.#end && this.#output.settle();
  };

  async #record(encode: Encoder, part: Part, at: number, needsCrc = true): Promise<void> {
    if (needsCrc && !hasCrc(part)) await this.#read(part, noop);
    this.#scratch.length = 0;
    encode(this.#scratch, part.item.fields);
    await this.#put(this.#scratch.bytes.subarray(0, this.#scratch.length), at);
  }

  async #entry(part: Part, nextAt: number, centralAt: number): Promise<void> {
    const { item, dataAt } = part;
    const dataEnd = dataAt + item.size!;
    const described = item.fields.flags & HAS_DESCRIPTOR;
    let held: [Uint8Array, number][] | undefined;
    if (this.#start < dataAt) {
      if (isWhole(item) && !item.bytes && !hasCrc(part)) {
        held = [];
        await this.#read(part, (bytes, at) => held!.push([bytes.slice(), at]));
      }
      await this.#record(writeLocalHeader, part, item.fields.offset, !described);
    }
    if (held) { for (const piece of held) await this.#put(...piece); }
    else if (this.#start < dataEnd && this.#end > dataAt) {
      const offset = Math.max(this.#start - dataAt, 0);
      const length = Math.min(this.#end, dataEnd) - dataAt - offset;
      // One pass serves both ends if the CRC is wanted further on.
      const whole = length === item.size || !takesRanges(item) ||
        this.#end > (described ? dataEnd : centralAt) && !hasCrc(part);
      await this.#read(part, this.#put, whole ? undefined : { offset, length });
    }
    if (nextAt > dataEnd && this.#end > dataEnd) await this.#record(writeDescriptor, part, dataEnd);
  }

  /** Reads an entry's data, or a range of it, and checks all that can be checked. */
  async #read(part: Part, sink: Sink, range?: Range): Promise<void> {
    const { item } = part;
    const { fields } = item;
    const feed = await this.#open(item, range);
    const expected = range?.length ?? item.size!;
    const summed = !range && !fields.method && !(fields.flags & ENCRYPTED);
    let at = part.dataAt + (range?.offset ?? 0);
    const stop = Math.min(at + expected, sink === this.#put ? this.#end : Infinity);
    let count = 0;
    let crc = 0;
    let last: [Uint8Array, number] | undefined;
    for (let chunk; (chunk = await feed.nextBytes());) {
      if ((count += chunk.length) > expected) throw wrongSize(item, `at least ${count}`, range);
      for (const piece of pieces(chunk)) {
        const pause = this.#budget.spend(piece.length);
        if (pause) await pause;
        if (summed) crc = crc32(piece, crc);
        // Whoever counts bytes, as an HTTP client does, must not see them all before they are checked.
        if (at + piece.length < stop) await sink(piece, at);
        else last ??= [piece.slice(), at];
        at += piece.length;
      }
    }
    if (count < expected) throw wrongSize(item, count, range);
    if (summed) learn(part, crc);
    if (last) await sink(...last);
  }

  async #open(item: Item, range: Range | undefined): Promise<ContentFeed> {
    const source = await resolveContent(item, () => sourceOf(item, range));
    if (this.#failure) {
      discard(source, this.#failure.reason);
      throw this.#failure.reason;
    }
    this.#feed = new ContentFeed(chunksOf(source, item), item);
    return this.#feed;
  }
}

/** An entry that is decoded has no ranges, and nor has a function that is given as `data`. */
function takesRanges({ origin, raw, data }: Item): boolean {
  return (!origin || raw) && typeof data !== "function";
}

function chunksOf(source: unknown, item: Item): Sequence<unknown> {
  if (typeof source === "string" || asBytes(source)) return [source];
  return source instanceof Blob ? blocks(source, 0, source.size) : flowOf(source, item);
}

function sourceOf({ init, data, bytes, blob, raw, size }: Item, range: Range | undefined): unknown {
  const start = range?.offset ?? 0;
  const end = start + (range?.length ?? size!);
  if (bytes) return bytes.subarray(start, end);
  if (blob) return blocks(blob, start, end);
  if (typeof data === "function") return data.call(init);
  const entry = init as Required<PlannedEntry> & { rawStream(range?: Range): unknown; slice?: Blob["slice"] };
  if (raw) return entry.rawStream(range);
  // A FileLike's own `stream` takes no range.
  return range && entry.slice ? entry.slice(start, end).stream() : entry.stream(range);
}

/** A sliced Blob's own stream has overrun on Bun. */
async function* blocks(blob: Blob, at: number, end: number): AsyncGenerator<ArrayBuffer> {
  while (at < end) yield await blob.slice(at, at = Math.min(at + BLOB_BLOCK, end)).arrayBuffer();
}

function wrongSize({ name, size }: Item, count: number | string, range: Range | undefined): Error {
  const reason = range
    ? `stream(range) gave ${count} bytes for ${range.length} at ${range.offset}, and must not ignore its range`
    : `it has ${count} bytes, but its size is given as ${size}`;
  return entryError("size-mismatch", "write", name, reason);
}

function learn(part: Part, crc: number): void {
  const { item } = part;
  checkContent(item, item.size!, crc);
  if (part.known && crc !== item.fields.crc32) {
    const reason = `CRC-32 is ${hex32(crc)}, but it was ${hex32(item.fields.crc32)} before`;
    throw entryError("source-changed", "write", item.name, reason);
  }
  item.fields.crc32 = crc;
  part.known = true;
}

/** The position of the last value that is `value` or less. The first must be. */
function lastAtMost(sorted: number[], value: number): number {
  let low = 0;
  for (let high = sorted.length; high - low > 1;) {
    const middle = low + high >>> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}
