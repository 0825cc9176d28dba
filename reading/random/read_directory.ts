// From the end of the input to its list of entries.
//
// `findDirectory` tries each thing that looks like an end record. For each, `readEndRecords` says where the
// directory should be, and `findEnclosureError` rules out a ZIP that only lies inside some other file.
// `parseDirectory` then places every entry, and makes sure that no two share bytes.
import { damageError, isDamage } from "../../format/archive_errors.ts";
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
import {
  centralFlags,
  centralNameLength,
  localLength,
  nameBytes,
  type Placement,
  readPlacement,
} from "../../format/headers.ts";
import { isSurelyAscii, isUtf8 } from "../../format/names.ts";
import { archiveError, entryError, type ZipError } from "../../format/zip_error.ts";
import type { ReadContext } from "../context.ts";
import { acceptsCount, warnOfUnicodePath, warnOfUnlistedEntry } from "../oddities.ts";
import { EntryList } from "./entry_list.ts";
import type { ReadAheadCache } from "./fetching/read_ahead_cache.ts";
import { findDirectory, type RawDirectory, type Tail } from "./find_directory.ts";
import { RandomStore } from "./random_store.ts";

/** Reads the last archive's directory. With `concatenated`, it also reads those of the archives before it. */
export async function readDirectories(cache: ReadAheadCache, context: ReadContext): Promise<EntryList> {
  const { concatenated } = context.options;
  const stores: RandomStore[] = [];
  let unreadLength = cache.source.size;
  let entryCount = 0;
  let comment: Uint8Array | undefined;
  do {
    let directory: RawDirectory;
    try {
      directory = await findDirectory(cache, context, unreadLength);
    } catch (error) {
      const isPrefix = stores.length > 0 && (error as ZipError).code === "not-a-zip";
      if (isPrefix) break;
      throw error;
    }
    comment ??= directory.comment;
    const store = await parseDirectory(directory, cache, context);
    stores.push(store);
    unreadLength = store.bounds[0];
    entryCount += store.count;
    context.checkLimit("maxEntries", entryCount);
  } while (concatenated && unreadLength > SPLIT_MARKER_LENGTH);
  if (unreadLength > SPLIT_MARKER_LENGTH) {
    const mayLoseEntries = !concatenated && !context.options.salvage;
    if (mayLoseEntries && await isArchive(cache, context, unreadLength)) {
      throw archiveError("ambiguous", "another archive comes before it; `concatenated: true` reads both", 0);
    }
    context.warn("ambiguous", `has ${unreadLength} other bytes before it`, 0);
  }
  return new EntryList(stores.reverse(), context.text.unmarked(comment!));
}

/** Whether the first `length` bytes are an archive themselves, and not a program that may hold one. */
async function isArchive(cache: ReadAheadCache, context: ReadContext, length: number): Promise<boolean> {
  if (u32(await cache.get(0, SPLIT_MARKER_LENGTH), 0) !== LOCAL_HEADER) return false;
  try {
    await findDirectory(cache, context, length);
    return true;
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}

// Parses a central directory, and makes sure that its entries do not share bytes.
//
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

export async function parseDirectory(
  directory: RawDirectory,
  cache: ReadAheadCache,
  context: ReadContext,
): Promise<RandomStore> {
  const { bytes, end, start, shift } = directory;
  const parts = end.disk ? cache.source.partOffsets : undefined;
  const hasWrapped = shift > 0 && shift % 2 ** 32 === 0 && !end.zip64;
  const placements = await placeAllEntries({ bytes, parts, shift: hasWrapped ? 0 : shift }, context);
  checkCount(directory, placements, context);
  const { count, positions, offsets, lengths } = placements;
  offsets[count] = start;
  const store = new RandomStore(directory, positions, offsets, cache, context);
  if (placements.firstLegacyName >= 0) await chooseCodePage(store, placements.firstLegacyName);
  if (hasWrapped) {
    const { unwrapOffsets } = await import("./unwrap_offsets.ts");
    await unwrapOffsets(offsets, lengths, cache, context);
  }
  if (hasWrapped || placements.orderlyEnd > start) {
    if (!isSorted(offsets)) store.bounds = offsets.slice().sort();
    await context.budget.inBatches(count, (from, to) => checkOverlap(store, placements, from, to));
  }
  if (context.options.onWarning) await warnOfOddEntries(store, directory.tail);
  context.totalSize = (context.totalSize ?? 0) + placements.totalSize;
  return store;
}

async function placeAllEntries(headers: CentralHeaders, { budget }: ReadContext): Promise<Placements> {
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
  await budget.inBatches(most, (_from, to) => placeEntries(headers, placements, to));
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
  context: ReadContext,
): void {
  context.checkLimit("maxEntries", count);
  if (at !== bytes.length && u32(bytes, at) !== DIRECTORY_SIGNATURE) {
    throw damageError(`its central directory is damaged after ${count} entries`, start + at);
  }
  if (!acceptsCount(end, count, start, context)) {
    throw damageError(`its central directory has ${count} entries, the end record says ${end.count}`, start);
  }
}

function isSorted(values: Float64Array): boolean {
  for (let i = 1; i < values.length; i++) if (!(values[i - 1] <= values[i])) return false;
  return true;
}

/** Entries that share bytes are how the worst ZIP bombs are made. */
function checkOverlap(store: RandomStore, { offsets, lengths }: Placements, from: number, to: number): void {
  const directoryStart = offsets[lengths.length];
  for (let i = from; i < to; i++) {
    const offset = offsets[i];
    const end = offset + lengths[i];
    if (offset < 0) {
      const reason = `${-offset} bytes are missing before the archive's end`;
      throw entryError("truncated", "read", store.name(i), reason);
    }
    const endsBeforeDirectory = end <= directoryStart;
    if (endsBeforeDirectory && end <= store.nextOffset(i)) continue;
    const other = endsBeforeDirectory ? "another entry" : "the central directory";
    throw entryError("corrupt", "read", store.name(i), `it overlaps ${other}`, { offset });
  }
}

// Looks through a parsed directory for what only its entries show: their code page, and oddities to warn of.

/** Guesses from the names, starting with entry `first`, the first whose name is not UTF-8. */
async function chooseCodePage(store: RandomStore, first: number): Promise<void> {
  const { codePages, text, budget } = store.context;
  for (let index = first; index < store.count && codePages.wantsNames; index++) {
    const header = store.header(index);
    if (text.needsCodePage(header)) await codePages.consider(nameBytes(header));
    const pause = budget.spend();
    if (pause) await pause;
  }
  codePages.choose();
}

/** `tail` is the end of the input, which has been read in search of the directory. */
async function warnOfOddEntries(store: RandomStore, tail: Tail | undefined): Promise<void> {
  store.gapsCheckedFrom = tail?.start ?? Infinity;
  await store.context.budget.inBatches(store.count, (from, to) => {
    for (let index = from; index < to; index++) {
      const offset = store.offset(index);
      if (store.names.hasUnicodePath(index)) warnOfUnicodePath(store.header(index), offset, store.context);
      if (offset >= store.gapsCheckedFrom) checkGapAfter(store, index, tail!);
    }
  });
}

function checkGapAfter(store: RandomStore, index: number, { bytes, start }: Tail): void {
  const at = store.offset(index) - start;
  if (u32(bytes, at) !== LOCAL_HEADER) return;
  const central = store.header(index);
  const gapAt = at + localLength(bytes, at) + central.compressedSize;
  const gap = bytes.subarray(gapAt, store.nextOffset(index) - start);
  warnOfUnlistedEntry(gap, start + gapAt, central, store.context);
}
