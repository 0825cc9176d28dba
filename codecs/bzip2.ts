// Method 12. A stream is "BZh", a digit, blocks and an end record, packed most significant bit first.
//
// A block has a header with its Huffman tables, and then symbols. Those are decoded into the last column of a
// Burrows-Wheeler matrix, which is then expanded into content.
import { type Bytes, EMPTY, hex32 } from "../format/bytes.ts";
import { DataFault } from "../format/zip_error.ts";
import { corruptDataFault, type Decode, DecoderInput, MAX_CHUNK_SIZE } from "./decoder.ts";

function checkCrc(what: string, actual: number, expected: number): void {
  if (actual === expected) return;
  throw new DataFault("checksum", `the CRC of a bzip2 ${what} is ${hex32(actual)}, not ${hex32(expected)}`);
}

async function* decodeStream(input: BitInput, block: Bzip2Block): AsyncIterable<Bytes> {
  await input.fillTo(4);
  const signature = input.read(24);
  const level = input.read(8) - DIGIT_ZERO;
  if (signature !== SIGNATURE || level < 1 || level > 9) {
    throw corruptDataFault("bzip2", `has no stream header at byte ${input.position - 4}`);
  }
  for (let streamCrc = 0;;) {
    await input.fillTo(MAX_HEADER_BYTES);
    const magic = input.read(24) * 2 ** 24 + input.read(24);
    const crc = input.read(16) * 2 ** 16 + input.read(16);
    if (magic === END_MAGIC) return checkCrc("stream", streamCrc, crc);
    if (magic !== BLOCK_MAGIC) throw damagedFault("a block has no signature");
    block.readHeader(input, level * BLOCK_SIZE_PER_LEVEL);
    while (!block.readSymbols(input)) await input.fillTo(MAX_GROUP_BYTES);
    checkCrc("block", yield* block.expand(), crc);
    streamCrc = ((streamCrc << 1 | streamCrc >>> 31) ^ crc) >>> 0;
  }
}

export const decodeBzip2: Decode = async function* (chunks, info) {
  const input = new BitInput(chunks, "bzip2", info.budget);
  const block = new Bzip2Block();
  if (info.size && !await input.fillTo(1)) throw input.earlyEndFault();
  // Parallel compressors, such as pbzip2, write several streams in a row.
  while (await input.fillTo(1)) {
    yield* decodeStream(input, block);
    // A stream is padded to a whole byte.
    input.read(-input.bit & 7);
  }
};

// The numbers of the bzip2 format, and the sizes that follow from them.

/** "BZh". */
const SIGNATURE = 0x425a68;
const BLOCK_MAGIC = 0x314159265359;
const END_MAGIC = 0x177245385090;
const DIGIT_ZERO = 0x30;
const BLOCK_SIZE_PER_LEVEL = 100_000;

const MAX_CODE_BITS = 20;
/** A code of up to this many bits is found in one step. */
const SHORT_CODE_BITS = 10;
/** Two run symbols, 255 ranks and the end of the block. */
const MAX_SYMBOLS = 258;

/** The table in use can change after this many symbols. */
const GROUP_SIZE = 50;
/** The most input that one group of symbols takes. */
const MAX_GROUP_BYTES = 128;
/** The most that a block's header takes: 32,767 selectors of 6 bits, and 6 × 258 lengths of 39 bits. */
const MAX_HEADER_BYTES = 32 * 1024;

function damagedFault(why: string): DataFault {
  return corruptDataFault("bzip2", `is damaged: ${why}`);
}

/** Input that is read by the bit, most significant first. */
class BitInput extends DecoderInput {
  /** How many bits of `bytes[at]` have been consumed. */
  bit = 0;

  /** Consumes up to 24 bits, which `fillTo` must have buffered. */
  read(count: number): number {
    const { bytes, at, bit } = this;
    if (8 * (this.end - at) < bit + count) {
      throw this.ended ? this.earlyEndFault() : damagedFault("a block's tables are too long");
    }
    const word = bytes[at] << 24 | bytes[at + 1] << 16 | bytes[at + 2] << 8 | bytes[at + 3];
    this.at += bit + count >> 3;
    this.bit = bit + count & 7;
    return word << bit >>> 32 - count;
  }
}

// The two lists in a block's header that come before its Huffman tables.

/** Lists the byte values that a block uses, from a bitmap of 16 rows, and returns their number. */
function readAlphabet(input: BitInput, alphabet: Uint8Array): number {
  const rows = input.read(16);
  let count = 0;
  for (let row = 0; row < 16; row++) {
    const columns = rows << row & 0x8000 ? input.read(16) : 0;
    for (let column = 0; column < 16; column++) {
      if (columns << column & 0x8000) alphabet[count++] = 16 * row + column;
    }
  }
  if (!count) throw damagedFault("a block uses no byte values");
  return count;
}

/** Reads which table each group of symbols uses. Each is a move-to-front rank, written in unary. */
function readSelectors(input: BitInput, tableCount: number): Uint8Array {
  const selectors = new Uint8Array(input.read(15));
  const recent = [0, 1, 2, 3, 4, 5];
  for (let group = 0; group < selectors.length; group++) {
    let rank = 0;
    while (input.read(1)) {
      rank++;
      if (rank === tableCount) throw damagedFault("a selector names no table");
    }
    const table = recent[rank];
    for (; rank > 0; rank--) recent[rank] = recent[rank - 1];
    recent[0] = table;
    selectors[group] = table;
  }
  return selectors;
}

// The hot loop that turns a block's Huffman symbols into the last column of its Burrows-Wheeler matrix.
//
// - Symbols 0 and 1 are digits of a run of the most recent byte. The last symbol ends the block. Any other is
//   one more than the rank of a byte in the move-to-front list.
// - Each byte of the column goes in the low 8 bits of a cell. `linkCells` uses the bits above.
// - Input and cells are made ready for a whole group of symbols at a time, so only a run checks for room.

/** Reads one block after another, and reuses its buffers for each. */
class Bzip2Block {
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

/** A canonical Huffman code. An entry is `symbol << 5 | length`. */
class HuffmanTable {
  /** Entries by the next SHORT_CODE_BITS bits; 0 where the code is longer. */
  readonly shortCodes = new Uint16Array(1 << SHORT_CODE_BITS);
  /** For each length, where its codes end, left-aligned in MAX_CODE_BITS. */
  readonly #codeEnds = new Int32Array(MAX_CODE_BITS + 1);
  /** For each length, where its symbols end in `#sortedSymbols`. */
  readonly #symbolEnds = new Int32Array(MAX_CODE_BITS + 1);
  readonly #sortedSymbols = new Uint16Array(MAX_SYMBOLS);

  read(input: BitInput, symbolCount: number): void {
    const lengths = readLengths(input, symbolCount);
    const shift = MAX_CODE_BITS - SHORT_CODE_BITS;
    this.shortCodes.fill(0);
    for (let length = 1, code = 0, count = 0; length <= MAX_CODE_BITS; length++) {
      for (let symbol = 0; symbol < symbolCount; symbol++) {
        if (lengths[symbol] !== length) continue;
        const next = code + (1 << MAX_CODE_BITS - length);
        if (next > 1 << MAX_CODE_BITS) throw damagedFault("a Huffman table has too many codes");
        if (length <= SHORT_CODE_BITS) {
          this.shortCodes.fill(symbol << 5 | length, code >> shift, next >> shift);
        }
        this.#sortedSymbols[count++] = symbol;
        code = next;
      }
      this.#codeEnds[length] = code;
      this.#symbolEnds[length] = count;
    }
  }

  /** The entry for the next MAX_CODE_BITS bits, where `shortCodes` has none. */
  findLongCode(code: number): number {
    for (let length = SHORT_CODE_BITS + 1; length <= MAX_CODE_BITS; length++) {
      const fromEnd = code - this.#codeEnds[length] >> MAX_CODE_BITS - length;
      if (fromEnd < 0) return this.#sortedSymbols[this.#symbolEnds[length] + fromEnd] << 5 | length;
    }
    throw damagedFault("a Huffman code is not in its table");
  }
}

/** Each length is a number of steps up or down from the one before. */
function readLengths(input: BitInput, count: number): Uint8Array {
  const lengths = new Uint8Array(count);
  for (let symbol = 0, length = input.read(5); symbol < count;) {
    if (length < 1 || length > MAX_CODE_BITS) throw damagedFault(`a Huffman code has ${length} bits`);
    if (input.read(1)) length += input.read(1) ? -1 : 1;
    else lengths[symbol++] = length;
  }
  return lengths;
}

// The hot loops that undo the Burrows-Wheeler transform, and the run-length code that came before it: in the
// transformed text, four equal bytes are followed by a count of further repeats.
//
// A cell holds one byte of the matrix's last column in its low 8 bits. `linkCells` puts the index of the cell
// that comes next in the text above them. A block has at most 900,000 cells, so the index fits.

const MAX_REPEAT = 255;

/** CRC-32 with the most significant bit first, unlike ZIP's. */
const CRC_STEP = /* @__PURE__ */ Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc << 1 ^ 0x04c11db7 & crc >> 31;
  return crc;
});

/** How far the links have been followed. */
interface TextPosition {
  cell: number;
  /** How many cells are still to be visited. */
  left: number;
  previous: number;
  /** How many bytes in a row have been `previous`. */
  equal: number;
  crc: number;
}

/** Yields the content of the first `size` cells, and returns its CRC. Overwrites `counts`. */
function* expandBlock(
  cells: Int32Array,
  size: number,
  counts: Int32Array,
  origin: number,
): Generator<Bytes, number> {
  if (origin >= size) throw damagedFault(`a block of ${size} bytes starts at ${origin}`);
  linkCells(cells, size, counts);
  const position = { cell: cells[origin], left: size, previous: -1, equal: 0, crc: -1 };
  for (let room = size; position.left > 0; room *= 8) {
    const chunk = new Uint8Array(Math.min(MAX_CHUNK_SIZE, room + 2 * MAX_REPEAT));
    const length = fillChunk(cells, position, chunk);
    if (length) yield chunk.slice(0, length);
  }
  return ~position.crc >>> 0;
}

/** `starts` comes in as each byte's count, and becomes where that byte starts in the sorted first column. */
function linkCells(cells: Int32Array, size: number, starts: Int32Array): void {
  for (let byte = 0, sum = 0; byte < 256; byte++) {
    const count = starts[byte];
    starts[byte] = sum;
    sum += count;
  }
  for (let i = 0; i < size; i++) cells[starts[cells[i] & 0xff]++] |= i << 8;
}

/**
 * Follows the links until `chunk` is nearly full, and returns the bytes written. The loop waits on memory, so
 * computing the CRC in it costs no time.
 */
function fillChunk(cells: Int32Array, position: TextPosition, chunk: Uint8Array): number {
  let { cell, left, previous, equal, crc } = position;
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
      previous = byte;
      chunk[at++] = byte;
      crc = crc << 8 ^ CRC_STEP[crc >>> 24 ^ byte];
    }
  }
  Object.assign(position, { cell, left, previous, equal, crc });
  return at;
}
