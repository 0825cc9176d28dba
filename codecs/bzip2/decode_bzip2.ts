// Method 12. A stream is "BZh", a digit, blocks and an end record, packed most significant bit first.
import { type Bytes, hex32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault, type Decode } from "../decoder.ts";
import { Bzip2Block } from "./bzip2_block.ts";
import { BitInput, damaged, GROUP_BYTES, MAX_TABLES_BYTES } from "./huffman_table.ts";

const SIGNATURE = 0x425a68;
const BLOCK_MAGIC = 0x314159265359;
const END_MAGIC = 0x177245385090;

function checkCrc(what: string, actual: number, expected: number): void {
  if (actual === expected) return;
  throw new DataFault("checksum", `the CRC of a bzip2 ${what} is ${hex32(actual)}, not ${hex32(expected)}`);
}

async function* decodeStream(input: BitInput, block: Bzip2Block): AsyncIterable<Bytes> {
  await input.fillTo(4);
  const signature = input.bits(24);
  const level = input.bits(8) - 0x30;
  if (signature !== SIGNATURE || level < 1 || level > 9) {
    throw corruptDataFault("bzip2", `has no stream header at byte ${input.position - 4}`);
  }
  for (let streamCrc = 0;;) {
    await input.fillTo(MAX_TABLES_BYTES);
    const magic = input.bits(24) * 2 ** 24 + input.bits(24);
    const crc = input.bits(16) * 2 ** 16 + input.bits(16);
    if (magic === END_MAGIC) return checkCrc("stream", streamCrc, crc);
    if (magic !== BLOCK_MAGIC) throw damaged("a block has no signature");
    block.start(input, level * 100_000);
    while (!block.readSymbols(input)) await input.fillTo(GROUP_BYTES);
    checkCrc("block", yield* block.output(), crc);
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
    input.bits(-input.bit & 7);
  }
};
