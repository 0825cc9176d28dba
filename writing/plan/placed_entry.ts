// An entry of a plan: its sizes, which must be known in advance, and its CRC, which may be learnt later.
import { crc32 } from "../../codecs/crc32.ts";
import { SEGMENT_SIZE } from "../../codecs/deflate/deflate_segment.ts";
import { hex32 } from "../../format/bytes.ts";
import { HAS_DESCRIPTOR } from "../../format/constants.ts";
import { checkCrc } from "../entry/content.ts";
import { isReadForward, isReadWhole, type PreparedEntry } from "../entry/prepared_entry.ts";
import { usageError, writeError } from "../errors.ts";

export const CANNOT_DEFLATE = "its deflated size cannot be known; use write()";

export interface PlacedEntry {
  /** Its `size` is that of the bytes as they are stored. */
  entry: PreparedEntry;
  /** Whether the entry's fields hold its CRC, declared or learnt. */
  hasCrc: boolean;
  /** Where its data begins. */
  dataAt: number;
}

/** Sets the sizes, and the CRC if it is declared. Throws if the entry cannot be part of a plan. */
export function setPlannedSizes(entry: PreparedEntry): void {
  const { fields, origin, bytes } = entry;
  const copied = entry.raw ? origin!.header : undefined;
  const size = copied?.compressedSize ?? bytes?.length ?? entry.size;
  entry.size = size;
  const fault = findPlanFault(entry);
  if (fault) throw usageError(`${entry.action} in a plan`, fault);
  entry.crc32 ??= copied?.crc32 ?? (size ? undefined : 0);
  fields.crc32 = entry.crc32 ?? 0;
  fields.size = copied?.size ?? size!;
  fields.compressedSize = size!;
  const crcFollowsData = entry.crc32 === undefined && !isReadWhole(entry) && !entry.isMimetype;
  if (crcFollowsData) fields.flags |= HAS_DESCRIPTOR;
}

function findPlanFault(entry: PreparedEntry): string | undefined {
  const { data } = entry;
  if (isReadForward(entry)) return "it is read forward; use open(), or write()";
  if (entry.compression === "deflate" && !entry.raw) return CANNOT_DEFLATE;
  const isSingleUse = data && typeof data !== "function" && !entry.bytes && !entry.blob;
  if (isSingleUse) return "its data can be read only once; give stream(range) instead";
  if (entry.size === undefined) return "its size is not given";
}

/** Computes the CRC of a few bytes in memory. Returns whether the entry's fields then hold its CRC. */
export function tryFillCrc(placed: PlacedEntry): boolean {
  const { bytes, fields } = placed.entry;
  if (!placed.hasCrc && bytes && bytes.length <= SEGMENT_SIZE) {
    fields.crc32 = crc32(bytes);
    placed.hasCrc = true;
  }
  return placed.hasCrc;
}

/** Keeps the CRC that reading the entry gave. Throws if another was declared, or was read before. */
export function rememberCrc(placed: PlacedEntry, crc: number): void {
  const { entry } = placed;
  checkCrc(entry, crc);
  if (placed.hasCrc && crc !== entry.fields.crc32) {
    const reason = `CRC-32 is ${hex32(crc)}, but it was ${hex32(entry.fields.crc32)} before`;
    throw writeError("source-changed", entry.name, reason);
  }
  entry.fields.crc32 = crc;
  placed.hasCrc = true;
}
