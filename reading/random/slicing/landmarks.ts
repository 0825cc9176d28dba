// What slices have learnt of an archive's entries. It is plain data, which any request may use, and it is bounded:
// the entries that were sliced longest ago are forgotten first.
import { crc32 } from "../../../codecs/crc32.ts";
import type { InflaterState } from "../../../codecs/inflate/inflater.ts";
import type { Bytes } from "../../../format/bytes.ts";
import { type IndexLayout, readIndexLayout } from "../../../format/sozip.ts";
import type { EntryRead, StoredChunks } from "../../content.ts";
import type { InputBuffer } from "../../input_buffer.ts";
import type { ByteRange } from "../../types.ts";
import {
  type EntrySpan,
  findDataStart,
  findEntryRecords,
  type IndexRecord,
  seemsSeekable,
} from "../entry_span.ts";
import type { ReadAheadCache } from "../fetching/read_ahead_cache.ts";

const MAX_ENTRIES = 256;
const MAX_CHECKPOINTS = 256;
/** Deflate64's history and the code lengths. Deflate's takes half of that. */
const CHECKPOINT_BYTES = 66_000;
/** A chunk is held until it has been checked, so an index of larger ones is not used. */
const MAX_CHUNK_SIZE = 16_777_216; // 16 MiB

export interface SeekIndex extends IndexLayout {
  /** Where the offsets start in the input. */
  offsetsStart: number;
}

/** A place from which inflating can go on. */
export interface Checkpoint {
  /** In the content. */
  position: number;
  /** In the input. */
  offset: number;
  state: InflaterState;
}

export interface Landmarks {
  /** Where the entry's data starts in the input. */
  dataStart: number;
  index: SeekIndex | undefined;
  /** By the number of the stretch of content that each lies in. */
  checkpoints: Map<number, Checkpoint>;
  /** For a stored AES entry that has been authenticated. */
  decryptAt?(position: number, ciphertext: Uint8Array): Bytes;
}

/** For each archive, its entries by their offsets, the one sliced longest ago first. */
const archives = /* @__PURE__ */ new WeakMap<ReadAheadCache, Map<number, Landmarks>>();

export async function findLandmarks(span: EntrySpan): Promise<Landmarks> {
  const known = archives.get(span.cache) ?? new Map<number, Landmarks>();
  archives.set(span.cache, known);
  const found = known.get(span.start) ?? await readLandmarks(span);
  // Another slice may have read them meanwhile.
  const landmarks = known.get(span.start) ?? found;
  known.delete(span.start);
  known.set(span.start, landmarks);
  if (known.size > MAX_ENTRIES) known.delete(known.keys().next().value!);
  return landmarks;
}

async function readLandmarks(span: EntrySpan): Promise<Landmarks> {
  const dataStart = await findDataStart(span);
  const record = seemsSeekable(span) ? (await findEntryRecords(span, dataStart)).index : undefined;
  return { dataStart, index: record && openIndex(span, record), checkpoints: new Map() };
}

function openIndex(
  { entry, central, context }: EntrySpan,
  { start, header }: IndexRecord,
): SeekIndex | undefined {
  const layout = readIndexLayout(central, header, header.bytes, header.end);
  const content = header.bytes.subarray(header.end, header.end + header.size);
  const failsCrc = content.length === header.size && crc32(content) !== header.crc32;
  if (!layout || failsCrc) {
    context.warn("corrupt", "has a damaged seek index, which is not used", start, entry.name);
    return;
  }
  if (layout.chunkSize > Math.min(MAX_CHUNK_SIZE, context.limits.maxBufferedBytes)) return;
  return { ...layout, offsetsStart: start + header.end + layout.offsetsAt };
}

/** How many checkpoints all the entries of an archive may have: a quarter of `maxBufferedBytes` at most. */
export function checkpointLimit({ context }: EntrySpan): number {
  return Math.min(MAX_CHECKPOINTS, Math.floor(context.limits.maxBufferedBytes / 4 / CHECKPOINT_BYTES));
}

/** Drops the checkpoints of the entries that were sliced longest ago, until the rest are within the limit. */
export function trimCheckpoints(span: EntrySpan): void {
  const all = [...archives.get(span.cache)!.values()];
  let count = all.reduce((sum, { checkpoints }) => sum + checkpoints.size, 0);
  for (const { checkpoints } of all) {
    if (count <= checkpointLimit(span)) return;
    count -= checkpoints.size;
    checkpoints.clear();
  }
}

/** One read of a part of an entry's content. */
export interface SliceRead {
  span: EntrySpan;
  range: ByteRange;
  /** Starts to fetch a range of the input, in place of the last one. Closing the body stops it. */
  fetchBytes(start: number, end: number): InputBuffer;
  /** Opens all of the entry's stored bytes, in the same way. */
  openData(): Promise<[StoredChunks, EntryRead]>;
  earlyEndError(): Error;
}

/** Content that starts at `position`, which is at or before the range, and may go on past its end. */
export interface PlacedContent {
  position: number;
  chunks: AsyncIterable<Bytes>;
}

export function entryReadOf({ context, entry, central }: EntrySpan): EntryRead {
  return { context, entry, header: central, sized: true };
}
