import { noop } from "./sequence_reader.ts";

/** Makes values on demand. */
export interface Producer<T> {
  /** The next value, or `undefined` at the end. One call at a time. */
  next(): Promise<T | undefined> | T | undefined;
  /** Lets go of everything. It is called exactly once, however the stream ends. */
  close(reason?: unknown): void | Promise<void>;
}

/** Calls `listener` when the signal aborts, or now if it has. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, listener: (reason: unknown) => void): () => void {
  if (!signal) return noop;
  const call = (): void => listener(signal.reason);
  if (signal.aborted) call();
  else signal.addEventListener("abort", call);
  return () => signal.removeEventListener("abort", call);
}

/** Fires once, by hand or when a signal aborts. It listens to the signal only while it has listeners itself. */
export class Watch {
  #signal: AbortSignal | undefined;
  #listeners = new Set<(reason: unknown) => void>();
  #detach: () => void = noop;
  #fired: { reason: unknown } | undefined;

  constructor(signal?: AbortSignal) {
    this.#signal = signal;
  }

  /** Throws the reason if it has fired. */
  check(): void {
    if (this.#fired) throw this.#fired.reason;
    if (this.#signal?.aborted) throw this.#signal.reason;
  }

  /** Like {@linkcode onAbort}. */
  add(listener: (reason: unknown) => void): () => void {
    try {
      this.check();
    } catch (reason) {
      listener(reason);
      return noop;
    }
    if (!this.#listeners.size) this.#detach = onAbort(this.#signal, (reason) => this.fire(reason));
    this.#listeners.add(listener);
    return () => void (this.#listeners.delete(listener) && !this.#listeners.size && this.#detach());
  }

  fire(reason: unknown): void {
    this.#fired ??= { reason };
    this.#detach();
    for (const listener of this.#listeners) {
      this.#listeners.delete(listener);
      listener(reason);
    }
  }
}

/** A stream that asks its producer for a value only while somebody waits for one. */
export function pullStream<T>(producer: Producer<T>, watch?: Watch): ReadableStream<T> {
  let open = true;
  let unwatch: (() => void) | undefined;
  let fail: (reason: unknown) => void;
  const close = (reason?: unknown): void | Promise<void> => {
    if (!open) return;
    open = false;
    unwatch?.();
    return producer.close(reason);
  };
  return iterable(
    new ReadableStream<T>({
      start(controller) {
        fail = (reason) => {
          if (!open) return;
          controller.error(reason);
          close(reason)?.catch(noop);
        };
        unwatch = watch?.add(fail);
      },
      async pull(controller) {
        try {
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
export function iterable<T>(stream: ReadableStream<T>): ReadableStream<T> {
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
