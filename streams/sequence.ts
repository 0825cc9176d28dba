// Reads any sequence, and lets go of one that will not be read.
import { asBytes, type Bytes } from "../format/bytes.ts";
import { isStream } from "../format/options.ts";
import { isWorkerd } from "./runtime.ts";
import { noop, Stop } from "./stop.ts";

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
  else if (isOldNodeStream(source)) watchOldStream(source);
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

/** An iterator or a Node stream gives its values once. Any other iterable starts again each time. */
export function markAsTaken<T extends object>(source: T): T {
  if ("next" in source || "destroy" in source || "pipe" in source) taken.add(source);
  return source;
}

/** Whether reading it would give nothing, because it has been read or cancelled before. */
export function isUsedUp(source: object): boolean {
  return taken.has(source) || (source as NodeStream).readableEnded === true ||
    isOldNodeStream(source) && source._readableState.endEmitted;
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
  #cancelled = new Stop();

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
      markAsTaken(source);
      const iterator = isOldNodeStream(source)
        ? oldStreamChunks<T>(source)
        : (source as AsyncIterable<T>)[Symbol.asyncIterator]?.() ??
          (source as Iterable<T>)[Symbol.iterator]();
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
      this.#cancelled.throwIfFired();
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
    if (this.#cancelled.hasFired) return;
    this.#cancelled.fire(failure);
    this.#reject(failure);
    if (this.#sourceEnded) return;
    // Not awaited: a source that is slow to stop, or fails to, must not hold up or mask the real outcome.
    new Promise((resolve) => resolve(this.#stop(reason))).catch(noop);
    this.#end();
  }

  #end(): void {
    if (this.#sourceEnded) return;
    this.#sourceEnded = true;
    this.#release();
  }
}

/** Anything that gives values one after another. */
export type Sequence<T> = ReadableStream<T> | AsyncIterable<T> | Iterable<T>;

/** Whether a value is a stream of the web or of Node, or an async iterable. */
export function isAsyncSequence(
  value: unknown,
): value is ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> {
  return isStream(value) || !!(value as AsyncIterable<unknown> | undefined)?.[Symbol.asyncIterator] ||
    isOldNodeStream(value);
}

// The streams of readable-stream 2, which JSZip and many other packages still give, cannot be iterated.

interface OldNodeStream {
  on(event: string, listener: (error?: unknown) => void): unknown;
  read(): unknown;
  destroyed?: boolean;
  _readableState: { ended: boolean; endEmitted: boolean };
}

function isOldNodeStream(value: unknown): value is OldNodeStream {
  return !!(value as OldNodeStream | undefined)?._readableState &&
    !(Symbol.asyncIterator in (value as object));
}

/** Such a stream does not remember its error, or that it has closed. */
interface OldStreamEvents {
  failure?: { error: unknown };
  isClosed?: boolean;
  onEvent(): void;
}

const watched = /* @__PURE__ */ new WeakMap<OldNodeStream, OldStreamEvents>();

function watchOldStream(stream: OldNodeStream): OldStreamEvents {
  if (watched.has(stream)) return watched.get(stream)!;
  const events: OldStreamEvents = { onEvent: noop };
  watched.set(stream, events);
  stream.on("error", (error) => {
    events.failure ??= { error };
    events.onEvent();
  });
  stream.on("close", () => {
    events.isClosed = true;
    events.onEvent();
  });
  return events;
}

async function* oldStreamChunks<T>(stream: OldNodeStream): AsyncGenerator<T> {
  const events = watchOldStream(stream);
  stream.on("readable", () => events.onEvent());
  for (;;) {
    if (events.failure) throw events.failure.error;
    if (stream._readableState.endEmitted) return;
    // `destroy` ends the stream as if it were whole.
    const isCut = stream.destroyed || events.isClosed && !stream._readableState.ended;
    if (isCut) throw new Error("the stream was closed before its end");
    const chunk = stream.read();
    if (chunk !== null) yield chunk as T;
    else if (stream._readableState.ended) return;
    else {
      await new Promise<void>((resolve) => {
        events.onEvent = resolve;
      });
    }
  }
}

// On workerd, bytes are taken in large pieces.
//
// A default reader there gets 4 KiB at a time, and each chunk costs as much as many kilobytes of work. A read with
// a minimum would hold back the bytes of a slow source, so reads are joined only for as long as they come quickly.

const READ_SIZE = 65_536; // 64 KiB
/** Pieces start small, so that a short stream costs little memory. */
const FIRST_PIECE_SIZE = 16_384; // 16 KiB
const MAX_PIECE_SIZE = 262_144; // 256 KiB
/** How long the first bytes of a piece wait for the others. */
const MAX_WAIT_MS = 5;
/** A source that has given this much with no pause is fast, and whole pieces can be asked of it. */
const FAST_RUN = 4_194_304; // 4 MiB
const PAUSE_MS = 50;

export interface StreamReader<T>
  extends Pick<ReadableStreamDefaultReader<T>, "read" | "cancel" | "releaseLock"> {
  /** Whether its chunks are new memory, which the stream cannot reuse. */
  readonly givesCopies?: boolean;
}

/** A stream of unknown length may be fast at first, and then trickle for ever. */
export function openReader<T>(stream: ReadableStream<T>, hasKnownLength = false): StreamReader<T> {
  if (!isWorkerd() || stream.locked) return stream.getReader();
  try {
    return new PieceReader(stream.getReader({ mode: "byob" }), hasKnownLength) as StreamReader<T>;
  } catch {
    // Only this shows that it is not a byte stream.
    return stream.getReader();
  }
}

class PieceReader implements StreamReader<Bytes> {
  readonly givesCopies = true;
  #reader: ReadableStreamBYOBReader;
  #hasKnownLength: boolean;
  #fastBytes = 0;
  #buffer = new ArrayBuffer(FIRST_PIECE_SIZE);
  #pieceSize = FIRST_PIECE_SIZE;
  /** A read whose outcome is for the next piece: one that was too late, failed, or found the end. */
  #nextRead: Promise<Bytes | undefined> | undefined;

  constructor(reader: ReadableStreamBYOBReader, hasKnownLength: boolean) {
    this.#reader = reader;
    this.#hasKnownLength = hasKnownLength;
  }

  async read(): Promise<ReadableStreamReadResult<Bytes>> {
    const startedAt = Date.now();
    const isFast = this.#hasKnownLength && this.#fastBytes >= FAST_RUN && !this.#nextRead;
    const value = await (isFast ? this.#readWholePiece() : this.#joinPiece());
    if (!value) return { done: true, value };
    const wasFast = value.length >= READ_SIZE && Date.now() - startedAt < PAUSE_MS;
    this.#fastBytes = wasFast ? this.#fastBytes + value.length : 0;
    return { done: false, value };
  }

  cancel(reason?: unknown): Promise<void> {
    return this.#reader.cancel(reason);
  }

  releaseLock(): void {
    this.#reader.releaseLock();
  }

  async #readWholePiece(): Promise<Bytes | undefined> {
    const { value } = await this.#reader.read(new Uint8Array(MAX_PIECE_SIZE), { min: MAX_PIECE_SIZE });
    return value?.length ? value : undefined;
  }

  async #joinPiece(): Promise<Bytes | undefined> {
    const first = await (this.#nextRead ?? this.#readUpTo(this.#pieceSize));
    this.#nextRead = undefined;
    if (!first) return;
    const piece = new Uint8Array(this.#pieceSize);
    piece.set(first);
    const length = await this.#fill(piece, first.length);
    if (length < piece.length) return piece.slice(0, length);
    this.#pieceSize = Math.min(this.#pieceSize * 4, MAX_PIECE_SIZE);
    return piece;
  }

  /** Adds what comes in time, and returns the piece's length. */
  async #fill(piece: Bytes, length: number): Promise<number> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const timeout = new Promise<void>((resolve) => {
      timer = setTimeout(resolve, MAX_WAIT_MS);
    });
    while (length < piece.length) {
      this.#nextRead = this.#readUpTo(piece.length - length);
      const bytes = await Promise.race([this.#nextRead, timeout]).catch(noop);
      if (!bytes) break;
      this.#nextRead = undefined;
      piece.set(bytes, length);
      length += bytes.length;
    }
    clearTimeout(timer);
    return length;
  }

  /** The result is valid until the next read. */
  async #readUpTo(length: number): Promise<Bytes | undefined> {
    const size = Math.min(length, READ_SIZE);
    if (this.#buffer.byteLength < size) this.#buffer = new ArrayBuffer(size);
    const { done, value } = await this.#reader.read(new Uint8Array(this.#buffer, 0, size));
    if (done && !value?.length) return;
    this.#buffer = value!.buffer;
    return value;
  }
}
