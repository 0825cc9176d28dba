// Reads the Huffman table for a block's literals (RFC 8878, 4.2.1), which is described by a weight for each
// symbol.
import {
  bitsAt,
  block,
  damagedFault,
  findClosingBit,
  log2,
  type Span,
  takeBytes,
  takeSpan,
} from "./block_buffer.ts";
import { MAX_HUFFMAN_BITS } from "./constants.ts";
import { readFseTable } from "./fse_table.ts";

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
