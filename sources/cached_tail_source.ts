import { type Chunks, joinChunks, streamOf } from "./chunks.ts";
import type { Source } from "./source.ts";

/** A source whose last bytes are already in memory. `fetchRange` gets the others, from `start` up to `end`. */
export function cachedTailSource(
  name: string,
  size: number,
  tail: Uint8Array,
  fetchRange: (start: number, end: number, signal?: AbortSignal) => Chunks,
): Source {
  const tailStart = size - tail.length;
  async function* readRange(offset: number, length: number, signal?: AbortSignal): Chunks {
    const end = offset + length;
    signal?.throwIfAborted();
    if (offset < tailStart) yield* fetchRange(offset, Math.min(end, tailStart), signal);
    if (end > tailStart) yield tail.slice(Math.max(offset - tailStart, 0), end - tailStart);
  }
  return {
    name,
    size,
    read: (offset, length, signal) => joinChunks(readRange(offset, length, signal), length),
    stream: (offset, length, signal) => streamOf((signal) => readRange(offset, length, signal), signal),
  };
}
