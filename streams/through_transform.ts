// Runs chunks through somebody else's transform, such as a `DecompressionStream`. Loaded on first use.
import { asBytes } from "../format/bytes.ts";
import { noop } from "./stop.ts";

interface Transform {
  readable: ReadableStream<Uint8Array>;
  writable: WritableStream<never>;
}

/**
 * It makes one write at a time. What `input` throws passes unchanged, and what the transform fails with goes through
 * `toError`.
 */
export async function* throughTransform(
  input: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  { readable, writable }: Transform,
  toError: (cause: unknown) => unknown,
): AsyncGenerator<Uint8Array> {
  const writer = (writable as WritableStream<Uint8Array>).getWriter();
  const reader = readable.getReader();
  const read = () => reader.read().catch((cause) => Promise.reject(toError(cause)));
  let ended = false;
  const feeding = (async () => {
    for await (const chunk of input) {
      // A transform that fails says so through its readable side.
      if (!ended) await writer.write(chunk).catch(noop);
      if (ended) return;
    }
    writer.close().catch(noop);
  })();
  // The cancel ends the loop below, and the failure is then thrown.
  feeding.catch((error) => reader.cancel(error)).catch(noop);
  try {
    for (let step; !(step = await read()).done;) {
      const chunk = asBytes(step.value);
      if (!chunk) {
        throw new TypeError(`Cannot read a stream: a chunk is of type ${typeof step.value}, not bytes`);
      }
      if (chunk.length) yield chunk;
    }
    ended = true;
    await feeding;
  } finally {
    ended = true;
    reader.cancel().catch(noop);
    writer.abort().catch(noop);
  }
}
