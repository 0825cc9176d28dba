// The literals section of a compressed block (RFC 8878, 3.1.1.3.1).
import {
  bitsAt,
  block,
  damagedFault,
  MAX_BLOCK_SIZE,
  type Span,
  takeBytes,
  takeSpan,
} from "./block_buffer.ts";
import { COMPRESSED, RAW, RLE } from "./constants.ts";
import { decodeHuffmanStream } from "./decode_huffman_stream.ts";
import { type HuffmanTable, readHuffmanTable } from "./huffman_table.ts";

/** Decodes the literals of one frame's blocks, which may reuse each other's Huffman table. */
export class LiteralsDecoder {
  #table: HuffmanTable | undefined;

  /** Fills `literals`, and returns their number. */
  decode(span: Span, literals: Uint8Array): number {
    // The header has a type, a size format, the number of literals and, if they are coded, their coded size.
    const bit = 8 * span.at;
    const type = bitsAt(bit, 2);
    const format = bitsAt(bit + 2, 2);
    const sizeBits = (type < COMPRESSED ? [5, 12, 5, 20] : [10, 10, 14, 18])[format];
    const count = bitsAt(bit + (sizeBits === 5 ? 3 : 4), sizeBits);
    if (count > MAX_BLOCK_SIZE) throw damagedFault(`a block has ${count} literals`);
    takeBytes(span, (type < COMPRESSED ? sizeBits : 2 * sizeBits) + 4 >> 3);
    if (type === RAW) literals.set(block.subarray(takeBytes(span, count), span.at));
    else if (type === RLE) literals.fill(block[takeBytes(span, 1)], 0, count);
    else {
      const coded = takeSpan(span, bitsAt(bit + 4 + sizeBits, sizeBits));
      if (type === COMPRESSED) this.#table = readHuffmanTable(coded);
      if (!this.#table) throw damagedFault("a block reuses a Huffman table that there has not been");
      if (format === 0) decodeHuffmanStream(this.#table, coded, literals, 0, count);
      else decodeFourStreams(this.#table, coded, literals, count);
    }
    return count;
  }
}

/**
 * Each stream holds a quarter of the literals. The sizes of the first three come before them, in 16 bits
 * each.
 */
function decodeFourStreams(table: HuffmanTable, span: Span, literals: Uint8Array, count: number): void {
  const sizesAt = takeBytes(span, 6);
  const quarter = count + 3 >> 2;
  for (let i = 0; i < 3; i++) {
    const stream = takeSpan(span, bitsAt(8 * sizesAt + 16 * i, 16));
    decodeHuffmanStream(table, stream, literals, i * quarter, (i + 1) * quarter);
  }
  decodeHuffmanStream(table, span, literals, 3 * quarter, count);
}
