import { asBytes } from "../format/bytes.ts";
import { reasonOf, ZipError, type ZipErrorDetails } from "../format/zip_error.ts";

/** Anything that gives values one after another. */
export type Sequence<T> = ReadableStream<T> | AsyncIterable<T> | Iterable<T>;

export function noop(): void {}

export function isStream(value: unknown): value is ReadableStream {
  return typeof (value as ReadableStream | undefined)?.getReader === "function";
}

/** Whether a value is a stream or an async iterable. */
export function isFlowing(value: unknown): value is ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> {
  return isStream(value) || !!(value as AsyncIterable<unknown> | undefined)?.[Symbol.asyncIterator];
}

/** By shape, since frameworks and polyfills bring their own `Response`. */
export function isResponse(value: unknown): value is Response {
  return typeof (value as Response | undefined)?.ok === "boolean" && "body" in (value as Response);
}

/** A failure of somebody else's stream or storage, as a `ZipError`. `action` completes "Cannot …". */
export function sourceError(action: string, cause: unknown, details?: ZipErrorDetails): ZipError {
  if (cause instanceof ZipError) return cause;
  return new ZipError("source", `Cannot ${action}: the source failed: ${reasonOf(cause)}`, {
    cause,
    ...details,
  });
}

/** The body of a response, which must be `ok`. */
export function bodyOf(response: Response, action: string, details?: ZipErrorDetails): Sequence<Uint8Array> {
  const { ok, status, body } = response;
  if (response.bodyUsed) throw new TypeError(`Cannot ${action}: the Response's body is already used`);
  if (ok) return body ?? [];
  discard(body);
  throw new ZipError("source", `Cannot ${action}: the response has status ${status}`, { status, ...details });
}

/** Lets go of a stream, response or iterator that will not be read. */
export function discard(source: unknown, reason?: unknown): void {
  if (isResponse(source)) source = source.body;
  if (isFlowing(source) && !(source as ReadableStream).locked) new Feed(source, noop).cancel(reason);
}

/**
 * Pulls from any sequence. Cancelling rejects a pending pull at once, even if the source never answers, so
 * a cancel is never mistaken for the end.
 */
export class Feed<T> {
  #next: () => Promise<IteratorResult<T, unknown>> | IteratorResult<T, unknown>;
  #stop: (reason: unknown) => unknown;
  #release: () => void = noop;
  #explain: (cause: unknown) => unknown;
  #reject: (reason: unknown) => void = noop;
  #ended = false;
  #cancelled: { reason: unknown } | undefined;

  /** `explain` turns what the source throws into what a pull rejects with. */
  constructor(source: Sequence<T>, explain: (cause: unknown) => unknown) {
    this.#explain = explain;
    if (isStream(source)) {
      const reader = source.getReader();
      this.#next = () => reader.read() as Promise<IteratorResult<T>>;
      this.#stop = (reason) => reader.cancel(reason);
      this.#release = () => reader.releaseLock();
    } else {
      const iterator = (source as AsyncIterable<T>)[Symbol.asyncIterator]?.() ??
        (source as Iterable<T>)[Symbol.iterator]();
      this.#next = () => iterator.next();
      // A Node stream's iterator would wait for its next chunk before it let go.
      this.#stop = () => ((source as { destroy?(): void }).destroy?.(), iterator.return?.());
    }
  }

  /** One pull at a time. */
  next(): Promise<IteratorResult<T, unknown>> {
    return new Promise((resolve, reject) => {
      if (this.#cancelled) return reject(this.#cancelled.reason);
      if (this.#ended) return resolve({ done: true, value: undefined });
      this.#reject = reject;
      const fail = (cause: unknown): void => {
        this.#end();
        reject(this.#explain(cause));
      };
      try {
        Promise.resolve(this.#next()).then((step) => {
          if (step.done) this.#end();
          resolve(step);
        }, fail);
      } catch (cause) {
        fail(cause);
      }
    });
  }

  /** The next chunk that is not empty, or `undefined` at the end. */
  async bytes(): Promise<Uint8Array | undefined> {
    for (let step; !(step = await this.next()).done;) {
      const chunk = asBytes(step.value);
      if (!chunk) {
        throw new TypeError(`Cannot read a stream: a chunk is of type ${typeof step.value}, not bytes`);
      }
      if (chunk.length) return chunk;
    }
  }

  /** Tells the source `reason`. Pulls reject with `failure`. */
  cancel(reason?: unknown, failure: unknown = reason): void {
    if (this.#cancelled) return;
    this.#cancelled = { reason: failure };
    this.#reject(failure);
    if (this.#ended) return;
    // Not awaited: a source that is slow to stop, or fails to, must not hold up or mask the real outcome.
    new Promise((resolve) => resolve(this.#stop(reason))).catch(noop);
    this.#end();
  }

  #end(): void {
    if (this.#ended) return;
    this.#ended = true;
    try {
      this.#release();
    } catch {
      // Older runtimes refuse while a cancelled read is still settling.
    }
  }
}
