import { type Bytes, EMPTY } from "../format/bytes.ts";
import { DataFault } from "../format/zip_error.ts";
import { type DecodeInfo, MAX_CHUNK_SIZE } from "./decoder.ts";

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
