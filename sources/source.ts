// A `Source` is random access to an archive's bytes.
//
// `localSource` wraps bytes and Blobs. `httpSource` and `r2Source` fetch the end of the file as they open it, and
// keep it in a `cachedTailSource`. `splitSource` joins other sources into one. These last three produce each range
// as a generator of `Chunks`, from which come both `read` and `stream`.
import { asBytes, type ByteRange } from "../format/bytes.ts";
import { isStream } from "../format/options.ts";
import { type Input, SOME_BLOB, withInputs } from "../format/origin.ts";
import { type Chunks, joinChunks, streamOf } from "../streams/pull_stream.ts";
import { Stop } from "../streams/stop.ts";
import { isBlob, openStream, readBlob } from "./content.ts";

/**
 * Random access to the bytes of an archive, in any storage.
 *
 * The reader merges neighbouring reads, reads ahead, and makes at most `concurrency` calls at once for reads that are
 * asked for together, so a source needs no cache and no queue of its own. It never asks for an empty range or one
 * past `size`.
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
  /** How many calls of `read` it takes at once, unless the reader's option says otherwise. The default is 4. */
  concurrency?: number;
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

/** What `fileSource` gives. It is an archive to read, or the `data` of an entry to write. */
export interface FileSource extends Source {
  /** The file's time, in milliseconds since 1970. */
  readonly lastModified: number;
  /** The file's Unix permission bits. Windows has none. */
  readonly mode: number | undefined;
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

/** Random access to bytes, a `Blob`, a FileLike or a `Source`. Anything else gives `undefined`. */
export function localSource(input: unknown): Source | undefined {
  const bytes = asBytes(input);
  if (bytes) return bytesSource(bytes);
  if (typeof input !== "object" || !input || isStream(input)) return;
  const { size, read, slice, sequential, name } = input as Partial<Source & FileLike>;
  const isSource = typeof read === "function" && (!!sequential || Number.isSafeInteger(size));
  if (isSource) return input as Source;
  const isFileLike = typeof slice === "function" && Number.isFinite(size);
  if (!isFileLike) return;
  if (isBlob(input)) return blobSource(input, name);
  const file = input as FileLike;
  return streamSource(file.size, (offset, length) => openStream(file.slice(offset, offset + length)), name);
}

/** It has no `stream`, so a large entry is read in blocks. */
function blobSource(blob: Blob, name: string | undefined): Source & { blob: Blob } {
  const read: Source["read"] = (offset, length) => readBlob(blob, offset, offset + length);
  return withInputs({ size: blob.size, name, read, blob }, [SOME_BLOB]);
}

/** The key under which a `bytesSource` keeps its bytes. */
const BYTES = /* @__PURE__ */ Symbol();

export function bytesSource(bytes: Uint8Array): Source {
  const read: Source["read"] = (offset, length) => Promise.resolve(bytes.subarray(offset, offset + length));
  return { size: bytes.length, read, [BYTES]: bytes } as Source;
}

/** All of a source's bytes, if they are in memory, so that the reader need not wait or copy. */
export function bytesInMemory(source: Source): Uint8Array | undefined {
  return (source as { [BYTES]?: Uint8Array })[BYTES];
}

/** A source made from a function that streams any range. */
export function streamSource(size: number, stream: NonNullable<Source["stream"]>, name?: string): Source {
  return {
    size,
    name,
    stream,
    async read(offset, length, signal) {
      const bytes = new Uint8Array(length);
      let filled = 0;
      const write = (chunk: Uint8Array): void => {
        bytes.set(chunk.subarray(0, length - filled), filled);
        filled = Math.min(length, filled + chunk.length);
      };
      // It is piped so that an abort cancels the stream.
      await stream(offset, length, signal).pipeTo(new WritableStream({ write }), { signal });
      return bytes.subarray(0, filled);
    },
  };
}

/** A source whose last bytes are already in memory. `fetchRange` gets the others. */
export function cachedTailSource(
  name: string,
  size: number,
  tail: Uint8Array,
  fetchRange: (range: ByteRange, stop: Stop) => Chunks,
): Source {
  const tailStart = size - tail.length;
  async function* readRange(offset: number, length: number, stop: Stop): Chunks {
    const end = offset + length;
    stop.throwIfFired();
    if (offset < tailStart) yield* fetchRange({ offset, length: Math.min(end, tailStart) - offset }, stop);
    if (end > tailStart) yield tail.slice(Math.max(offset - tailStart, 0), end - tailStart);
  }
  return {
    name,
    size,
    read: (offset, length, signal) => joinChunks(readRange(offset, length, new Stop(signal)), length),
    stream: (offset, length, signal) => streamOf((stop) => readRange(offset, length, stop), signal),
  };
}

// A source on a disk can also read into the caller's memory, which `edit` uses in order to copy it quickly.

/** Fills all of `target` from `offset`. */
export type Fill = (target: Uint8Array, offset: number) => Promise<void>;

/** By the source's `read`, so that a source which wraps that function is not passed by. */
const fillers = /* @__PURE__ */ new WeakMap<Source["read"], Fill>();

export function fillable(source: Source, fill: Fill): Source {
  fillers.set(source.read, fill);
  return source;
}

export function fillerOf(source: Source): Fill | undefined {
  return fillers.get(source.read);
}

/** By the source's `read` too. */
const exactInputs = /* @__PURE__ */ new WeakMap<Source["read"], Input>();

/** Says that a source gives the bytes of this input, each at its own offset. */
export function readingExactly(source: Source, input: Input | undefined): Source {
  if (input) exactInputs.set(source.read, input);
  return withInputs(source, input ? [input] : []);
}

export function exactInputOf(source: Source): Input | undefined {
  return exactInputs.get(source.read);
}

// The promise of a remote source remembers how it was made, so that `open` can make it again.

type OpenSource = () => Promise<Source>;

const openers = /* @__PURE__ */ new WeakMap<object, OpenSource>();

export function reopenable(openSource: OpenSource): Promise<Source> {
  const source = openSource();
  openers.set(source, openSource);
  return source;
}

export function openerOf(input: object): OpenSource | undefined {
  return openers.get(input);
}
