// One bzip2 block: Huffman symbols, to move-to-front ranks and runs, to the last column of the
// Burrows-Wheeler matrix, to text in which four equal bytes are followed by a repeat count.
//
// A cell holds one byte of that column in its low 8 bits. `#link` puts the index of the cell that comes
// next in the text above them. A block has at most 900,000 cells, so the index fits.
import { type Bytes, EMPTY } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { MAX_CHUNK_SIZE } from "../decoder.ts";
import {
  type BitInput,
  damaged,
  FAST_BITS,
  GROUP_BYTES,
  GROUP_SIZE,
  HuffmanTable,
  MAX_CODE_BITS,
  readAlphabet,
  readSelectors,
} from "./huffman_table.ts";

const MAX_REPEAT = 255;

/** CRC-32 with the most significant bit first, unlike ZIP's. */
const CRC_STEP = /* @__PURE__ */ Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc << 1 ^ 0x04c11db7 & crc >> 31;
  return crc;
});

export class Bzip2Block {
  readonly #tables: HuffmanTable[] = [];
  /** The block's byte values, most recently used first. */
  readonly #recent = new Uint8Array(256);
  readonly #counts = new Int32Array(256);
  #selectors: Uint8Array = EMPTY;
  #cells = new Int32Array(0);
  #size = 0;
  #maxSize = 0;
  #origin = 0;
  #endSymbol = 0;
  #group = 0;
  /** What the next run symbol is worth: run lengths are in base 2, with the digits 1 and 2. */
  #runWeight = 1;

  /** Reads the head of a block, after its CRC. */
  start(input: BitInput, maxSize: number): void {
    if (input.bits(1)) {
      throw new DataFault("unsupported", "a bzip2 block is randomised, which bzip2 gave up in version 0.9.5");
    }
    this.#origin = input.bits(24);
    this.#endSymbol = readAlphabet(input, this.#recent) + 1;
    const tableCount = input.bits(3);
    if (tableCount < 2 || tableCount > 6) throw damaged(`a block has ${tableCount} Huffman tables`);
    this.#selectors = readSelectors(input, tableCount);
    for (let i = 0; i < tableCount; i++) {
      (this.#tables[i] ??= new HuffmanTable()).read(input, this.#endSymbol + 1);
    }
    this.#counts.fill(0);
    this.#maxSize = maxSize;
    this.#size = this.#group = 0;
    this.#runWeight = 1;
  }

  /** Decodes what is buffered, and says whether the block is complete. */
  readSymbols(input: BitInput): boolean {
    const view = new DataView(input.bytes.buffer);
    while (input.ended || input.end - input.at >= GROUP_BYTES) {
      if (this.#group === this.#selectors.length) throw damaged("a block has too few selectors");
      if (this.#readGroup(input, view, this.#tables[this.#selectors[this.#group++]])) return true;
    }
    return false;
  }

  #readGroup(input: BitInput, view: DataView, table: HuffmanTable): boolean {
    const recent = this.#recent;
    const counts = this.#counts;
    const fast = table.fast;
    const endSymbol = this.#endSymbol;
    const endBit = 8 * input.end;
    let bit = 8 * input.at + input.bit;
    let size = this.#size;
    let weight = this.#runWeight;
    let symbol = 0;
    let cells = this.#reserve(size + GROUP_SIZE);
    for (let left = GROUP_SIZE; left > 0; left--) {
      const word = view.getInt32(bit >> 3) << (bit & 7);
      const entry = fast[word >>> 32 - FAST_BITS] || table.slow(word >>> 32 - MAX_CODE_BITS);
      bit += entry & 31;
      if (bit > endBit) throw input.earlyEndFault();
      symbol = entry >> 5;
      if (symbol < 2) {
        const byte = recent[0];
        const end = size + (weight << symbol);
        if (end > this.#maxSize) throw this.#tooLong();
        if (end + GROUP_SIZE > cells.length) cells = this.#reserve(end + GROUP_SIZE);
        counts[byte] += end - size;
        while (size < end) cells[size++] = byte;
        weight <<= 1;
        continue;
      }
      if (symbol === endSymbol) break;
      let rank = symbol - 1;
      const byte = recent[rank];
      if (rank > 32) recent.copyWithin(1, 0, rank);
      else for (; rank > 0; rank--) recent[rank] = recent[rank - 1];
      cells[size++] = recent[0] = byte;
      counts[byte]++;
      weight = 1;
    }
    if (size > this.#maxSize) throw this.#tooLong();
    input.at = bit >> 3;
    input.bit = bit & 7;
    this.#size = size;
    this.#runWeight = weight;
    return symbol === endSymbol;
  }

  #tooLong(): DataFault {
    return damaged(`a block is longer than the ${this.#maxSize} bytes that its stream declares`);
  }

  #reserve(count: number): Int32Array {
    const old = this.#cells;
    if (count <= old.length) return old;
    this.#cells = new Int32Array(Math.min(4 * count, this.#maxSize + GROUP_SIZE));
    this.#cells.set(old);
    return this.#cells;
  }

  #link(): void {
    const cells = this.#cells;
    const starts = this.#counts;
    const size = this.#size;
    for (let byte = 0, sum = 0; byte < 256; byte++) {
      const count = starts[byte];
      starts[byte] = sum;
      sum += count;
    }
    for (let i = 0; i < size; i++) cells[starts[cells[i] & 0xff]++] |= i << 8;
  }

  /** Yields the block's content, and returns its CRC. */
  *output(): Generator<Bytes, number> {
    if (this.#origin >= this.#size) throw damaged(`a block of ${this.#size} bytes starts at ${this.#origin}`);
    this.#link();
    const walk = { cell: this.#cells[this.#origin], left: this.#size, previous: -1, equal: 0, crc: -1 };
    for (let room = this.#size; walk.left > 0; room *= 8) {
      const chunk = new Uint8Array(Math.min(MAX_CHUNK_SIZE, room + 2 * MAX_REPEAT));
      const length = expand(this.#cells, walk, chunk);
      if (length) yield chunk.slice(0, length);
    }
    return ~walk.crc >>> 0;
  }
}

interface Walk {
  cell: number;
  left: number;
  previous: number;
  /** How many bytes in a row have been `previous`. */
  equal: number;
  crc: number;
}

/** Follows the links until `chunk` is nearly full. The CRC is free here: the loop waits on memory. */
function expand(cells: Int32Array, walk: Walk, chunk: Uint8Array): number {
  let { cell, left, previous, equal, crc } = walk;
  let at = 0;
  for (const end = chunk.length - MAX_REPEAT; left > 0 && at < end; left--) {
    cell = cells[cell >> 8];
    const byte = cell & 0xff;
    if (equal === 4) {
      for (let count = byte; count > 0; count--) {
        chunk[at++] = previous;
        crc = crc << 8 ^ CRC_STEP[crc >>> 24 ^ previous];
      }
      equal = 0;
    } else {
      equal = byte === previous ? equal + 1 : 1;
      chunk[at++] = previous = byte;
      crc = crc << 8 ^ CRC_STEP[crc >>> 24 ^ byte];
    }
  }
  Object.assign(walk, { cell, left, previous, equal, crc });
  return at;
}
