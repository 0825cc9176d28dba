// Methods 93 and 20: Zstandard frames (RFC 8878, 3.1).
//
// This file walks frames and blocks. A compressed block has its literals first, coded with a Huffman table, and then its
// sequences, coded with FSE tables. entropy.ts has both codes, and the buffer into which such a block is copied.
//
// The fzstd package is not used: 0.1.1 returns wrong bytes for matches over 64 MiB back, and does not bound a
// block's matches, so that a frame of 29 bytes keeps it busy for billions of steps.
import { type Bytes, u32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault, type Decode, DecoderInput, DecoderWindow } from "../decoder.ts";
import {
  bitsAt,
  block,
  buildFseTable,
  damagedFault,
  decodeHuffmanStream,
  findClosingBit,
  type FseTable,
  type HuffmanTable,
  log2,
  MAX_BLOCK_SIZE,
  PADDING,
  readFseTable,
  readHuffmanTable,
  type Span,
  takeBytes,
  takeSpan,
} from "./entropy.ts";

const FRAME_MAGIC = 0xfd2fb528;
/** Without its low 4 bits, which are free. */
const SKIPPABLE_MAGIC = 0x184d2a5;

// The flags that start a frame header. The other bits give the lengths of the dictionary ID and of the size.
const HAS_CHECKSUM = 4;
const RESERVED_FLAG = 8;
/** The header has no window size: the window is the whole content. */
const SINGLE_SEGMENT = 32;

// How a block, its literals or one of its FSE tables is given. The fourth value is invalid for a block, and
// for the other two it means that the table of an earlier block is used again.
const RAW = 0;
/** What 0 means for an FSE table. */
const PREDEFINED = 0;
const RLE = 1;
const COMPRESSED = 2;

interface FrameHeader {
  windowSize: number;
  size: number | undefined;
  hasChecksum: boolean;
}

/** Reads a little-endian number. One of no bytes is 0. */
async function readNumber(input: DecoderInput, length: number): Promise<number> {
  return (await input.take(length)).reduceRight((value, byte) => 256 * value + byte, 0);
}

/** Reads what follows a frame's magic number (3.1.1.1). */
async function readFrameHeader(input: DecoderInput): Promise<FrameHeader> {
  const flags = await readNumber(input, 1);
  if (flags & RESERVED_FLAG) throw damagedFault("a frame header has its reserved bit set");
  const singleSegment = flags & SINGLE_SEGMENT ? 1 : 0;
  const windowCode = await readNumber(input, 1 - singleSegment);
  const dictionary = await readNumber(input, 1 << (flags & 3) >> 1);
  if (dictionary) {
    throw new DataFault("unsupported", `the zstd data needs the outside dictionary ${dictionary}`);
  }
  const sizeLength = flags >> 6 ? 1 << (flags >> 6) : singleSegment;
  // A size of two bytes counts from 256.
  const sizeBase = sizeLength === 2 ? 256 : 0;
  const size = sizeLength ? await readNumber(input, sizeLength) + sizeBase : undefined;
  const declared = singleSegment ? Infinity : (8 + (windowCode & 7)) * 2 ** (7 + (windowCode >> 3));
  return { windowSize: Math.min(declared, size ?? Infinity), size, hasChecksum: (flags & HAS_CHECKSUM) > 0 };
}

async function* decodeFrame(input: DecoderInput, window: DecoderWindow): AsyncIterable<Bytes> {
  const { windowSize, size, hasChecksum } = await readFrameHeader(input);
  window.reset(windowSize);
  const blocks = new CompressedBlockDecoder(window);
  let total = 0;
  for (let last = 0; !last;) {
    const header = await readNumber(input, 3);
    const type = header >> 1 & 3;
    const length = header >> 3;
    last = header & 1;
    if (type > COMPRESSED || length > MAX_BLOCK_SIZE) {
      throw damagedFault(`a block has type ${type} and size ${length}`);
    }
    const body = await input.take(type === RLE ? 1 : length);
    let chunk: Bytes;
    if (type === RAW) chunk = body.slice();
    else if (type === RLE) chunk = new Uint8Array(length).fill(body[0]);
    else chunk = blocks.decode(body);
    total += chunk.length;
    if (size !== undefined && (last ? total !== size : total > size)) {
      throw damagedFault(`a frame that declares ${size} bytes has ${total}`);
    }
    window.append(chunk);
    if (chunk.length) yield chunk;
  }
  // The frame's own checksum is left unchecked: the entry's CRC-32 or authentication code covers the same.
  if (hasChecksum) await input.take(4);
}

export const decodeZstd: Decode = async function* (chunks, info) {
  const input = new DecoderInput(chunks, "zstd", info.budget);
  const window = new DecoderWindow(info);
  if (info.size && !await input.fillTo(1)) throw input.earlyEndFault();
  while (await input.fillTo(1)) {
    const magic = u32(await input.take(4), 0);
    if (magic === FRAME_MAGIC) yield* decodeFrame(input, window);
    else if (magic >>> 4 === SKIPPABLE_MAGIC) await input.skip(await readNumber(input, 4));
    else throw corruptDataFault("zstd", `has no frame header at byte ${input.position - 4}`);
  }
};

// The hot loop of a compressed block (RFC 8878, 3.1.1.3). After its literals, a block has sequences of the
// form "copy so many literals, then so many bytes from so far back".
//
// - The block is built in `output`. What lies before that is in the window. All entries share the buffers.
// - Three FSE states, each kept as its cell (see entropy.ts), share one stream that is read backwards. So
//   each read lowers `bit` first.
// - The symbol of an offset is its number of extra bits. That of a length is an index into the tables below.
// - `bit` is checked once for each sequence. The block's padding covers what one sequence can overrun.

// Short copies go a word at a time, and may write into the padding.
const literals = new Uint8Array(MAX_BLOCK_SIZE + PADDING);
const output = new Uint8Array(MAX_BLOCK_SIZE + PADDING);
const literalsView = new DataView(literals.buffer);
const outputView = new DataView(output.buffer);

/** For each length symbol: `smallest length << 5 | extra bits`. */
function buildLengthCodes(smallest: number, extraBits: number[]): Int32Array {
  return Int32Array.from(extraBits, (bits) => {
    const code = smallest << 5 | bits;
    smallest += 1 << bits;
    return code;
  });
}

const LONG_CODES = [7, 8, 9, 10, 11, 12, 13, 14, 15, 16];
const LITERAL_LENGTHS = buildLengthCodes(0, [...repeat(16, 0), 1, 1, 1, 1, 2, 2, 3, 3, 4, 6, ...LONG_CODES]);
const MATCH_LENGTHS = buildLengthCodes(3, [...repeat(32, 0), 1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, ...LONG_CODES]);

/** Decodes the blocks of one frame, which inherit tables and offsets from each other. */
class CompressedBlockDecoder {
  readonly #window: DecoderWindow;
  readonly #tables: FseTable[] = [];
  readonly #recentOffsets = Int32Array.of(1, 4, 8);
  readonly #literalsDecoder = new LiteralsDecoder();

  constructor(window: DecoderWindow) {
    this.#window = window;
  }

  decode(body: Uint8Array): Bytes {
    block.set(body, PADDING);
    const span = { at: PADDING, end: PADDING + body.length };
    const literalCount = this.#literalsDecoder.decode(span, literals);
    const count = readSequenceCount(span);
    if (count === 0) {
      if (span.at < span.end) throw damagedFault("a block goes on after its literals");
      return literals.slice(0, literalCount);
    }
    readSequenceTables(span, this.#tables);
    return output.slice(0, this.#decodeSequences(span, count, literalCount));
  }

  /** Decodes the sequences (3.1.1.3.2.1.2) and executes them (3.1.1.4). Returns the length of `output`. */
  #decodeSequences(span: Span, count: number, literalCount: number): number {
    const [literalTable, offsetTable, matchTable] = this.#tables;
    const window = this.#window;
    const windowView = new DataView(window.bytes.buffer);
    const firstBit = 8 * span.at;
    let bit = findClosingBit(span);
    let at = 0;
    let literalAt = 0;
    let bits = log2(literalTable.length);
    bit -= bits;
    let literalCell = literalTable[bitsAt(bit, bits)];
    bits = log2(offsetTable.length);
    bit -= bits;
    let offsetCell = offsetTable[bitsAt(bit, bits)];
    bits = log2(matchTable.length);
    bit -= bits;
    let matchCell = matchTable[bitsAt(bit, bits)];
    while (bit >= firstBit) {
      bits = offsetCell & 0xff;
      bit -= bits;
      const extra = bits > 24 ? bitsAt(bit, 16) | bitsAt(bit + 16, bits - 16) << 16 : bitsAt(bit, bits);
      const offsetValue = 1 << bits | extra;
      const matchCode = MATCH_LENGTHS[matchCell & 0xff];
      const literalCode = LITERAL_LENGTHS[literalCell & 0xff];
      bits = matchCode & 31;
      bit -= bits;
      const matchLength = (matchCode >> 5) + bitsAt(bit, bits);
      bits = literalCode & 31;
      bit -= bits;
      const literalLength = (literalCode >> 5) + bitsAt(bit, bits);
      if (literalAt + literalLength > literalCount) throw damagedFault("a sequence overruns the literals");
      if (at + matchLength + literalCount - literalAt > MAX_BLOCK_SIZE) {
        throw damagedFault("a block is too long");
      }

      copyToOutput(literals, literalsView, literalAt, at, literalLength);
      literalAt += literalLength;
      at += literalLength;
      const offset = this.#resolveOffset(offsetValue, literalLength);
      if (offset <= 0 || offset - at > (window.ringSize || window.at)) {
        throw damagedFault("a match is beyond the window");
      }
      copyMatch(window, windowView, at, offset, matchLength);
      at += matchLength;

      count--;
      if (count === 0) break;
      bits = literalCell >> 8 & 0xff;
      bit -= bits;
      literalCell = literalTable[(literalCell >> 16) + bitsAt(bit, bits)];
      bits = matchCell >> 8 & 0xff;
      bit -= bits;
      matchCell = matchTable[(matchCell >> 16) + bitsAt(bit, bits)];
      bits = offsetCell >> 8 & 0xff;
      bit -= bits;
      offsetCell = offsetTable[(offsetCell >> 16) + bitsAt(bit, bits)];
    }
    if (bit !== firstBit) throw damagedFault("the sequences do not end with their bit stream");
    output.set(literals.subarray(literalAt, literalCount), at);
    return at + literalCount - literalAt;
  }

  /**
   * Turns an offset value into an offset, or 0 if it is invalid (3.1.1.5). The values 1 to 3 name recent
   * offsets, and mean the next rank if there are no literals. A value of 2^31 or more arrives here negative.
   */
  #resolveOffset(value: number, literalLength: number): number {
    if (value < 0) return 0;
    const recent = this.#recentOffsets;
    // Ranks 0 to 2 are the recent offsets, 3 is the latest less one, and 4 is a new offset.
    let rank = 4;
    if (value <= 3) rank = literalLength > 0 ? value - 1 : value;
    if (rank === 0) return recent[0];
    let offset: number;
    if (rank === 4) offset = value - 3;
    else offset = rank === 3 ? recent[0] - 1 : recent[rank];
    if (rank > 1) recent[2] = recent[1];
    recent[1] = recent[0];
    recent[0] = offset;
    return offset;
  }
}

/** May overwrite 7 bytes after the copy. If `source` is `output`, the two ranges must not overlap. */
function copyToOutput(source: Uint8Array, view: DataView, from: number, to: number, length: number): void {
  if (length > 128 || from + length + 8 > source.length) {
    return output.set(source.subarray(from, from + length), to);
  }
  for (let i = 0; i < length; i += 8) {
    outputView.setInt32(to + i, view.getInt32(from + i, true), true);
    outputView.setInt32(to + i + 4, view.getInt32(from + i + 4, true), true);
  }
}

function copyMatch(window: DecoderWindow, view: DataView, at: number, offset: number, length: number): void {
  const end = at + length;
  // Up to two parts are in the window: one at the end of its ring, and one at the start.
  while (offset > at && at < end) {
    const from = window.at + at - offset;
    const count = Math.min(end - at, from < 0 ? -from : offset - at);
    copyToOutput(window.bytes, view, from < 0 ? from + window.ringSize : from, at, count);
    at += count;
  }
  // A match that overlaps itself repeats, so each copy can be twice as long as the last.
  for (const from = at - offset; at < end;) {
    const count = Math.min(end - at, at - from);
    copyToOutput(output, outputView, from, at, count);
    at += count;
  }
}

// The literals section of a compressed block (RFC 8878, 3.1.1.3.1).

/** Decodes the literals of one frame's blocks, which may reuse each other's Huffman table. */
class LiteralsDecoder {
  #table: HuffmanTable | undefined;

  /** Fills `literals`, and returns their number. */
  decode(span: Span, literals: Uint8Array): number {
    // The header has a type, a size format, the number of literals and, if they are coded, their coded size.
    const bit = 8 * span.at;
    const type = bitsAt(bit, 2);
    const format = bitsAt(bit + 2, 2);
    const sizeBits = (type < COMPRESSED ? [5, 12, 5, 20] : [10, 10, 14, 18])[format];
    const count = bitsAt(bit + (sizeBits === 5 ? 3 : 4), sizeBits);
    if (count > MAX_BLOCK_SIZE) throw damagedFault(`a block has ${count} literals`);
    takeBytes(span, (type < COMPRESSED ? sizeBits : 2 * sizeBits) + 4 >> 3);
    if (type === RAW) literals.set(block.subarray(takeBytes(span, count), span.at));
    else if (type === RLE) literals.fill(block[takeBytes(span, 1)], 0, count);
    else {
      const coded = takeSpan(span, bitsAt(bit + 4 + sizeBits, sizeBits));
      if (type === COMPRESSED) this.#table = readHuffmanTable(coded);
      if (!this.#table) throw damagedFault("a block reuses a Huffman table that there has not been");
      if (format === 0) decodeHuffmanStream(this.#table, coded, literals, 0, count);
      else decodeFourStreams(this.#table, coded, literals, count);
    }
    return count;
  }
}

/**
 * Each stream holds a quarter of the literals. The sizes of the first three come before them, in 16 bits
 * each.
 */
function decodeFourStreams(table: HuffmanTable, span: Span, literals: Uint8Array, count: number): void {
  const sizesAt = takeBytes(span, 6);
  const quarter = count + 3 >> 2;
  for (let i = 0; i < 3; i++) {
    const stream = takeSpan(span, bitsAt(8 * sizesAt + 16 * i, 16));
    decodeHuffmanStream(table, stream, literals, i * quarter, (i + 1) * quarter);
  }
  decodeHuffmanStream(table, span, literals, 3 * quarter, count);
}

// The header of a block's sequences section (RFC 8878, 3.1.1.3.2.1): their number, and three FSE tables.

function repeat(count: number, value: number): number[] {
  return Array(count).fill(value);
}

// Each of these lists is for literal lengths, offsets and match lengths, in that order.
const SYMBOL_COUNTS = [36, 32, 53];
const MAX_ACCURACIES = [9, 8, 9];
/** From 3.1.1.3.2.2. */
const PREDEFINED_TABLES = [
  buildFseTable([4, 3, ...repeat(11, 2), 1, 1, 1, ...repeat(9, 2), 3, 2, 1, 1, 1, 1, 1, -1, -1, -1, -1], 6),
  buildFseTable([...repeat(6, 1), 2, 2, 2, ...repeat(15, 1), ...repeat(5, -1)], 5),
  buildFseTable([1, 4, 3, ...repeat(6, 2), ...repeat(37, 1), ...repeat(7, -1)], 6),
];

/** The count takes one to three bytes. */
function readSequenceCount(span: Span): number {
  const first = block[takeBytes(span, 1)];
  if (first === 255) return 0x7f00 + bitsAt(8 * takeBytes(span, 2), 16);
  return first < 128 ? first : first - 128 << 8 | block[takeBytes(span, 1)];
}

/** Updates `tables`, which holds those of the frame's earlier blocks. */
function readSequenceTables(span: Span, tables: FseTable[]): void {
  const modes = block[takeBytes(span, 1)];
  if (modes & 3) throw damagedFault("a block has its reserved bits set");
  SYMBOL_COUNTS.forEach((symbolCount, i) => {
    const mode = modes >> 6 - 2 * i & 3;
    if (mode === PREDEFINED) tables[i] = PREDEFINED_TABLES[i];
    else if (mode === COMPRESSED) tables[i] = readFseTable(span, MAX_ACCURACIES[i], symbolCount);
    else if (mode === RLE) {
      const symbol = block[takeBytes(span, 1)];
      if (symbol >= symbolCount) throw damagedFault(`a sequence has the code ${symbol}`);
      tables[i] = Int32Array.of(symbol);
    } else if (!tables[i]) throw damagedFault("a block reuses an FSE table that there has not been");
  });
}
