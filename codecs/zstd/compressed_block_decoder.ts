// The hot loop of a compressed block (RFC 8878, 3.1.1.3). After its literals, a block has sequences of the
// form "copy so many literals, then so many bytes from so far back".
//
// - The block is built in `output`. What lies before that is in the window. All entries share the buffers.
// - Three FSE states, each kept as its cell (see fse_table.ts), share one stream that is read backwards. So
//   each read lowers `bit` first.
// - The symbol of an offset is its number of extra bits. That of a length is an index into the tables below.
// - `bit` is checked once for each sequence. The block's padding covers what one sequence can overrun.
import type { Bytes } from "../../format/bytes.ts";
import type { DecoderWindow } from "../decoder_window.ts";
import {
  bitsAt,
  block,
  damagedFault,
  findClosingBit,
  log2,
  MAX_BLOCK_SIZE,
  PADDING,
  type Span,
} from "./block_buffer.ts";
import type { FseTable } from "./fse_table.ts";
import { LiteralsDecoder } from "./literals_decoder.ts";
import { readSequenceCount, readSequenceTables, repeat } from "./sequences_header.ts";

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
export class CompressedBlockDecoder {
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
