// Method 95: whole .xz streams. Section numbers are those of "The .xz File Format".
import { type Bytes, sameBytes, u16, u32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { crc32 } from "../crc32.ts";
import { corruptDataFault, type Decode } from "../decoder.ts";
import { DecoderInput } from "../decoder_input.ts";
import { DecoderWindow } from "../decoder_window.ts";
import { decodeLzma2 } from "./decode_lzma2.ts";
import { createCheck } from "./xz_checks.ts";
import { type Filter, filterFor, LZMA2 } from "./xz_filters.ts";

const HEADER_MAGIC = /* @__PURE__ */ Uint8Array.of(0xfd, 0x37, 0x7a, 0x58, 0x5a, 0);
const FOOTER_MAGIC = 0x5a59;

interface BlockHeader {
  packedSize: number | undefined;
  size: number | undefined;
  windowSize: number;
  /** In the order in which they are undone. */
  filters: Filter[];
}

/** What the index must say, in constant memory: the number of blocks, and the size and CRC of their records. */
interface Records {
  count: number;
  length: number;
  crc: number;
}

function expect(condition: boolean, what: string): void {
  if (!condition) throw corruptDataFault("XZ", `has a damaged ${what}`);
}

const isZero = (bytes: Uint8Array): boolean => bytes.every((byte) => byte === 0);

/** Seven bits a byte, lowest first (1.2). Each number has one valid form. */
function encodeNumber(value: number): number[] {
  return value < 0x80 ? [value] : [value % 0x80 | 0x80, ...encodeNumber(Math.floor(value / 0x80))];
}

/** 3.1. */
function parseBlockHeader(bytes: Uint8Array): BlockHeader {
  const end = bytes.length - 4;
  const flags = bytes[1];
  expect(crc32(bytes.subarray(0, end)) === u32(bytes, end) && !(flags & 0x3c), "block header");
  let at = 2;
  const number = (): number => {
    for (let value = 0, scale = 1;; scale *= 0x80) {
      expect(at < end && scale < 2 ** 63, "block header");
      value += (bytes[at] & 0x7f) * scale;
      if (bytes[at++] < 0x80) return value;
    }
  };
  const properties = (): Uint8Array => {
    const length = number();
    return bytes.subarray(at, at += length);
  };
  const packedSize = flags & 0x40 ? number() : undefined;
  const size = flags & 0x80 ? number() : undefined;
  const filters = Array.from({ length: flags & 3 }, () => filterFor(number(), properties())).reverse();
  const id = number();
  const last = properties();
  expect(id === LZMA2 && last.length === 1 && last[0] <= 40, "filter chain");
  expect(at <= end && isZero(bytes.subarray(at, end)), "block header");
  const windowSize = (2 | last[0] & 1) * 2 ** ((last[0] >> 1) + 11);
  return { packedSize, size, windowSize: Math.min(windowSize, size ?? Infinity), filters };
}

/** 3. Returns the block's index record. */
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
  expect((header.size ?? size) === size && (header.packedSize ?? packedSize) === packedSize, "block size");
  expect(isZero(await input.take(-packedSize & 3)), "block padding");
  const digest = check.digest();
  if (!sameBytes(digest, await input.take(digest.length))) {
    throw new DataFault("checksum", `an XZ block of ${size} bytes does not match its check value`);
  }
  return Uint8Array.of(...encodeNumber(headerSize + packedSize + digest.length), ...encodeNumber(size));
}

/** 4. Returns the index's size. */
async function checkIndex(input: DecoderInput, records: Records): Promise<number> {
  const start = input.position;
  const head = Uint8Array.of(0, ...encodeNumber(records.count));
  expect(sameBytes(await input.take(head.length), head), "index");
  let indexCrc = crc32(head);
  let recordsCrc = 0;
  for (let left = records.length; left > 0; left -= 4096) {
    const piece = await input.take(Math.min(left, 4096));
    indexCrc = crc32(piece, indexCrc);
    recordsCrc = crc32(piece, recordsCrc);
  }
  const padding = new Uint8Array(start - input.position & 3);
  const tail = await input.take(padding.length + 4);
  expect(recordsCrc === records.crc && isZero(tail.subarray(0, -4)), "index");
  expect(crc32(padding, indexCrc) === u32(tail, padding.length), "index");
  return input.position - start;
}

/** 2.1. */
async function* decodeStream(input: DecoderInput, window: DecoderWindow): AsyncIterable<Bytes> {
  const header = await input.take(12);
  if (!sameBytes(header.subarray(0, 6), HEADER_MAGIC)) {
    throw corruptDataFault("XZ", `has no stream header at byte ${input.position - 12}`);
  }
  const flags = u16(header, 6);
  expect(crc32(header.subarray(6, 8)) === u32(header, 8) && !(flags & 0xf0ff), "stream header");
  const records = { count: 0, length: 0, crc: 0 };
  while (await input.fillTo(1) && input.bytes[input.at] !== 0) {
    const record = yield* decodeBlock(input, window, flags >> 8);
    records.count++;
    records.length += record.length;
    records.crc = crc32(record, records.crc);
  }
  const indexSize = await checkIndex(input, records);
  const footer = await input.take(12);
  expect(
    crc32(footer.subarray(4, 10)) === u32(footer, 0) && u16(footer, 10) === FOOTER_MAGIC,
    "stream footer",
  );
  expect(4 * u32(footer, 4) + 4 === indexSize && u16(footer, 8) === flags, "stream footer");
}

export const decodeXz: Decode = async function* (chunks, info) {
  const input = new DecoderInput(chunks, "XZ", info.budget);
  const window = new DecoderWindow(info);
  if (info.size && !await input.fillTo(1)) throw input.earlyEndFault();
  while (await input.fillTo(1)) {
    yield* decodeStream(input, window);
    // Stream padding (2.2).
    while (await input.fillTo(4) && u32(input.bytes, input.at) === 0) input.at += 4;
  }
};
