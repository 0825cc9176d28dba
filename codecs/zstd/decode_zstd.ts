// Methods 93 and 20: Zstandard frames (RFC 8878, 3.1).
//
// Not fzstd: 0.1.1 returns wrong bytes for matches over 64 MiB back, and does not bound a block's
// matches, so that a frame of 29 bytes keeps it busy for billions of steps.
import { type Bytes, u32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault, type Decode } from "../decoder.ts";
import { DecoderInput } from "../decoder_input.ts";
import { DecoderWindow } from "../decoder_window.ts";
import { damaged, MAX_BLOCK_SIZE } from "./block_buffer.ts";
import { BlockDecoder } from "./compressed_block_decoder.ts";

const FRAME_MAGIC = 0xfd2fb528;
/** Without its low 4 bits, which are free. */
const SKIPPABLE_MAGIC = 0x184d2a5;
const RAW = 0;
const RLE = 1;
const COMPRESSED = 2;

interface FrameHeader {
  windowSize: number;
  size: number | undefined;
  hasChecksum: boolean;
}

async function readNumber(input: DecoderInput, length: number): Promise<number> {
  return (await input.take(length)).reduceRight((value, byte) => 256 * value + byte, 0);
}

/** 3.1.1.1. */
async function readFrameHeader(input: DecoderInput): Promise<FrameHeader> {
  const flags = await readNumber(input, 1);
  if (flags & 8) throw damaged("a frame header has its reserved bit set");
  const singleSegment = flags >> 5 & 1;
  const scale = await readNumber(input, 1 - singleSegment);
  const dictionary = await readNumber(input, 1 << (flags & 3) >> 1);
  if (dictionary) {
    throw new DataFault("unsupported", `the zstd data needs the outside dictionary ${dictionary}`);
  }
  const sizeLength = flags >> 6 ? 1 << (flags >> 6) : singleSegment;
  const size = sizeLength ? await readNumber(input, sizeLength) + (sizeLength === 2 ? 256 : 0) : undefined;
  const declared = singleSegment ? Infinity : (8 + (scale & 7)) * 2 ** (7 + (scale >> 3));
  return { windowSize: Math.min(declared, size ?? Infinity), size, hasChecksum: (flags & 4) > 0 };
}

async function* decodeFrame(input: DecoderInput, window: DecoderWindow): AsyncIterable<Bytes> {
  const { windowSize, size, hasChecksum } = await readFrameHeader(input);
  window.reset(windowSize);
  const blocks = new BlockDecoder(window);
  let total = 0;
  for (let last = 0; !last;) {
    const header = await readNumber(input, 3);
    const type = header >> 1 & 3;
    const length = header >> 3;
    last = header & 1;
    if (type > COMPRESSED || length > MAX_BLOCK_SIZE) {
      throw damaged(`a block has type ${type} and size ${length}`);
    }
    const body = await input.take(type === RLE ? 1 : length);
    const chunk = type === RAW
      ? body.slice()
      : type === RLE
      ? new Uint8Array(length).fill(body[0])
      : blocks.decode(body);
    total += chunk.length;
    if (size !== undefined && (last ? total !== size : total > size)) {
      throw damaged(`a frame that declares ${size} bytes has ${total}`);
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
