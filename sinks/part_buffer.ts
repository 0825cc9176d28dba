import { type Bytes, EMPTY } from "../format/bytes.ts";

/** Collects copies of chunks into one part. Each part has new memory, since a store may keep what it is given. */
export class PartBuffer {
  #partSize: number;
  #bytes = EMPTY;
  #length = 0;
  #isFirstPart = true;

  constructor(partSize: number) {
    this.#partSize = partSize;
  }

  get isFull(): boolean {
    return this.#length === this.#partSize;
  }

  /** Copies as much of the chunk as fits, and returns the rest. */
  fill(chunk: Uint8Array): Uint8Array {
    const count = Math.min(chunk.length, this.#partSize - this.#length);
    if (this.#length + count > this.#bytes.length) this.#grow(this.#length + count);
    this.#bytes.set(chunk.subarray(0, count), this.#length);
    this.#length += count;
    return chunk.subarray(count);
  }

  /** Gives the part away, and starts the next. */
  take(): Bytes {
    // `EMPTY` is shared, so it must not reach a runtime that might detach it.
    const part = this.#length ? this.#bytes.subarray(0, this.#length) : new Uint8Array(0);
    this.#bytes = EMPTY;
    this.#length = 0;
    this.#isFirstPart = false;
    return part;
  }

  /** The first part grows by doubling, since most objects are far smaller than a part. */
  #grow(leastLength: number): void {
    const wanted = this.#isFirstPart ? Math.max(leastLength, this.#bytes.length * 2) : Infinity;
    const larger = new Uint8Array(Math.min(wanted, this.#partSize));
    larger.set(this.#bytes);
    this.#bytes = larger;
  }
}
