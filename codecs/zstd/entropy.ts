// Zstandard's two codes, FSE and Huffman (RFC 8878, 4), and the block of bits that they are read from.
import type { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault } from "../decoder.ts";

const MAX_HUFFMAN_BITS = 11;

// The buffer that holds the compressed block being decoded, and the ways to read it.
//
// Positions named `bit` count bits from the start of `block`. Coded streams are read backwards, from a
// closing 1 bit down to their first byte. The block has PADDING on both sides, so a loop may overrun by
// one step before it checks. A block is decoded synchronously, so all entries share this buffer.

export const MAX_BLOCK_SIZE = 128 * 1024;
export const PADDING = 32;

export const block: Uint8Array = /* @__PURE__ */ new Uint8Array(MAX_BLOCK_SIZE + 2 * PADDING);
const view = /* @__PURE__ */ new DataView(block.buffer);

/** A part of `block` that is still to be read, in bytes. */
export interface Span {
  at: number;
  end: number;
}

export function damagedFault(why: string): DataFault {
  return corruptDataFault("zstd", `is damaged: ${why}`);
}

export const log2 = (value: number): number => 31 - Math.clz32(value);

/** Up to 25 bits, from `bit` upwards. */
export function bitsAt(bit: number, count: number): number {
  return view.getInt32(bit >> 3, true) >> (bit & 7) & (1 << count) - 1;
}

/** Consumes `length` bytes, and returns where they start. */
export function takeBytes(span: Span, length: number): number {
  if (length > span.end - span.at) throw damagedFault("a section overruns its block");
  span.at += length;
  return span.at - length;
}

/** Consumes `length` bytes as a span of their own. */
export function takeSpan(span: Span, length: number): Span {
  return { at: takeBytes(span, length), end: span.at };
}

/** Where a backward stream's closing bit is. */
export function findClosingBit({ at, end }: Span): number {
  if (at >= end || block[end - 1] === 0) throw damagedFault("a bit stream has no closing bit");
  return 8 * (end - 1) + log2(block[end - 1]);
}

// Tables for finite state entropy, or FSE (RFC 8878, 4.1). The state is an index into the table.

/** 2^accuracy cells, each `next state's base << 16 | bits to read << 8 | symbol`. */
export type FseTable = Int32Array;

/**
 * Builds a table from each symbol's count (4.1.1). They add up to 2^accuracy, where -1 is a rare symbol that
 * takes one cell.
 */
export function buildFseTable(counts: readonly number[], accuracy: number): FseTable {
  const size = 1 << accuracy;
  const table = new Int32Array(size);
  let free = size;
  let cell = 0;
  // Rare symbols take the last cells. The others are spread over the cells before those.
  counts.forEach((count, symbol) => {
    if (count < 0) table[--free] = symbol;
  });
  counts.forEach((count, symbol) => {
    for (; count > 0; count--) {
      table[cell] = symbol;
      do cell = cell + (size >> 1) + (size >> 3) + 3 & size - 1; while (cell >= free);
    }
  });
  const nextStates = counts.map(Math.abs);
  for (cell = 0; cell < size; cell++) {
    const symbol = table[cell];
    const state = nextStates[symbol];
    nextStates[symbol]++;
    const bits = accuracy - log2(state);
    table[cell] |= (state << bits) - size << 16 | bits << 8;
  }
  return table;
}

/** Reads the counts that describe a table (4.1.1), and builds it. */
export function readFseTable(span: Span, maxAccuracy: number, symbolCount: number): FseTable {
  let bit = 8 * span.at + 4;
  const accuracy = bitsAt(bit - 4, 4) + 5;
  const counts: number[] = [];
  let left = 1 << accuracy;
  while (left > 0 && counts.length < symbolCount && bit < 8 * span.end) {
    // The values run from 0 to left + 1, and the lowest `shortValues` of them take one bit less.
    const bits = log2(left + 1);
    const shortValues = (2 << bits) - left - 2;
    let value = bitsAt(bit, bits);
    bit += bits;
    if (value >= shortValues) {
      if (bitsAt(bit, 1)) value += (1 << bits) - shortValues;
      bit++;
    }
    counts.push(value - 1);
    left -= Math.abs(value - 1);
    // A count of zero is followed by the number of further zeros, in 2-bit parts of which 3 is not the last.
    for (let zeros = value === 1 ? 3 : 0; zeros === 3 && counts.length < symbolCount; bit += 2) {
      zeros = bit < 8 * span.end ? bitsAt(bit, 2) : 0;
      for (let i = 0; i < zeros; i++) counts.push(0);
    }
  }
  if (left !== 0 || accuracy > maxAccuracy) throw damagedFault("an FSE table is invalid");
  takeBytes(span, (bit + 7 >> 3) - span.at);
  return buildFseTable(counts, accuracy);
}

// Reads the Huffman table for a block's literals (RFC 8878, 4.2.1), which is described by a weight for each
// symbol.

/** One cell for each value of the next bits, as many as the longest code has: `code length << 8 | symbol`. */
export type HuffmanTable = Int32Array;

/** Reads FSE-coded weights (4.2.1.2). Two states take turns, until one of them runs out of bits. */
function readCodedWeights(span: Span): number[] {
  const table = readFseTable(span, 6, MAX_HUFFMAN_BITS + 1);
  const accuracy = log2(table.length);
  let bit = findClosingBit(span) - 2 * accuracy;
  const states = [bitsAt(bit + accuracy, accuracy), bitsAt(bit, accuracy)];
  const weights: number[] = [];
  for (let turn = 0; bit >= 8 * span.at && weights.length < 254; turn ^= 1) {
    const cell = table[states[turn]];
    const bits = cell >> 8 & 0xff;
    weights.push(cell & 0xff);
    bit -= bits;
    states[turn] = (cell >> 16) + bitsAt(bit, bits);
    if (bit < 8 * span.at) return [...weights, table[states[turn ^ 1]] & 0xff];
  }
  throw damagedFault("the Huffman weights are invalid");
}

/** A first byte under 128 is the size of FSE-coded weights. Any other counts weights of 4 bits each. */
function readWeights(span: Span): number[] {
  const header = block[takeBytes(span, 1)];
  if (header < 128) return readCodedWeights(takeSpan(span, header));
  const length = header - 127;
  const at = takeBytes(span, length + 1 >> 1);
  return Array.from({ length }, (_, i) => block[at + (i >> 1)] >> (i & 1 ? 0 : 4) & 15);
}

/** A symbol of weight w takes 2^(w-1) cells, and the last symbol takes those that are left. */
export function readHuffmanTable(span: Span): HuffmanTable {
  const weights = readWeights(span);
  const used = weights.reduce((sum, weight) => sum + (1 << weight >> 1), 0);
  const maxBits = log2(used) + 1;
  const left = (1 << maxBits) - used;
  // The last symbol can take what is left only if that is a power of two.
  if (!used || maxBits > MAX_HUFFMAN_BITS || left & left - 1) {
    throw damagedFault("a Huffman table is invalid");
  }
  weights.push(log2(left) + 1);
  const table = new Int32Array(1 << maxBits);
  for (let weight = 1, cell = 0; weight <= maxBits; weight++) {
    for (let symbol = 0; symbol < weights.length; symbol++) {
      if (weights[symbol] !== weight) continue;
      const end = cell + (1 << weight - 1);
      table.fill(maxBits + 1 - weight << 8 | symbol, cell, end);
      cell = end;
    }
  }
  return table;
}

// The hot loop over Huffman-coded literals (RFC 8878, 4.2.2).
//
// The stream is read backwards, and `bit` is where the next lookup starts: `maxBits` below the next unread
// bit. The last lookups therefore reach before the stream's start, into bits that do not affect the result. A
// cell's layout is described above, and storing one in `output` keeps just its symbol.

/** Decodes all of `span` into exactly `output[at..end)`. */
export function decodeHuffmanStream(
  table: HuffmanTable,
  span: Span,
  output: Uint8Array,
  at: number,
  end: number,
): void {
  const maxBits = log2(table.length);
  const lastBit = 8 * span.at - maxBits;
  let bit = findClosingBit(span) - maxBits;
  while (at < end && bit > lastBit) {
    const cell = table[bitsAt(bit, maxBits)];
    output[at++] = cell;
    bit -= cell >> 8;
  }
  if (at !== end || bit !== lastBit) throw damagedFault("the literals do not end with their bit stream");
}
