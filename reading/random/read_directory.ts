// From the end of the input to its list of entries.
//
// `findDirectory` tries each thing that looks like an end record. For each, `readEndRecords` says where the
// directory should be, and `findEnclosureError` rules out a ZIP that only lies inside some other file.
// `parseDirectory` then places every entry, and makes sure that no two share bytes.
import { dataViewOf, u32 } from "../../format/bytes.ts";
import {
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  DIRECTORY_SIGNATURE,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  SPLIT_MARKER_LENGTH,
  UTF8,
} from "../../format/constants.ts";
import { isSurelyAscii, isUtf8 } from "../../format/names.ts";
import {
  centralFlags,
  centralNameLength,
  localLength,
  nameBytes,
  type Placement,
  readPlacement,
} from "../../format/records.ts";
import { askBytes, inBatches, resultOf, type Steps } from "../../format/steps.ts";
import { archiveError, damageError, entryError, isDamage, type ZipError } from "../../format/zip_error.ts";
import { acceptsCount, type ReadState, warnOfUnicodePath, warnOfUnlistedEntry } from "../state.ts";
import { EntryList, GAP_CHECKED, joinLists } from "./entry_list.ts";
import { findDirectory, type InputFacts, type RawDirectory, type Tail } from "./find_directory.ts";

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

/** A writer that has set the UTF-8 flag rightly this often is believed, since checking a name costs more than placing it. */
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
      if (tail && offset >= tail.start) checkGapAfter(list, index, tail);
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
