// The hot loop that turns a block's Huffman symbols into the last column of its Burrows-Wheeler matrix.
//
// - Symbols 0 and 1 are digits of a run of the most recent byte. The last symbol ends the block. Any other is
//   one more than the rank of a byte in the move-to-front list.
// - Each byte of the column goes in the low 8 bits of a cell. expand_block.ts uses the bits above.
// - Input and cells are made ready for a whole group of symbols at a time, so only a run checks for room.
// - The layout of a table's entries is in huffman_table.ts.
import { type Bytes, EMPTY } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { type BitInput, damagedFault } from "./bit_input.ts";
import { readAlphabet, readSelectors } from "./block_header.ts";
import { GROUP_SIZE, MAX_CODE_BITS, MAX_GROUP_BYTES, SHORT_CODE_BITS } from "./constants.ts";
import { expandBlock } from "./expand_block.ts";
import { HuffmanTable } from "./huffman_table.ts";

/** Reads one block after another, and reuses its buffers for each. */
export class Bzip2Block {
  readonly #tables: HuffmanTable[] = [];
  /** The block's byte values, most recently used first. */
  readonly #recentBytes = new Uint8Array(256);
  /** How often each byte value occurs in the cells. */
  readonly #counts = new Int32Array(256);
  #selectors: Uint8Array = EMPTY;
  #cells = new Int32Array(0);
  #size = 0;
  #maxSize = 0;
  /** The row of the matrix that holds the text itself. */
  #origin = 0;
  #endSymbol = 0;
  #nextGroup = 0;
  /** What the next run symbol is worth: run lengths are in base 2, with the digits 1 and 2. */
  #runWeight = 1;

  /** Reads the part of a block's header that follows its CRC. */
  readHeader(input: BitInput, maxSize: number): void {
    if (input.read(1)) {
      throw new DataFault("unsupported", "a bzip2 block is randomised, which bzip2 gave up in version 0.9.5");
    }
    this.#origin = input.read(24);
    this.#endSymbol = readAlphabet(input, this.#recentBytes) + 1;
    const tableCount = input.read(3);
    if (tableCount < 2 || tableCount > 6) throw damagedFault(`a block has ${tableCount} Huffman tables`);
    this.#selectors = readSelectors(input, tableCount);
    for (let i = 0; i < tableCount; i++) {
      this.#tables[i] ??= new HuffmanTable();
      this.#tables[i].read(input, this.#endSymbol + 1);
    }
    this.#counts.fill(0);
    this.#maxSize = maxSize;
    this.#size = 0;
    this.#nextGroup = 0;
    this.#runWeight = 1;
  }

  /** Decodes what is buffered, and says whether the block is complete. */
  readSymbols(input: BitInput): boolean {
    const view = new DataView(input.bytes.buffer);
    while (input.ended || input.end - input.at >= MAX_GROUP_BYTES) {
      if (this.#nextGroup === this.#selectors.length) throw damagedFault("a block has too few selectors");
      const table = this.#tables[this.#selectors[this.#nextGroup++]];
      if (this.#readGroup(input, view, table)) return true;
    }
    return false;
  }

  /** Yields the content of a complete block, and returns its CRC. */
  expand(): Generator<Bytes, number> {
    return expandBlock(this.#cells, this.#size, this.#counts, this.#origin);
  }

  /** Decodes one group of symbols, and says whether the block ended in it. */
  #readGroup(input: BitInput, view: DataView, table: HuffmanTable): boolean {
    const recent = this.#recentBytes;
    const counts = this.#counts;
    const shortCodes = table.shortCodes;
    const endSymbol = this.#endSymbol;
    const endBit = 8 * input.end;
    let bit = 8 * input.at + input.bit;
    let size = this.#size;
    let weight = this.#runWeight;
    let symbol = 0;
    let cells = this.#reserve(size + GROUP_SIZE);
    for (let left = GROUP_SIZE; left > 0; left--) {
      const word = view.getInt32(bit >> 3) << (bit & 7);
      const entry = shortCodes[word >>> 32 - SHORT_CODE_BITS] ||
        table.findLongCode(word >>> 32 - MAX_CODE_BITS);
      bit += entry & 31;
      if (bit > endBit) throw input.earlyEndFault();
      symbol = entry >> 5;
      if (symbol < 2) {
        const byte = recent[0];
        const end = size + (weight << symbol);
        if (end > this.#maxSize) throw this.#tooLongFault();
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
      recent[0] = byte;
      cells[size++] = byte;
      counts[byte]++;
      weight = 1;
    }
    if (size > this.#maxSize) throw this.#tooLongFault();
    input.at = bit >> 3;
    input.bit = bit & 7;
    this.#size = size;
    this.#runWeight = weight;
    return symbol === endSymbol;
  }

  #tooLongFault(): DataFault {
    return damagedFault(`a block is longer than the ${this.#maxSize} bytes that its stream declares`);
  }

  /** Makes room for `count` cells. They grow with the data, so a short block takes little memory. */
  #reserve(count: number): Int32Array {
    const old = this.#cells;
    if (count <= old.length) return old;
    this.#cells = new Int32Array(Math.min(4 * count, this.#maxSize + GROUP_SIZE));
    this.#cells.set(old);
    return this.#cells;
  }
}
