// bzip2's bit order, and the Huffman tables at the head of each block.
import type { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault } from "../decoder.ts";
import { DecoderInput } from "../decoder_input.ts";

export const MAX_CODE_BITS = 20;
export const FAST_BITS = 10;
/** The table in use can change after this many symbols. */
export const GROUP_SIZE = 50;
/** The most input that one group of symbols takes. */
export const GROUP_BYTES = 128;
/** The most that a block's head takes: 32,767 selectors of 6 bits, and 6 × 258 lengths of 39 bits. */
export const MAX_TABLES_BYTES = 32 * 1024;

export function damaged(why: string): DataFault {
  return corruptDataFault("bzip2", `is damaged: ${why}`);
}

export class BitInput extends DecoderInput {
  /** How many bits of `bytes[at]` have been consumed. */
  bit = 0;

  /** Consumes up to 24 bits, which `fillTo` must have buffered. */
  bits(count: number): number {
    const { bytes, at, bit } = this;
    if (8 * (this.end - at) < bit + count) {
      throw this.ended ? this.earlyEndFault() : damaged("a block's tables are too long");
    }
    const word = bytes[at] << 24 | bytes[at + 1] << 16 | bytes[at + 2] << 8 | bytes[at + 3];
    this.at += bit + count >> 3;
    this.bit = bit + count & 7;
    return word << bit >>> 32 - count;
  }
}

/** A canonical Huffman code. An entry is `symbol << 5 | length`. */
export class HuffmanTable {
  /** Entries by the next FAST_BITS bits; 0 where the code is longer. */
  readonly fast = new Uint16Array(1 << FAST_BITS);
  /** By length: where its codes end, left-aligned in MAX_CODE_BITS, and where its symbols end in #sorted. */
  readonly #codeEnds = new Int32Array(MAX_CODE_BITS + 1);
  readonly #symbolEnds = new Int32Array(MAX_CODE_BITS + 1);
  readonly #sorted = new Uint16Array(258);

  read(input: BitInput, symbolCount: number): void {
    const lengths = readLengths(input, symbolCount);
    const shift = MAX_CODE_BITS - FAST_BITS;
    this.fast.fill(0);
    for (let length = 1, code = 0, count = 0; length <= MAX_CODE_BITS; length++) {
      for (let symbol = 0; symbol < symbolCount; symbol++) {
        if (lengths[symbol] !== length) continue;
        const next = code + (1 << MAX_CODE_BITS - length);
        if (next > 1 << MAX_CODE_BITS) throw damaged("a Huffman table has too many codes");
        if (length <= FAST_BITS) this.fast.fill(symbol << 5 | length, code >> shift, next >> shift);
        this.#sorted[count++] = symbol;
        code = next;
      }
      this.#codeEnds[length] = code;
      this.#symbolEnds[length] = count;
    }
  }

  /** The entry for the next MAX_CODE_BITS bits, where `fast` has none. */
  slow(code: number): number {
    for (let length = FAST_BITS + 1; length <= MAX_CODE_BITS; length++) {
      const fromEnd = code - this.#codeEnds[length] >> MAX_CODE_BITS - length;
      if (fromEnd < 0) return this.#sorted[this.#symbolEnds[length] + fromEnd] << 5 | length;
    }
    throw damaged("a Huffman code is not in its table");
  }
}

/** Each length is a number of steps up or down from the one before. */
function readLengths(input: BitInput, count: number): Uint8Array {
  const lengths = new Uint8Array(count);
  for (let symbol = 0, length = input.bits(5); symbol < count;) {
    if (length < 1 || length > MAX_CODE_BITS) throw damaged(`a Huffman code has ${length} bits`);
    if (input.bits(1)) length += input.bits(1) ? -1 : 1;
    else lengths[symbol++] = length;
  }
  return lengths;
}

/** Lists the byte values that a block uses, from a bitmap of 16 rows, and returns their number. */
export function readAlphabet(input: BitInput, alphabet: Uint8Array): number {
  const rows = input.bits(16);
  let count = 0;
  for (let row = 0; row < 16; row++) {
    const columns = rows << row & 0x8000 ? input.bits(16) : 0;
    for (let column = 0; column < 16; column++) {
      if (columns << column & 0x8000) alphabet[count++] = 16 * row + column;
    }
  }
  if (!count) throw damaged("a block uses no byte values");
  return count;
}

/** Which table each group uses: unary numbers, coded by move-to-front. */
export function readSelectors(input: BitInput, tableCount: number): Uint8Array {
  const selectors = new Uint8Array(input.bits(15));
  const recent = [0, 1, 2, 3, 4, 5];
  for (let group = 0; group < selectors.length; group++) {
    let rank = 0;
    while (input.bits(1)) if (++rank === tableCount) throw damaged("a selector names no table");
    const table = recent[rank];
    for (; rank > 0; rank--) recent[rank] = recent[rank - 1];
    selectors[group] = recent[0] = table;
  }
  return selectors;
}
