// The header of an XZ block (.xz format 3.1).
import { u32 } from "../../format/bytes.ts";
import { crc32 } from "../crc32.ts";
import {
  FILTER_COUNT,
  HAS_PACKED_SIZE,
  HAS_SIZE,
  LZMA2_FILTER,
  MAX_WINDOW_CODE,
  RESERVED_BLOCK_FLAGS,
} from "./constants.ts";
import { checkIntact, isAllZeros } from "./xz_checks.ts";
import { createFilter, type Filter } from "./xz_filters.ts";

export interface BlockHeader {
  packedSize: number | undefined;
  size: number | undefined;
  windowSize: number;
  /** In the order in which they are undone. */
  filters: Filter[];
}

/** `bytes` is the whole header, from its size byte to its CRC. */
export function parseBlockHeader(bytes: Uint8Array): BlockHeader {
  const end = bytes.length - 4;
  const flags = bytes[1];
  let at = 2;

  const checkHeader = (condition: boolean): void => checkIntact(condition, "block header");
  const readNumber = (): number => {
    for (let value = 0, scale = 1;; scale *= 0x80) {
      checkHeader(at < end && scale < 2 ** 63);
      const byte = bytes[at++];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  };
  const readProperties = (): Uint8Array => {
    const length = readNumber();
    const start = at;
    at += length;
    return bytes.subarray(start, at);
  };

  checkHeader(crc32(bytes.subarray(0, end)) === u32(bytes, end) && !(flags & RESERVED_BLOCK_FLAGS));
  const packedSize = flags & HAS_PACKED_SIZE ? readNumber() : undefined;
  const size = flags & HAS_SIZE ? readNumber() : undefined;
  const filters: Filter[] = [];
  for (let left = flags & FILTER_COUNT; left > 0; left--) {
    filters.unshift(createFilter(readNumber(), readProperties()));
  }
  const lastId = readNumber();
  const properties = readProperties();
  const windowCode = properties[0];
  checkIntact(
    lastId === LZMA2_FILTER && properties.length === 1 && windowCode <= MAX_WINDOW_CODE,
    "filter chain",
  );
  checkHeader(at <= end && isAllZeros(bytes.subarray(at, end)));
  const windowSize = (2 | windowCode & 1) * 2 ** ((windowCode >> 1) + 11);
  return { packedSize, size, windowSize: Math.min(windowSize, size ?? Infinity), filters };
}
