// Writes tokens as the smallest of a stored, a fixed and a dynamic block (RFC 1951, 3.2.3).
//
// A token is a literal byte, or for a match:
//   bits 0-8    MATCH + the length
//   bits 9-13   the distance symbol
//   bits 14-26  the distance's extra bits
import type { Bytes } from "../../format/bytes.ts";
import {
  distanceExtraBits,
  DISTANCES,
  END_OF_BLOCK,
  HEADER_ORDER,
  lengthExtraBits,
  MAX_CODE_LENGTH,
  setFixedLengths,
  SYMBOLS,
} from "../deflate_codes.ts";
import { codeBuilder } from "./code_builder.ts";

export const MATCH = 253;
/** Tokens are counted by their low 9 bits, and from here by their distance symbol. */
export const DISTANCE_TALLY = 512;
export const TALLY_SIZE = DISTANCE_TALLY + 32;

/** With its 13 extra bits, a distance then fits in one write. The longer codes would save next to nothing. */
const MAX_DISTANCE_CODE_LENGTH = 11;
const MAX_STORED = 65535;
/** The code-length code's symbols follow the block's own. */
const HEADER = SYMBOLS;
const ALL_SYMBOLS = HEADER + 19;

/** Makes the functions that write blocks of `tokens`, counted in `tally`, that stand for bytes of `input`. */
export function blockWriter(input: Uint8Array, tokens: Int32Array, tally: Int32Array) {
  // No block is larger than its stored form, and the input's room for history covers the headers.
  const output = new Uint8Array(input.length);
  const view = new DataView(output.buffer);
  const counts = new Int32Array(ALL_SYMBOLS);
  const lengths = new Uint8Array(ALL_SYMBOLS);
  const codes = new Int32Array(ALL_SYMBOLS);
  /** `bits << 5 | count` for a token's low 9 bits: a length's code comes with its extra bits. */
  const tokenCodes = new Int32Array(DISTANCE_TALLY);
  /** `code << 10 | count << 5 | the code's own length`, where the count includes the extra bits. */
  const distanceCodes = new Int32Array(32);
  /** The dynamic header's code lengths, run-length coded: `extra << 5 | symbol`. */
  const runs = new Int32Array(SYMBOLS);
  const fixedLengths = new Uint8Array(SYMBOLS);
  setFixedLengths(fixedLengths);
  const { buildLengths, buildCodes } = codeBuilder(counts, lengths, codes);
  /** `extra << 5 | symbol - 257` for each match length. */
  const lengthSymbols = new Int32Array(259);
  for (let index = 0, length = 3; index < 28; index++) {
    for (let extra = 0; extra < 1 << lengthExtraBits(index); extra++) {
      lengthSymbols[length++] = extra << 5 | index;
    }
  }
  lengthSymbols[258] = 28;

  /** The bits written so far. The unused bits of the last byte are zero. */
  let position = 0;
  let runCount = 0;

  /** Writes up to 24 bits. */
  function put(bits: number, count: number): void {
    view.setInt32(position >> 3, output[position >> 3] | bits << (position & 7), true);
    position += count;
  }

  /** Turns the tally into symbol counts, and returns the number of extra bits. */
  function countSymbols(): number {
    let extraBits = 0;
    counts.fill(0, 256);
    for (let i = 0; i < 256; i++) counts[i] = tally[i];
    counts[END_OF_BLOCK] = 1;
    for (let length = 3; length <= 258; length++) {
      if (tally[MATCH + length]) counts[257 + (lengthSymbols[length] & 31)] += tally[MATCH + length];
    }
    for (let i = 0; i < 30; i++) {
      counts[DISTANCES + i] = tally[DISTANCE_TALLY + i];
      extraBits += counts[DISTANCES + i] * distanceExtraBits(i) + counts[257 + i] * lengthExtraBits(i);
    }
    return extraBits;
  }

  /** Adds the lengths of some symbols to `runs`. */
  function addRuns(first: number, end: number): void {
    let count = runCount;
    for (let at = first; at < end;) {
      const length = lengths[at];
      const repeats = at > first && lengths[at - 1] === length;
      const stop = Math.min(end, at + (length ? repeats ? 6 : 1 : 138));
      let run = 1;
      while (at + run < stop && lengths[at + run] === length) run++;
      const symbol = run < 3 ? length : length ? 16 : run < 11 ? 17 : 18;
      runs[count++] = run < 3 ? symbol : run - (symbol < 18 ? 3 : 11) << 5 | symbol;
      counts[HEADER + symbol]++;
      at += run < 3 ? 1 : run;
    }
    runCount = count;
  }

  /** How many of the symbols from `first` a header must list. */
  function listed(first: number, count: number): number {
    while (!lengths[first + count - 1]) count--;
    return count;
  }

  function listedInHeader(): number {
    let count = 19;
    while (!lengths[HEADER + HEADER_ORDER[count - 1]]) count--;
    return count;
  }

  /** Builds the dynamic codes, and returns the bits that they and the symbols take. */
  function planDynamic(): number {
    const bits = buildLengths(0, DISTANCES, MAX_CODE_LENGTH) +
      buildLengths(DISTANCES, SYMBOLS, MAX_DISTANCE_CODE_LENGTH);
    runCount = 0;
    addRuns(0, listed(0, 286));
    addRuns(DISTANCES, DISTANCES + listed(DISTANCES, 30));
    return bits + buildLengths(HEADER, ALL_SYMBOLS, 7) + 14 + 3 * listedInHeader() +
      2 * counts[HEADER + 16] + 3 * counts[HEADER + 17] + 7 * counts[HEADER + 18];
  }

  function writeDynamicHeader(): void {
    const count = listedInHeader();
    put(listed(0, 286) - 257 | listed(DISTANCES, 30) - 1 << 5 | count - 4 << 10, 14);
    for (let i = 0; i < count; i++) put(lengths[HEADER + HEADER_ORDER[i]], 3);
    buildCodes(HEADER, ALL_SYMBOLS);
    for (let i = 0; i < runCount; i++) {
      const symbol = runs[i] & 31;
      const code = codes[HEADER + symbol];
      put(code >> 5 | runs[i] >> 5 << code, (code & 31) + (symbol < 16 ? 0 : symbol < 18 ? symbol - 14 : 7));
    }
  }

  function prepareTokenCodes(): void {
    buildCodes(0, DISTANCES);
    buildCodes(DISTANCES, SYMBOLS);
    for (let i = 0; i < 256; i++) tokenCodes[i] = codes[i];
    for (let length = 3; length <= 258; length++) {
      if (!tally[MATCH + length]) continue;
      const index = lengthSymbols[length] & 31;
      const code = codes[257 + index];
      tokenCodes[MATCH + length] = (code | lengthSymbols[length] >> 5 << (code & 31) + 5) +
        lengthExtraBits(index);
    }
    for (let i = 0; i < 30; i++) {
      const code = codes[DISTANCES + i];
      distanceCodes[i] = code >> 5 << 10 | (code & 31) + distanceExtraBits(i) << 5 | code & 31;
    }
  }

  function writeTokens(count: number): void {
    // V8 sees that an array is constant only if it is named before the loop.
    const list = tokens, firstCodes = tokenCodes, secondCodes = distanceCodes, out = view;
    count |= 0;
    let at = position >> 3;
    let held = position & 7;
    let bits = output[at];
    for (let i = 0; i < count; i++) {
      const token = list[i];
      let code = firstCodes[token & 511];
      bits |= code >> 5 << held;
      held = held + (code & 31) | 0;
      out.setInt32(at, bits, true);
      at = at + (held >> 3) | 0;
      bits >>= held & 24;
      held &= 7;
      // For a literal this writes no bits, which is faster than a branch that cannot be predicted.
      code = secondCodes[token >> 9 & 31] & token << 23 >> 31;
      bits |= (code >> 10 | token >> 14 << code) << held;
      held = held + (code >> 5 & 31) | 0;
      out.setInt32(at, bits, true);
      at = at + (held >> 3) | 0;
      bits >>= held & 24;
      held &= 7;
    }
    position = at << 3 | held;
  }

  /** Writes bytes of the input as stored blocks, one at least. */
  function writeStored(from: number, to: number, final: boolean): void {
    do {
      const size = Math.min(to - from, MAX_STORED);
      put(final && from + size === to ? 1 : 0, 3);
      const at = position + 7 >> 3;
      view.setInt32(at, size | ~size << 16, true);
      output.set(input.subarray(from, from += size), at + 4);
      output[at + 4 + size] = 0;
      position = at + 4 + size << 3;
    } while (from < to);
  }

  /** Writes the first `count` tokens, which stand for the input between `from` and `to`. */
  function writeBlock(count: number, from: number, to: number, final: boolean): void {
    const extraBits = countSymbols();
    let fixed = 0;
    for (let i = 0; i < SYMBOLS; i++) fixed += counts[i] * fixedLengths[i];
    const dynamic = planDynamic();
    const stored = (-position - 3 & 7) + 32 + 8 * (to - from) + 40 * ((to - from - 1) / MAX_STORED | 0);
    if (stored <= Math.min(fixed, dynamic) + extraBits) writeStored(from, to, final);
    else {
      put((dynamic < fixed ? 4 : 2) | (final ? 1 : 0), 3);
      if (dynamic < fixed) writeDynamicHeader();
      else lengths.set(fixedLengths);
      prepareTokenCodes();
      writeTokens(count);
      put(codes[END_OF_BLOCK] >> 5, codes[END_OF_BLOCK] & 31);
    }
  }

  /** Hands over what was written. Unless the stream has ended, an empty stored block fills the last byte. */
  function take(ended: boolean): Bytes {
    if (!ended && position & 7) writeStored(0, 0, false);
    return output.slice(0, position + 7 >> 3);
  }

  function begin(): void {
    output[0] = position = 0;
  }

  return { begin, writeStored, writeBlock, take };
}
