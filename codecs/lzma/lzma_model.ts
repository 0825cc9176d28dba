// LZMA's symbols, shared by methods 14 and 95: literals, matches, and repeats of the last four distances.
//
// All probabilities are in one array, at the offsets below. `#state` recalls the last few kinds of symbol,
// and is below 7 after a literal. Distances are kept less one, as coded, and `#rep0` is checked against
// the window whenever it changes.
//
// Each context of a literal has a table at the end of the array. A header can ask for 4,096 of them, 6 MB in
// all, so a table is made only when its context first comes up.
import { corruptDataFault } from "../decoder.ts";
import type { DecoderWindow } from "../decoder_window.ts";
import { RangeDecoder } from "./range_decoder.ts";

/** No symbol takes more input than this. */
export const MAX_SYMBOL_BYTES = 32;

const STATES = 12;
const IS_MATCH = 0;
const IS_LONG_REP0 = IS_MATCH + STATES * 16;
const IS_REP = IS_LONG_REP0 + STATES * 16;
const NOT_REP0 = IS_REP + STATES;
const NOT_REP1 = NOT_REP0 + STATES;
const NOT_REP2 = NOT_REP1 + STATES;
const SLOT = NOT_REP2 + STATES;
const NEAR_DISTANCE = SLOT + 4 * 64;
const ALIGN = NEAR_DISTANCE + 128;
/** A length has 2 choices, 16 short and 16 middle trees of 8, and a long tree of 256. */
const MATCH_LENGTH = ALIGN + 16;
const REP_LENGTH = MATCH_LENGTH + 514;
const LITERAL = REP_LENGTH + 514;
const LITERAL_TABLE = 0x300;
/** As many tables as the usual properties need. */
const FIRST_TABLES = 8;
const EVEN_ODDS = 1024;
const END_MARKER = -1;

export class LzmaModel {
  readonly coder: RangeDecoder = new RangeDecoder();
  /** What is left to copy of a match that reached the end of a run. */
  pending = 0;
  /** What has stopped the decoding for good. The caller judges it, since a cut input can look like either. */
  halt: "end marker" | "match beyond its window" | undefined;
  readonly #window: DecoderWindow;
  /** Where each context's table begins, or 0 if it has none yet. */
  #tables = new Int32Array(0);
  #tablesEnd = LITERAL;
  #contextBits = 0;
  #literalMask = 0;
  #positionMask = 0;
  #state = 0;
  #rep0 = 0;
  #rep1 = 0;
  #rep2 = 0;
  #rep3 = 0;

  constructor(window: DecoderWindow) {
    this.#window = window;
  }

  /** Takes the byte that packs lc, lp and pb, and resets. LZMA2 allows lc + lp to be 4 at most. */
  configure(properties: number, maxLiteralBits: number): void {
    const lc = properties % 9;
    const lp = (properties / 9 | 0) % 5;
    const pb = properties / 45 | 0;
    if (pb > 4 || lc + lp > maxLiteralBits) {
      throw corruptDataFault("LZMA", `has invalid properties: lc=${lc}, lp=${lp}, pb=${pb}`);
    }
    this.#contextBits = lc;
    this.#literalMask = (1 << lp) - 1;
    this.#positionMask = (1 << pb) - 1;
    if (this.#tables.length !== 1 << lc + lp) this.#tables = new Int32Array(1 << lc + lp);
    if (!this.coder.probabilities.length) {
      this.coder.probabilities = new Uint16Array(LITERAL + FIRST_TABLES * LITERAL_TABLE);
    }
    this.reset();
  }

  reset(): void {
    this.coder.probabilities.fill(EVEN_ODDS, 0, LITERAL);
    this.#tables.fill(0);
    this.#tablesEnd = LITERAL;
    this.#state =
      this.#rep0 =
      this.#rep1 =
      this.#rep2 =
      this.#rep3 =
        0;
  }

  /** Takes the 5 bytes that open the range coder. */
  start(head: Uint8Array): void {
    if (!this.coder.start(head)) throw corruptDataFault("LZMA", "does not start as a range coder does");
  }

  /**
   * Decodes into the window up to `end`, a `halt`, or the first symbol that would start after input
   * position `lastStart`. With `stopIfSettled`, it also stops at `lastStart` if the stream could end there.
   */
  run(end: number, lastStart: number, stopIfSettled: boolean): void {
    const coder = this.coder;
    const tables = this.#tables;
    const { bytes, ringSize } = this.#window;
    let at = this.#copy(this.#window.at, end, this.pending);
    while (at < end) {
      if (coder.at >= lastStart && (coder.at > lastStart || stopIfSettled && coder.settled)) break;
      const state = this.#state;
      const position = at & this.#positionMask;
      if (coder.bit(IS_MATCH + (state << 4) + position) === 0) {
        const previous = at > 0 ? bytes[at - 1] : ringSize > 0 ? bytes[ringSize - 1] : 0;
        const context = ((at & this.#literalMask) << this.#contextBits) + (previous >> 8 - this.#contextBits);
        const table = tables[context] || this.#addTable(context);
        if (state < 7) {
          bytes[at++] = coder.tree(table, 0x100);
          this.#state = state < 4 ? 0 : state - 3;
        } else {
          const from = at - this.#rep0 - 1;
          bytes[at++] = coder.matchedLiteral(table, bytes[from < 0 ? from + ringSize : from]);
          this.#state = state < 10 ? state - 3 : state - 6;
        }
        continue;
      }
      const length = coder.bit(IS_REP + state) ? this.#repeat(state, position) : this.#match(state, position);
      if (this.#rep0 >>> 0 >= (ringSize || at)) {
        this.halt = this.#rep0 === END_MARKER ? "end marker" : "match beyond its window";
        break;
      }
      at = this.#copy(at, end, length);
    }
    this.#window.advance(at);
  }

  #addTable(context: number): number {
    const { coder } = this;
    const start = this.#tablesEnd;
    this.#tablesEnd += LITERAL_TABLE;
    if (this.#tablesEnd > coder.probabilities.length) {
      const larger = new Uint16Array(2 * start);
      larger.set(coder.probabilities);
      coder.probabilities = larger;
    }
    coder.probabilities.fill(EVEN_ODDS, start, this.#tablesEnd);
    this.#tables[context] = start;
    return start;
  }

  #copy(at: number, end: number, length: number): number {
    const { bytes, ringSize } = this.#window;
    const stop = Math.min(at + length, end);
    this.pending = at + length - stop;
    let from = at - this.#rep0 - 1;
    for (; from < 0 && at < stop; from++) bytes[at++] = bytes[from + ringSize];
    if (stop - at > 32 && stop - at <= at - from) bytes.copyWithin(at, from, from + stop - at);
    else while (at < stop) bytes[at++] = bytes[from++];
    return stop;
  }

  /** Decodes a match with a new distance, and returns its length. */
  #match(state: number, position: number): number {
    const coder = this.coder;
    const length = this.#length(MATCH_LENGTH, position);
    const slot = coder.tree(SLOT + (Math.min(length - 2, 3) << 6), 64);
    let distance = slot;
    if (slot >= 4) {
      const bits = (slot >> 1) - 1;
      distance = (2 | slot & 1) << bits;
      distance |= slot < 14
        ? coder.reverseTree(NEAR_DISTANCE + distance - slot, bits)
        : coder.direct(bits - 4) << 4 | coder.reverseTree(ALIGN, 4);
    }
    this.#rep3 = this.#rep2;
    this.#rep2 = this.#rep1;
    this.#rep1 = this.#rep0;
    this.#rep0 = distance;
    this.#state = state < 7 ? 7 : 10;
    return length;
  }

  /** Decodes a match at a recent distance, and returns its length. */
  #repeat(state: number, position: number): number {
    const coder = this.coder;
    if (coder.bit(NOT_REP0 + state)) {
      let distance = this.#rep1;
      if (coder.bit(NOT_REP1 + state)) {
        distance = this.#rep2;
        if (coder.bit(NOT_REP2 + state)) {
          distance = this.#rep3;
          this.#rep3 = this.#rep2;
        }
        this.#rep2 = this.#rep1;
      }
      this.#rep1 = this.#rep0;
      this.#rep0 = distance;
    } else if (!coder.bit(IS_LONG_REP0 + (state << 4) + position)) {
      this.#state = state < 7 ? 9 : 11;
      return 1;
    }
    this.#state = state < 7 ? 8 : 11;
    return this.#length(REP_LENGTH, position);
  }

  #length(base: number, position: number): number {
    const coder = this.coder;
    if (!coder.bit(base)) return 2 + coder.tree(base + 2 + (position << 3), 8);
    if (!coder.bit(base + 1)) return 10 + coder.tree(base + 130 + (position << 3), 8);
    return 18 + coder.tree(base + 258, 256);
  }
}
