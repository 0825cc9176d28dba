import { type Bytes, EMPTY } from "../format/bytes.ts";
import { DataFault } from "../format/zip_error.ts";
import type { DecodeInfo } from "./decoder.ts";
import { CHUNK_SIZE } from "./decoder_input.ts";

const MIN_SIZE = 4096;
/** Positions are 32-bit integers in the hot loops. */
const MAX_SIZE = 2 ** 31 - 2 * CHUNK_SIZE;

/**
 * The recent output that matches copy from, for LZMA, XZ and zstd. `bytes` grows with what is really
 * written, and becomes a ring once it has reached the declared size.
 */
export class DecoderWindow {
  bytes: Bytes = EMPTY;
  /** Where the next byte goes. */
  at = 0;
  /** The ring's length once it has wrapped, and 0 until then. */
  lap = 0;
  readonly #info: DecodeInfo;
  #declared = 0;

  constructor(info: DecodeInfo) {
    this.#info = info;
  }

  /** Forgets all output, and takes the window size that a header declares. */
  reset(declared: number): void {
    this.#declared = declared;
    this.at = this.lap = 0;
    this.#checkLimit(this.#info.size ?? 0);
  }

  /** Makes room, and returns the position, beyond `at`, that may be written up to. */
  reserve(): number {
    // A multiple of 16, since LZMA takes the low bits of the stream position from `at`.
    const size = Math.max(MIN_SIZE, Math.ceil(this.#declared / 16) * 16);
    if (this.at === size) {
      this.lap = size;
      this.at = 0;
    } else if (this.at === this.bytes.length) this.#grow(size);
    return Math.min(this.bytes.length, size, this.at + CHUNK_SIZE);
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
    const { size: known = 0, maxWindowSize } = this.#info;
    const length = Math.min(
      size,
      Math.max(MIN_SIZE, this.at * (this.at < 2 ** 22 ? 4 : 2)),
      // The spare byte lets LZMA look for its end marker.
      known >= this.at && known > 0 ? known + 1 : Infinity,
      Math.min(maxWindowSize, MAX_SIZE) + CHUNK_SIZE,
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
    if (Math.min(this.#declared, outputSize) <= limit) return;
    throw new DataFault(
      "limit",
      `it declares a window of ${this.#declared} bytes and needs more than ${limit}, ` +
        (limit === maxWindowSize ? "which is" : "the ceiling of") +
        " limits.maxWindowSize",
    );
  }
}
