// An entry of a plan: its sizes, which must be known in advance, and its CRC, which may be learnt later.
import { crc32 } from "../../codecs/crc32.ts";
import { SEGMENT_SIZE } from "../../codecs/deflate/deflate_segment.ts";
import { hex32 } from "../../format/bytes.ts";
import { HAS_DESCRIPTOR } from "../../format/constants.ts";
import { usageError } from "../../format/options.ts";
import { checkCrc } from "../entry/content.ts";
import { isReadForward, isReadWhole, type PreparedEntry } from "../entry/prepared_entry.ts";
import { writeError } from "../errors.ts";
import { KnownRuns, type Run } from "./checksums/known_runs.ts";

/** Any tag that is not empty, and not marked as weak. */
const STRONG_TAG = /^(?!W\/)./;

export interface PlacedEntry {
  /** Its `size` is that of the bytes as they are stored. */
  entry: PreparedEntry;
  /** Whether the entry's fields hold its CRC, declared or learnt. */
  hasCrc: boolean;
  /** Where its data begins. */
  dataAt: number;
  /** Its place among the plan's entries. */
  index: number;
  /** The `etag` that it was given, or `""`. */
  tag: string;
  /** The first ETag that its source showed. */
  shownVersion: string | undefined;
  /** What is known towards its CRC, until that is. */
  runs: KnownRuns | undefined;
}

export function hasStrongTag({ tag }: PlacedEntry): boolean {
  return STRONG_TAG.test(tag);
}

/** Whether another plan could tell from the entry that its content has changed. */
export function hasVersion(placed: PlacedEntry): boolean {
  return placed.entry.ownTime !== undefined || hasStrongTag(placed);
}

/** Whether its CRC can come only from reading a source. */
export function learnsFromRuns({ entry }: PlacedEntry): boolean {
  return entry.crc32 === undefined && !entry.bytes;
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
  const asksToDeflate = entry.compression === "deflate" || entry.init.level || entry.seekable;
  if (asksToDeflate && !entry.raw && !entry.directory) {
    return "its deflated size cannot be known; use write()";
  }
  const isSingleUse = data && typeof data !== "function" && !entry.bytes && !entry.blob;
  if (isSingleUse) return "its data can be read only once; give stream(range) instead";
  if (entry.size === undefined) return "its size is not given";
}

/** Joins the known runs, or sums a few bytes in memory. Returns whether the entry's fields then hold its CRC. */
export function tryFillCrc(placed: PlacedEntry): boolean {
  if (placed.hasCrc) return true;
  const { bytes, size, engine } = placed.entry;
  const crc = bytes && bytes.length <= SEGMENT_SIZE ? crc32(bytes, 0, engine) : placed.runs?.join(size!);
  if (crc !== undefined) rememberCrc(placed, crc);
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
  placed.runs = undefined;
}

/** Keeps a run that was read. Throws if the same bytes had another CRC before. */
export function rememberRun(placed: PlacedEntry, run: Run): void {
  if (placed.hasCrc) return;
  placed.runs ??= new KnownRuns();
  if (placed.runs.add(run)) return;
  placed.runs = undefined;
  const reason = `its bytes from ${run.start} up to ${run.end} differ from those that were read before`;
  throw writeError("source-changed", placed.entry.name, reason);
}
