// The twin of the block writer in ../../../deflate/block_encoder.ts, which explains each step.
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
import {
  CODES,
  COUNTS,
  DEFLATE_INPUT,
  DEFLATE_OUTPUT,
  DISTANCE_CODES,
  FIXED_LENGTHS,
  LENGTH_SYMBOLS,
  LENGTHS,
  RUNS,
  TALLY,
  TOKEN_CODES,
} from "../memory_layout.ts";
import { buildCodes, buildLengths, codes, counts, lengths } from "./code_builder.ts";
import { DISTANCE_TALLY_START, MATCH_BASE, MAX_DISTANCE_CODE_LENGTH, writeTokens } from "./token_writer.ts";

const MAX_STORED_SIZE = 65535;

const tally = changetype<StaticArray<i32>>(TALLY);
const tokenCodes = changetype<StaticArray<i32>>(TOKEN_CODES);
const distanceCodes = changetype<StaticArray<i32>>(DISTANCE_CODES);
const lengthSymbols = changetype<StaticArray<i32>>(LENGTH_SYMBOLS);
const runs = changetype<StaticArray<i32>>(RUNS);

let bitPosition = 0;
let runCount = 0;

export function prepareBlockWriter(): void {
  setFixedLengths(FIXED_LENGTHS);
  for (let index = 0, length = 3; index < 28; index++) {
    for (let extra = 0; extra < 1 << lengthExtraBits(index); extra++) {
      lengthSymbols[length++] = extra << 5 | index;
    }
  }
  lengthSymbols[258] = 28;
}

export function resetOutput(): void {
  bitPosition = 0;
  store<u8>(DEFLATE_OUTPUT, 0);
}

/** Returns the length of the output. Unless the stream has ended, an empty stored block fills the last byte. */
export function endOutput(ended: bool): i32 {
  if (!ended && bitPosition & 7) writeStored(0, 0, false);
  return bitPosition + 7 >> 3;
}

/** Writes the first `count` tokens, which stand for the input between `from` and `to`. */
export function writeBlock(count: i32, from: i32, to: i32, final: bool): void {
  const longestMatch = findLongestMatch();
  const extraBits = countSymbols(longestMatch);
  const fixedBits = countFixedBits();
  const dynamicBits = buildDynamicCodes();
  const storedBits = (-bitPosition - 3 & 7) + 32 + 8 * (to - from) + 40 * ((to - from - 1) / MAX_STORED_SIZE);
  if (storedBits <= min(fixedBits, dynamicBits) + extraBits) writeStored(from, to, final);
  else {
    const type = dynamicBits < fixedBits ? DYNAMIC_BLOCK : FIXED_BLOCK;
    writeBits(type << 1 | i32(final), 3);
    if (type === DYNAMIC_BLOCK) writeDynamicHeader();
    else memory.copy(LENGTHS, FIXED_LENGTHS, BLOCK_SYMBOLS);
    prepareTokenCodes(longestMatch);
    bitPosition = writeTokens(count, bitPosition);
    writeBits(codes[END_OF_BLOCK] >> 5, codes[END_OF_BLOCK] & 31);
  }
}

export function writeStored(from: i32, to: i32, final: bool): void {
  do {
    const size = min(to - from, MAX_STORED_SIZE);
    writeBits(i32(final && from + size === to), 3);
    const at = bitPosition + 7 >> 3;
    store<i32>(at, size | ~size << 16, DEFLATE_OUTPUT);
    memory.copy(DEFLATE_OUTPUT + at + 4, DEFLATE_INPUT + from, size);
    from += size;
    store<u8>(at + 4 + size, 0, DEFLATE_OUTPUT);
    bitPosition = at + 4 + size << 3;
  } while (from < to);
}

/** @inline */
function writeBits(bits: i32, count: i32): void {
  const at = bitPosition >> 3;
  store<i32>(at, i32(load<u8>(at, DEFLATE_OUTPUT)) | bits << (bitPosition & 7), DEFLATE_OUTPUT);
  bitPosition += count;
}

/** At least the length of the block's longest match. Most blocks need not look at most lengths. */
function findLongestMatch(): i32 {
  let length = 258;
  while (length > 6 && !v128.any_true(v128.load(MATCH_BASE + length - 3 << 2, TALLY))) length -= 4;
  return length;
}

function countSymbols(longestMatch: i32): i32 {
  let extraBits = 0;
  memory.copy(COUNTS, TALLY, 4 * 256);
  memory.fill(COUNTS + 4 * 256, 0, 4 * (ALL_SYMBOLS - 256));
  counts[END_OF_BLOCK] = 1;
  for (let length = 3; length <= longestMatch; length++) {
    counts[257 + (lengthSymbols[length] & 31)] += tally[MATCH_BASE + length];
  }
  for (let i = 0; i < 30; i++) {
    counts[DISTANCES_START + i] = tally[DISTANCE_TALLY_START + i];
    extraBits += counts[DISTANCES_START + i] * distanceExtraBits(i) + counts[257 + i] * lengthExtraBits(i);
  }
  return extraBits;
}

function countFixedBits(): i32 {
  let sums = i32x4.splat(0);
  for (let i = 0; i < BLOCK_SYMBOLS; i += 4) {
    const fourLengths = i32x4.extend_low_i16x8_u(v128.load8x8_u(i, FIXED_LENGTHS));
    sums = i32x4.add(sums, i32x4.mul(v128.load(i << 2, COUNTS), fourLengths));
  }
  return i32x4.extract_lane(sums, 0) + i32x4.extract_lane(sums, 1) + i32x4.extract_lane(sums, 2) +
    i32x4.extract_lane(sums, 3);
}

function buildDynamicCodes(): i32 {
  const symbolBits = buildLengths(0, DISTANCES_START, MAX_CODE_LENGTH) +
    buildLengths(DISTANCES_START, BLOCK_SYMBOLS, MAX_DISTANCE_CODE_LENGTH);
  runCount = 0;
  addRuns(0, countListedSymbols(0, 286));
  addRuns(DISTANCES_START, DISTANCES_START + countListedSymbols(DISTANCES_START, 30));
  const runBits = buildLengths(HEADER_START, ALL_SYMBOLS, 7);
  const runExtraBits = 2 * counts[HEADER_START + 16] + 3 * counts[HEADER_START + 17] +
    7 * counts[HEADER_START + 18];
  return 14 + 3 * countListedHeaderSymbols() + runBits + runExtraBits + symbolBits;
}

function addRuns(first: i32, end: i32): void {
  let count = runCount;
  for (let at = first; at < end;) {
    const length = i32(lengths[at]);
    const repeatsPrevious = at > first && lengths[at - 1] === length;
    let longestRun = 138;
    if (length) longestRun = repeatsPrevious ? 6 : 1;
    const stop = min(end, at + longestRun);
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

function countListedSymbols(first: i32, count: i32): i32 {
  while (!lengths[first + count - 1]) count--;
  return count;
}

function countListedHeaderSymbols(): i32 {
  let count = 19;
  while (!lengths[HEADER_START + HEADER_ORDER[count - 1]]) count--;
  return count;
}

function writeDynamicHeader(): void {
  const count = countListedHeaderSymbols();
  const literalCount = countListedSymbols(0, 286);
  const distanceCount = countListedSymbols(DISTANCES_START, 30);
  writeBits(literalCount - 257 | distanceCount - 1 << 5 | count - 4 << 10, 14);
  for (let i = 0; i < count; i++) writeBits(lengths[HEADER_START + HEADER_ORDER[i]], 3);
  buildCodes(HEADER_START, ALL_SYMBOLS);
  for (let i = 0; i < runCount; i++) {
    const symbol = runs[i] & 31;
    const code = codes[HEADER_START + symbol];
    writeBits(code >> 5 | runs[i] >> 5 << code, (code & 31) + repeatExtraBits(symbol));
  }
}

/** The code of a length that no token has is left over from an earlier block, and is never used. */
function prepareTokenCodes(longestMatch: i32): void {
  buildCodes(0, DISTANCES_START);
  buildCodes(DISTANCES_START, BLOCK_SYMBOLS);
  memory.copy(TOKEN_CODES, CODES, 4 * 256);
  for (let length = 3; length <= longestMatch; length++) {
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
