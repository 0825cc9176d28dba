// Tells the kinds of input apart, and makes sure that each is released whatever happens.
import { loadKernels } from "../codecs/loading.ts";
import { STORED } from "../format/fields.ts";
import { collectInputs, type Input, type Origin, originOf, SOME_BLOB } from "../format/origin.ts";
import { archiveError, inputError } from "../format/zip_error.ts";
import { contentOf, findBody, isBlob } from "../sources/content.ts";
import { httpSource } from "../sources/http_source.ts";
import { bytesSource, type FileLike, localSource, type Source, streamSource } from "../sources/source.ts";
import { type Borrower, borrowFrom } from "../streams/lending.ts";
import { deferFailure, discard, type Sequence, SequenceReader } from "../streams/sequence.ts";
import { noop } from "../streams/stop.ts";
import { ReadContext } from "./context.ts";
import type { NextChunk } from "./input_buffer.ts";
import { checkReadOptions, limitError, READ_ARCHIVE } from "./state.ts";
import type { ReadOptions, ZipEntry } from "./types.ts";

/** What can be read from its central directory, fetching only the bytes that are asked for. */
export type RandomInput = Blob | Uint8Array | ArrayBuffer | Source | FileLike | URL;

/** What can only be read from its start. An entry that is stored or seekable, and of random access, is the exception. */
export type ForwardInput =
  | ReadableStream<Uint8Array>
  | Response
  | Request
  | { readonly body: ReadableStream<Uint8Array> | null }
  | AsyncIterable<Uint8Array>
  | { stream(): ReadableStream<Uint8Array> | Promise<ReadableStream<Uint8Array>> };

/** Anything that `read` and `open` take. `null`, as of a request with no body or a missing object, is `not-a-zip`. */
export type ZipInput = RandomInput | ForwardInput | null | PromiseLike<RandomInput | ForwardInput | null>;

/** An input that is ready to be read. A source that refuses ranges has both fields, and any other input has one. */
export interface OpenedInput {
  /** For random access. */
  source?: Source;
  /** For reading forward. */
  chunks?: Sequence<Uint8Array>;
  /** What a Response or an R2 object says that it is a version of. */
  fetched?: Input;
}

/** Checks the arguments of `read` and `open`, and makes the reader's context. */
export function prepareRead(input: ZipInput, options: ReadOptions): ReadContext {
  checkInput(input);
  return checkOrAbandon(input, () => new ReadContext(checkReadOptions(options)));
}

/** Runs the checks of a call that takes this input. */
export function checkOrAbandon<T>(input: ZipInput, check: () => T): T {
  deferFailure(input);
  try {
    return check();
  } catch (error) {
    // A caller who passed a promise never sees the source that it gives, so cannot close it.
    if (input instanceof Promise) input.then(openByKind).then(releaseInput).catch(noop);
    throw error;
  }
}

/**
 * Opens an input, and loads the kernels meanwhile. If the reader is stopped first, this rejects at once, and releases
 * the input when it comes.
 */
export function openInput(input: ZipInput, context: ReadContext): Promise<OpenedInput> {
  if (isBlob(input)) context.inputs.add(SOME_BLOB);
  const opening = Promise.resolve(input).then(
    async (value) => {
      const opened = await openByKind(value, context.options.signal);
      collectInputs(context.inputs, opened.source);
      collectInputs(context.inputs, value);
      if (opened.fetched) context.inputs.add(opened.fetched);
      return opened;
    },
    (cause) => Promise.reject(inputError(cause)),
  );
  const loading = loadKernels(context.options.engine);
  return new Promise((resolve, reject) => {
    const removeListener = context.stop.onFire((reason) => {
      reject(reason);
      opening.then((opened) => releaseInput(opened, reason)).catch(noop);
    });
    const ready = loading ? opening.finally(() => loading) : opening;
    ready.finally(removeListener).then(resolve, reject);
  });
}

/** A forward input. It is read as far as `limits.maxInputSize`, and what comes before that is given however it is chunked. */
export class ForwardChunks extends SequenceReader<Uint8Array> {
  #context: ReadContext;
  #giveBack: Borrower["giveBack"];
  #last: Uint8Array | undefined;
  #taken = 0;

  constructor(chunks: Sequence<Uint8Array>, context: ReadContext) {
    super(chunks, inputError);
    this.#context = context;
    this.#giveBack = borrowFrom(chunks);
  }

  /** A chunk is valid until the next is asked for. */
  nextChunk: NextChunk = async () => {
    const { inputs, limits: { maxInputSize } } = this.#context;
    if (this.#taken > maxInputSize) {
      throw limitError("maxInputSize", maxInputSize, "its stream is longer than");
    }
    if (this.#last) this.#giveBack?.(this.#last);
    const chunk = await this.nextBytes();
    this.#last = chunk;
    if (!chunk) return;
    collectInputs(inputs, chunk);
    const room = maxInputSize - this.#taken;
    this.#taken += chunk.length;
    return chunk.length > room ? chunk.subarray(0, room) : chunk;
  };
}

export async function releaseInput({ source, chunks }: OpenedInput, reason?: unknown): Promise<void> {
  discard(chunks, reason);
  await source?.close?.();
}

/** Throws unless the input is an object, so that the commonest mistakes fail at the call. */
function checkInput(input: unknown): void {
  if (typeof input === "object") return;
  if (typeof input === "string") {
    throw new TypeError("Cannot read a string: pass new URL() for an address, or fileSource() for a path");
  }
  throw new TypeError(`Cannot read ${typeof input}: ${INPUT_HINT}`);
}

const INPUT_HINT = "pass a Blob, bytes, a URL, a Source, a Request, a Response or a stream";

async function openByKind(input: unknown, signal?: AbortSignal): Promise<OpenedInput> {
  checkInput(input);
  if (input === null) {
    throw archiveError("not-a-zip", "it is null, as for a missing body or a missing object");
  }
  if (input instanceof URL) input = await httpSource(input, { signal });
  const origin = originOf(input as object);
  if (origin?.readNow) return { source: bytesSource(origin.readNow(false)) };
  // Every entry looks like a FileLike, but only some can give any range at little cost.
  const source = origin ? await entrySource(input as ZipEntry, origin) : localSource(input);
  if (source) return { source, chunks: source.sequential?.() };
  const file = input as Partial<FileLike>;
  const content = contentOf(input, { action: READ_ARCHIVE });
  if (!content && typeof file.stream === "function") return { chunks: await file.stream() };
  if (!content) throw noInputError(input as Partial<Request>);
  return { chunks: (await content.open()).chunks() as Sequence<Uint8Array>, fetched: content.input };
}

function noInputError(input: Partial<Request>): Error {
  // What a client sends is bad input, and no mistake of the caller's.
  if (input.method && findBody(input) === null) {
    const hint = input.method === "GET" ? "; to fetch it, use httpSource(request)" : "";
    return archiveError("not-a-zip", `the request has no body${hint}`);
  }
  return new TypeError(`Cannot read this object: ${hintFor(input)}`);
}

function hintFor(input: object): string {
  if ("etag" in input) return "it has no body; for an R2 object, pass what get() gives, or use r2Source()";
  if ("entries" in input && "get" in input && "comment" in input) {
    return "it is an open archive; pass what it was opened from";
  }
  return "raw" in input ? "with Hono, pass c.req.raw" : INPUT_HINT;
}

/** A ZIP inside another can be read by random access too, if it is stored as it is, or is seekable. */
async function entrySource(entry: ZipEntry, origin: Origin): Promise<Source | undefined> {
  if (origin.claim || entry.encrypted) return;
  if (origin.header.method === STORED) {
    return streamSource(
      entry.compressedSize,
      (offset, length) => entry.rawStream({ offset, length }),
      entry.name,
    );
  }
  if (!await origin.isSeekable!()) return;
  return streamSource(
    entry.size,
    (offset, length) => entry.slice(offset, offset + length).stream(),
    entry.name,
  );
}
