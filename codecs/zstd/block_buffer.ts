// zstd's two entropy codes (RFC 8878, 4), read from the block that is being decoded.
//
// Positions named `bit` count bits from the start of `block`. Coded streams are read backwards, from a
// closing 1 bit down to their first byte. The block has PADDING on both sides, so a loop may overrun by
// one step before it checks. A block is decoded synchronously, so all entries share these buffers.
import type { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault } from "../decoder.ts";

export const MAX_BLOCK_SIZE = 128 * 1024;
export const PADDING = 32;
const MAX_HUFFMAN_BITS = 11;

export const block: Uint8Array = /* @__PURE__ */ new Uint8Array(MAX_BLOCK_SIZE + 2 * PADDING);
const view = /* @__PURE__ */ new DataView(block.buffer);

/** The unread part of `block`. */
export interface Span {
  at: number;
  end: number;
}

/**
 * A table of 2^n cells. An FSE cell is `next state's base << 16 | bits to read << 8 | symbol`, and a
 * Huffman cell is `code length << 8 | symbol`.
 */
export type Table = Int32Array;

export function damaged(why: string): DataFault {
  return corruptDataFault("zstd", `is damaged: ${why}`);
}

export const log2 = (value: number): number => 31 - Math.clz32(value);

/** Up to 25 bits, from `bit` upwards. */
export function bitsAt(bit: number, count: number): number {
  return view.getInt32(bit >> 3, true) >> (bit & 7) & (1 << count) - 1;
}

/** Consumes `length` bytes, and returns where they start. */
export function claim(span: Span, length: number): number {
  if (length > span.end - span.at) throw damaged("a section overruns its block");
  span.at += length;
  return span.at - length;
}

/** Consumes `length` bytes as a span of their own. */
export function split(span: Span, length: number): Span {
  return { at: claim(span, length), end: span.at };
}

/** Where a backward stream's closing bit is. */
export function closingBit({ at, end }: Span): number {
  if (at >= end || block[end - 1] === 0) throw damaged("a bit stream has no closing bit");
  return 8 * (end - 1) + log2(block[end - 1]);
}

/** 4.1.1. The counts add up to 2^accuracy, where -1 is a rare symbol that takes one cell. */
export function buildFse(counts: readonly number[], accuracy: number): Table {
  const size = 1 << accuracy;
  const table = new Int32Array(size);
  let free = size;
  let cell = 0;
  counts.forEach((count, symbol) => count < 0 && (table[--free] = symbol));
  counts.forEach((count, symbol) => {
    for (; count > 0; count--) {
      table[cell] = symbol;
      do cell = cell + (size >> 1) + (size >> 3) + 3 & size - 1; while (cell >= free);
    }
  });
  const next = counts.map(Math.abs);
  for (cell = 0; cell < size; cell++) {
    const state = next[table[cell]]++;
    const bits = accuracy - log2(state);
    table[cell] |= (state << bits) - size << 16 | bits << 8;
  }
  return table;
}

export function readFse(span: Span, maxAccuracy: number, symbolCount: number): Table {
  let bit = 8 * span.at + 4;
  const accuracy = bitsAt(bit - 4, 4) + 5;
  const counts: number[] = [];
  let left = 1 << accuracy;
  while (left > 0 && counts.length < symbolCount && bit < 8 * span.end) {
    // The values run from 0 to left + 1, and the `short` lowest take one bit less.
    const bits = log2(left + 1);
    const short = (2 << bits) - left - 2;
    let value = bitsAt(bit, bits);
    bit += bits;
    if (value >= short && bitsAt(bit++, 1)) value += (1 << bits) - short;
    counts.push(value - 1);
    left -= Math.abs(value - 1);
    for (let zeros = value === 1 ? 3 : 0; zeros === 3 && counts.length < symbolCount; bit += 2) {
      zeros = bit < 8 * span.end ? bitsAt(bit, 2) : 0;
      for (let i = 0; i < zeros; i++) counts.push(0);
    }
  }
  if (left !== 0 || accuracy > maxAccuracy) throw damaged("an FSE table is invalid");
  claim(span, (bit + 7 >> 3) - span.at);
  return buildFse(counts, accuracy);
}

/** 4.2.1.2: two states take turns, until one of them runs out of bits. */
function readCodedWeights(span: Span): number[] {
  const table = readFse(span, 6, MAX_HUFFMAN_BITS + 1);
  const accuracy = log2(table.length);
  let bit = closingBit(span);
  const states = [bitsAt(bit -= accuracy, accuracy), bitsAt(bit -= accuracy, accuracy)];
  const weights: number[] = [];
  for (let turn = 0; bit >= 8 * span.at && weights.length < 254; turn ^= 1) {
    const cell = table[states[turn]];
    const bits = cell >> 8 & 0xff;
    weights.push(cell & 0xff);
    states[turn] = (cell >> 16) + bitsAt(bit -= bits, bits);
    if (bit < 8 * span.at) return [...weights, table[states[turn ^ 1]] & 0xff];
  }
  throw damaged("the Huffman weights are invalid");
}

function readWeights(span: Span): number[] {
  const header = block[claim(span, 1)];
  if (header < 128) return readCodedWeights(split(span, header));
  const length = header - 127;
  const at = claim(span, length + 1 >> 1);
  return Array.from({ length }, (_, i) => block[at + (i >> 1)] >> (i & 1 ? 0 : 4) & 15);
}

/** 4.2.1. A symbol of weight w takes 2^(w-1) cells, and the last symbol takes those that are left. */
export function readHuffman(span: Span): Table {
  const weights = readWeights(span);
  const used = weights.reduce((sum, weight) => sum + (1 << weight >> 1), 0);
  const maxBits = log2(used) + 1;
  const left = (1 << maxBits) - used;
  if (!used || maxBits > MAX_HUFFMAN_BITS || left & left - 1) throw damaged("a Huffman table is invalid");
  weights.push(log2(left) + 1);
  const table = new Int32Array(1 << maxBits);
  for (let weight = 1, cell = 0; weight <= maxBits; weight++) {
    for (let symbol = 0; symbol < weights.length; symbol++) {
      if (weights[symbol] !== weight) continue;
      table.fill(maxBits + 1 - weight << 8 | symbol, cell, cell += 1 << weight - 1);
    }
  }
  return table;
}

/** Decodes all of `span` into exactly `output[at..end)`. */
export function decodeHuffman(table: Table, span: Span, output: Uint8Array, at: number, end: number): void {
  const maxBits = log2(table.length);
  const floor = 8 * span.at - maxBits;
  let bit = closingBit(span) - maxBits;
  while (at < end && bit > floor) {
    const cell = table[bitsAt(bit, maxBits)];
    output[at++] = cell;
    bit -= cell >> 8;
  }
  if (at !== end || bit !== floor) throw damaged("the literals do not end with their bit stream");
}
