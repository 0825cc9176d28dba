// Method 12. A stream is "BZh", a digit, blocks and an end record, packed most significant bit first.
//
// This file walks the streams and checks their CRCs, reading through bit_input.ts. For each block,
// bzip2_block.ts reads the header (block_header.ts, huffman_table.ts) and decodes the symbols. Then
// expand_block.ts turns the result into content.
import { type Bytes, hex32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault, type Decode } from "../decoder.ts";
import { BitInput, damagedFault } from "./bit_input.ts";
import { Bzip2Block } from "./bzip2_block.ts";
import {
  BLOCK_MAGIC,
  BLOCK_SIZE_PER_LEVEL,
  DIGIT_ZERO,
  END_MAGIC,
  MAX_GROUP_BYTES,
  MAX_HEADER_BYTES,
  SIGNATURE,
} from "./constants.ts";

function checkCrc(what: string, actual: number, expected: number): void {
  if (actual === expected) return;
  throw new DataFault("checksum", `the CRC of a bzip2 ${what} is ${hex32(actual)}, not ${hex32(expected)}`);
}

async function* decodeStream(input: BitInput, block: Bzip2Block): AsyncIterable<Bytes> {
  await input.fillTo(4);
  const signature = input.read(24);
  const level = input.read(8) - DIGIT_ZERO;
  if (signature !== SIGNATURE || level < 1 || level > 9) {
    throw corruptDataFault("bzip2", `has no stream header at byte ${input.position - 4}`);
  }
  for (let streamCrc = 0;;) {
    await input.fillTo(MAX_HEADER_BYTES);
    const magic = input.read(24) * 2 ** 24 + input.read(24);
    const crc = input.read(16) * 2 ** 16 + input.read(16);
    if (magic === END_MAGIC) return checkCrc("stream", streamCrc, crc);
    if (magic !== BLOCK_MAGIC) throw damagedFault("a block has no signature");
    block.readHeader(input, level * BLOCK_SIZE_PER_LEVEL);
    while (!block.readSymbols(input)) await input.fillTo(MAX_GROUP_BYTES);
    checkCrc("block", yield* block.expand(), crc);
    streamCrc = ((streamCrc << 1 | streamCrc >>> 31) ^ crc) >>> 0;
  }
}

export const decodeBzip2: Decode = async function* (chunks, info) {
  const input = new BitInput(chunks, "bzip2", info.budget);
  const block = new Bzip2Block();
  if (info.size && !await input.fillTo(1)) throw input.earlyEndFault();
  // Parallel compressors, such as pbzip2, write several streams in a row.
  while (await input.fillTo(1)) {
    yield* decodeStream(input, block);
    // A stream is padded to a whole byte.
    input.read(-input.bit & 7);
  }
};
