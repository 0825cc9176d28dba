// Fresh memory costs more than reading a file into it, so a long copy is quick only if its buffers are used again.
// A chunk belongs to whoever reads it, though. It can come back only from a sink that is known to keep nothing, and
// only while the stream is piped straight into that sink, so that nobody else has seen it.
import type { Bytes } from "../format/bytes.ts";

/** What a sink that keeps no chunk calls with each, once it has no more use for it. */
export interface Borrower {
  giveBack?(chunk: Uint8Array): void;
}

const borrowers = /* @__PURE__ */ new WeakMap<WritableStream, Borrower>();

export function registerBorrower(sink: WritableStream<Uint8Array>, borrower: Borrower): void {
  borrowers.set(sink, borrower);
}

/** Has `giveBack` called with each chunk that such a sink has taken straight from the stream, and is done with. */
export function lendChunks(stream: ReadableStream<Uint8Array>, giveBack: (chunk: Uint8Array) => void): void {
  const { pipeTo } = stream;
  const value = async (sink: WritableStream<Uint8Array>, options?: StreamPipeOptions): Promise<void> => {
    const borrower = borrowers.get(sink);
    if (!borrower || sink.locked) return await pipeTo.call(stream, sink, options);
    borrower.giveBack = giveBack;
    try {
      await pipeTo.call(stream, sink, options);
    } finally {
      borrower.giveBack = undefined;
    }
  };
  Object.defineProperty(stream, "pipeTo", { value, writable: true, configurable: true });
}

/** Buffers of one size. One that is never given back is simply collected. */
export class BufferPool {
  readonly bufferSize: number;
  #free: ArrayBuffer[] = [];
  #inUse = new WeakSet<ArrayBufferLike>();

  constructor(bufferSize: number) {
    this.bufferSize = bufferSize;
  }

  /** An array that is all of its buffer, and may hold old bytes. Only one of the full size is pooled. */
  take(length: number): Bytes {
    if (length !== this.bufferSize) return new Uint8Array(length);
    const buffer = this.#free.pop() ?? new ArrayBuffer(length);
    this.#inUse.add(buffer);
    return new Uint8Array(buffer);
  }

  /** Ignores bytes that are not from this pool. */
  giveBack = ({ buffer }: Uint8Array): void => {
    if (this.#inUse.delete(buffer)) this.#free.push(buffer as ArrayBuffer);
  };
}
