/**
 * Reads ZIP archives: by random access where the input allows it, and otherwise forward, as they arrive.
 *
 * @module
 */
import type { Bytes } from "./format/bytes.ts";
import { archiveError } from "./format/zip_error.ts";
import { Archive, list } from "./reading/random/archive.ts";
import { Context } from "./reading/read_context.ts";
import { Forward } from "./reading/forward/forward_reader.ts";
import type { Listing } from "./reading/random/entry_list.ts";
import { Requests } from "./reading/random/request_queue.ts";
import type { ReadOptions, StreamedEntry, ZipArchive, ZipEntry } from "./reading/types.ts";
import { checkInput, type Opened, openInput, type RandomInput, type ZipInput } from "./reading/input.ts";
import { bytesSource, memoryOf } from "./sources/local.ts";
import type { Source } from "./sources/source.ts";
import { ByteQueue } from "./streams/byte_queue.ts";
import { deferFailure, discard, Feed, noop, sourceError } from "./streams/sequence_reader.ts";
import { onPipe, type Producer, pullStream } from "./streams/pull_stream.ts";

export type * from "./reading/types.ts";
export type { ForwardInput, RandomInput, ZipInput } from "./reading/input.ts";
export type { FileLike, Source } from "./sources/source.ts";
export { ZipError, type ZipErrorCode, type ZipErrorDetails } from "./format/zip_error.ts";
export { safePath } from "./format/safe_path.ts";

const explain = (cause: unknown): unknown => sourceError("read the archive", cause);

/** Checks the arguments. A source that is still being opened is nobody else's to close. */
function begin(input: ZipInput, options: ReadOptions): Context {
  checkInput(input);
  deferFailure(input);
  try {
    return new Context(options);
  } catch (error) {
    if (input instanceof Promise) {
      input.then((value) => openInput(value, undefined)).then(release).catch(noop);
    }
    throw error;
  }
}

/** Opens an input. If the reader is stopped first, it rejects at once, and lets go of the input when it comes. */
function connect(input: ZipInput, context: Context): Promise<Opened> {
  const opening = Promise.resolve(input).then(
    (value) => openInput(value, context.options.signal),
    (cause) => Promise.reject(explain(cause)),
  );
  return new Promise((resolve, reject) => {
    const unwatch = context.watch.add((reason) => {
      reject(reason);
      opening.then((opened) => release(opened, reason)).catch(noop);
    });
    opening.finally(unwatch).then(resolve, reject);
  });
}

async function release({ source, flow }: Opened, reason?: unknown): Promise<void> {
  discard(flow, reason);
  await source?.close?.();
}

/**
 * Reads an archive as a stream of entries. The result is async-iterable everywhere. Leaving it early cancels
 * a forward input, once a body that is being read has finished. The entries of a random-access input stay
 * readable afterwards.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { read, write } from "@zipgo/zip";
 *
 * const blob = await new Response(write([{ name: "hello.txt", data: "Hello" }])).blob();
 * const texts = [];
 * for await (const entry of read(blob)) texts.push(await entry.text());
 * assert.deepEqual(texts, ["Hello"]);
 * ```
 */
export function read(
  input: RandomInput | PromiseLike<RandomInput>,
  options?: ReadOptions,
): ReadableStream<ZipEntry>;
/** Reads an archive forward, as it arrives. Each body must be asked for before the next entry is. */
export function read(input: ZipInput, options?: ReadOptions): ReadableStream<StreamedEntry>;
export function read(input: ZipInput, options: ReadOptions = {}): ReadableStream<StreamedEntry> {
  const context = begin(input, options);
  const connecting = connect(input, context);
  connecting.catch(noop);
  let entries: Producer<StreamedEntry> | undefined;
  let started = false;
  let piped = false;
  const start = async (): Promise<StreamedEntry | undefined> => {
    const opened = await connecting;
    context.watch.check();
    entries = opened.flow
      ? forwardEntries(opened, context, () => piped)
      : listedEntries(opened.source!, context);
    const first = await entries.next();
    started = true;
    return first;
  };
  const stream = pullStream({
    next: () => started ? entries!.next() : start(),
    close(reason) {
      // No entry has been given yet, so nobody needs what is under way.
      if (!started) context.watch.fire(reason);
      if (entries) return entries.close(reason);
      connecting.then((opened) => release(opened, reason)).catch(noop);
    },
  }, context.watch);
  onPipe(stream, () => {
    piped = true;
  });
  return stream;
}

export default read;

function listedEntries(source: Source, context: Context): Producer<StreamedEntry> {
  const requests = new Requests(source, context);
  let listing: Listing | undefined;
  let index = 0;
  const take = (listing: Listing) => index < listing.count ? listing.entry(index++) : undefined;
  const takeInTurn = (listing: Listing) => context.budget.spend()?.then(() => take(listing)) ?? take(listing);
  return {
    next: () =>
      listing
        ? takeInTurn(listing)
        : list(requests, context, memoryOf(source)).then((listed) => take(listing = listed.listing)),
    close: () => requests.release(),
  };
}

function forwardEntries(
  { flow, source }: Opened,
  context: Context,
  isPiped: () => boolean,
): Producer<StreamedEntry> {
  const feed = new Feed(flow!, explain);
  const input = () => feed.bytes();
  let walk = context.options.salvage ? undefined : new Forward(input, context);
  return {
    next: () =>
      walk?.next(isPiped()) ??
        import("./reading/salvage/salvage_reader.ts").then(({ Salvage }) =>
          (walk = new Salvage(input, context)).next(isPiped())
        ),
    close(reason) {
      const releaseInput = (): void => {
        feed.cancel(reason, archiveError("entry-passed", "its reader was cancelled before this entry ended"));
        release({ source }).catch(noop);
      };
      if (walk) walk.leave(releaseInput);
      else releaseInput();
    },
  };
}

/**
 * Reads an archive's central directory, for access to its entries by name and in any order. An input that can
 * only be read forward is buffered, up to `limits.maxBufferedBytes`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 *
 * const blob = await new Response(write([{ name: "a.txt", data: "A" }, { name: "b.txt", data: "B" }])).blob();
 * await using archive = await open(blob);
 * assert.equal(await archive.get("b.txt")?.text(), "B");
 * ```
 */
export async function open(input: ZipInput, options: ReadOptions = {}): Promise<ZipArchive> {
  const context = begin(input, options);
  const opened = await connect(input, context);
  const source = opened.flow ? bytesSource(await buffer(opened, context)) : opened.source!;
  const requests = new Requests(source, context);
  return new Archive(await list(requests, context, memoryOf(source)), requests, context);
}

async function buffer({ flow, source }: Opened, context: Context): Promise<Bytes> {
  const feed = new Feed(flow!, explain);
  const unwatch = context.watch.add((reason) => feed.cancel(reason));
  const limit = context.limits.maxBufferedBytes;
  const queue = new ByteQueue();
  try {
    for (let chunk; (chunk = await feed.bytes());) {
      if (queue.length + chunk.length > limit) {
        const reason =
          `it has no random access, and is over limits.maxBufferedBytes (${limit}); read() goes forward`;
        throw archiveError("limit", reason);
      }
      queue.push(chunk.slice());
      await context.budget.spend(chunk.length);
    }
    return queue.takeAll();
  } finally {
    unwatch();
    feed.cancel();
    release({ source }).catch(noop);
  }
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
