// Tells the kinds of input apart, and makes sure that each is released whatever happens.
import { loadKernels } from "../codecs/engine.ts";
import { inputError } from "../format/archive_errors.ts";
import { STORED } from "../format/constants.ts";
import { collectInputs, type Input, inputsAt, type Origin, originOf, SOME_BLOB } from "../format/origin.ts";
import { archiveError } from "../format/zip_error.ts";
import { findBody, isBlob } from "../sources/content.ts";
import { type FileLike, localSource, type Source, streamSource } from "../sources/source.ts";
import {
  bodyOf,
  deferFailure,
  discard,
  isAsyncSequence,
  isResponse,
  type Sequence,
  type SequenceReader,
} from "../streams/sequence.ts";
import { noop } from "../streams/stop.ts";
import { checkReadOptions, limitError, ReadContext } from "./context.ts";
import type { NextChunk } from "./input_buffer.ts";
import type { ReadOptions, ZipEntry } from "./types.ts";

/** An input that is ready to be read. A source that refuses ranges has both fields, and any other input has one. */
export interface OpenedInput {
  /** For random access. */
  source?: Source;
  /** For reading forward. */
  chunks?: Sequence<Uint8Array>;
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
      for (const fetched of opened.source ? [] : describeFetched(value)) context.inputs.add(fetched);
      return opened;
    },
    (cause) => Promise.reject(inputError(cause)),
  );
  const loading = loadKernels(context.options.engine);
  return new Promise((resolve, reject) => {
    const removeListener = context.stopSignal.onStop((reason) => {
      reject(reason);
      opening.then((opened) => releaseInput(opened, reason)).catch(noop);
    });
    const ready = loading ? opening.finally(() => loading) : opening;
    ready.finally(removeListener).then(resolve, reject);
  });
}

/** Reads a forward input, as far as `limits.maxInputSize`. What comes before that is given however it is chunked. */
export function limitedChunks(input: SequenceReader<Uint8Array>, context: ReadContext): NextChunk {
  const { maxInputSize } = context.limits;
  let taken = 0;
  return async () => {
    if (taken > maxInputSize) throw limitError("maxInputSize", maxInputSize, "its stream is longer than");
    const chunk = await input.nextBytes();
    if (!chunk) return;
    collectInputs(context.inputs, chunk);
    const room = maxInputSize - taken;
    taken += chunk.length;
    return chunk.length > room ? chunk.subarray(0, room) : chunk;
  };
}

/** A Response and an R2 object each say what they are a version of. */
function describeFetched(input: unknown): Input[] {
  if (isResponse(input)) return input.url ? inputsAt(input.url, input.headers?.get("etag")) : [];
  const { key, etag, uploaded } = input as { key?: unknown; etag?: unknown; uploaded?: Date };
  return typeof key === "string" && typeof etag === "string" ? [{ kind: "r2", key, etag, uploaded }] : [];
}

export async function releaseInput({ source, chunks }: OpenedInput, reason?: unknown): Promise<void> {
  discard(chunks, reason);
  await source?.close?.();
}

/** Throws unless the input is an object, so that the commonest mistakes fail at the call. */
function checkInput(input: unknown): void {
  if (typeof input === "object" && input) return;
  if (typeof input === "string") {
    throw new TypeError("Cannot read a string: pass new URL() for an address, or fileSource() for a path");
  }
  throw new TypeError(`Cannot read ${input === null ? input : typeof input}: ${INPUT_HINT}`);
}

const INPUT_HINT = "pass a Blob, bytes, a URL, a Source, a Request, a Response or a stream";

async function openByKind(input: unknown, signal?: AbortSignal): Promise<OpenedInput> {
  checkInput(input);
  if (input instanceof URL) {
    const { httpSource } = await import("../sources/http_source.ts");
    input = await httpSource(input, { signal });
  }
  const origin = originOf(input as object);
  // Every entry looks like a FileLike, but only some can give any range at little cost.
  const source = origin ? await entrySource(input as ZipEntry, origin) : localSource(input);
  if (source) return { source, chunks: source.sequential?.() };
  if (isResponse(input)) return { chunks: bodyOf(input, "read the archive") };
  if (isAsyncSequence(input)) return { chunks: input };
  const file = input as Partial<FileLike>;
  if (typeof file.stream === "function") return { chunks: await file.stream() };
  return { chunks: bodyStream(input as Partial<Request>) };
}

/** The `body` of a Request, an R2 object or the like. */
function bodyStream(input: Partial<Request>): Sequence<Uint8Array> {
  if (input.bodyUsed) throw new TypeError("Cannot read the archive: its body is already used");
  const body = findBody(input);
  if (isAsyncSequence(body)) return body;
  // What a client sends is bad input, and no mistake of the caller's.
  if (body === null && input.method) {
    const hint = input.method === "GET" ? "; to fetch it, use httpSource(request)" : "";
    throw archiveError("not-a-zip", `the request has no body${hint}`);
  }
  throw new TypeError(`Cannot read this object: ${hintFor(input)}`);
}

function hintFor(input: object): string {
  if ("etag" in input) return "it has no body; for an R2 object, pass what get() gives, or use r2Source()";
  if ("entries" in input && "close" in input) return "it is an open archive; pass what it was opened from";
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
  if (!await origin.isSeekable?.()) return;
  return streamSource(
    entry.size,
    (offset, length) => entry.slice(offset, offset + length).stream(),
    entry.name,
  );
}

// The inputs that can be read. open_input.ts tells them apart.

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

/** Anything that `read` and `open` take. */
export type ZipInput = RandomInput | ForwardInput | PromiseLike<RandomInput | ForwardInput>;
