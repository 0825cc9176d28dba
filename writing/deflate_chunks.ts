import { crc32 } from "../codecs/crc32.ts";
import { WINDOW_SIZE } from "../codecs/deflate/match_finder.ts";
import { compressSegment, isLeftStored, type Segment, SEGMENT_SIZE } from "../codecs/deflate/segment.ts";
import { deflatesNatively } from "../codecs/engine.ts";
import { type Bytes, concat, EMPTY } from "../format/bytes.ts";
import { DEFLATE, MAX_16, STORED, UTF8 } from "../format/constants.ts";
import { type EntryFields, writeLocalHeader } from "../format/headers.ts";
import { encodeIndex, INDEX_NAME_GROWTH, indexNameOf } from "../format/sozip.ts";
import { noop } from "../streams/stop.ts";
import { type PreparedEntry, SEEK_CHUNK_SIZE, VERSION_1_0 } from "./entry.ts";
import type { Output } from "./output.ts";
import type { WriteOptions } from "./types.ts";

/** Enough that no thread idles while a result travels. */
const SEGMENTS_PER_THREAD = 3;

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
type TakeOverCrc = () => (crc32: number) => void;

/** The most of the entry's content that is deflated in one call. */
export function segmentSizeOf(entry: PreparedEntry): number {
  return isCutIntoChunks(entry) ? SEEK_CHUNK_SIZE : SEGMENT_SIZE;
}

export function createSegment(
  { level, compression, engine }: PreparedEntry,
  data: Uint8Array,
  start: number,
  last: boolean,
): Segment {
  return { data, start, level, last, auto: compression === "auto", engine };
}

/**
 * Cuts at fixed positions, so that the output does not depend on how the input was chunked. Without `spareBuffers`,
 * each segment overwrites the one before.
 */
async function* cutIntoSegments(
  chunks: Chunks,
  entry: PreparedEntry,
  spareBuffers?: ArrayBufferLike[],
): AsyncGenerator<Segment> {
  const segmentSize = segmentSizeOf(entry);
  const historySize = isCutIntoChunks(entry) ? 0 : WINDOW_SIZE;
  let data: Uint8Array = new Uint8Array(historySize + segmentSize);
  let start = 0;
  let length = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      // A full segment waits for the next byte, since only that shows that it is not the last.
      if (length === start + segmentSize) {
        yield createSegment(entry, data.subarray(0, length), start, false);
        const history = data.subarray(length - historySize, length);
        if (spareBuffers) data = new Uint8Array(spareBuffers.pop() ?? new ArrayBuffer(data.length));
        data.set(history);
        start = historySize;
        length = historySize;
      }
      const piece = chunk.subarray(at, at + start + segmentSize - length);
      data.set(piece, length);
      at += piece.length;
      length += piece.length;
    }
  }
  yield createSegment(entry, data.subarray(0, length), start, true);
}

/**
 * Deflates an entry of any length, on the pool if there is one. A deflater that gets the whole entry's CRC for
 * free calls `takeOverCrc`, and at the end gives the CRC to the function which that returned.
 */
export function deflateChunks(
  chunks: Chunks,
  entry: PreparedEntry,
  options: WriteOptions,
  takeOverCrc?: TakeOverCrc,
): AsyncGenerator<Bytes> {
  const deflated = deflateSegments(chunks, entry, options, takeOverCrc);
  return isCutIntoChunks(entry) ? markChunks(deflated, entry) : deflated;
}

async function* deflateSegments(
  chunks: Chunks,
  entry: PreparedEntry,
  { pool, reproducible }: WriteOptions,
  takeOverCrc?: TakeOverCrc,
): AsyncGenerator<Bytes> {
  const pending: Promise<Bytes>[] = [];
  const spareBuffers: ArrayBufferLike[] = [];
  const segments = cutIntoSegments(chunks, entry, pool && spareBuffers);
  const canGoNative = deflatesNatively(entry.level, reproducible) && !isCutIntoChunks(entry);
  for await (const segment of segments) {
    if (!pool) {
      // A native stream cannot be left before its end, so it takes over only once deflating is worthwhile.
      if (canGoNative && !segment.last && !isLeftStored(segment)) {
        const { deflateNatively } = await import("../codecs/native.ts");
        return yield* deflateNatively(segment, segments, segment.start ? undefined : takeOverCrc?.());
      }
      yield compressSegment(segment);
      continue;
    }
    const result = pool.deflate(segment);
    // A failure is ignored here, since it is thrown when the result's turn comes.
    result.then(() => spareBuffers.push(segment.data.buffer), noop);
    pending.push(result);
    if (pending.length > pool.size * SEGMENTS_PER_THREAD) yield await pending.shift()!;
  }
  yield* pending;
}

// Makes an entry seekable, in the SOZip profile: chunks that can each be inflated alone, and then an index of them.

/** Two empty stored blocks, as zlib's two flushes leave. GDAL looks for them at the end of each chunk. */
const CHUNK_END = /* @__PURE__ */ Uint8Array.of(0, 0, 0, 0xff, 0xff, 0, 0, 0, 0xff, 0xff);

/** Whether the entry is deflated in chunks. An index says nothing of encrypted data, and needs a longer name. */
export function isCutIntoChunks({ seekable, password, fields }: PreparedEntry): boolean {
  return seekable && !password && fields.name.length + INDEX_NAME_GROWTH <= MAX_16;
}

/** Passes on deflated chunks, ends each but the last, and notes in the entry where they start. */
async function* markChunks(chunks: AsyncIterable<Bytes>, entry: PreparedEntry): AsyncGenerator<Bytes> {
  const offsets: number[] = [];
  entry.chunkOffsets = offsets;
  let length = 0;
  for await (const chunk of chunks) {
    // Only the next chunk shows that one was not the last.
    const marked = length ? concat([CHUNK_END, chunk]) : chunk;
    if (length) offsets.push(length + CHUNK_END.length);
    length += marked.length;
    yield marked;
  }
}

/** Writes the index of an entry that has just ended, if it has more than one chunk. */
export function writeSeekIndex(output: Output, entry: PreparedEntry): void {
  const { fields, chunkOffsets } = entry;
  entry.chunkOffsets = undefined;
  if (fields.method !== DEFLATE || !chunkOffsets?.length) return;
  const index = encodeIndex(fields, SEEK_CHUNK_SIZE, chunkOffsets);
  writeLocalHeader(output.buffer, indexFields(fields, index));
  output.write(index, true);
}

function indexFields(fields: EntryFields, index: Uint8Array): EntryFields {
  return {
    ...fields,
    name: indexNameOf(fields.name),
    versionNeeded: VERSION_1_0,
    flags: fields.flags & UTF8,
    method: STORED,
    crc32: crc32(index),
    compressedSize: index.length,
    size: index.length,
    modified: undefined,
    keptExtra: EMPTY,
    extra: EMPTY,
    zip64: false,
    alignment: undefined,
  };
}
