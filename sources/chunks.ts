// Generators of chunks, and their conversion from streams and to streams or arrays.
import { type Bytes, EMPTY } from "../format/bytes.ts";
import { onAbort, untilAborted } from "../streams/abort.ts";
import { ByteQueue } from "../streams/byte_queue.ts";
import { noop } from "../streams/failure.ts";
import { openReader } from "../streams/open_reader.ts";

/** A length comes from a header or a server, so a larger one is allocated only when its bytes have come. */
const MAX_BELIEVED_LENGTH = 8_388_608; // 8 MiB

export type Chunks = AsyncGenerator<Uint8Array, void>;

/** The chunks of a stream, which is cancelled if they are not read to the end. */
export async function* chunksOf(stream: ReadableStream<Uint8Array>, signal?: AbortSignal): Chunks {
  const reader = openReader(stream);
  try {
    for (let step; !(step = await untilAborted(reader.read(), signal)).done;) yield step.value;
  } finally {
    reader.cancel().catch(noop);
  }
}

/** A stream that runs `produce` only as it is read. The signal given to `produce` aborts on a cancel too. */
export function streamOf(
  produce: (signal: AbortSignal) => Chunks,
  signal?: AbortSignal,
): ReadableStream<Uint8Array> {
  const control = new AbortController();
  const chunks = produce(control.signal);
  let unlisten: (() => void) | undefined;
  const stop = (reason?: unknown) => {
    unlisten?.();
    control.abort(reason);
    return chunks.return().then(noop, noop);
  };
  return new ReadableStream({
    async pull(controller) {
      unlisten ??= onAbort(signal, (reason) => {
        controller.error(reason);
        stop(reason);
      });
      try {
        const step = await chunks.next();
        if (!step.done) return controller.enqueue(step.value);
        controller.close();
        unlisten();
      } catch (error) {
        unlisten();
        throw error;
      }
    },
    cancel: stop,
  }, { highWaterMark: 0 });
}

/** Joins chunks that have `length` bytes together, or fail. */
export async function joinChunks(chunks: Chunks, length: number): Promise<Bytes> {
  if (length > MAX_BELIEVED_LENGTH) {
    const queue = new ByteQueue();
    for await (const chunk of chunks) queue.push(chunk as Bytes);
    return queue.takeAll();
  }
  let joined: Bytes | undefined;
  let at = 0;
  for await (const chunk of chunks) {
    joined ??= chunk.length === length ? chunk as Bytes : new Uint8Array(length);
    if (joined !== chunk) joined.set(chunk, at);
    at += chunk.length;
  }
  return joined?.subarray(0, at) ?? EMPTY;
}
