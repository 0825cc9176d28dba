// Parses a central directory, and makes sure that its entries do not share bytes.
import { damageError } from "../../../format/archive_errors.ts";
import { u32 } from "../../../format/bytes.ts";
import {
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  DIRECTORY_SIGNATURE,
  LOCAL_LENGTH,
} from "../../../format/constants.ts";
import { countAgrees } from "../../../format/records/end_records.ts";
import { centralLength, readPlacement } from "../../../format/records/headers.ts";
import { entryError } from "../../../format/zip_error.ts";
import type { ReadContext } from "../../read_context.ts";
import type { RawDirectory } from "./find_directory.ts";
import { RandomStore } from "../random_store.ts";
import { lowerBound, type ReadAheadCache } from "../read_ahead_cache.ts";

/** Where each entry's local header is, followed by the directory's start, and the least that each takes up. */
interface Spans {
  offsets: Float64Array;
  lengths: Float64Array;
}

/** Its loops run in batches, each in a function of its own: variables that a closure shares are slower. */
export async function parseDirectory(
  located: RawDirectory,
  windows: ReadAheadCache,
  context: ReadContext,
): Promise<RandomStore> {
  const { bytes, end, start, shift } = located;
  const { budget } = context;
  const positions = await findHeaders(located, context);
  const count = positions.length;
  const spans = { offsets: new Float64Array(count + 1), lengths: new Float64Array(count) };
  const { offsets, lengths } = spans;
  const store = new RandomStore(bytes, positions, offsets, windows, context);
  const parts = end.disk ? windows.requests.source.partOffsets : undefined;
  const wrapped = shift > 0 && shift % 2 ** 32 === 0 && !end.zip64;
  const directory = { bytes, positions, parts, shift: wrapped ? 0 : shift };
  let total = 0;
  await budget.inBatches(count, (from, to) => {
    total += placeEntries(directory, store, spans, from, to);
  });
  offsets[count] = start;
  if (wrapped) await (await import("./unwrap_offsets.ts")).unwrapOffsets(offsets, lengths, windows, context);
  if (!isSorted(offsets)) store.bounds = offsets.slice().sort();
  await budget.inBatches(count, (from, to) => checkOverlap(store, spans, from, to));
  context.totalSize = (context.totalSize ?? 0) + total;
  return store;
}

/** Where each header is. The stated count is only compared, since it can wrap or lie. */
async function findHeaders({ bytes, end, start }: RawDirectory, context: ReadContext): Promise<Uint32Array> {
  const positions = new Uint32Array(bytes.length / CENTRAL_LENGTH);
  const reached = { count: 0, at: 0 };
  await context.budget.inBatches(
    positions.length,
    (_, most) => stepOverHeaders(bytes, positions, reached, most),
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
  most: number,
): void {
  let { count, at } = reached;
  while (count < most && at + CENTRAL_LENGTH <= bytes.length && u32(bytes, at) === CENTRAL_HEADER) {
    positions[count++] = at;
    at += centralLength(bytes, at);
  }
  reached.count = count;
  reached.at = at;
}

interface Directory {
  bytes: Uint8Array;
  positions: Uint32Array;
  /** Where each part of a split set begins. */
  parts: readonly number[] | undefined;
  shift: number;
}

/** Fills in the spans of some entries, and returns the sum of their sizes. */
function placeEntries(
  { bytes, positions, parts, shift }: Directory,
  { names, context: { text } }: RandomStore,
  { offsets, lengths }: Spans,
  from: number,
  to: number,
): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const header = {
    bytes,
    flags: 0,
    compressedSize: 0,
    size: 0,
    extraAt: 0,
    commentAt: 0,
    disk: 0,
    offset: 0,
  };
  let total = 0;
  for (let i = from; i < to; i++) {
    readPlacement(view, positions[i], header);
    if (!text.keepsAsciiName(header)) names.exclude(i);
    // Outside a split set the disk number means nothing, and some writers leave rubbish in it.
    offsets[i] = header.offset + (parts ? parts[header.disk] ?? Infinity : shift);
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
function checkOverlap(store: RandomStore, { offsets, lengths }: Spans, from: number, to: number): void {
  const { bounds } = store;
  const directory = offsets[lengths.length];
  for (let i = from; i < to; i++) {
    const offset = offsets[i];
    const end = offset + lengths[i];
    if (offset < 0) {
      throw entryError(
        "truncated",
        "read",
        store.name(i),
        `${-offset} bytes are missing before the archive's end`,
      );
    }
    if (!(end <= directory && end <= bounds[(bounds === offsets ? i : lowerBound(bounds, offset)) + 1])) {
      const other = end <= directory ? "another entry" : "the central directory";
      throw entryError("corrupt", "read", store.name(i), `it overlaps ${other}`, { offset });
    }
  }
}
