import { concat, EMPTY } from "../../format/bytes.ts";
import { RangeReader } from "../../reading/random/fetching/range_reader.ts";
import type { ReadAheadCache } from "../../reading/random/fetching/read_ahead_cache.ts";
import { type Fill, fillerOf } from "../../sources/fillable.ts";
import { type Failure, noop, throwIfFailed } from "../../streams/failure.ts";
import type { BufferPool } from "../../streams/lending.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import type { Output } from "../../writing/output.ts";

/**
 * Goes forward through the input, and copies parts of it to the output. Parts that follow each other are read together
 * and written together, however small each is.
 */
export class InputCopier {
  #cache: ReadAheadCache;
  #output: Output;
  #pool: BufferPool;
  /** Set if the input can be read into the pool's buffers. */
  #fill: Fill | undefined;
  #onCopied: (length: number) => void;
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

  constructor(cache: ReadAheadCache, output: Output, pool: BufferPool, onCopied: (length: number) => void) {
    this.#cache = cache;
    this.#output = output;
    this.#pool = pool;
    this.#fill = fillerOf(cache.source);
    this.#onCopied = onCopied;
  }

  /** Where the next byte will be in the output. */
  get outputOffset(): number {
    return this.#output.offset + this.#at - this.#copyFrom;
  }

  get #position(): number {
    return this.#blockStart + this.#at;
  }

  /** Goes to `start`, without copying. All from there up to `fetchEnd` is worth fetching together. */
  async skipTo(start: number, fetchEnd = this.#readerEnd): Promise<void> {
    if (start === this.#position && fetchEnd <= this.#readerEnd) return;
    this.flush();
    if (fetchEnd > this.#readerEnd) return this.#startReading(start, fetchEnd);
    while (start > this.#blockStart + this.#block.length) await this.#nextBlock();
    this.#at = start - this.#blockStart;
    this.#copyFrom = this.#at;
  }

  async copyUpTo(end: number): Promise<void> {
    while (end > this.#blockStart + this.#block.length) {
      this.#at = this.#block.length;
      await this.#nextBlock();
    }
    this.#at = end - this.#blockStart;
  }

  /** Writes `bytes` in place of the next `length` of the input. */
  replace(length: number, bytes: Uint8Array): Promise<void> {
    this.flush();
    this.#output.write(bytes, true);
    return this.skipTo(this.#position + length);
  }

  /** The next bytes, without moving past them. They are valid until the next call. */
  async peek(length: number): Promise<Uint8Array> {
    while (this.#at + length > this.#block.length) {
      const unread = this.#block.slice(this.#at);
      await this.#nextBlock();
      if (!unread.length) continue;
      const joined = concat([unread, this.#block]);
      this.#pool.giveBack(this.#block);
      this.#block = joined;
      this.#blockStart -= unread.length;
    }
    return this.#block.subarray(this.#at, this.#at + length);
  }

  /** Writes what has been copied. It must come before anything else is written to the output. */
  flush(): void {
    const copied = this.#block.subarray(this.#copyFrom, this.#at);
    this.#copyFrom = this.#at;
    if (!copied.length) return;
    const isPassedOn = this.#ownsBlocks && copied.length === this.#block.length;
    // Whoever gets the block may transfer it, so nothing here may refer to it afterwards.
    if (isPassedOn) this.#setBlock(EMPTY, this.#position);
    const { length } = copied;
    this.#output.write(copied, isPassedOn);
    this.#onCopied(length);
  }

  close(reason?: unknown): void {
    this.#reader?.close(reason);
  }

  #startReading(start: number, end: number): void {
    this.close();
    this.#cache.shared.context.stopSignal.throwIfStopped();
    const isLong = !this.#cache.canHold(end - start);
    this.#ownsBlocks = !!this.#fill && isLong;
    this.#reader = this.#ownsBlocks
      ? pooledReader(this.#fill!, this.#pool, start, end)
      : new RangeReader(this.#cache, start, end);
    this.#readerEnd = end;
    this.#rest = EMPTY;
    this.#setBlock(EMPTY, start);
  }

  /** Waits until the output wants more, and then takes the block that follows. */
  async #nextBlock(): Promise<void> {
    this.flush();
    this.#pool.giveBack(this.#block);
    this.#setBlock(EMPTY, this.#blockStart + this.#block.length);
    await this.#output.drain();
    const chunk = this.#rest.length ? this.#rest : (await this.#reader!.next())!;
    // An input that is in memory comes as one chunk, which backpressure must be able to interrupt.
    const { bufferSize } = this.#pool;
    this.#rest = chunk.length > bufferSize ? chunk.subarray(bufferSize) : EMPTY;
    this.#block = chunk.subarray(0, bufferSize);
    await this.#cache.shared.context.budget.spend(this.#block.length);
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
  let closed: Failure | undefined;
  let coming: Promise<Uint8Array> | undefined;
  const readBlock = (): Promise<Uint8Array> | undefined => {
    if (at >= end) return;
    const block = pool.take(Math.min(end - at, pool.bufferSize));
    const filling = fill(block, at).then(() => block);
    filling.catch(noop);
    at += block.length;
    return filling;
  };
  return {
    next() {
      throwIfFailed(closed);
      const current = coming ?? readBlock();
      coming = readBlock();
      return current;
    },
    close(reason) {
      closed = { reason };
    },
  };
}
