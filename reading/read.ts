// There are two readers, and `openInput` picks one by the kind of input.
//
// random/ reads the central directory first, and then fetches only the entries that are asked for. forward/ reads
// from the start as the bytes arrive, and checks the directory last. Both give the same `Entry`, each through an
// `EntryStore` of its own, and both decode the bodies with a `ContentDecoder`. A `ReadContext` carries the options, the
// limits and the stop to all of these.
import { withInputs } from "../format/origin.ts";
import { archiveError } from "../format/zip_error.ts";
import type { Source } from "../sources/source.ts";
import { onPipe, type Producer, pullStream } from "../streams/pull_stream.ts";
import { noop, type Stop } from "../streams/stop.ts";
import type { ReadContext } from "./context.ts";
import { ForwardReader } from "./forward/forward_reader.ts";
import {
  ForwardChunks,
  type OpenedInput,
  openInput,
  prepareRead,
  type RandomInput,
  releaseInput,
  type ZipInput,
} from "./input.ts";
import { listEntries } from "./open.ts";
import { Fetcher } from "./random/fetching/fetcher.ts";
import type { RandomStore } from "./random/random_store.ts";
import type { ReadOptions, StreamedEntry, ZipEntry } from "./types.ts";

/**
 * Reads an archive as a stream of entries. The result is async-iterable everywhere. Leaving it early cancels
 * a forward input, once a body that is being read has finished. The entries of a random-access input stay
 * readable afterwards. An archive that is itself an entry is read forward, unless that is stored or seekable.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { read, write } from "@zipgo/zip";
 *
 * const blob = await write([{ name: "hello.txt", data: "Hello" }]).blob();
 * const texts = [];
 * for await (const entry of read(blob)) texts.push(await entry.text());
 * assert.deepEqual(texts, ["Hello"]);
 * ```
 */
export function read(
  input: StreamedEntry | PromiseLike<StreamedEntry>,
  options?: ReadOptions,
): ReadableStream<StreamedEntry>;
/** Reads an archive by random access. Its entries can be read in any order, at once, and more than once. */
export function read(
  input: RandomInput | PromiseLike<RandomInput>,
  options?: ReadOptions,
): ReadableStream<ZipEntry>;
/** Reads an archive forward, as it arrives. Each body must be asked for before the next entry is. */
export function read(input: ZipInput, options?: ReadOptions): ReadableStream<StreamedEntry>;
export function read(input: ZipInput, options: ReadOptions = {}): ReadableStream<StreamedEntry> {
  return readEntries(input, prepareRead(input, options));
}

/** With `keepUntil`, a random-access source is closed only then, and not after its last entry has been given. */
export function readEntries(
  input: ZipInput,
  context: ReadContext,
  keepUntil?: Stop,
): ReadableStream<StreamedEntry> {
  const opening = openInput(input, context);
  opening.catch(noop);
  let entries: Producer<StreamedEntry> | undefined;
  let hasReadFirst = false;
  let isPiped = false;
  const readFirst = async (): Promise<StreamedEntry | undefined> => {
    const opened = await opening;
    context.stop.throwIfFired();
    entries = opened.chunks
      ? forwardEntries(opened, context, () => isPiped)
      : randomAccessEntries(opened.source!, context, keepUntil);
    const first = await entries.next();
    hasReadFirst = true;
    return first;
  };
  const stream = pullStream({
    next: () => hasReadFirst ? entries!.next() : readFirst(),
    close(reason) {
      // Before the first entry, nobody can need the work that is under way. After it, a body may.
      if (!hasReadFirst) context.stop.fire(reason);
      if (entries) return entries.close(reason);
      opening.then((opened) => releaseInput(opened, reason)).catch(noop);
    },
  }, context.stop);
  onPipe(stream, () => {
    isPiped = true;
  });
  return withInputs(stream, context.inputs);
}

function randomAccessEntries(
  source: Source,
  context: ReadContext,
  keepUntil?: Stop,
): Producer<StreamedEntry> {
  const fetcher = new Fetcher(source, context);
  const closeWhenIdle = fetcher.keepOneBatch();
  let store: RandomStore | undefined;
  let index = -1;
  return {
    async next() {
      store ??= await listEntries(fetcher);
      await context.budget.spend();
      index++;
      return index < store.list.count ? store.entry(index) : undefined;
    },
    close() {
      if (keepUntil) keepUntil.onFire(closeWhenIdle);
      else closeWhenIdle();
    },
  };
}

function forwardEntries(
  { chunks, source }: OpenedInput,
  context: ReadContext,
  isPiped: () => boolean,
): Producer<StreamedEntry> {
  const input = new ForwardChunks(chunks!, context);
  const reader = new ForwardReader(input.nextChunk, context);
  let salvaging: Pick<ForwardReader, "next"> | undefined;
  const salvageNext = async (): Promise<StreamedEntry | undefined> => {
    salvaging ??= (await import("./salvage.ts")).salvaging(reader);
    return salvaging.next(isPiped());
  };
  return {
    next: () => context.options.salvage ? salvageNext() : reader.next(isPiped()),
    close(reason) {
      const release = (): void => {
        input.cancel(
          reason,
          archiveError("entry-passed", "its reader was cancelled before this entry ended"),
        );
        releaseInput({ source }).catch(noop);
      };
      reader.close(release);
    },
  };
}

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
