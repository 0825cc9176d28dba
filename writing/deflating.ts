// Deflates content that comes in chunks: here, on a pool, or by the runtime's own stream.
import { compressSegment, isLeftStored, type Segment } from "../codecs/deflate/segment.ts";
import { deflatesNatively } from "../codecs/loading.ts";
import type { Bytes } from "../format/bytes.ts";
import { noop } from "../streams/stop.ts";
import { chunkMarker, isCutIntoChunks, type PreparedEntry, SegmentCutter } from "./entry.ts";
import type { WriteOptions } from "./types.ts";

/** Enough that no thread idles while a result travels. */
const SEGMENTS_PER_THREAD = 3;

type TakeOverCrc = () => (crc32: number) => void;

/**
 * Deflates an entry of any length, on the pool if there is one. A deflater that gets the whole entry's CRC for
 * free calls `takeOverCrc`, and at the end gives the CRC to the function which that returned.
 */
export async function* deflateChunks(
  chunks: AsyncIterable<Uint8Array>,
  entry: PreparedEntry,
  options: WriteOptions,
  takeOverCrc?: TakeOverCrc,
): AsyncGenerator<Bytes> {
  const mark = chunkMarker(entry);
  for await (const deflated of deflateSegments(chunks, entry, options, takeOverCrc)) yield mark(deflated);
}

async function* deflateSegments(
  chunks: AsyncIterable<Uint8Array>,
  entry: PreparedEntry,
  { pool, reproducible }: WriteOptions,
  takeOverCrc?: TakeOverCrc,
): AsyncGenerator<Bytes> {
  const pending: Promise<Bytes>[] = [];
  const spareBuffers: ArrayBufferLike[] = [];
  const cutter = new SegmentCutter(entry, pool && spareBuffers);
  async function* cutAll(): AsyncGenerator<Segment> {
    for await (const chunk of chunks) yield* cutter.cut(chunk);
    yield cutter.end();
  }
  const segments = cutAll();
  const canGoNative = deflatesNatively(entry.level, !!reproducible) && !isCutIntoChunks(entry);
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
