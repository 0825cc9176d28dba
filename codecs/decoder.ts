// This folder has CRC-32 and the compression methods. They see only an entry's stored bytes, never the
// records around them.
//
// deflate/ and inflate/ are synchronous and always loaded, and deflate_codes.ts has what they share. Where
// engine.ts and loading.ts say so, wasm/ or native.ts takes their place. legacy/ (Shrink, Reduce and Implode), bzip2.ts,
// lzma/ and zstd/ are loaded on first use. Each of their methods is a `Decode` function that reads through
// a `DecoderInput`, and the last two folders keep their recent output in a `DecoderWindow`.
import { type Bytes, EMPTY } from "../format/bytes.ts";
import { DataFault } from "../format/zip_error.ts";
import type { WorkBudget } from "../streams/work_budget.ts";

/** The most that one output chunk holds. */
export const MAX_CHUNK_SIZE = 256 * 1024;

/** What a decoder is told about its entry. */
export interface DecodeInfo {
  /**
   * The uncompressed size; unknown when reading forward with a data descriptor. Data without an end
   * marker (Shrink, Reduce, Implode and some LZMA) needs it, and looks again once its input has ended.
   */
  size: number | undefined;
  bitFlag: number;
  /** The user's `limits.maxWindowSize`. */
  maxWindowSize: number;
  /** Counts input as work, since a lot of input can decode to no output at all. */
  budget?: WorkBudget;
}

/**
 * Turns exactly an entry's stored bytes into its content, and always reads them to their end. An input
 * chunk is valid only until the next is asked for. Output chunks are fresh, bounded and never empty.
 * Bad data is a `DataFault`; what the input throws passes through.
 */
export type Decode = (input: AsyncIterable<Uint8Array>, info: DecodeInfo) => AsyncIterable<Bytes>;

/** `problem` completes the sentence, as in "the XZ data ends early". */
export function corruptDataFault(format: string, problem: string): DataFault {
  return new DataFault("corrupt", `the ${format} data ${problem}`);
}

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
    await this.#budget?.spend(this.position - this.#countedUpTo, "slow");
    this.#countedUpTo = this.position;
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

const MIN_SIZE = 4096;
/** Positions are 32-bit integers in the hot loops. */
const MAX_SIZE = 2 ** 31 - 2 * MAX_CHUNK_SIZE;

/**
 * The recent output that matches copy from, for LZMA, XZ and zstd. `bytes` grows with what is really
 * written, and becomes a ring once it has reached the declared size.
 */
export class DecoderWindow {
  bytes: Bytes = EMPTY;
  /** Where the next byte goes. */
  at = 0;
  /** The ring's length once it has wrapped, and 0 until then. */
  ringSize = 0;
  readonly #info: DecodeInfo;
  #declaredSize = 0;

  constructor(info: DecodeInfo) {
    this.#info = info;
  }

  /** Forgets all output, and takes the window size that a header declares. */
  reset(declaredSize: number): void {
    this.#declaredSize = declaredSize;
    this.at = 0;
    this.ringSize = 0;
    this.#checkLimit(this.#info.size ?? 0);
  }

  /** Makes room, and returns the position, beyond `at`, that may be written up to. */
  reserve(): number {
    // A multiple of 16, since LZMA takes the low bits of the stream position from `at`.
    const size = Math.max(MIN_SIZE, Math.ceil(this.#declaredSize / 16) * 16);
    if (this.at === size) {
      this.ringSize = size;
      this.at = 0;
    } else if (this.at === this.bytes.length) this.#grow(size);
    return Math.min(this.bytes.length, size, this.at + MAX_CHUNK_SIZE);
  }

  /** Records that bytes have been written up to `at`. */
  advance(at: number): void {
    this.at = at;
    this.#checkLimit(at);
  }

  append(bytes: Uint8Array): void {
    while (bytes.length) {
      const piece = bytes.subarray(0, this.reserve() - this.at);
      this.bytes.set(piece, this.at);
      this.advance(this.at + piece.length);
      bytes = bytes.subarray(piece.length);
    }
  }

  #grow(size: number): void {
    const { size: entrySize = 0, maxWindowSize } = this.#info;
    // The entry's size is no bound if it is unknown, or if the output has already passed it.
    const entrySizeHolds = entrySize >= this.at && entrySize > 0;
    const length = Math.min(
      size,
      Math.max(MIN_SIZE, this.at * (this.at < 2 ** 22 ? 4 : 2)),
      // The spare byte lets LZMA look for its end marker.
      entrySizeHolds ? entrySize + 1 : Infinity,
      Math.min(maxWindowSize, MAX_SIZE) + MAX_CHUNK_SIZE,
    );
    const old = this.bytes;
    try {
      this.bytes = new Uint8Array(length);
    } catch {
      throw new DataFault("limit", `there is no memory for a window of ${length} bytes`);
    }
    this.bytes.set(old);
  }

  #checkLimit(outputSize: number): void {
    const { maxWindowSize } = this.#info;
    const limit = Math.min(maxWindowSize, MAX_SIZE);
    if (Math.min(this.#declaredSize, outputSize) <= limit) return;
    throw new DataFault(
      "limit",
      `it declares a window of ${this.#declaredSize} bytes and needs more than ${limit}, ` +
        (limit === maxWindowSize ? "which is" : "the ceiling of") +
        " limits.maxWindowSize",
    );
  }
}
