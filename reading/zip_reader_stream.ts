import { read } from "./read.ts";
import type { ReadOptions, StreamedEntry } from "./types.ts";

/**
 * {@linkcode read} as a transform: bytes go into `writable`, and entries come out of `readable`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { write, ZipReaderStream } from "@zipgo/zip";
 *
 * const upload = write([{ name: "hello.txt", data: "Hello" }]);
 * const texts = [];
 * for await (const entry of upload.pipeThrough(new ZipReaderStream())) texts.push(await entry.text());
 * assert.deepEqual(texts, ["Hello"]);
 * ```
 */
export class ZipReaderStream {
  /** The entries. Cancelling it, or a fault in the archive, errors `writable`. */
  readonly readable: ReadableStream<StreamedEntry>;
  /** Takes the bytes of the archive. A chunk must not be changed after it is written. */
  readonly writable: WritableStream<Uint8Array>;

  /** Throws a `TypeError` or `RangeError` if an option is wrong. */
  constructor(options?: ReadOptions) {
    const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({});
    this.readable = read(readable, options);
    this.writable = writable;
  }
}
