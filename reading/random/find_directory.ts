// Finds the central directory from the end of a file, among prefixes, trailers and bytes that look like records.
import { concat, MiB, u32 } from "../../format/bytes.ts";
import {
  CENTRAL_HEADER,
  END,
  END_LENGTH,
  LOCAL_HEADER,
  LOCATOR_LENGTH,
  MAX_16,
  MAX_32,
  SPLIT_MARKER_LENGTH,
  STORED_BLOCK_HEADER_LENGTH,
  TAIL_LENGTH,
  ZIP64_END,
  ZIP64_END_LENGTH,
  ZIP64_LOCATOR,
} from "../../format/constants.ts";
import {
  endLength,
  type EndRecord,
  localLength,
  looksLikeHeader,
  readEnd,
  readLocator,
  readZip64End,
  signaturesIn,
  zip64EndLength,
} from "../../format/records.ts";
import { askBytes, pause, type Steps } from "../../format/steps.ts";
import {
  archiveError,
  damageError,
  noArchiveError,
  otherArchiveFormat,
  SNIFF_LENGTH,
  splitError,
  startsAsZip,
  truncatedError,
  ZipError,
} from "../../format/zip_error.ts";
import { type ReadState, warnOfOddComment } from "../state.ts";

/** Each candidate can cost a request. */
const MAX_CANDIDATES = 8;
/** A directory that is said to be larger has its first signature checked before it is fetched. */
const LARGE_DIRECTORY = 4_194_304; // 4 MiB
/** Joining a larger directory to its part in the tail costs more than asking the source for that part again. */
const MAX_JOINED_SIZE = 524_288; // 512 KiB
/** Rough nanoseconds for a byte that is searched. */
const SEARCH_COST = 3;

/** What is known of the input without reading it. */
export interface InputFacts {
  size: number;
  /** For a split set: where each part begins. */
  partOffsets?: readonly number[];
  /** Whether any range of it can be had at no cost. */
  isInMemory: boolean;
}

/** A central directory, read but not parsed. */
export interface RawDirectory {
  bytes: Uint8Array;
  end: EndRecord;
  /** Where `bytes` are in the input. */
  start: number;
  /** What to add to the offsets in it, which do not count a prefix that was added later. */
  shift: number;
  comment: Uint8Array;
  /** Where the archive ends in the input, after its comment. */
  archiveEnd: number;
  /** The end of the input, if the directory was found from there. One that salvage has made has none. */
  tail?: Tail;
}

/** Finds the last archive in the first `size` bytes. */
export function* findDirectory(
  input: InputFacts,
  state: ReadState,
  size: number,
): Steps<RawDirectory> {
  let firstError: ZipError | undefined;
  let tail!: Tail;
  // The longer look is for an archive that has bytes after it, such as a code signature.
  for (const length of [TAIL_LENGTH, MiB]) {
    const start = Math.max(0, size - length);
    tail = { start, bytes: yield* askBytes(start, size) };
    yield* pause((size - start) * SEARCH_COST);
    for (const at of findEndCandidates(tail.bytes)) {
      const result = yield* followEndRecord(input, state, tail, at, firstError);
      if (!(result instanceof ZipError)) return result;
      // Any bytes with the signature in them pass for a record that runs past the end, so its fault says nothing.
      if (at + endLength(tail.bytes, at) <= tail.bytes.length) firstError ??= result;
    }
    if (firstError) throw firstError;
    if (start === 0) break;
  }
  const head = yield* askBytes(0, Math.min(size, SNIFF_LENGTH));
  const error = noArchiveError(head, size);
  const isCutAfterPrefix = error.code === "not-a-zip" && containsHeader(tail.bytes) &&
    !otherArchiveFormat(head);
  throw isCutAfterPrefix ? truncatedError(size) : error;
}

function containsHeader(bytes: Uint8Array): boolean {
  return [...signaturesIn(bytes)].some((at) => looksLikeHeader(bytes, at));
}

/** Positions that may hold the end record, the likeliest first. */
function findEndCandidates(tail: Uint8Array): number[] {
  const endingFile: number[] = [];
  const withTrailer: number[] = [];
  const pastTheEnd: number[] = [];
  for (const at of signaturesIn(tail)) {
    if (u32(tail, at) !== END || at + END_LENGTH > tail.length) continue;
    const trailerLength = tail.length - at - endLength(tail, at);
    if (trailerLength === 0) endingFile.push(at);
    if (trailerLength > 0) withTrailer.push(at);
    if (trailerLength < 0 && readEnd(tail, at).size) pastTheEnd.push(at);
  }
  // Of two records that both end the file, the later is inside the other's comment.
  return [endingFile.reverse(), withTrailer, pastTheEnd].flatMap((found) => found.slice(0, MAX_CANDIDATES));
}

/** Reads the directory of the end record at `at`. A returned error lets another candidate be tried. */
function* followEndRecord(
  input: InputFacts,
  state: ReadState,
  tail: Tail,
  at: number,
  earlierError: ZipError | undefined,
): Steps<RawDirectory | ZipError> {
  const placed = yield* readEndRecords(input, tail, at);
  if (placed instanceof ZipError) return placed;
  const { end } = placed;
  // Any 22 bytes can pass for an empty archive, so one does not outweigh the fault of a likelier record.
  if (earlierError && !end.size) return earlierError;
  const found = yield* locateDirectory(input, state, tail, placed);
  if (found instanceof ZipError) return found;
  const commentEnd = at + endLength(tail.bytes, at);
  const trailer = tail.bytes.subarray(commentEnd);
  const size = tail.start + tail.bytes.length;
  // Either a second archive is cut short, or this one is an entry of an archive that is.
  if (startsAsZip(trailer) || containsHeader(trailer)) return truncatedError(size);
  if (found.shift > 0) {
    const error = yield* findEnclosureError(found.shift, size, commentEnd !== tail.bytes.length);
    if (error) return error;
  }
  if (trailer.length) {
    state.warn("corrupt", `is followed by ${trailer.length} other bytes`, size - trailer.length);
  }
  const comment = tail.bytes.subarray(at + END_LENGTH, commentEnd);
  warnOfOddComment(comment, commentEnd - at - END_LENGTH, tail.start + at + END_LENGTH, state);
  return { ...found, end, comment, archiveEnd: size - trailer.length, tail };
}

/** Looks just before the end record, as `unzip` does. Failing that, it looks at the offset that the record states. */
function* locateDirectory(
  input: InputFacts,
  state: ReadState,
  tail: Tail,
  { end, position }: PlacedEnd,
): Steps<Pick<RawDirectory, "bytes" | "start" | "shift"> | ZipError> {
  const { partOffsets = [0] } = input;
  const partCount = end.disk + 1;
  const isSplit = partCount > 1;
  const partStart = isSplit ? partOffsets[end.directoryDisk] : 0;
  const hasAllParts = partCount === partOffsets.length && partStart !== undefined;
  if (isSplit && !hasAllParts) return wrongPartsError(partCount, partOffsets.length);
  const stated = partStart + end.offset;
  let start = position - end.size;
  const isPossible = start >= 0 && (end.size > 0 || end.count === 0);
  let bytes = isPossible ? yield* fetchDirectory(input, state, tail, start, end) : undefined;
  if (!bytes && stated < start && end.size) {
    start = stated;
    bytes = yield* fetchDirectory(input, state, tail, start, end);
  }
  if (!bytes) return damageError(`there is no central directory of ${end.size} bytes at ${stated}`, position);
  if (isSplit && start !== stated) return damageError("its parts are out of order or incomplete", position);
  return { bytes, start, shift: start - stated };
}

function wrongPartsError(stated: number, given: number): ZipError {
  if (given === 1) return splitError(`part ${stated}, the last,`);
  const hint = given < stated ? `; one of .z01 to .z${String(stated - 1).padStart(2, "0")} is missing` : "";
  return archiveError("truncated", `it is a split set of ${stated} parts, but ${given} were given${hint}`);
}

/** The directory's bytes, if a central header is at `start`. */
function* fetchDirectory(
  input: InputFacts,
  state: ReadState,
  tail: Tail,
  start: number,
  { size, count }: EndRecord,
): Steps<Uint8Array | undefined> {
  const isLarge = size > LARGE_DIRECTORY;
  if (isLarge && u32(yield* askBytes(start, start + 4), 0) !== CENTRAL_HEADER) return;
  state.checkLimit("maxDirectorySize", size);
  const startInTail = start - tail.start;
  let bytes = tail.bytes.subarray(Math.max(startInTail, 0), Math.max(startInTail + size, 0));
  if (bytes.length < size) {
    if (size > MAX_JOINED_SIZE || input.isInMemory) bytes = yield* askBytes(start, start + size);
    else bytes = concat([yield* askBytes(start, start + size - bytes.length), bytes]);
  }
  if (size && u32(bytes, 0) !== CENTRAL_HEADER) return;
  state.checkLimit("maxEntries", count);
  return bytes;
}

/** The last bytes of the input. */
export interface Tail {
  bytes: Uint8Array;
  start: number;
}

/** An end record and where it is in the input, which is where the directory should end. */
interface PlacedEnd {
  end: EndRecord;
  position: number;
}

/** Reads the end record at `at` in the tail, or the Zip64 end record that stands for it. */
export function* readEndRecords(
  input: InputFacts,
  tail: Tail,
  at: number,
): Steps<PlacedEnd | ZipError> {
  const end = readEnd(tail.bytes, at);
  const zip64 = yield* findZip64End(input, tail, at - LOCATOR_LENGTH);
  if (!zip64) return { end, position: tail.start + at };
  const agrees = (key: "count" | "size" | "offset", max: number): boolean =>
    end[key] === max || end[key] === zip64.end[key] % (max + 1);
  if (agrees("count", MAX_16) && agrees("size", MAX_32) && agrees("offset", MAX_32)) return zip64;
  return archiveError("ambiguous", "its Zip64 end record and its end record disagree", zip64.position);
}

function* findZip64End(
  input: InputFacts,
  tail: Tail,
  locatorAt: number,
): Steps<PlacedEnd | undefined> {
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
  const position = (input.partOffsets?.[locator.disk] ?? 0) + locator.offset;
  if (position + ZIP64_END_LENGTH > tail.start + locatorAt) return;
  const bytes = yield* askBytes(position, position + ZIP64_END_LENGTH);
  if (u32(bytes, 0) === ZIP64_END) return { end: readZip64End(bytes, 0), position };
}

/**
 * An archive that starts at `start`, after other bytes, may be only the content of a tar file, or of a ZIP that is
 * cut short. This gives the error for such an input, and nothing for a prefix such as a self-extractor's.
 * `endsElsewhere` says that the archive does not end exactly where the input does.
 */
export function* findEnclosureError(
  start: number,
  inputSize: number,
  endsElsewhere: boolean,
): Steps<ZipError | undefined> {
  const head = yield* askBytes(0, Math.min(start, SNIFF_LENGTH));
  if (endsElsewhere && otherArchiveFormat(head)) return noArchiveError(head, inputSize);
  // Offsets that have wrapped at 4 GiB look like a prefix too.
  if (start % 2 ** 32 === 0) return;
  const firstHeaderAt = u32(head, 0) === LOCAL_HEADER ? 0 : SPLIT_MARKER_LENGTH;
  const startsWithEntry = startsAsZip(head) && looksLikeHeader(head, firstHeaderAt);
  if (!startsWithEntry && !endsElsewhere) return;
  const before = yield* askBytes(Math.max(0, start - TAIL_LENGTH), start);
  let followsArchive = false;
  for (const at of signaturesIn(before)) {
    if (isLastLocalHeader(before, at)) return truncatedError(inputSize);
    followsArchive ||= u32(before, at) === END;
  }
  if (startsWithEntry && !followsArchive) return truncatedError(inputSize);
}

/** Whether a local header is at `at`, and its entry's content starts where `bytes` end. */
function isLastLocalHeader(bytes: Uint8Array, at: number): boolean {
  if (u32(bytes, at) !== LOCAL_HEADER) return false;
  const gap = bytes.length - at - localLength(bytes, at);
  return (gap === 0 || gap === STORED_BLOCK_HEADER_LENGTH) && looksLikeHeader(bytes, at);
}
