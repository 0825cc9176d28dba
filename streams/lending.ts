// Fresh memory costs more than filling it, and an engine lets much of it pile up before it collects any. So a long copy
// is quick and small only if its buffers are used again. A chunk belongs to whoever reads it, though. It can come back
// only from a consumer that is known to keep nothing, and only if that has it straight from the stream.
import type { ByteRange, Bytes } from "../format/bytes.ts";
import type { Input } from "../format/origin.ts";

/** What one of our sinks can do for a stream that is piped straight into it. */
export interface Borrower {
  /** A sink that keeps no chunk has this key. It is set during a pipe, and is to be called with each used chunk. */
  giveBack?(chunk: Uint8Array): void;
  /** Whether it takes a `CopyOffer` of this input in place of a chunk. */
  canCopy?(input: Input): boolean;
}

/** Asks a sink to have its store copy a run of the very file or object that it replaces. */
export class CopyOffer {
  readonly input: Input;
  readonly inputSize: number;
  readonly range: ByteRange;
  /** The sink says how many bytes from the run's start it has copied, and how many it wants before the next offer. */
  readonly answer: (copied: number, wanted: number) => void;

  constructor(input: Input, inputSize: number, range: ByteRange, answer: CopyOffer["answer"]) {
    this.input = input;
    this.inputSize = inputSize;
    this.range = range;
    this.answer = answer;
  }
}

const borrowers = /* @__PURE__ */ new WeakMap<WritableStream, Borrower>();

export function registerBorrower(sink: WritableStream<Uint8Array>, borrower: Borrower): void {
  borrowers.set(sink, borrower);
}

const lenders = /* @__PURE__ */ new WeakMap<object, BufferPool>();

/** For a reader that keeps no chunk: what to call with each of this stream's, if it lends them. */
export function borrowFrom(stream: object): Borrower["giveBack"] {
  return lenders.get(stream)?.lend();
}

/** What makes a stream's chunks. */
interface Lender {
  readonly pool: BufferPool;
  /** Set while the stream is piped into one of our sinks. */
  sink?: Borrower;
}

/** Has the pool take back each chunk that such a sink or reader has had from the stream, and is done with. */
export function lendChunks(stream: ReadableStream<Uint8Array>, lender: Lender): void {
  const { pool } = lender;
  lenders.set(stream, pool);
  const { pipeTo } = stream;
  const value = async (sink: WritableStream<Uint8Array>, options?: StreamPipeOptions): Promise<void> => {
    const borrower = borrowers.get(sink);
    if (!borrower || sink.locked || stream.locked) return await pipeTo.call(stream, sink, options);
    if ("giveBack" in borrower) borrower.giveBack = pool.lend();
    lender.sink = borrower;
    try {
      await pipeTo.call(stream, sink, options);
    } finally {
      borrower.giveBack &&= undefined;
      lender.sink = undefined;
    }
  };
  Object.defineProperty(stream, "pipeTo", { value, writable: true, configurable: true });
}

/** Buffers that are used again for chunks of the same length. One that is never given back is simply collected. */
export class BufferPool {
  #free: ArrayBuffer[] = [];
  /** There is none until somebody borrows, since V8 collects the members of a weak set much later than other garbage. */
  #inUse: WeakSet<ArrayBufferLike> | undefined;

  /** An array that is all of its buffer, and may hold old bytes. */
  take(length: number): Bytes {
    const last = this.#free.pop();
    const buffer = last?.byteLength === length ? last : new ArrayBuffer(length);
    this.#inUse?.add(buffer);
    return new Uint8Array(buffer);
  }

  copy(bytes: Uint8Array): Bytes {
    // A slice is not filled with zeros first.
    if (!this.#inUse) return bytes.slice();
    const copy = this.take(bytes.length);
    copy.set(bytes);
    return copy;
  }

  /** Returns the function that takes a chunk back. It ignores bytes that are not from this pool. */
  lend(): (chunk: Uint8Array) => void {
    this.#inUse ??= new WeakSet();
    return ({ buffer }) => {
      if (this.#inUse!.delete(buffer)) this.#free.push(buffer as ArrayBuffer);
    };
  }
}
