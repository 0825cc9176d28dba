// Makes streams and arrays of what is produced on demand.
//
// Input comes in through a `SequenceReader`, which reads any stream or iterable. Inside, bytes and entries pass
// from one `Producer` or generator to the next. Output leaves through `pullStream`. A `Stop` ends all of that at once,
// and a `WorkBudget` pauses long work so that the event loop can run.
import { ByteQueue, type Bytes, EMPTY } from "../format/bytes.ts";
import { openReader } from "./sequence.ts";
import { noop, Stop } from "./stop.ts";

/** Makes values on demand. */
export interface Producer<T> {
  /** The next value, or `undefined` at the end. Wait for it before calling again. */
  next(): Promise<T | undefined> | T | undefined;
  /** Lets go of everything. It is called exactly once, however the stream ends. */
  close(reason?: unknown): void | Promise<void>;
}

/** A stream that asks its producer for a value only while somebody waits for one. */
export function pullStream<T>(producer: Producer<T>, stop?: Stop): ReadableStream<T> {
  let open = true;
  let detach: (() => void) | undefined;
  let fail: (reason: unknown) => void;
  const close = (reason?: unknown): void | Promise<void> => {
    if (!open) return;
    open = false;
    detach?.();
    return producer.close(reason);
  };
  return withAsyncIteration(
    new ReadableStream<T>({
      start(controller) {
        fail = (reason) => {
          if (!open) return;
          controller.error(reason);
          close(reason)?.catch(noop);
        };
        detach = stop?.onFire(fail);
      },
      async pull(controller) {
        try {
          stop?.throwIfFired();
          const value = await producer.next();
          if (!open) return;
          if (value !== undefined) return controller.enqueue(value);
          await close();
          controller.close();
        } catch (error) {
          if (open) fail(error);
          else throw error;
        }
      },
      cancel: close,
    }, { highWaterMark: 0 }),
  );
}

/** Calls `listener` when the stream is piped or teed. A pipe reads ahead of its consumer, and a loop does not. */
export function onPipe(stream: ReadableStream<unknown>, listener: () => void): void {
  for (const method of ["pipeThrough", "pipeTo", "tee"] as const) {
    const original = stream[method];
    const value = (...args: unknown[]): unknown => {
      listener();
      return Reflect.apply(original, stream, args);
    };
    Object.defineProperty(stream, method, { value, writable: true, configurable: true });
  }
}

/** Safari's streams have lacked async iteration. */
export function withAsyncIteration<T>(stream: ReadableStream<T>): ReadableStream<T> {
  if (stream[Symbol.asyncIterator]) return stream;
  async function* values(options?: { preventCancel?: boolean }): AsyncGenerator<T> {
    const reader = stream.getReader();
    try {
      for (let step; !(step = await reader.read()).done;) yield step.value;
    } finally {
      if (!options?.preventCancel) await reader.cancel().catch(noop);
      reader.releaseLock();
    }
  }
  return Object.assign(stream, { values, [Symbol.asyncIterator]: values });
}

/** A length comes from a header or a server, so a larger one is allocated only when its bytes have come. */
const MAX_BELIEVED_LENGTH = 8_388_608; // 8 MiB

export type Chunks = AsyncGenerator<Uint8Array, void>;

/** The chunks of a stream, which is cancelled if they are not read to the end. */
export async function* chunksOf(stream: ReadableStream<Uint8Array>, stop: Stop): Chunks {
  const reader = openReader(stream);
  try {
    for (let step; !(step = await stop.race(reader.read())).done;) yield step.value;
  } finally {
    reader.cancel().catch(noop);
  }
}

/** A stream that runs `produce` only as it is read. The stop that it is given fires on a cancel too. */
export function streamOf(produce: (stop: Stop) => Chunks, signal?: AbortSignal): ReadableStream<Uint8Array> {
  const stop = new Stop(signal);
  return pullStream(producerOf(produce(stop), (reason) => stop.fire(reason)), stop);
}

/** `interrupt` is to end what the generator waits for, since it returns only after that. */
export function producerOf<T>(
  values: AsyncGenerator<T>,
  interrupt: (reason: unknown) => void = noop,
): Producer<T> {
  return {
    next: async () => (await values.next()).value,
    close(reason) {
      interrupt(reason);
      return values.return(undefined).then(noop, noop);
    },
  };
}

/** Gives chunks that the caller may keep. */
export async function* copyChunks(chunks: AsyncIterable<Uint8Array> | Uint8Array[]): AsyncGenerator<Bytes> {
  for await (const chunk of chunks) yield chunk.slice();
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
