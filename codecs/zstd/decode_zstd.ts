// Methods 93 and 20: Zstandard frames (RFC 8878, 3.1).
//
// This file walks frames and blocks. A compressed block is copied into block_buffer.ts, from where
// compressed_block_decoder.ts decodes it: first its literals (literals_decoder.ts, with a Huffman table),
// then its sequences (sequences_header.ts, with FSE tables).
//
// The fzstd package is not used: 0.1.1 returns wrong bytes for matches over 64 MiB back, and does not bound a
// block's matches, so that a frame of 29 bytes keeps it busy for billions of steps.
import { type Bytes, u32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault, type Decode } from "../decoder.ts";
import { DecoderInput } from "../decoder_input.ts";
import { DecoderWindow } from "../decoder_window.ts";
import { damagedFault, MAX_BLOCK_SIZE } from "./block_buffer.ts";
import { CompressedBlockDecoder } from "./compressed_block_decoder.ts";
import {
  COMPRESSED,
  FRAME_MAGIC,
  HAS_CHECKSUM,
  RAW,
  RESERVED_FLAG,
  RLE,
  SINGLE_SEGMENT,
  SKIPPABLE_MAGIC,
} from "./constants.ts";

interface FrameHeader {
  windowSize: number;
  size: number | undefined;
  hasChecksum: boolean;
}

/** Reads a little-endian number. One of no bytes is 0. */
async function readNumber(input: DecoderInput, length: number): Promise<number> {
  return (await input.take(length)).reduceRight((value, byte) => 256 * value + byte, 0);
}

/** Reads what follows a frame's magic number (3.1.1.1). */
async function readFrameHeader(input: DecoderInput): Promise<FrameHeader> {
  const flags = await readNumber(input, 1);
  if (flags & RESERVED_FLAG) throw damagedFault("a frame header has its reserved bit set");
  const singleSegment = flags & SINGLE_SEGMENT ? 1 : 0;
  const windowCode = await readNumber(input, 1 - singleSegment);
  const dictionary = await readNumber(input, 1 << (flags & 3) >> 1);
  if (dictionary) {
    throw new DataFault("unsupported", `the zstd data needs the outside dictionary ${dictionary}`);
  }
  const sizeLength = flags >> 6 ? 1 << (flags >> 6) : singleSegment;
  // A size of two bytes counts from 256.
  const sizeBase = sizeLength === 2 ? 256 : 0;
  const size = sizeLength ? await readNumber(input, sizeLength) + sizeBase : undefined;
  const declared = singleSegment ? Infinity : (8 + (windowCode & 7)) * 2 ** (7 + (windowCode >> 3));
  return { windowSize: Math.min(declared, size ?? Infinity), size, hasChecksum: (flags & HAS_CHECKSUM) > 0 };
}

async function* decodeFrame(input: DecoderInput, window: DecoderWindow): AsyncIterable<Bytes> {
  const { windowSize, size, hasChecksum } = await readFrameHeader(input);
  window.reset(windowSize);
  const blocks = new CompressedBlockDecoder(window);
  let total = 0;
  for (let last = 0; !last;) {
    const header = await readNumber(input, 3);
    const type = header >> 1 & 3;
    const length = header >> 3;
    last = header & 1;
    if (type > COMPRESSED || length > MAX_BLOCK_SIZE) {
      throw damagedFault(`a block has type ${type} and size ${length}`);
    }
    const body = await input.take(type === RLE ? 1 : length);
    let chunk: Bytes;
    if (type === RAW) chunk = body.slice();
    else if (type === RLE) chunk = new Uint8Array(length).fill(body[0]);
    else chunk = blocks.decode(body);
    total += chunk.length;
    if (size !== undefined && (last ? total !== size : total > size)) {
      throw damagedFault(`a frame that declares ${size} bytes has ${total}`);
    }
    window.append(chunk);
    if (chunk.length) yield chunk;
  }
  // The frame's own checksum is left unchecked: the entry's CRC-32 or authentication code covers the same.
  if (hasChecksum) await input.take(4);
}

export const decodeZstd: Decode = async function* (chunks, info) {
  const input = new DecoderInput(chunks, "zstd", info.budget);
  const window = new DecoderWindow(info);
  if (info.size && !await input.fillTo(1)) throw input.earlyEndFault();
  while (await input.fillTo(1)) {
    const magic = u32(await input.take(4), 0);
    if (magic === FRAME_MAGIC) yield* decodeFrame(input, window);
    else if (magic >>> 4 === SKIPPABLE_MAGIC) await input.skip(await readNumber(input, 4));
    else throw corruptDataFault("zstd", `has no frame header at byte ${input.position - 4}`);
  }
};
