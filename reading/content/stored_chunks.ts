import type { Bytes } from "../../format/bytes.ts";

/** An entry's bytes as they are stored. Each chunk is a view that is valid until the next is asked for. */
export type StoredChunks = AsyncIterable<Uint8Array>;

/** Gives chunks that the caller may keep. */
export async function* copyChunks(stored: StoredChunks): AsyncGenerator<Bytes> {
  for await (const chunk of stored) yield chunk.slice();
}

/** Wraps an iterator so that leaving a loop over it does not close it, and its owner can read on. */
export function leftOpen<T>(iterator: AsyncIterator<T>): AsyncIterable<T> {
  return { [Symbol.asyncIterator]: () => ({ next: () => iterator.next() }) };
}
