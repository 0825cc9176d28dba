import { SequenceReader } from "./sequence.ts";
import { noop } from "./stop.ts";

interface Transform {
  readable: ReadableStream<Uint8Array>;
  writable: WritableStream<never>;
}

/**
 * Runs chunks through a transform, one write at a time. What `input` throws passes unchanged, and what the
 * transform fails with goes through `toError`.
 */
export async function* throughTransform(
  input: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  { readable, writable }: Transform,
  toError: (cause: unknown) => unknown,
): AsyncGenerator<Uint8Array> {
  const writer = (writable as WritableStream<Uint8Array>).getWriter();
  const output = new SequenceReader(readable, toError);
  let ended = false;
  const feeding = (async () => {
    for await (const chunk of input) {
      // A transform that fails says so through its readable side.
      if (!ended) await writer.write(chunk).catch(noop);
      if (ended) return;
    }
    writer.close().catch(noop);
  })();
  feeding.catch((error) => output.cancel(error));
  try {
    for (let chunk; (chunk = await output.nextBytes());) yield chunk;
    ended = true;
    await feeding;
  } finally {
    ended = true;
    output.cancel();
    writer.abort().catch(noop);
  }
}
