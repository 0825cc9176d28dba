// A `Source` is random access to an archive's bytes.
//
// `localSource` wraps bytes and Blobs. `httpSource` and `r2Source` fetch the end of the file as they open it, and
// keep it in a `cachedTailSource`. `splitSource` joins other sources into one. These last three produce each range
// as a generator of `Chunks`, from which chunks.ts makes both `read` and `stream`.

/**
 * Random access to the bytes of an archive, in any storage.
 *
 * The reader merges neighbouring reads, reads ahead, and makes at most four calls at once for reads that are asked
 * for together, so a source needs no cache and no queue of its own. It never asks for an empty range or one past
 * `size`.
 */
export interface Source {
  /** The length of the archive in bytes. */
  size: number;
  /** Returns exactly `length` bytes from `offset`. They must not change afterwards. */
  read(offset: number, length: number, signal?: AbortSignal): Promise<Uint8Array>;
  /** Streams a long range. Without it, a large entry is read in blocks. */
  stream?(offset: number, length: number, signal?: AbortSignal): ReadableStream<Uint8Array>;
  /** Called once: when an archive is closed, when opening it fails, or when `read` ends. */
  close?(): void | Promise<void>;
  /** A file name, used only to explain errors. */
  name?: string;
  /** For a split set: where each part begins in the joined bytes, starting with 0. */
  partOffsets?: readonly number[];
  /**
   * Present only when the storage turned out to refuse ranges. It gives the whole content from the start;
   * `read` then goes forward over it, and `open` buffers it. `size` may be `NaN`.
   */
  sequential?(): ReadableStream<Uint8Array>;
}

/** The part of `Blob` that random access needs. */
export interface FileLike {
  /** The length in bytes. Anything but a finite number means that it can only be read forward. */
  size: number;
  /** The bytes from `start` up to `end`. */
  slice(start?: number, end?: number): { stream(): ReadableStream<Uint8Array> };
  /** All the bytes. */
  stream(): ReadableStream<Uint8Array>;
}
