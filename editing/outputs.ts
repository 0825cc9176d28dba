// Moves the bytes of an edit from its source to its stream.
//
// A `StreamedOutput` reads all that is kept. Where the result is saved over the input, a `CopyingOutput` offers the long
// runs to the sink instead, whose store can copy them with no byte passing through here.
import { type ByteBuilder, concat, EMPTY, type MaybePromise, MiB } from "../format/bytes.ts";
import type { Input } from "../format/origin.ts";
import type { Fetcher } from "../reading/random/fetching/fetcher.ts";
import { exactInputOf, type Fill, fillerOf } from "../sources/source.ts";
import type { BufferPool } from "../streams/lending.ts";
import type { Producer } from "../streams/pull_stream.ts";
import { noop, Stop } from "../streams/stop.ts";
import type { ArchiveWriter } from "../writing/archive_writer.ts";
import type { ContentEncoder } from "../writing/content_encoder.ts";
import type { PreparedEntry } from "../writing/entry.ts";
import type { Output } from "../writing/output.ts";
import type { EditOutput } from "./editor.ts";

/** The most of the input that is copied at a time. */
const BLOCK_SIZE = 4_194_304; // 4 MiB

/** The writer, and the encoder of each entry that is put. */
interface OutputHost {
  readonly writer: ArchiveWriter;
  readonly encoders: Map<PreparedEntry, ContentEncoder>;
}

export function createOutput(fetcher: Fetcher, host: OutputHost, bounds: Float64Array): WriterOutput {
  const input = exactInputOf(fetcher.source);
  const isCopied = input && fetcher.source.size >= LEAST_OFFER && host.writer.output.sink?.canCopy?.(input);
  return isCopied ? new CopyingOutput(fetcher, host, input, bounds) : new StreamedOutput(fetcher, host);
}

abstract class WriterOutput implements EditOutput {
  currentName = "";
  protected readonly fetcher: Fetcher;
  protected readonly output: Output;
  #host: OutputHost;

  constructor(fetcher: Fetcher, host: OutputHost) {
    this.fetcher = fetcher;
    this.output = host.writer.output;
    this.#host = host;
  }

  abstract readonly offset: number;
  abstract skipTo(start: number, fetchEnd: number): MaybePromise<void>;
  abstract copyUpTo(end: number): MaybePromise<void>;
  abstract peek(length: number): MaybePromise<Uint8Array>;
  abstract replace(length: number, bytes: Uint8Array): MaybePromise<void>;
  abstract flush(): MaybePromise<void>;
  /** Stops any read that is under way. */
  abstract close(reason?: unknown): void;

  get buffer(): ByteBuilder {
    return this.output.buffer;
  }

  async put(entries: PreparedEntry[], coming: PreparedEntry[] = []): Promise<void> {
    const { writer, encoders } = this.#host;
    for (const entry of coming) encoders.get(entry)!.start();
    await this.flush();
    for (const entry of entries) await writer.add(encoders.get(entry)!);
    await writer.idle();
  }

  isWritten(entry: PreparedEntry): boolean {
    return this.#host.encoders.get(entry)!.isWritten;
  }

  pause(): MaybePromise<void> {
    return this.fetcher.context.budget.spend() ?? this.output.drain();
  }

  protected reportCopied(length: number): void {
    this.#host.writer.records.reportCopied(this.currentName, length);
  }
}

/** A shorter run is not worth an offer. */
const LEAST_OFFER = MiB;
/** A look at a header fetches this much, so that a second look at all of it needs no other request. */
const LEAST_PEEK = 512;

/** It only counts what is copied, until the run of unchanged bytes has ended. */
class CopyingOutput extends WriterOutput {
  readonly isBlind = true;
  #input: Input;
  #bounds: Float64Array;
  #reader: Producer<Uint8Array> | undefined;
  /** The bytes of the input from `#copyFrom` up to `#at` have been copied, but are yet to be written. */
  #copyFrom = 0;
  #at = 0;

  /** `bounds` are those of the entries, by which the fetcher reads ahead. */
  constructor(fetcher: Fetcher, host: OutputHost, input: Input, bounds: Float64Array) {
    super(fetcher, host);
    this.#input = input;
    this.#bounds = bounds;
  }

  get offset(): number {
    return this.output.offset + this.#at - this.#copyFrom;
  }

  skipTo(start: number): MaybePromise<void> {
    if (start !== this.#at) return this.replace(start - this.#at, EMPTY);
  }

  copyUpTo(end: number): void {
    this.#at = end;
  }

  async peek(length: number): Promise<Uint8Array> {
    const end = Math.min(this.#at + Math.max(length, LEAST_PEEK), this.fetcher.source.size);
    return (await this.fetcher.get(this.#at, end, this.#bounds)).subarray(0, length);
  }

  async replace(length: number, bytes: Uint8Array): Promise<void> {
    await this.flush();
    this.output.write(bytes, true);
    this.#at += length;
    this.#copyFrom = this.#at;
  }

  async flush(): Promise<void> {
    while (this.#copyFrom < this.#at) {
      const wanted = this.#at - this.#copyFrom < LEAST_OFFER ? Infinity : await this.#offer();
      await this.#readUpTo(Math.min(this.#copyFrom + wanted, this.#at));
    }
  }

  close(reason?: unknown): void {
    this.#reader?.close(reason);
  }

  /** Gives how many bytes the sink wants as chunks next. */
  async #offer(): Promise<number> {
    const { output, fetcher } = this;
    const { offset } = output;
    const range = { offset: this.#copyFrom, length: this.#at - this.#copyFrom };
    const wanted = await output.offer(this.#input, fetcher.source.size, range);
    this.#copyFrom += output.offset - offset;
    this.reportCopied(output.offset - offset);
    return wanted;
  }

  async #readUpTo(end: number): Promise<void> {
    const { output, fetcher } = this;
    const fill = fetcher.cache.canHold(end - this.#copyFrom) ? undefined : fillerOf(fetcher.source);
    fetcher.context.stop.throwIfFired();
    this.#reader = fill
      ? pooledReader(fill, output.pool, this.#copyFrom, end)
      : fetcher.read(this.#copyFrom, end, this.#bounds);
    while (this.#copyFrom < end) {
      await output.drain();
      const chunk = (await this.#reader.next())!;
      const { length } = chunk;
      output.write(chunk, !!fill);
      this.#copyFrom += length;
      this.reportCopied(length);
      await fetcher.context.budget.spend(length);
    }
    this.close();
  }
}

/** Parts of the input that follow each other are read together and written together, however small each is. */
class StreamedOutput extends WriterOutput {
  #giveBack: (block: Uint8Array) => void;
  /** Set if the input can be read into the pool's buffers. */
  #fill: Fill | undefined;
  #reader: Producer<Uint8Array> | undefined;
  #readerEnd = 0;
  /** Whether the reader's blocks may be passed on with no copy. */
  #ownsBlocks = false;
  /** What the reader has given beyond `#block`. */
  #rest: Uint8Array = EMPTY;
  #block: Uint8Array = EMPTY;
  #blockStart = 0;
  /** The bytes of the block from `#copyFrom` up to `#at` have been copied, but are yet to be written. */
  #copyFrom = 0;
  #at = 0;

  constructor(fetcher: Fetcher, host: OutputHost) {
    super(fetcher, host);
    this.#fill = fillerOf(fetcher.source);
    this.#giveBack = this.#fill ? this.output.pool.lend() : noop;
  }

  get offset(): number {
    return this.output.offset + this.#at - this.#copyFrom;
  }

  get #position(): number {
    return this.#blockStart + this.#at;
  }

  get #blockEnd(): number {
    return this.#blockStart + this.#block.length;
  }

  skipTo(start: number, fetchEnd = this.#readerEnd): MaybePromise<void> {
    if (start === this.#position && fetchEnd <= this.#readerEnd) return;
    this.flush();
    if (fetchEnd > this.#readerEnd) return this.#startReading(start, fetchEnd);
    return this.#skipOver(start);
  }

  async #skipOver(start: number): Promise<void> {
    while (start > this.#blockEnd) await this.#nextBlock();
    this.#at = start - this.#blockStart;
    this.#copyFrom = this.#at;
  }

  copyUpTo(end: number): MaybePromise<void> {
    if (end > this.#blockEnd) return this.#copyBlocksUpTo(end);
    this.#at = end - this.#blockStart;
  }

  async #copyBlocksUpTo(end: number): Promise<void> {
    while (end > this.#blockEnd) {
      this.#at = this.#block.length;
      await this.#nextBlock();
    }
    this.#at = end - this.#blockStart;
  }

  replace(length: number, bytes: Uint8Array): MaybePromise<void> {
    this.flush();
    this.output.write(bytes, true);
    return this.skipTo(this.#position + length);
  }

  peek(length: number): MaybePromise<Uint8Array> {
    if (this.#at + length <= this.#block.length) return this.#block.subarray(this.#at, this.#at + length);
    return this.#extendBlock().then(() => this.peek(length));
  }

  async #extendBlock(): Promise<void> {
    const unread = this.#block.slice(this.#at);
    await this.#nextBlock();
    if (!unread.length) return;
    const joined = concat([unread, this.#block]);
    this.#giveBack(this.#block);
    this.#block = joined;
    this.#blockStart -= unread.length;
  }

  flush(): void {
    const copied = this.#block.subarray(this.#copyFrom, this.#at);
    this.#copyFrom = this.#at;
    if (!copied.length) return;
    const isPassedOn = this.#ownsBlocks && copied.length === this.#block.length;
    // Whoever gets the block may transfer it, so nothing here may refer to it afterwards.
    if (isPassedOn) this.#setBlock(EMPTY, this.#position);
    const { length } = copied;
    this.output.write(copied, isPassedOn);
    this.reportCopied(length);
  }

  close(reason?: unknown): void {
    this.#reader?.close(reason);
  }

  #startReading(start: number, end: number): void {
    this.close();
    this.fetcher.context.stop.throwIfFired();
    const isLong = !this.fetcher.cache.canHold(end - start);
    this.#ownsBlocks = !!this.#fill && isLong;
    this.#reader = this.#ownsBlocks
      ? pooledReader(this.#fill!, this.output.pool, start, end)
      : this.fetcher.read(start, end);
    this.#readerEnd = end;
    this.#rest = EMPTY;
    this.#setBlock(EMPTY, start);
  }

  /** Waits until the output wants more, and then takes the block that follows. */
  async #nextBlock(): Promise<void> {
    this.flush();
    this.#giveBack(this.#block);
    this.#setBlock(EMPTY, this.#blockStart + this.#block.length);
    await this.output.drain();
    const chunk = this.#rest.length ? this.#rest : (await this.#reader!.next())!;
    // An input that is in memory comes as one chunk, which backpressure must be able to interrupt.
    this.#rest = chunk.length > BLOCK_SIZE ? chunk.subarray(BLOCK_SIZE) : EMPTY;
    this.#block = chunk.subarray(0, BLOCK_SIZE);
    await this.fetcher.context.budget.spend(this.#block.length);
  }

  #setBlock(block: Uint8Array, start: number): void {
    this.#block = block;
    this.#blockStart = start;
    this.#copyFrom = 0;
    this.#at = 0;
  }
}

/** Reads a range into a pool's buffers, each while the one before it is used. The blocks are the caller's own. */
function pooledReader(fill: Fill, pool: BufferPool, at: number, end: number): Producer<Uint8Array> {
  const stop = new Stop();
  let coming: Promise<Uint8Array> | undefined;
  const readBlock = (): Promise<Uint8Array> | undefined => {
    if (at >= end) return;
    const block = pool.take(Math.min(end - at, BLOCK_SIZE));
    const filling = fill(block, at).then(() => block);
    filling.catch(noop);
    at += block.length;
    return filling;
  };
  return {
    next() {
      stop.throwIfFired();
      const current = coming ?? readBlock();
      coming = readBlock();
      return current;
    },
    close: (reason) => stop.fire(reason),
  };
}
