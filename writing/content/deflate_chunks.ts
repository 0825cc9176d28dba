import { SEGMENT_SIZE } from "../../codecs/deflate/deflate_segment.ts";
import { WINDOW_SIZE } from "../../codecs/deflate/match_finder.ts";
import { compressSegment, isLeftStored, type Segment } from "../../codecs/deflate/segment.ts";
import { deflatesNatively } from "../../codecs/native_choice.ts";
import type { Bytes } from "../../format/bytes.ts";
import { noop } from "../../streams/noop.ts";
import type { Item } from "../entry/prepare.ts";
import type { WriteOptions } from "../types.ts";

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export function segmentOf(
  { level, compression }: Item,
  data: Uint8Array,
  start: number,
  last: boolean,
): Segment {
  return { data, start, level, last, auto: compression === "auto" };
}

/**
 * Cuts at fixed positions, so that the output does not depend on how the input was chunked. Without `spares`,
 * each segment overwrites the one before.
 */
async function* segments(chunks: Chunks, item: Item, spares?: ArrayBufferLike[]): AsyncGenerator<Segment> {
  let data: Uint8Array = new Uint8Array(WINDOW_SIZE + SEGMENT_SIZE);
  let start = 0;
  let length = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      // A full segment waits for the next byte, since only that shows that it is not the last.
      if (length === start + SEGMENT_SIZE) {
        yield segmentOf(item, data.subarray(0, length), start, false);
        const history = data.subarray(length - WINDOW_SIZE, length);
        if (spares) data = new Uint8Array(spares.pop() ?? new ArrayBuffer(data.length));
        data.set(history);
        length = start = WINDOW_SIZE;
      }
      const piece = chunk.subarray(at, at + start + SEGMENT_SIZE - length);
      data.set(piece, length);
      at += piece.length;
      length += piece.length;
    }
  }
  yield segmentOf(item, data.subarray(0, length), start, true);
}

/**
 * Deflates an entry of any length, on the pool if there is one. A deflater that gets the whole entry's CRC for
 * free calls `relieve`, and then gives the CRC to what that returned.
 */
export async function* deflateChunks(
  chunks: Chunks,
  item: Item,
  { pool, reproducible }: WriteOptions,
  relieve?: () => (crc32: number) => void,
): AsyncGenerator<Bytes> {
  const pending: Promise<Bytes>[] = [];
  const spares: ArrayBufferLike[] = [];
  const all = segments(chunks, item, pool && spares);
  const native = deflatesNatively(item.level, reproducible);
  for await (const segment of all) {
    if (!pool) {
      // A native stream cannot be left before its end, so it takes over only once deflating is worthwhile.
      if (native && !segment.last && !isLeftStored(segment)) {
        const { deflateNatively: deflate } = await import("../../codecs/native/compression_streams.ts");
        return yield* deflate(segment, all, segment.start ? undefined : relieve?.());
      }
      yield compressSegment(segment);
      continue;
    }
    const result = pool.deflate(segment);
    // Its failure is thrown when its turn comes.
    result.then(() => spares.push(segment.data.buffer), noop);
    // Enough that no thread idles while a result travels.
    if (pending.push(result) > pool.size * 3) yield await pending.shift()!;
  }
  yield* pending;
}
