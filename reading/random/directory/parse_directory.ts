// Parses a central directory, and makes sure that its entries do not share bytes.
//
// The loops run in batches, so that the event loop gets its turns. Each loop has a function of its own, because V8
// is slower with variables that a closure shares.
import { damageError } from "../../../format/archive_errors.ts";
import { dataViewOf, u32 } from "../../../format/bytes.ts";
import {
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  DIRECTORY_SIGNATURE,
  LOCAL_LENGTH,
} from "../../../format/constants.ts";
import { countAgrees } from "../../../format/records/end_records.ts";
import { centralLength, type Placement, readHeader, readPlacement } from "../../../format/records/headers.ts";
import { entryError } from "../../../format/zip_error.ts";
import type { ReadContext } from "../../read_context.ts";
import { RandomStore } from "../random_store.ts";
import type { ReadAheadCache } from "../read_ahead_cache.ts";
import type { RawDirectory } from "./find_directory.ts";

/** Where the entries are in the input. */
interface Placements {
  /** The start of each local header, and then of the directory. */
  offsets: Float64Array;
  /** The least that each entry takes up. */
  lengths: Float64Array;
}

export async function parseDirectory(
  directory: RawDirectory,
  cache: ReadAheadCache,
  context: ReadContext,
): Promise<RandomStore> {
  const { bytes, end, start, shift } = directory;
  const { budget } = context;
  const positions = await findHeaders(directory, context);
  const count = positions.length;
  const placements = { offsets: new Float64Array(count + 1), lengths: new Float64Array(count) };
  const { offsets, lengths } = placements;
  const store = new RandomStore(bytes, positions, offsets, cache, context);
  const parts = end.disk ? cache.source.partOffsets : undefined;
  const hasWrapped = shift > 0 && shift % 2 ** 32 === 0 && !end.zip64;
  const headers = { bytes, positions, parts, shift: hasWrapped ? 0 : shift };
  let totalSize = 0;
  await budget.inBatches(count, (from, to) => {
    totalSize += placeEntries(headers, store, placements, from, to);
  });
  offsets[count] = start;
  if (hasWrapped) {
    const { unwrapOffsets } = await import("./unwrap_offsets.ts");
    await unwrapOffsets(offsets, lengths, cache, context);
  }
  if (!isSorted(offsets)) store.bounds = offsets.slice().sort();
  await budget.inBatches(count, (from, to) => checkOverlap(store, placements, from, to));
  context.totalSize = (context.totalSize ?? 0) + totalSize;
  return store;
}

/** Where each header is in the directory. The stated count is only compared with this, since it can wrap or lie. */
async function findHeaders({ bytes, end, start }: RawDirectory, context: ReadContext): Promise<Uint32Array> {
  const positions = new Uint32Array(bytes.length / CENTRAL_LENGTH);
  const reached = { count: 0, at: 0 };
  await context.budget.inBatches(
    positions.length,
    (_from, to) => stepOverHeaders(bytes, positions, reached, to),
  );
  const { count, at } = reached;
  context.checkLimit("maxEntries", count);
  if (at !== bytes.length && u32(bytes, at) !== DIRECTORY_SIGNATURE) {
    throw damageError(`its central directory is damaged after ${count} entries`, start + at);
  }
  if (!countAgrees(end, count)) {
    throw damageError(`its central directory has ${count} entries, the end record says ${end.count}`, start);
  }
  return positions.subarray(0, count);
}

function stepOverHeaders(
  bytes: Uint8Array,
  positions: Uint32Array,
  reached: { count: number; at: number },
  maxCount: number,
): void {
  let { count, at } = reached;
  while (count < maxCount && at + CENTRAL_LENGTH <= bytes.length && u32(bytes, at) === CENTRAL_HEADER) {
    positions[count++] = at;
    at += centralLength(bytes, at);
  }
  reached.count = count;
  reached.at = at;
}

interface CentralHeaders {
  bytes: Uint8Array;
  positions: Uint32Array;
  /** Where each part of a split set begins. */
  parts: readonly number[] | undefined;
  shift: number;
}

/** Fills in the placements of some entries, and returns the sum of their sizes. */
function placeEntries(
  { bytes, positions, parts, shift }: CentralHeaders,
  { names, context: { text } }: RandomStore,
  { offsets, lengths }: Placements,
  from: number,
  to: number,
): number {
  const view = dataViewOf(bytes);
  // One object is filled in for each entry in turn.
  const header: Placement = readHeader(bytes, positions[from], true);
  let total = 0;
  for (let i = from; i < to; i++) {
    readPlacement(view, positions[i], header);
    if (!text.keepsAsciiName(header)) names.exclude(i);
    // Outside a split set the disk number means nothing, and some writers leave rubbish in it.
    const base = parts ? parts[header.disk] ?? Infinity : shift;
    offsets[i] = base + header.offset;
    lengths[i] = LOCAL_LENGTH + header.compressedSize;
    total += header.size;
  }
  return total;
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
