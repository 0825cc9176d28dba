// Method 95: whole .xz streams. Section numbers are those of "The .xz File Format".
import { type Bytes, sameBytes, u16, u32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { crc32 } from "../crc32.ts";
import { corruptDataFault, type Decode } from "../decoder.ts";
import { DecoderInput } from "../decoder_input.ts";
import { DecoderWindow } from "../decoder_window.ts";
import {
  FOOTER_MAGIC,
  INDEX_INDICATOR,
  INDEX_PIECE_SIZE,
  RESERVED_STREAM_FLAGS,
  STREAM_FOOTER_SIZE,
  STREAM_HEADER_SIZE,
} from "./constants.ts";
import { decodeLzma2 } from "./decode_lzma2.ts";
import { parseBlockHeader } from "./xz_block_header.ts";
import { checkIntact, createCheck, isAllZeros } from "./xz_checks.ts";

const HEADER_MAGIC = /* @__PURE__ */ Uint8Array.of(0xfd, 0x37, 0x7a, 0x58, 0x5a, 0);

/**
 * What the index must say, in constant memory: the number of blocks, and the size and CRC of their records.
 */
interface IndexSummary {
  count: number;
  length: number;
  crc: number;
}

/** Seven bits a byte, lowest first (1.2). Each number has one valid form. */
function encodeNumber(value: number): number[] {
  return value < 0x80 ? [value] : [value % 0x80 | 0x80, ...encodeNumber(Math.floor(value / 0x80))];
}

/** Decodes a block (3), and returns the record that the index must have for it. */
async function* decodeBlock(
  input: DecoderInput,
  window: DecoderWindow,
  checkId: number,
): AsyncGenerator<Bytes, Uint8Array> {
  const headerSize = 4 * input.bytes[input.at] + 4;
  const header = parseBlockHeader(await input.take(headerSize));
  const check = await createCheck(checkId);
  const start = input.position;
  let size = 0;
  let chunks = decodeLzma2(input, window, header.windowSize);
  for (const filter of header.filters) chunks = filter(chunks);
  for await (const chunk of chunks) {
    size += chunk.length;
    check.update(chunk);
    yield chunk;
  }
  const packedSize = input.position - start;
  const sizesAgree = (header.size ?? size) === size && (header.packedSize ?? packedSize) === packedSize;
  checkIntact(sizesAgree, "block size");
  checkIntact(isAllZeros(await input.take(-packedSize & 3)), "block padding");
  const digest = check.digest();
  if (!sameBytes(digest, await input.take(digest.length))) {
    throw new DataFault("checksum", `an XZ block of ${size} bytes does not match its check value`);
  }
  return Uint8Array.of(...encodeNumber(headerSize + packedSize + digest.length), ...encodeNumber(size));
}

/** Compares the index (4) with the blocks that were read, and returns its size. */
async function checkIndex(input: DecoderInput, records: IndexSummary): Promise<number> {
  const start = input.position;
  const head = Uint8Array.of(INDEX_INDICATOR, ...encodeNumber(records.count));
  checkIntact(sameBytes(await input.take(head.length), head), "index");
  let indexCrc = crc32(head);
  let recordsCrc = 0;
  for (let left = records.length; left > 0; left -= INDEX_PIECE_SIZE) {
    const piece = await input.take(Math.min(left, INDEX_PIECE_SIZE));
    indexCrc = crc32(piece, indexCrc);
    recordsCrc = crc32(piece, recordsCrc);
  }
  const padding = new Uint8Array(start - input.position & 3);
  const tail = await input.take(padding.length + 4);
  const recordsAgree = recordsCrc === records.crc;
  const crcAgrees = crc32(padding, indexCrc) === u32(tail, padding.length);
  checkIntact(recordsAgree && isAllZeros(tail.subarray(0, -4)) && crcAgrees, "index");
  return input.position - start;
}

/** Decodes a stream (2.1): a header, blocks, an index and a footer. */
async function* decodeStream(input: DecoderInput, window: DecoderWindow): AsyncIterable<Bytes> {
  const header = await input.take(STREAM_HEADER_SIZE);
  if (!sameBytes(header.subarray(0, 6), HEADER_MAGIC)) {
    throw corruptDataFault("XZ", `has no stream header at byte ${input.position - STREAM_HEADER_SIZE}`);
  }
  const flags = u16(header, 6);
  checkIntact(
    crc32(header.subarray(6, 8)) === u32(header, 8) && !(flags & RESERVED_STREAM_FLAGS),
    "stream header",
  );
  const records = { count: 0, length: 0, crc: 0 };
  while (await input.fillTo(1) && input.bytes[input.at] !== INDEX_INDICATOR) {
    const record = yield* decodeBlock(input, window, flags >> 8);
    records.count++;
    records.length += record.length;
    records.crc = crc32(record, records.crc);
  }
  const indexSize = await checkIndex(input, records);
  const footer = await input.take(STREAM_FOOTER_SIZE);
  const isFooter = crc32(footer.subarray(4, 10)) === u32(footer, 0) && u16(footer, 10) === FOOTER_MAGIC;
  const describesStream = 4 * u32(footer, 4) + 4 === indexSize && u16(footer, 8) === flags;
  checkIntact(isFooter && describesStream, "stream footer");
}

export const decodeXz: Decode = async function* (chunks, info) {
  const input = new DecoderInput(chunks, "XZ", info.budget);
  const window = new DecoderWindow(info);
  if (info.size && !await input.fillTo(1)) throw input.earlyEndFault();
  while (await input.fillTo(1)) {
    yield* decodeStream(input, window);
    // Zeros may follow a stream, four at a time (2.2).
    while (await input.fillTo(4) && u32(input.bytes, input.at) === 0) input.at += 4;
  }
};
