// Writes tokens as the smallest of a stored, a fixed and a dynamic block (RFC 1951, 3.2.3).
import type { Bytes } from "../../format/bytes.ts";
import {
  ALL_SYMBOLS,
  BLOCK_SYMBOLS,
  distanceExtraBits,
  DISTANCES_START,
  DYNAMIC_BLOCK,
  END_OF_BLOCK,
  FIXED_BLOCK,
  HEADER_ORDER,
  HEADER_START,
  lengthExtraBits,
  MAX_CODE_LENGTH,
  repeatExtraBits,
  setFixedLengths,
} from "../deflate_codes.ts";
import { createCodeBuilder } from "./code_builder.ts";
import {
  createTokenWriter,
  DISTANCE_TALLY_START,
  MATCH_BASE,
  MAX_DISTANCE_CODE_LENGTH,
} from "./token_writer.ts";

const MAX_STORED_SIZE = 65535;

/** Makes the functions that write blocks of `tokens`, counted in `tally`, that stand for bytes of `input`. */
export function createBlockWriter(input: Uint8Array, tokens: Int32Array, tally: Int32Array) {
  // No block is larger than its stored form, and the input's room for history covers the headers.
  const output = new Uint8Array(input.length);
  const view = new DataView(output.buffer);
  const counts = new Int32Array(ALL_SYMBOLS);
  const lengths = new Uint8Array(ALL_SYMBOLS);
  const codes = new Int32Array(ALL_SYMBOLS);
  // The layout of these two is in token_writer.ts.
  const tokenCodes = new Int32Array(DISTANCE_TALLY_START);
  const distanceCodes = new Int32Array(32);
  const writeTokens = createTokenWriter(tokens, tokenCodes, distanceCodes, output);
  /** The dynamic header's code lengths, run-length coded: `extra << 5 | symbol`. */
  const runs = new Int32Array(BLOCK_SYMBOLS);
  const fixedLengths = new Uint8Array(BLOCK_SYMBOLS);
  setFixedLengths(fixedLengths);
  const { buildLengths, buildCodes } = createCodeBuilder(counts, lengths, codes);
  /** `extra << 5 | symbol - 257` for each match length. */
  const lengthSymbols = new Int32Array(259);
  for (let index = 0, length = 3; index < 28; index++) {
    for (let extra = 0; extra < 1 << lengthExtraBits(index); extra++) {
      lengthSymbols[length++] = extra << 5 | index;
    }
  }
  lengthSymbols[258] = 28;

  /** The bits written so far. The unused bits of the last byte are zero. */
  let bitPosition = 0;
  let runCount = 0;

  /** Writes up to 24 bits. */
  function writeBits(bits: number, count: number): void {
    view.setInt32(bitPosition >> 3, output[bitPosition >> 3] | bits << (bitPosition & 7), true);
    bitPosition += count;
  }

  /** Turns the tally into symbol counts, and returns the number of extra bits. */
  function countSymbols(): number {
    let extraBits = 0;
    counts.fill(0, 256);
    for (let i = 0; i < 256; i++) counts[i] = tally[i];
    counts[END_OF_BLOCK] = 1;
    for (let length = 3; length <= 258; length++) {
      if (tally[MATCH_BASE + length]) {
        counts[257 + (lengthSymbols[length] & 31)] += tally[MATCH_BASE + length];
      }
    }
    for (let i = 0; i < 30; i++) {
      counts[DISTANCES_START + i] = tally[DISTANCE_TALLY_START + i];
      extraBits += counts[DISTANCES_START + i] * distanceExtraBits(i) + counts[257 + i] * lengthExtraBits(i);
    }
    return extraBits;
  }

  /** Adds the lengths of some symbols to `runs`. See `repeatExtraBits` for what 16, 17 and 18 stand for. */
  function addRuns(first: number, end: number): void {
    let count = runCount;
    for (let at = first; at < end;) {
      const length = lengths[at];
      const repeatsPrevious = at > first && lengths[at - 1] === length;
      let longestRun = 138;
      if (length) longestRun = repeatsPrevious ? 6 : 1;
      const stop = Math.min(end, at + longestRun);
      let run = 1;
      while (at + run < stop && lengths[at + run] === length) run++;
      let symbol = length;
      let extra = 0;
      if (run < 3) run = 1;
      else if (run < 11) {
        symbol = length ? 16 : 17;
        extra = run - 3;
      } else {
        symbol = 18;
        extra = run - 11;
      }
      runs[count++] = extra << 5 | symbol;
      counts[HEADER_START + symbol]++;
      at += run;
    }
    runCount = count;
  }

  /** How many of the `count` symbols from `first` a header must list: all up to the last one in use. */
  function countListedSymbols(first: number, count: number): number {
    while (!lengths[first + count - 1]) count--;
    return count;
  }

  function countListedHeaderSymbols(): number {
    let count = 19;
    while (!lengths[HEADER_START + HEADER_ORDER[count - 1]]) count--;
    return count;
  }

  /** Builds the dynamic codes, and returns the bits that they and the symbols take. */
  function buildDynamicCodes(): number {
    const symbolBits = buildLengths(0, DISTANCES_START, MAX_CODE_LENGTH) +
      buildLengths(DISTANCES_START, BLOCK_SYMBOLS, MAX_DISTANCE_CODE_LENGTH);
    runCount = 0;
    addRuns(0, countListedSymbols(0, 286));
    addRuns(DISTANCES_START, DISTANCES_START + countListedSymbols(DISTANCES_START, 30));
    const runBits = buildLengths(HEADER_START, ALL_SYMBOLS, 7);
    const runExtraBits = 2 * counts[HEADER_START + 16] + 3 * counts[HEADER_START + 17] +
      7 * counts[HEADER_START + 18];
    // The header starts with three counts in 14 bits, and 3 bits for each length of the code-length code.
    return 14 + 3 * countListedHeaderSymbols() + runBits + runExtraBits + symbolBits;
  }

  function writeDynamicHeader(): void {
    const count = countListedHeaderSymbols();
    writeBits(
      countListedSymbols(0, 286) - 257 | countListedSymbols(DISTANCES_START, 30) - 1 << 5 | count - 4 << 10,
      14,
    );
    for (let i = 0; i < count; i++) writeBits(lengths[HEADER_START + HEADER_ORDER[i]], 3);
    buildCodes(HEADER_START, ALL_SYMBOLS);
    for (let i = 0; i < runCount; i++) {
      const symbol = runs[i] & 31;
      const code = codes[HEADER_START + symbol];
      writeBits(code >> 5 | runs[i] >> 5 << code, (code & 31) + repeatExtraBits(symbol));
    }
  }

  function prepareTokenCodes(): void {
    buildCodes(0, DISTANCES_START);
    buildCodes(DISTANCES_START, BLOCK_SYMBOLS);
    for (let i = 0; i < 256; i++) tokenCodes[i] = codes[i];
    for (let length = 3; length <= 258; length++) {
      if (!tally[MATCH_BASE + length]) continue;
      const index = lengthSymbols[length] & 31;
      const code = codes[257 + index];
      tokenCodes[MATCH_BASE + length] = (code | lengthSymbols[length] >> 5 << (code & 31) + 5) +
        lengthExtraBits(index);
    }
    for (let i = 0; i < 30; i++) {
      const code = codes[DISTANCES_START + i];
      distanceCodes[i] = code >> 5 << 10 | (code & 31) + distanceExtraBits(i) << 5 | code & 31;
    }
  }

  /** Writes bytes of the input as stored blocks, one at least. */
  function writeStored(from: number, to: number, final: boolean): void {
    do {
      const size = Math.min(to - from, MAX_STORED_SIZE);
      writeBits(final && from + size === to ? 1 : 0, 3);
      const at = bitPosition + 7 >> 3;
      view.setInt32(at, size | ~size << 16, true);
      output.set(input.subarray(from, from + size), at + 4);
      from += size;
      output[at + 4 + size] = 0;
      bitPosition = at + 4 + size << 3;
    } while (from < to);
  }

  /** Writes the first `count` tokens, which stand for the input between `from` and `to`. */
  function writeBlock(count: number, from: number, to: number, final: boolean): void {
    const extraBits = countSymbols();
    let fixedBits = 0;
    for (let i = 0; i < BLOCK_SYMBOLS; i++) fixedBits += counts[i] * fixedLengths[i];
    const dynamicBits = buildDynamicCodes();
    // Padding to a byte, two 16-bit lengths, the bytes, and a header of 5 bytes for each further stored
    // block.
    const storedBits = (-bitPosition - 3 & 7) + 32 + 8 * (to - from) +
      40 * ((to - from - 1) / MAX_STORED_SIZE | 0);
    if (storedBits <= Math.min(fixedBits, dynamicBits) + extraBits) writeStored(from, to, final);
    else {
      const type = dynamicBits < fixedBits ? DYNAMIC_BLOCK : FIXED_BLOCK;
      writeBits(type << 1 | (final ? 1 : 0), 3);
      if (type === DYNAMIC_BLOCK) writeDynamicHeader();
      else lengths.set(fixedLengths);
      prepareTokenCodes();
      bitPosition = writeTokens(count, bitPosition);
      writeBits(codes[END_OF_BLOCK] >> 5, codes[END_OF_BLOCK] & 31);
    }
  }

  /** Hands over what was written. Unless the stream has ended, an empty stored block fills the last byte. */
  function takeOutput(ended: boolean): Bytes {
    if (!ended && bitPosition & 7) writeStored(0, 0, false);
    return output.slice(0, bitPosition + 7 >> 3);
  }

  function resetOutput(): void {
    bitPosition = 0;
    output[0] = 0;
  }

  return { resetOutput, writeStored, writeBlock, takeOutput };
}
