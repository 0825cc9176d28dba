// Reads any sequence, and lets go of one that will not be read.
import { asBytes } from "../format/bytes.ts";
import { ZipError, type ZipErrorDetails } from "../format/zip_error.ts";
import { type Failure, noop } from "./failure.ts";
import { openReader } from "./open_reader.ts";
import { isAsyncSequence, isStream, type Sequence } from "./sequence.ts";

/** The body of a response, which must be `ok`. */
export function bodyOf(response: Response, action: string, details?: ZipErrorDetails): Sequence<Uint8Array> {
  const { ok, status, body } = response;
  if (response.bodyUsed) throw new TypeError(`Cannot ${action}: the Response's body is already used`);
  if (ok) return body ?? [];
  discard(body);
  throw new ZipError("source", `Cannot ${action}: the response has status ${status}`, { status, ...details });
}

/** A promise of any realm. Another thenable may start its work only when it is asked for the result. */
function isPromise(value: unknown): value is Promise<unknown> {
  return (value as Promise<unknown> | undefined)?.[Symbol.toStringTag] === "Promise";
}

/** The part of a Node stream that is used here. */
interface NodeStream {
  on?(event: "error", listener: () => void): unknown;
  destroy?(): unknown;
  readableEnded?: boolean;
  /** Only a request that a server has received has both of these. */
  method?: unknown;
  socket?: unknown;
}

/**
 * A promise or a Node stream that fails with nobody listening ends the process. This makes the failure wait
 * until the source is read.
 */
export function deferFailure(source: unknown): void {
  if (isPromise(source)) source.then(deferFailure, noop);
  else if (isAsyncSequence(source)) (source as NodeStream).on?.("error", noop);
}

/** Lets go of a stream, an iterator or anything with a `body` that will not be read, or of a promise of one. */
export function discard(source: unknown, reason?: unknown): void {
  if (isPromise(source)) {
    source.then((value) => discard(value, reason)).catch(noop);
    return;
  }
  const sequence = isAsyncSequence(source) ? source : (source as Response | undefined)?.body;
  if (!isAsyncSequence(sequence) || (sequence as ReadableStream).locked) return;
  new SequenceReader(sequence, noop).cancel(reason);
}

/** Streams and iterators that a `SequenceReader` has taken. They cannot be asked whether they are used up. */
const taken = /* @__PURE__ */ new WeakSet<object>();

/** Whether reading it would give nothing, because it has been read or cancelled before. */
export function isUsedUp(source: object): boolean {
  return taken.has(source) || (source as NodeStream).readableEnded === true;
}

/** A Node stream's iterator waits for its next chunk before it lets go, so the stream is destroyed first. */
function destroyNodeStream(stream: NodeStream): void {
  // Destroying a request would reset its connection, on which the handler has yet to answer.
  const isRequest = typeof stream.method === "string" && "socket" in stream;
  if (!isRequest) stream.destroy?.();
}

/**
 * Pulls from any sequence. Cancelling rejects a pending pull at once, even if the source never answers, so
 * a cancel is never mistaken for the end.
 */
export class SequenceReader<T> {
  /** Whether its chunks may be kept. Otherwise the source may reuse their memory. */
  readonly givesCopies: boolean = false;
  #next: () => Promise<IteratorResult<T, unknown>> | IteratorResult<T, unknown>;
  #stop: (reason: unknown) => unknown;
  #release: () => void = noop;
  #toError: (cause: unknown) => unknown;
  #reject: (reason: unknown) => void = noop;
  #sourceEnded = false;
  #cancelled: Failure | undefined;

  /** `toError` turns what the source throws into what a pull rejects with. */
  constructor(source: Sequence<T>, toError: (cause: unknown) => unknown, hasKnownLength = false) {
    this.#toError = toError;
    if (isStream(source)) {
      const reader = openReader(source, hasKnownLength);
      taken.add(source);
      this.givesCopies = !!reader.givesCopies;
      this.#next = () => reader.read() as Promise<IteratorResult<T>>;
      this.#stop = (reason) => reader.cancel(reason);
      this.#release = () => reader.releaseLock();
    } else {
      const iterator = (source as AsyncIterable<T>)[Symbol.asyncIterator]?.() ??
        (source as Iterable<T>)[Symbol.iterator]();
      // An iterator or a Node stream gives its values once. Any other iterable starts again each time.
      const isSingleUse = iterator as unknown === source || "destroy" in source;
      if (isSingleUse) taken.add(source);
      this.#next = () => iterator.next();
      this.#stop = () => {
        destroyNodeStream(source as NodeStream);
        return iterator.return?.();
      };
      deferFailure(source);
    }
  }

  /** The next value. Wait for it before calling again. */
  next(): Promise<IteratorResult<T, unknown>> {
    return new Promise((resolve, reject) => {
      if (this.#cancelled) return reject(this.#cancelled.reason);
      if (this.#sourceEnded) return resolve({ done: true, value: undefined });
      this.#reject = reject;
      const fail = (cause: unknown): void => {
        this.#end();
        reject(this.#toError(cause));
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
  async nextBytes(): Promise<Uint8Array | undefined> {
    for (let step; !(step = await this.next()).done;) {
      const chunk = asBytes(step.value);
      if (!chunk) {
        throw new TypeError(`Cannot read a stream: a chunk is of type ${typeof step.value}, not bytes`);
      }
      if (chunk.length) return chunk;
    }
  }

  /** Cancels the source with `reason`. The pending pull, and every later one, rejects with `failure`. */
  cancel(reason?: unknown, failure: unknown = reason): void {
    if (this.#cancelled) return;
    this.#cancelled = { reason: failure };
    this.#reject(failure);
    if (this.#sourceEnded) return;
    // Not awaited: a source that is slow to stop, or fails to, must not hold up or mask the real outcome.
    new Promise((resolve) => resolve(this.#stop(reason))).catch(noop);
    this.#end();
  }

  #end(): void {
    if (this.#sourceEnded) return;
    this.#sourceEnded = true;
    try {
      this.#release();
    } catch {
      // Older runtimes refuse while a cancelled read is still settling.
    }
  }
}
