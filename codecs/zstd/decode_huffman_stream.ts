// The hot loop over Huffman-coded literals (RFC 8878, 4.2.2).
//
// The stream is read backwards, and `bit` is where the next lookup starts: `maxBits` below the next unread
// bit. The last lookups therefore reach before the stream's start, into bits that do not affect the result. A
// cell's layout is in huffman_table.ts, and storing one in `output` keeps just its symbol.
import { bitsAt, damagedFault, findClosingBit, log2, type Span } from "./block_buffer.ts";
import type { HuffmanTable } from "./huffman_table.ts";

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
