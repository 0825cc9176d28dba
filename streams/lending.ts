// Fresh memory costs more than filling it, and an engine lets much of it pile up before it collects any. So a long copy
// is quick and small only if its buffers are used again. A chunk belongs to whoever reads it, though. It can come back
// only from a consumer that is known to keep nothing, and only if that has it straight from the stream.
import type { Bytes } from "../format/bytes.ts";

/** What a sink that keeps no chunk calls with each, once it has no more use for it. */
export interface Borrower {
  giveBack?(chunk: Uint8Array): void;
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

/** Has the pool take back each chunk that such a sink or reader has had from the stream, and is done with. */
export function lendChunks(stream: ReadableStream<Uint8Array>, pool: BufferPool): void {
  lenders.set(stream, pool);
  const { pipeTo } = stream;
  const value = async (sink: WritableStream<Uint8Array>, options?: StreamPipeOptions): Promise<void> => {
    const borrower = borrowers.get(sink);
    if (!borrower || sink.locked) return await pipeTo.call(stream, sink, options);
    borrower.giveBack = pool.lend();
    try {
      await pipeTo.call(stream, sink, options);
    } finally {
      borrower.giveBack = undefined;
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
