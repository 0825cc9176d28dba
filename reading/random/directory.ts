// From the end of the input to its list of entries.
//
// `findDirectory` tries each thing that looks like an end record. For each, `readEndRecords` says where the
// directory should be, and `findEnclosureError` rules out a ZIP that only lies inside some other file.
// `parseDirectory` then places every entry, and makes sure that no two share bytes.
import {
  askBytes,
  concat,
  dataViewOf,
  inBatches,
  MiB,
  pause,
  resultOf,
  type Steps,
  u32,
} from "../../format/bytes.ts";
import {
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  DIRECTORY_SIGNATURE,
  END,
  END_LENGTH,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  LOCATOR_LENGTH,
  MAX_16,
  MAX_32,
  SPLIT_MARKER_LENGTH,
  STORED_BLOCK_HEADER_LENGTH,
  TAIL_LENGTH,
  UTF8,
  ZIP64_END,
  ZIP64_END_LENGTH,
  ZIP64_LOCATOR,
} from "../../format/fields.ts";
import { isSurelyAscii, isUtf8 } from "../../format/names.ts";
import {
  centralFlags,
  centralNameLength,
  endLength,
  type EndRecord,
  localLength,
  looksLikeHeader,
  nameBytes,
  type Placement,
  readEnd,
  readLocator,
  readPlacement,
  readZip64End,
  signaturesIn,
  zip64EndLength,
} from "../../format/records.ts";
import {
  archiveError,
  damageError,
  entryError,
  isDamage,
  noArchiveError,
  otherArchiveFormat,
  SNIFF_LENGTH,
  splitError,
  startsAsZip,
  truncatedError,
  ZipError,
} from "../../format/zip_error.ts";
import {
  acceptsCount,
  type ReadState,
  warnOfOddComment,
  warnOfUnicodePath,
  warnOfUnlistedEntry,
} from "../state.ts";
import { EntryList, GAP_CHECKED, joinLists, type RawDirectory, type Tail } from "./entry_list.ts";

/** Reads the last archive's directory. With `concatenated`, it also reads those of the archives before it. */
export function* readDirectories(input: InputFacts, state: ReadState): Steps<EntryList> {
  const { concatenated } = state.options;
  const lists: EntryList[] = [];
  let unreadLength = input.size;
  let entryCount = 0;
  do {
    let directory: RawDirectory;
    try {
      directory = yield* findDirectory(input, state, unreadLength);
    } catch (error) {
      const isPrefix = lists.length > 0 && (error as ZipError).code === "not-a-zip";
      if (isPrefix) break;
      throw error;
    }
    const list = yield* parseDirectory(directory, input, state);
    lists.push(list);
    unreadLength = list.bounds[0];
    entryCount += list.count;
    state.checkLimit("maxEntries", entryCount);
  } while (concatenated && unreadLength > SPLIT_MARKER_LENGTH);
  if (unreadLength > SPLIT_MARKER_LENGTH) {
    const mayLoseEntries = !concatenated && !state.options.salvage;
    if (mayLoseEntries && (yield* isArchive(input, state, unreadLength))) {
      throw archiveError("ambiguous", "another archive comes before it; `concatenated: true` reads both", 0);
    }
    state.warn("ambiguous", `has ${unreadLength} other bytes before it`, 0);
  }
  return lists.length > 1 ? joinLists(lists.reverse()) : lists[0];
}

/** Whether the first `length` bytes are an archive themselves, and not a program that may hold one. */
function* isArchive(input: InputFacts, state: ReadState, length: number): Steps<boolean> {
  if (u32(yield* askBytes(0, SPLIT_MARKER_LENGTH), 0) !== LOCAL_HEADER) return false;
  try {
    yield* findDirectory(input, state, length);
    return true;
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}

// One pass does all that an ordinary directory needs, since on a cold start each loop costs more to compile than to
// run. The loops run in batches, so that the event loop gets its turns. Each has a function of its own, because V8
// is slower with variables that a closure shares.

/**
 * A writer that has set the UTF-8 flag rightly this often is believed, since a check costs more than placing a name.
 * A later name with a wrong flag is still read in a code page, but does not start a guess.
 */
const FLAGS_FOR_TRUST = 256;

/** Where the entries are, as far as the directory has been read. */
interface Placements {
  /** The start of each header in the directory. */
  positions: Uint32Array;
  /** The start of each local header in the input, and then of the directory. */
  offsets: Float64Array;
  /** The least that each entry takes up. */
  lengths: Float64Array;
  count: number;
  /** Where the next header is. */
  at: number;
  totalSize: number;
  /** Where the last entry ends, if each has begun after the one before it. Otherwise it is `Infinity`. */
  orderlyEnd: number;
  /** The first entry whose name is not valid UTF-8, or -1. */
  firstLegacyName: number;
  /** How many names beyond ASCII are flagged as UTF-8, and are so. */
  soundFlagCount: number;
}

interface CentralHeaders {
  bytes: Uint8Array;
  /** Where each part of a split set begins. */
  parts: readonly number[] | undefined;
  shift: number;
}

export function* parseDirectory(
  directory: RawDirectory,
  input: InputFacts,
  state: ReadState,
): Steps<EntryList> {
  const { bytes, end, start, shift } = directory;
  const parts = end.disk ? input.partOffsets : undefined;
  const hasWrapped = shift > 0 && shift % 2 ** 32 === 0 && !end.zip64;
  const placements = yield* placeAllEntries({ bytes, parts, shift: hasWrapped ? 0 : shift });
  checkCount(directory, placements, state);
  const { count, positions, offsets, lengths } = placements;
  offsets[count] = start;
  const list = new EntryList([directory], bytes, positions, offsets, state);
  if (placements.firstLegacyName >= 0) {
    yield* resultOf(state.learnCodePage(legacyNamesOf(list, placements.firstLegacyName)));
  }
  if (hasWrapped) yield* unwrapOffsets(offsets, lengths, state);
  if (hasWrapped || placements.orderlyEnd > start) {
    if (!isSorted(offsets)) list.bounds = offsets.slice().sort();
    yield* inBatches(count, (from, to) => checkOverlap(list, placements, from, to));
  }
  if (state.options.onWarning) yield* warnOfOddEntries(list, directory.tail);
  state.totalSize = (state.totalSize ?? 0) + placements.totalSize;
  return list;
}

function* placeAllEntries(headers: CentralHeaders): Steps<Placements> {
  const most = Math.floor(headers.bytes.length / CENTRAL_LENGTH);
  const positions = new Uint32Array(most);
  const offsets = new Float64Array(most + 1);
  const lengths = new Float64Array(most);
  const placements = {
    positions,
    offsets,
    lengths,
    count: 0,
    at: 0,
    totalSize: 0,
    orderlyEnd: 0,
    firstLegacyName: -1,
    soundFlagCount: 0,
  };
  yield* inBatches(most, (_from, to) => placeEntries(headers, placements, to));
  const { count } = placements;
  return {
    ...placements,
    positions: positions.subarray(0, count),
    offsets: offsets.subarray(0, count + 1),
    lengths: lengths.subarray(0, count),
  };
}

/** Goes on until `maxCount` entries are placed, or something other than a header comes. */
function placeEntries(
  { bytes, parts, shift }: CentralHeaders,
  placements: Placements,
  maxCount: number,
): void {
  const view = dataViewOf(bytes);
  const { positions, offsets, lengths } = placements;
  let { count, at, totalSize, orderlyEnd } = placements;
  const lastPosition = bytes.length - CENTRAL_LENGTH;
  // One object is filled in for each entry in turn.
  const header: Placement = { compressedSize: 0, size: 0, disk: 0, offset: 0, extraAt: 0, end: 0 };
  while (count < maxCount && at <= lastPosition && view.getUint32(at, true) === CENTRAL_HEADER) {
    readPlacement(bytes, view, at, header);
    // Outside a split set the disk number means nothing, and some writers leave rubbish in it.
    const offset = header.offset + (parts ? parts[header.disk] ?? Infinity : shift);
    const length = LOCAL_LENGTH + header.compressedSize;
    positions[count] = at;
    offsets[count] = offset;
    lengths[count] = length;
    orderlyEnd = offset >= orderlyEnd ? offset + length : Infinity;
    totalSize += header.size;
    const needsLook = placements.firstLegacyName < 0 && header.end <= bytes.length &&
      !(placements.soundFlagCount >= FLAGS_FOR_TRUST && centralFlags(view, at) & UTF8);
    if (needsLook && !isSurelyAscii(view, at + CENTRAL_LENGTH, header.extraAt)) {
      noteName(bytes, view, at, count, placements);
    }
    at = header.end;
    count++;
  }
  Object.assign(placements, { count, at, totalSize, orderlyEnd });
}

function noteName(
  bytes: Uint8Array,
  view: DataView,
  at: number,
  index: number,
  placements: Placements,
): void {
  const nameAt = at + CENTRAL_LENGTH;
  const length = centralNameLength(bytes, at);
  if (!isUtf8(bytes, nameAt, nameAt + length)) placements.firstLegacyName = index;
  // `isSurelyAscii` says nothing of a shorter name.
  else if (length >= 4 && centralFlags(view, at) & UTF8) placements.soundFlagCount++;
}

/** The stated count is only compared with the real one, since it can wrap or lie. */
function checkCount(
  { bytes, end, start }: RawDirectory,
  { count, at }: Placements,
  state: ReadState,
): void {
  state.checkLimit("maxEntries", count);
  if (at !== bytes.length && u32(bytes, at) !== DIRECTORY_SIGNATURE) {
    throw damageError(`its central directory is damaged after ${count} entries`, start + at);
  }
  if (!acceptsCount(end, count, start, state)) {
    throw damageError(`its central directory has ${count} entries, the end record says ${end.count}`, start);
  }
}

function isSorted(values: Float64Array): boolean {
  for (let i = 1; i < values.length; i++) if (!(values[i - 1] <= values[i])) return false;
  return true;
}

/** Entries that share bytes are how the worst ZIP bombs are made. */
function checkOverlap(list: EntryList, { offsets, lengths }: Placements, from: number, to: number): void {
  const directoryStart = offsets[lengths.length];
  for (let i = from; i < to; i++) {
    const offset = offsets[i];
    const end = offset + lengths[i];
    if (offset < 0) {
      const reason = `${-offset} bytes are missing before the archive's end`;
      throw entryError("truncated", "read", list.name(i), reason);
    }
    const endsBeforeDirectory = end <= directoryStart;
    if (endsBeforeDirectory && end <= list.nextOffset(i)) continue;
    const other = endsBeforeDirectory ? "another entry" : "the central directory";
    throw entryError("corrupt", "read", list.name(i), `it overlaps ${other}`, { offset });
  }
}

/** The names from entry `first` on, with `undefined` for each that needs no code page. */
function* legacyNamesOf(list: EntryList, first: number): Generator<Uint8Array | undefined> {
  for (let index = first; index < list.count; index++) {
    const header = list.header(index);
    yield list.state.text.needsCodePage(header) ? nameBytes(header) : undefined;
  }
}

/** `tail` is the end of the input, which has been read in search of the directory. */
function* warnOfOddEntries(list: EntryList, tail: Tail | undefined): Steps {
  yield* inBatches(list.count, (from, to) => {
    for (let index = from; index < to; index++) {
      const offset = list.offsets[index];
      if (list.hasUnicodePath(index)) warnOfUnicodePath(list.header(index), offset, list.state);
      // A directory that salvage has made has no tail. What lies between its entries has been reported as lost.
      if (!tail) list.marks[index] |= GAP_CHECKED;
      else if (offset >= tail.start) checkGapAfter(list, index, tail);
    }
  });
}

function checkGapAfter(list: EntryList, index: number, { bytes, start }: Tail): void {
  const at = list.offsets[index] - start;
  list.marks[index] |= GAP_CHECKED;
  if (u32(bytes, at) !== LOCAL_HEADER) return;
  const central = list.header(index);
  const gapAt = at + localLength(bytes, at) + central.compressedSize;
  const gap = bytes.subarray(gapAt, list.nextOffset(index) - start);
  warnOfUnlistedEntry(gap, start + gapAt, central, list.state);
}

const WRAP = 0x1_0000_0000;

/**
 * macOS has written archives over 4 GiB without Zip64, so that offsets wrap. This restores the high bits of `offsets`,
 * whose last value is the directory's true start.
 */
function* unwrapOffsets(
  offsets: Float64Array,
  lengths: Float64Array,
  state: ReadState,
): Steps {
  const count = lengths.length;
  let end = 0;
  // Such writers list entries in the order of the file, so an offset that goes back has wrapped.
  for (let i = 0; i < count; i++) {
    offsets[i] += Math.max(0, Math.ceil((end - offsets[i]) / WRAP)) * WRAP;
    end = offsets[i] + lengths[i];
  }
  // A stretch of 4 GiB with no header in it leaves no trace in the offsets, so the input is searched for it.
  for (; end + WRAP <= offsets[count]; end += WRAP) {
    const first = yield* findFirstMisplaced(offsets, count);
    if (first === count) break;
    for (let i = first; i < count; i++) offsets[i] += WRAP;
  }
  state.warn("corrupt", "is over 4 GiB without Zip64, so its offsets have wrapped");
}

/** The first entry that has no local header at its offset, by binary search. */
function* findFirstMisplaced(
  offsets: Float64Array,
  count: number,
): Steps<number> {
  let low = 0;
  for (let high = count; low < high;) {
    const middle = low + high >>> 1;
    const signature = u32(yield* askBytes(offsets[middle], offsets[middle] + 4), 0);
    if (signature === LOCAL_HEADER) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Finding repeated names needs an index of all names, which is worth making only for a listener. */
export function* warnOfRepeatedNames(list: EntryList): Steps {
  const { state } = list;
  const warn = (index: number): void =>
    state.warn("duplicate-name", "is the name of more than one entry", list.offsets[index], list.name(index));
  if (state.options.onWarning) yield* inBatches(list.count, (_start, end) => list.names.indexUpTo(end, warn));
}

// Finding the directory from the end of a file, among prefixes, trailers and bytes that look like records.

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

/** Finds the last archive in the first `size` bytes. */
function* findDirectory(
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

/** An end record and where it is in the input, which is where the directory should end. */
interface PlacedEnd {
  end: EndRecord;
  position: number;
}

/** Reads the end record at `at` in the tail, or the Zip64 end record that stands for it. */
function* readEndRecords(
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
function* findEnclosureError(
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
