// Tables for finite state entropy, or FSE (RFC 8878, 4.1). The state is an index into the table.
import { bitsAt, damagedFault, log2, type Span, takeBytes } from "./block_buffer.ts";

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
