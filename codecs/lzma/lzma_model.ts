// The hot loop over LZMA's symbols: literals, matches, and repeats of the last four distances.
//
// - All probabilities are in one array, at the offsets below.
// - `#state` recalls the last few kinds of symbol. It is below 7 after a literal. A match makes it 7, a
//   repeat 8 and a repeat of one byte 9; or, if the symbol before was not a literal, 10 for a match and 11
//   for a repeat.
// - Distances are kept less one, as coded, and `#rep0` is checked against the window whenever it changes.
// - Each context of a literal has a table at the end of the array. A header can ask for 4,096 of them, 6 MB
//   in all, so a table is made only when its context first comes up.
import { corruptDataFault, type DecoderWindow } from "../decoder.ts";
import { RangeDecoder } from "./range_decoder.ts";

/** The bytes that open the range coder. */
export const CODER_START_SIZE = 5;
/** No symbol takes more input than this. */
export const MAX_SYMBOL_BYTES = 32;
/** The distance, all 32 bits set, that marks the end of the data. */
const END_MARKER = -1;

const STATES = 12;
// A symbol starts with these yes-or-no choices, each by state. The first two also go by 16 positions.
const IS_MATCH = 0;
const IS_LONG_REP0 = IS_MATCH + STATES * 16;
const IS_REP = IS_LONG_REP0 + STATES * 16;
const NOT_REP0 = IS_REP + STATES;
const NOT_REP1 = NOT_REP0 + STATES;
const NOT_REP2 = NOT_REP1 + STATES;
// A new distance has a slot. Its further bits are modelled if it is near, and otherwise only its lowest four.
const SLOT = NOT_REP2 + STATES;
const NEAR_DISTANCE = SLOT + 4 * 64;
const ALIGN = NEAR_DISTANCE + 128;
/** A length has 2 choices, 16 short and 16 middle trees of 8, and a long tree of 256. */
const MATCH_LENGTH = ALIGN + 16;
const REP_LENGTH = MATCH_LENGTH + 514;
const LITERAL = REP_LENGTH + 514;
const LITERAL_TABLE_SIZE = 0x300;
/** As many tables as the usual properties need. */
const INITIAL_TABLE_COUNT = 8;
const EVEN_ODDS = 1024;

export class LzmaModel {
  readonly coder: RangeDecoder = new RangeDecoder();
  /** What is left to copy of a match that reached the `end` of the last `decode`. */
  matchLeft = 0;
  /** What has stopped the decoding for good. The caller judges it, since a cut input can look like either. */
  stopReason: "end marker" | "match beyond its window" | undefined;
  readonly #window: DecoderWindow;
  /** Where each context's table begins, or 0 if it has none yet. */
  #literalTables = new Int32Array(0);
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

  /**
   * Takes the properties byte, and resets. A literal's context is `lc` bits of the previous byte and `lp`
   * bits of the position, at most `maxLiteralBits` together. Other symbols depend on `pb` bits of the
   * position.
   */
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
    if (this.#literalTables.length !== 1 << lc + lp) this.#literalTables = new Int32Array(1 << lc + lp);
    if (!this.coder.probabilities.length) {
      this.coder.probabilities = new Uint16Array(LITERAL + INITIAL_TABLE_COUNT * LITERAL_TABLE_SIZE);
    }
    this.reset();
  }

  reset(): void {
    this.coder.probabilities.fill(EVEN_ODDS, 0, LITERAL);
    this.#literalTables.fill(0);
    this.#tablesEnd = LITERAL;
    this.#state = 0;
    this.#rep0 = 0;
    this.#rep1 = 0;
    this.#rep2 = 0;
    this.#rep3 = 0;
  }

  /** Takes the bytes that open the range coder. */
  start(head: Uint8Array): void {
    if (!this.coder.start(head)) throw corruptDataFault("LZMA", "does not start as a range coder does");
  }

  /**
   * Decodes into the window up to `end`, a `stopReason`, or the first symbol that would start after input
   * position `lastStart`. With `stopIfCanEnd`, it also stops at `lastStart` if the stream could end there.
   */
  decode(end: number, lastStart: number, stopIfCanEnd: boolean): void {
    const coder = this.coder;
    const tables = this.#literalTables;
    const { bytes, ringSize } = this.#window;
    let at = this.#copyMatch(this.#window.at, end, this.matchLeft);
    while (at < end) {
      if (coder.at >= lastStart && (coder.at > lastStart || stopIfCanEnd && coder.canEnd)) break;
      const state = this.#state;
      const position = at & this.#positionMask;
      if (coder.readBit(IS_MATCH + (state << 4) + position) === 0) {
        let previous = 0;
        if (at > 0) previous = bytes[at - 1];
        else if (ringSize > 0) previous = bytes[ringSize - 1];
        const context = ((at & this.#literalMask) << this.#contextBits) + (previous >> 8 - this.#contextBits);
        const table = tables[context] || this.#addLiteralTable(context);
        if (state < 7) {
          bytes[at++] = coder.readTree(table, 0x100);
          this.#state = state < 4 ? 0 : state - 3;
        } else {
          const from = at - this.#rep0 - 1;
          bytes[at++] = coder.readMatchedLiteral(table, bytes[from < 0 ? from + ringSize : from]);
          this.#state = state < 10 ? state - 3 : state - 6;
        }
        continue;
      }
      const length = coder.readBit(IS_REP + state)
        ? this.#readRepeat(state, position)
        : this.#readMatch(state, position);
      if (this.#rep0 >>> 0 >= (ringSize || at)) {
        this.stopReason = this.#rep0 === END_MARKER ? "end marker" : "match beyond its window";
        break;
      }
      at = this.#copyMatch(at, end, length);
    }
    this.#window.advance(at);
  }

  /** Makes a context's table, and returns where it begins. */
  #addLiteralTable(context: number): number {
    const { coder } = this;
    const start = this.#tablesEnd;
    this.#tablesEnd += LITERAL_TABLE_SIZE;
    if (this.#tablesEnd > coder.probabilities.length) {
      const larger = new Uint16Array(2 * start);
      larger.set(coder.probabilities);
      coder.probabilities = larger;
    }
    coder.probabilities.fill(EVEN_ODDS, start, this.#tablesEnd);
    this.#literalTables[context] = start;
    return start;
  }

  /** Copies from distance `#rep0`, but not past `end`. Returns where the copy stopped. */
  #copyMatch(at: number, end: number, length: number): number {
    const { bytes, ringSize } = this.#window;
    const stop = Math.min(at + length, end);
    this.matchLeft = at + length - stop;
    let from = at - this.#rep0 - 1;
    for (; from < 0 && at < stop; from++) bytes[at++] = bytes[from + ringSize];
    // A long match that does not overlap itself is faster in one call.
    if (stop - at > 32 && stop - at <= at - from) bytes.copyWithin(at, from, from + stop - at);
    else while (at < stop) bytes[at++] = bytes[from++];
    return stop;
  }

  /** Decodes a match with a new distance, and returns its length. */
  #readMatch(state: number, position: number): number {
    const coder = this.coder;
    const length = this.#readLength(MATCH_LENGTH, position);
    const slot = coder.readTree(SLOT + (Math.min(length - 2, 3) << 6), 64);
    // Slots below 4 are distances. The others give a distance's top two bits, and how many bits follow.
    let distance = slot;
    if (slot >= 4) {
      const bits = (slot >> 1) - 1;
      distance = (2 | slot & 1) << bits;
      distance |= slot < 14
        ? coder.readReverseTree(NEAR_DISTANCE + distance - slot, bits)
        : coder.readDirect(bits - 4) << 4 | coder.readReverseTree(ALIGN, 4);
    }
    this.#rep3 = this.#rep2;
    this.#rep2 = this.#rep1;
    this.#rep1 = this.#rep0;
    this.#rep0 = distance;
    this.#state = state < 7 ? 7 : 10;
    return length;
  }

  /** Decodes a match at a recent distance, and returns its length. */
  #readRepeat(state: number, position: number): number {
    const coder = this.coder;
    if (coder.readBit(NOT_REP0 + state)) {
      let distance = this.#rep1;
      if (coder.readBit(NOT_REP1 + state)) {
        distance = this.#rep2;
        if (coder.readBit(NOT_REP2 + state)) {
          distance = this.#rep3;
          this.#rep3 = this.#rep2;
        }
        this.#rep2 = this.#rep1;
      }
      this.#rep1 = this.#rep0;
      this.#rep0 = distance;
    } else if (!coder.readBit(IS_LONG_REP0 + (state << 4) + position)) {
      this.#state = state < 7 ? 9 : 11;
      return 1;
    }
    this.#state = state < 7 ? 8 : 11;
    return this.#readLength(REP_LENGTH, position);
  }

  /** Decodes a length of 2 to 9, 10 to 17, or 18 to 273, from the probabilities at `base`. */
  #readLength(base: number, position: number): number {
    const coder = this.coder;
    if (!coder.readBit(base)) return 2 + coder.readTree(base + 2 + (position << 3), 8);
    if (!coder.readBit(base + 1)) return 10 + coder.readTree(base + 130 + (position << 3), 8);
    return 18 + coder.readTree(base + 258, 256);
  }
}
