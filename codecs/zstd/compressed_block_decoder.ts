// A compressed zstd block (RFC 8878, 3.1.1.3): literals, then sequences of "copy so many literals, then
// so many bytes from so far back". It is built in `output`; what lies before that is in the window.
import type { Bytes } from "../../format/bytes.ts";
import type { DecoderWindow } from "../decoder_window.ts";
import {
  bitsAt,
  block,
  buildFse,
  claim,
  closingBit,
  damaged,
  decodeHuffman,
  log2,
  MAX_BLOCK_SIZE,
  PADDING,
  readFse,
  readHuffman,
  type Span,
  split,
  type Table,
} from "./block_buffer.ts";

const RAW = 0;
const PREDEFINED = 0;
const RLE = 1;
const COMPRESSED = 2;

// Short copies go a word at a time, and may write into the padding.
const literals = new Uint8Array(MAX_BLOCK_SIZE + PADDING);
const output = new Uint8Array(MAX_BLOCK_SIZE + PADDING);
const literalsView = new DataView(literals.buffer);
const outputView = new DataView(output.buffer);

const times = (count: number, value: number): number[] => Array(count).fill(value);

/** By length code: `smallest length << 5 | extra bits`. */
function lengthCodes(smallest: number, extraBits: number[]): Int32Array {
  return Int32Array.from(extraBits, (bits) => (smallest += 1 << bits) - (1 << bits) << 5 | bits);
}

const LONG_CODES = [7, 8, 9, 10, 11, 12, 13, 14, 15, 16];
const LITERAL_LENGTHS = lengthCodes(0, [...times(16, 0), 1, 1, 1, 1, 2, 2, 3, 3, 4, 6, ...LONG_CODES]);
const MATCH_LENGTHS = lengthCodes(3, [...times(32, 0), 1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, ...LONG_CODES]);

/** The codes of literal lengths, offsets and match lengths, with their default tables (3.1.1.3.2.2). */
const CODES = [{
  symbols: LITERAL_LENGTHS.length,
  maxAccuracy: 9,
  predefined: buildFse([
    4,
    3,
    ...times(11, 2),
    1,
    1,
    1,
    ...times(9, 2),
    3,
    2,
    ...times(5, 1),
    ...times(4, -1),
  ], 6),
}, {
  symbols: 32,
  maxAccuracy: 8,
  predefined: buildFse([...times(6, 1), 2, 2, 2, ...times(15, 1), ...times(5, -1)], 5),
}, {
  symbols: MATCH_LENGTHS.length,
  maxAccuracy: 9,
  predefined: buildFse([1, 4, 3, ...times(6, 2), ...times(37, 1), ...times(7, -1)], 6),
}];

/** Decodes the blocks of one frame, which inherit tables and offsets from each other. */
export class BlockDecoder {
  readonly #window: DecoderWindow;
  readonly #tables: Table[] = [];
  readonly #offsets = Int32Array.of(1, 4, 8);
  #huffman: Table | undefined;

  constructor(window: DecoderWindow) {
    this.#window = window;
  }

  decode(body: Uint8Array): Bytes {
    block.set(body, PADDING);
    const span = { at: PADDING, end: PADDING + body.length };
    const literalCount = this.#readLiterals(span);
    let count = block[claim(span, 1)];
    if (count === 255) count = 0x7f00 + bitsAt(8 * claim(span, 2), 16);
    else if (count > 127) count = count - 128 << 8 | block[claim(span, 1)];
    if (count === 0) {
      if (span.at < span.end) throw damaged("a block goes on after its literals");
      return literals.slice(0, literalCount);
    }
    this.#readTables(span);
    return output.slice(0, this.#runSequences(span, count, literalCount));
  }

  /** 3.1.1.3.1. Fills `literals`, and returns their number. */
  #readLiterals(span: Span): number {
    const bit = 8 * span.at;
    const type = bitsAt(bit, 2);
    const format = bitsAt(bit + 2, 2);
    const width = (type < COMPRESSED ? [5, 12, 5, 20] : [10, 10, 14, 18])[format];
    const count = bitsAt(bit + (width === 5 ? 3 : 4), width);
    if (count > MAX_BLOCK_SIZE) throw damaged(`a block has ${count} literals`);
    claim(span, (type < COMPRESSED ? width : 2 * width) + 4 >> 3);
    if (type === RAW) literals.set(block.subarray(claim(span, count), span.at));
    else if (type === RLE) literals.fill(block[claim(span, 1)], 0, count);
    else {
      const coded = split(span, bitsAt(bit + 4 + width, width));
      if (type === COMPRESSED) this.#huffman = readHuffman(coded);
      if (!this.#huffman) throw damaged("a block reuses a Huffman table that there has not been");
      if (format === 0) decodeHuffman(this.#huffman, coded, literals, 0, count);
      else decodeFourStreams(this.#huffman, coded, count);
    }
    return count;
  }

  /** 3.1.1.3.2.1. */
  #readTables(span: Span): void {
    const modes = block[claim(span, 1)];
    if (modes & 3) throw damaged("a block has its reserved bits set");
    CODES.forEach(({ symbols, maxAccuracy, predefined }, i) => {
      const mode = modes >> 6 - 2 * i & 3;
      if (mode === PREDEFINED) this.#tables[i] = predefined;
      else if (mode === COMPRESSED) this.#tables[i] = readFse(span, maxAccuracy, symbols);
      else if (mode === RLE) {
        const symbol = block[claim(span, 1)];
        if (symbol >= symbols) throw damaged(`a sequence has the code ${symbol}`);
        this.#tables[i] = Int32Array.of(symbol);
      } else if (!this.#tables[i]) throw damaged("a block reuses an FSE table that there has not been");
    });
  }

  /** 3.1.1.3.2.1.2 and 3.1.1.4. Fills `output`, and returns its length. */
  #runSequences(span: Span, count: number, literalCount: number): number {
    const [literalTable, offsetTable, matchTable] = this.#tables;
    const window = this.#window;
    const windowView = new DataView(window.bytes.buffer);
    const floor = 8 * span.at;
    let bit = closingBit(span);
    let bits = 0;
    let at = 0;
    let literalAt = 0;
    let literalCell = literalTable[bitsAt(bit -= bits = log2(literalTable.length), bits)];
    let offsetCell = offsetTable[bitsAt(bit -= bits = log2(offsetTable.length), bits)];
    let matchCell = matchTable[bitsAt(bit -= bits = log2(matchTable.length), bits)];
    while (bit >= floor) {
      bit -= bits = offsetCell & 0xff;
      const extra = bits > 24 ? bitsAt(bit, 16) | bitsAt(bit + 16, bits - 16) << 16 : bitsAt(bit, bits);
      const offsetValue = 1 << bits | extra;
      const matchCode = MATCH_LENGTHS[matchCell & 0xff];
      const literalCode = LITERAL_LENGTHS[literalCell & 0xff];
      const matchLength = (matchCode >> 5) + bitsAt(bit -= bits = matchCode & 31, bits);
      const literalLength = (literalCode >> 5) + bitsAt(bit -= bits = literalCode & 31, bits);
      if (literalAt + literalLength > literalCount) throw damaged("a sequence overruns the literals");
      if (at + matchLength + literalCount - literalAt > MAX_BLOCK_SIZE) throw damaged("a block is too long");

      copy(literals, literalsView, literalAt, at, literalLength);
      literalAt += literalLength;
      at += literalLength;
      const offset = this.#resolveOffset(offsetValue, literalLength);
      if (offset <= 0 || offset - at > (window.ringSize || window.at)) {
        throw damaged("a match is beyond the window");
      }
      copyMatch(window, windowView, at, offset, matchLength);
      at += matchLength;

      if (--count === 0) break;
      literalCell = literalTable[(literalCell >> 16) + bitsAt(bit -= bits = literalCell >> 8 & 0xff, bits)];
      matchCell = matchTable[(matchCell >> 16) + bitsAt(bit -= bits = matchCell >> 8 & 0xff, bits)];
      offsetCell = offsetTable[(offsetCell >> 16) + bitsAt(bit -= bits = offsetCell >> 8 & 0xff, bits)];
    }
    if (bit !== floor) throw damaged("the sequences do not end with their bit stream");
    output.set(literals.subarray(literalAt, literalCount), at);
    return at + literalCount - literalAt;
  }

  /** 3.1.1.5: the values 1 to 3 name recent offsets. One of 2^31 or more has come out negative. */
  #resolveOffset(value: number, literalLength: number): number {
    if (value < 0) return 0;
    const recent = this.#offsets;
    const rank = value > 3 ? 4 : literalLength > 0 ? value - 1 : value;
    if (rank === 0) return recent[0];
    const offset = rank === 4 ? value - 3 : rank === 3 ? recent[0] - 1 : recent[rank];
    if (rank > 1) recent[2] = recent[1];
    recent[1] = recent[0];
    return recent[0] = offset;
  }
}

function decodeFourStreams(table: Table, span: Span, count: number): void {
  const sizes = claim(span, 6);
  const share = count + 3 >> 2;
  for (let i = 0; i < 3; i++) {
    decodeHuffman(table, split(span, bitsAt(8 * sizes + 16 * i, 16)), literals, i * share, (i + 1) * share);
  }
  decodeHuffman(table, span, literals, 3 * share, count);
}

/** Copies into `output`, and may spoil 7 bytes after. Within `output`, only if the two parts are apart. */
function copy(source: Uint8Array, view: DataView, from: number, to: number, length: number): void {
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
  // Up to two parts are in the window: before the ring's seam, and after it.
  while (offset > at && at < end) {
    const from = window.at + at - offset;
    const count = Math.min(end - at, from < 0 ? -from : offset - at);
    copy(window.bytes, view, from < 0 ? from + window.ringSize : from, at, count);
    at += count;
  }
  // A match that overlaps itself repeats, so each copy can be twice as long as the last.
  for (const from = at - offset; at < end;) {
    const count = Math.min(end - at, at - from);
    copy(output, outputView, from, at, count);
    at += count;
  }
}
