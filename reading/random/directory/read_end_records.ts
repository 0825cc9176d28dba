import { u32 } from "../../../format/bytes.ts";
import {
  LOCATOR_LENGTH,
  MAX_16,
  MAX_32,
  ZIP64_END,
  ZIP64_END_LENGTH,
  ZIP64_LOCATOR,
} from "../../../format/constants.ts";
import {
  type EndRecord,
  readEnd,
  readLocator,
  readZip64End,
  zip64EndLength,
} from "../../../format/records/end_records.ts";
import { signaturesIn } from "../../../format/records/signatures.ts";
import { archiveError, type ZipError } from "../../../format/zip_error.ts";
import type { ReadAheadCache } from "../fetching/read_ahead_cache.ts";

/** The last bytes of the input. */
export interface Tail {
  bytes: Uint8Array;
  start: number;
}

/** An end record and where it is in the input, which is where the directory should end. */
export interface PlacedEnd {
  end: EndRecord;
  position: number;
}

/** Reads the end record at `at` in the tail, or the Zip64 end record that stands for it. */
export async function readEndRecords(
  cache: ReadAheadCache,
  tail: Tail,
  at: number,
): Promise<PlacedEnd | ZipError> {
  const end = readEnd(tail.bytes, at);
  const zip64 = await findZip64End(cache, tail, at - LOCATOR_LENGTH);
  if (!zip64) return { end, position: tail.start + at };
  const agrees = (key: "count" | "size" | "offset", max: number): boolean =>
    end[key] === max || end[key] === zip64.end[key] % (max + 1);
  if (agrees("count", MAX_16) && agrees("size", MAX_32) && agrees("offset", MAX_32)) return zip64;
  return archiveError("ambiguous", "its Zip64 end record and its end record disagree", zip64.position);
}

async function findZip64End(
  cache: ReadAheadCache,
  tail: Tail,
  locatorAt: number,
): Promise<PlacedEnd | undefined> {
  if (locatorAt < 0 || u32(tail.bytes, locatorAt) !== ZIP64_LOCATOR) return;
  // The locator's offset does not count a prefix, so a record that ends at the locator is looked for first.
  const before = tail.bytes.subarray(0, locatorAt);
  for (const at of signaturesIn(before)) {
    const isZip64End = u32(before, at) === ZIP64_END && at + ZIP64_END_LENGTH <= locatorAt;
    if (isZip64End && at + zip64EndLength(before, at) === locatorAt) {
      return { end: readZip64End(before, at), position: tail.start + at };
    }
  }
  const locator = readLocator(tail.bytes, locatorAt);
  const position = (cache.source.partOffsets?.[locator.disk] ?? 0) + locator.offset;
  if (position + ZIP64_END_LENGTH > tail.start + locatorAt) return;
  const bytes = await cache.get(position, position + ZIP64_END_LENGTH);
  if (u32(bytes, 0) === ZIP64_END) return { end: readZip64End(bytes, 0), position };
}
