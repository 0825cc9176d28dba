// Finds the central directory from the end of a file, among prefixes, trailers and look-alikes.
import { damageError, noArchiveError, splitError, truncatedError } from "../../../format/archive_errors.ts";
import { concat, MiB, u32 } from "../../../format/bytes.ts";
import {
  CENTRAL_HEADER,
  END,
  END_LENGTH,
  LOCAL_HEADER,
  LOCATOR_LENGTH,
  MAX_16,
  MAX_32,
  ZIP64_END,
  ZIP64_END_LENGTH,
  ZIP64_LOCATOR,
} from "../../../format/constants.ts";
import {
  endLength,
  type EndRecord,
  readEnd,
  readLocator,
  readZip64End,
  zip64EndLength,
} from "../../../format/records/end_records.ts";
import { localLength } from "../../../format/records/headers.ts";
import { looksLikeHeader, signaturesIn } from "../../../format/records/signatures.ts";
import { otherArchiveFormat, SNIFF_LENGTH, startsAsZip } from "../../../format/sniff.ts";
import { archiveError, ZipError } from "../../../format/zip_error.ts";
import { COST } from "../../../streams/work_budget.ts";
import type { ReadContext } from "../../read_context.ts";
import type { ReadAheadCache } from "../read_ahead_cache.ts";

/** Covers the longest comment, the end record and both Zip64 records. */
const TAIL = 66_000;
/** Each candidate can cost a request. */
const MAX_CANDIDATES = 8;

/** A central directory, read but not parsed. */
export interface RawDirectory {
  bytes: Uint8Array;
  end: EndRecord;
  /** Where `bytes` are in the input. */
  start: number;
  /** What to add to the offsets in it, which do not count a prefix that was added later. */
  shift: number;
  comment: Uint8Array;
}

/** The last bytes of the input. */
interface Tail {
  bytes: Uint8Array;
  start: number;
}

/** Finds the last archive in the first `size` bytes. */
export async function findDirectory(
  windows: ReadAheadCache,
  context: ReadContext,
  size: number,
): Promise<RawDirectory> {
  let failure: ZipError | undefined;
  let tail!: Tail;
  // The longer look is for bytes after the archive, such as a code signature.
  for (const length of [TAIL, MiB]) {
    const start = Math.max(0, size - length);
    tail = { start, bytes: await windows.get(start, size) };
    await context.budget.spend(size - start, COST.inflate);
    for (const at of candidates(tail.bytes)) {
      const result = await examine(windows, context, tail, at, failure);
      if (!(result instanceof ZipError)) return result;
      failure ??= result;
    }
    if (!start || failure) break;
  }
  if (failure) throw failure;
  const head = await windows.get(0, Math.min(size, SNIFF_LENGTH));
  const error = noArchiveError(head, size);
  throw error.code === "not-a-zip" && holdsHeader(tail.bytes) && !otherArchiveFormat(head)
    ? truncatedError(size)
    : error;
}

function holdsHeader(bytes: Uint8Array): boolean {
  return [...signaturesIn(bytes)].some((at) => looksLikeHeader(bytes, at));
}

/** Positions that may hold the end record, the likeliest first. */
function candidates(tail: Uint8Array): number[] {
  const exact: number[] = [];
  const others: number[] = [];
  for (const at of signaturesIn(tail)) {
    if (u32(tail, at) !== END || at + END_LENGTH > tail.length) continue;
    const spare = tail.length - at - endLength(tail, at);
    if (spare >= 0) (spare ? others : exact).push(at);
  }
  // Of two records that both end the file, the later is inside the other's comment.
  return [...exact.reverse().slice(0, MAX_CANDIDATES), ...others.slice(0, MAX_CANDIDATES)];
}

/** Follows the end record at `at`. A returned error lets another candidate be tried; a thrown one is final. */
async function examine(
  windows: ReadAheadCache,
  context: ReadContext,
  tail: Tail,
  at: number,
  earlier: ZipError | undefined,
): Promise<RawDirectory | ZipError> {
  const { partOffsets = [0] } = windows.requests.source;
  const records = await readEndRecords(windows, tail, at);
  if (records instanceof ZipError) return records;
  const { end, position, disks } = records;
  // No directory vouches for an empty archive, so it does not outweigh a likelier record's fault.
  if (earlier && !end.size) return earlier;
  const base = disks > 1 ? partOffsets[end.directoryDisk] : 0;
  if (disks > 1 && (disks !== partOffsets.length || base === undefined)) {
    return partOffsets.length === 1 ? splitError(`part ${disks}, the last,`) : archiveError(
      "truncated",
      `it is a split set of ${disks} parts, but ${partOffsets.length} were given${
        missingPart(partOffsets, disks)
      }`,
    );
  }
  const stated = base + end.offset;
  // Where its size puts it, as for `unzip`. Failing that, something lies between it and the end record.
  let start = position - end.size;
  let bytes = start >= 0 && (end.size || !end.count) &&
    await readDirectory(windows, context, tail, start, end);
  if (!bytes && stated < start && end.size) {
    bytes = await readDirectory(windows, context, tail, start = stated, end);
  }
  if (!bytes) return damageError(`there is no central directory of ${end.size} bytes at ${stated}`, position);
  if (disks > 1 && start !== stated) return damageError("its parts are out of order or incomplete", position);
  const after = at + endLength(tail.bytes, at);
  const trailer = tail.bytes.subarray(after);
  const size = tail.start + tail.bytes.length;
  // Either a second archive is cut short, or this one is an entry of an archive that is.
  if (startsAsZip(trailer) || holdsHeader(trailer)) return truncatedError(size);
  const shift = start - stated;
  const inner = shift > 0 && await enclosure(windows, shift, size, trailer.length > 0);
  if (inner) return inner;
  if (trailer.length) {
    context.warn("corrupt", `is followed by ${trailer.length} other bytes`, size - trailer.length);
  }
  return { bytes, end, start, shift, comment: tail.bytes.subarray(at + END_LENGTH, after) };
}

function missingPart(partOffsets: readonly number[], disks: number): string {
  return partOffsets.length < disks
    ? `; one of .z01 to .z${String(disks - 1).padStart(2, "0")} is missing`
    : "";
}

/** Reads the end record, or the Zip64 one that stands for it. `position` is where the directory should end. */
async function readEndRecords(
  windows: ReadAheadCache,
  tail: Tail,
  at: number,
): Promise<{ end: EndRecord; position: number; disks: number } | ZipError> {
  const end = readEnd(tail.bytes, at);
  const plain = { end, position: tail.start + at, disks: end.disk + 1 };
  const locatorAt = at - LOCATOR_LENGTH;
  if (locatorAt < 0 || u32(tail.bytes, locatorAt) !== ZIP64_LOCATOR) return plain;
  const locator = readLocator(tail.bytes, locatorAt);
  let bytes = tail.bytes.subarray(0, locatorAt);
  // Found by its length, since the locator's offset does not count a prefix.
  let found = [...signaturesIn(bytes)].find((at) =>
    u32(bytes, at) === ZIP64_END && at + ZIP64_END_LENGTH <= locatorAt &&
    at + zip64EndLength(bytes, at) === locatorAt
  );
  let position = tail.start + found!;
  if (found === undefined) {
    position = (windows.requests.source.partOffsets?.[locator.disk] ?? 0) + locator.offset;
    if (position + ZIP64_END_LENGTH > tail.start + locatorAt) return plain;
    bytes = await windows.get(position, position + ZIP64_END_LENGTH);
    if (u32(bytes, found = 0) !== ZIP64_END) return plain;
  }
  const wide = readZip64End(bytes, found);
  const agrees = (key: "count" | "size" | "offset", max: number) =>
    end[key] === max || end[key] === wide[key] % (max + 1);
  if (agrees("count", MAX_16) && agrees("size", MAX_32) && agrees("offset", MAX_32)) {
    return { end: wide, position, disks: wide.disk + 1 };
  }
  return archiveError("ambiguous", "its Zip64 end record and its end record disagree", position);
}

/** The directory's bytes, if a central header is at `start`. */
async function readDirectory(
  windows: ReadAheadCache,
  context: ReadContext,
  tail: Tail,
  start: number,
  { size, count }: EndRecord,
): Promise<Uint8Array | undefined> {
  const large = size > 4 * MiB;
  // A large claim is tested before it is fetched.
  if (large && u32(await windows.get(start, start + 4), 0) !== CENTRAL_HEADER) return;
  context.checkLimit("maxDirectorySize", size);
  const known = tail.bytes.subarray(Math.max(start - tail.start, 0), Math.max(start + size - tail.start, 0));
  const bytes = known.length === size
    ? known
    : large || windows.memory
    ? await windows.get(start, start + size)
    : concat([await windows.get(start, start + size - known.length), known]);
  if (size && u32(bytes, 0) !== CENTRAL_HEADER) return;
  context.checkLimit("maxEntries", count);
  return bytes;
}

/** The error to give if the archive that starts at `start` is only the content of something else. */
async function enclosure(
  windows: ReadAheadCache,
  start: number,
  size: number,
  followed: boolean,
): Promise<ZipError | undefined> {
  const head = await windows.get(0, Math.min(start, SNIFF_LENGTH));
  if (followed && otherArchiveFormat(head)) return noArchiveError(head, size);
  // Offsets that wrapped at 4 GiB look like a prefix too.
  const zipFirst = startsAsZip(head) && looksLikeHeader(head, u32(head, 0) === LOCAL_HEADER ? 0 : 4);
  if (start % 2 ** 32 === 0 || !zipFirst && !followed) return;
  const before = await windows.get(Math.max(0, start - TAIL), start);
  let joined = false;
  for (const at of signaturesIn(before)) {
    const signature = u32(before, at);
    // Five bytes are the header of a stored deflate block.
    const gap = signature === LOCAL_HEADER && before.length - at - localLength(before, at);
    if ((gap === 0 || gap === 5) && looksLikeHeader(before, at)) return truncatedError(size);
    joined ||= signature === END;
  }
  if (zipFirst && !joined) return truncatedError(size);
}
