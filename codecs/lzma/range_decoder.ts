// LZMA's range decoder: the hot loops that turn input into bits.
//
// - `#range` and `#code` are unsigned 32-bit numbers kept as signed ones, so that engines hold them in
//   registers. Between bits the range is at least 2^24: below that, a byte of input is shifted in.
// - A probability is the chance of a 0, out of 2048 (11 bits). Each bit moves it a 32nd of the way to 0 or
//   to 2048. Aiming at 2017, which is 2048 - 31, rounds the same way when both cases share one formula.
// - The tree loops repeat `readBit` with masks in place of its branch, since their bits are too random to
//   predict. A mask is -1 or 0.
// - Nothing here checks for the end of the input. Callers leave slack after it, and check `at` afterwards.
import { EMPTY } from "../../format/bytes.ts";

export class RangeDecoder {
  bytes: Uint8Array = EMPTY;
  at = 0;
  probabilities = new Uint16Array(0);
  #range = 0;
  #code = 0;

  /** Takes the 5 bytes that open a stream, and says whether they are valid. */
  start(head: Uint8Array): boolean {
    this.#range = -1;
    this.#code = head[1] << 24 | head[2] << 16 | head[3] << 8 | head[4];
    return head[0] === 0 && this.#code !== -1;
  }

  /** Whether an encoder could have stopped here. */
  get canEnd(): boolean {
    return this.#code === 0;
  }

  /** One bit, with the probability at `index`. */
  readBit(index: number): number {
    const probability = this.probabilities[index];
    let range = this.#range;
    let code = this.#code;
    let bit = 0;
    const bound = Math.imul(range >>> 11, probability);
    if (code >>> 0 < bound >>> 0) {
      range = bound;
      this.probabilities[index] = probability + (2048 - probability >> 5);
    } else {
      range = range - bound | 0;
      code = code - bound | 0;
      this.probabilities[index] = probability - (probability >> 5);
      bit = 1;
    }
    if (range >>> 24 === 0) {
      range <<= 8;
      code = code << 8 | this.bytes[this.at++];
    }
    this.#range = range;
    this.#code = code;
    return bit;
  }

  /** A number below `size`, a power of two, highest bit first. The tree's root is at `base + 1`. */
  readTree(base: number, size: number): number {
    const probabilities = this.probabilities;
    let range = this.#range;
    let code = this.#code;
    let node = 1;
    do {
      const probability = probabilities[base + node];
      const bound = Math.imul(range >>> 11, probability);
      const oneMask = 0 - +(code >>> 0 >= bound >>> 0) | 0;
      range = bound + (range - bound - bound & oneMask) | 0;
      code = code - (bound & oneMask) | 0;
      probabilities[base + node] = probability - (probability - (2017 & ~oneMask) >> 5);
      node = node + node - oneMask | 0;
      if (range >>> 24 === 0) {
        range <<= 8;
        code = code << 8 | this.bytes[this.at++];
      }
    } while (node < size);
    this.#range = range;
    this.#code = code;
    return node - size;
  }

  /** A literal after a match: while its bits agree with `expected`, they have probabilities of their own. */
  readMatchedLiteral(base: number, expected: number): number {
    const probabilities = this.probabilities;
    let range = this.#range;
    let code = this.#code;
    let node = 1;
    let agreeing = 0x100;
    do {
      expected <<= 1;
      const index = base + agreeing + (expected & agreeing) + node;
      const probability = probabilities[index];
      const bound = Math.imul(range >>> 11, probability);
      const oneMask = 0 - +(code >>> 0 >= bound >>> 0) | 0;
      range = bound + (range - bound - bound & oneMask) | 0;
      code = code - (bound & oneMask) | 0;
      probabilities[index] = probability - (probability - (2017 & ~oneMask) >> 5);
      node = node + node - oneMask | 0;
      agreeing &= ~(expected ^ oneMask);
      if (range >>> 24 === 0) {
        range <<= 8;
        code = code << 8 | this.bytes[this.at++];
      }
    } while (node < 0x100);
    this.#range = range;
    this.#code = code;
    return node & 0xff;
  }

  /** A number of `count` bits, lowest bit first. */
  readReverseTree(base: number, count: number): number {
    let value = 0;
    for (let bits = this.readTree(base, 1 << count); count > 0; count--) {
      value = value << 1 | bits & 1;
      bits >>= 1;
    }
    return value;
  }

  /** `count` bits that are as likely 0 as 1. */
  readDirect(count: number): number {
    let range = this.#range;
    let code = this.#code;
    let value = 0;
    for (; count > 0; count--) {
      range = range >>> 1 | 0;
      const zeroMask = code - range >> 31;
      code = code - (range & ~zeroMask) | 0;
      value = (value << 1) + 1 + zeroMask | 0;
      if (range >>> 24 === 0) {
        range <<= 8;
        code = code << 8 | this.bytes[this.at++];
      }
    }
    this.#range = range;
    this.#code = code;
    return value;
  }
}
