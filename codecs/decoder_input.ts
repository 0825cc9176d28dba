import { type Bytes, EMPTY } from "../format/bytes.ts";
import type { DataFault } from "../format/zip_error.ts";
import { COST, type WorkBudget } from "../streams/timing/work_budget.ts";
import { corruptDataFault } from "./decoder.ts";

/** A hot loop may read this far past `end` before it checks its position. */
const SLACK = 256;
const READ_AHEAD = 64 * 1024;

/** Gathers chunks of any size into one bounded buffer, whose unread part is `bytes[at..end)`. */
export class DecoderInput {
  bytes: Bytes = EMPTY;
  at = 0;
  end = 0;
  /** Whether `end` is the end of the entry. */
  ended = false;
  readonly #format: string;
  readonly #chunks: AsyncIterator<Uint8Array>;
  /** The part of the latest chunk that is not in `bytes` yet. */
  #chunkRest: Uint8Array = EMPTY;
  /** The position in the entry of `bytes[0]`. */
  #bufferOffset = 0;
  readonly #budget: WorkBudget | undefined;
  /** The position up to which input has been counted as work. */
  #countedUpTo = 0;

  constructor(input: AsyncIterable<Uint8Array>, format: string, budget: WorkBudget | undefined) {
    this.#budget = budget;
    this.#chunks = input[Symbol.asyncIterator]();
    this.#format = format;
  }

  /** How many bytes have been consumed. */
  get position(): number {
    return this.#bufferOffset + this.at;
  }

  /** Buffers `count` unread bytes, or all that are left, and says whether there are that many. */
  async fillTo(count: number): Promise<boolean> {
    const pause = this.#budget?.spend(this.position - this.#countedUpTo, COST.slow);
    this.#countedUpTo = this.position;
    if (pause) await pause;
    while (this.end - this.at < count && !this.ended) {
      if (!this.#chunkRest.length) {
        const step = await this.#chunks.next();
        if (step.done) this.ended = true;
        else this.#chunkRest = step.value;
      }
      this.#append(this.#chunkRest.subarray(0, READ_AHEAD));
    }
    return this.end - this.at >= count;
  }

  /** Consumes `count` bytes. The view is valid until the next call. */
  async take(count: number): Promise<Bytes> {
    if (!await this.fillTo(count)) throw this.earlyEndFault();
    const start = this.at;
    this.at += count;
    return this.bytes.subarray(start, this.at);
  }

  async skip(count: number): Promise<void> {
    for (; count > 0; count -= READ_AHEAD) await this.take(Math.min(count, READ_AHEAD));
  }

  earlyEndFault(): DataFault {
    return corruptDataFault(this.#format, `ends early, after ${this.#bufferOffset + this.end} bytes`);
  }

  #append(piece: Uint8Array): void {
    if (this.end + piece.length + SLACK > this.bytes.length) {
      const unread = this.bytes.subarray(this.at, this.end);
      // Twice what is needed, so that no byte is moved more than a few times.
      const capacity = 2 * unread.length + piece.length + SLACK;
      if (capacity > this.bytes.length) this.bytes = new Uint8Array(capacity);
      this.bytes.set(unread);
      this.#bufferOffset += this.at;
      this.at = 0;
      this.end = unread.length;
    }
    this.bytes.set(piece, this.end);
    this.end += piece.length;
    this.#chunkRest = this.#chunkRest.subarray(piece.length);
  }
}
