// The one place that tells the kinds of content apart: text, bytes, a Blob, a Response, a stream, anything with a
// `body`. All other code sees only a `Content`, and `readResuming` reads any that can be opened again.
import { type ByteRange, type Bytes, MiB, toBytes } from "../format/bytes.ts";
import { usageError } from "../format/options.ts";
import { type Input, inputsAt } from "../format/origin.ts";
import { ZipError } from "../format/zip_error.ts";
import { type Chunks, streamOf } from "../streams/pull_stream.ts";
import { isFirefox, isNode } from "../streams/runtime.ts";
import { discard, isAsyncSequence, type Sequence } from "../streams/sequence.ts";
import { noop, type Stop } from "../streams/stop.ts";
import { Attempts, isTransientStatus, retryable } from "../streams/waiting.ts";

/** What content says of itself. Each is missing where it does not say. */
interface Labels {
  /** How many bytes it holds. A server's word for that is not checked here. */
  size?: number;
  /** Its ETag. */
  version?: string;
  /** If it is a part of a file: where it starts in that, and the size of that. */
  offset?: number;
  total?: number;
  /** All of it, if it is in memory, or is a Blob. */
  bytes?: Uint8Array;
  blob?: Blob;
  /** All of it, if it is a file on disk. */
  file?: Content;
  /** The time and the permissions of a file. */
  lastModified?: number;
  mode?: number;
  /** Set for a Response, with its status. */
  status?: number;
  /** The file or the object that a Response or an R2 object is a version of. */
  input?: Input;
}

/** Bytes to read, of which nothing has been read yet. A chunk is anything that the caller's stream gives. */
export interface Content<Chunk = unknown> extends Labels {
  /** Whether `open` can be called more than once. */
  reopens: boolean;
  /** Whether `open` takes a range. For a function of the caller's, that may not be known. */
  takesRanges: boolean | "maybe";
  /** For a file on disk: keeps it open between two readings, until the result is called. */
  hold?(): () => void;
  /** Opens all of it, or a range. */
  open(range?: ByteRange, stop?: Stop): Body<Chunk> | Promise<Body<Chunk>>;
}

/** One opening of some content. */
export interface Body<Chunk = unknown> extends Labels {
  /** Whether it has said that it may hold only the start of the range that was asked for. */
  mayBeShort?: boolean;
  chunks(): Sequence<Chunk>;
}

/** What an error is about. `action` completes "Cannot …". */
interface Subject {
  action: string;
  name?: string;
}

/** A Request, a Response, or an object of R2. */
interface Holder extends Partial<Pick<Response, "ok" | "status" | "headers" | "url" | "bodyUsed">> {
  body?: unknown;
  method?: unknown;
  blob?(): Promise<Blob>;
  key?: unknown;
  etag?: unknown;
  uploaded?: Date;
  size?: unknown;
  range?: Partial<ByteRange>;
}

/** The key under which a `fileSource` has its `Content`. */
export const FILE_CONTENT: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip content");

/** Gives nothing for a value that is not content. */
export function contentOf(value: unknown, subject: Subject): Content | undefined {
  const bytes = toBytes(value);
  if (bytes) return bytesContent(bytes);
  if (typeof value !== "object" || !value) return;
  if (isBlob(value)) return blobContent(value);
  if (FILE_CONTENT in value) return value[FILE_CONTENT] as Content;
  if (isAsyncSequence(value)) return singleUse({}, () => value);
  const holder: Holder = value;
  // By shape, since frameworks and polyfills bring their own `Response`.
  if (typeof holder.ok === "boolean" && "body" in holder) return responseContent(holder, subject);
  const body = findBody(holder);
  if (!isAsyncSequence(body)) return;
  return singleUse(objectLabels(holder), () => {
    checkUnused(holder, subject);
    return body;
  });
}

export function bytesContent(bytes: Uint8Array): Content {
  return {
    size: bytes.length,
    bytes,
    reopens: true,
    takesRanges: true,
    open({ offset, length } = { offset: 0, length: bytes.length }) {
      const part = bytes.subarray(offset, offset + length);
      return { size: length, bytes: part, chunks: () => [part] };
    },
  };
}

function blobContent(blob: Blob): Content {
  // A pipe on Bun has no size.
  const size = Number.isFinite(blob.size) ? blob.size : undefined;
  // A file is known by its name, since Bun gives every Blob a `lastModified`, and its files are no `File`.
  const { name, lastModified } = blob as Partial<File>;
  return {
    size,
    blob,
    lastModified: typeof name === "string" ? lastModified : undefined,
    reopens: size !== undefined,
    takesRanges: true,
    open(range) {
      if (!range) return { size, blob, chunks: () => blobChunks(blob) };
      return {
        size: range.length,
        chunks: () => blobChunks(blob, range.offset, range.offset + range.length),
      };
    },
  };
}

export function singleUse(labels: Labels, take: () => Sequence<unknown>): Content {
  const open = (): Body => {
    const sequence = take();
    return { ...labels, chunks: () => sequence };
  };
  return { ...labels, reopens: false, takesRanges: false, open };
}

function responseContent(response: Holder, subject: Subject): Content {
  const { ok, status, headers, url } = response;
  // The headers of an error page say nothing about the file.
  const labels: Labels = ok && headers
    ? { ...readPartHeaders(headers), version: headers.get("etag") || undefined }
    : {};
  const input = url ? inputsAt(url, labels.version)[0] : undefined;
  return singleUse({ ...labels, status, input }, () => {
    checkUnused(response, subject);
    if (ok) return response.body as Sequence<unknown> ?? [];
    discard(response.body);
    const message = `Cannot ${subject.action}: the response has status ${status}`;
    const error = new ZipError("source", message, { status, entry: subject.name });
    throw isTransientStatus(status!) ? retryable(error, headers) : error;
  });
}

// A size may have up to 15 digits, which is always a safe integer.
const CONTENT_RANGE = /^bytes[ =](\d+)-(\d+)\/(\d{1,15}$)?/i;
const CONTENT_LENGTH = /^\d{1,15}$/;

/** Which part of which file a body is, by Content-Range. */
export function readContentRange(headers: Headers): Pick<Labels, "offset" | "size" | "total"> | undefined {
  const [, first, last, total] = CONTENT_RANGE.exec(headers.get("content-range") ?? "") ?? [];
  if (first) return { offset: +first, size: +last + 1 - +first, total: total ? +total : undefined };
}

/** Whether the body has a Content-Encoding, so that lengths and ranges do not count the bytes of the content. */
export function isEncoded(headers: Headers): boolean {
  // Some stores repeat `aws-chunked`, which was true only of the upload.
  return !/^(identity|aws-chunked|[ ,])*$/i.test(headers.get("content-encoding") ?? "");
}

export function readContentLength(headers: Headers): number | undefined {
  const length = headers.get("content-length") ?? "";
  return CONTENT_LENGTH.test(length) && !isEncoded(headers) ? +length : undefined;
}

function readPartHeaders(headers: Headers): Labels {
  return readContentRange(headers) ?? { size: readContentLength(headers) };
}

function objectLabels({ key, etag, uploaded, size, range }: Holder): Labels {
  const version = typeof etag === "string" && etag || undefined;
  return {
    version,
    offset: range?.offset,
    size: range?.length,
    total: typeof size === "number" ? size : undefined,
    input: version && typeof key === "string" ? { kind: "r2", key, etag: version, uploaded } : undefined,
  };
}

function checkUnused({ bodyUsed }: Holder, { action }: Subject): void {
  if (bodyUsed) throw usageError(action, "its body is already used");
}

/** In Firefox a Request has no `body`, and gives its bytes only all at once. */
export function findBody(holder: Holder): unknown {
  const { method, blob, body } = holder;
  const hidesBody = body === undefined && typeof method === "string" && typeof blob === "function";
  if (!hidesBody) return body;
  return method === "GET" || method === "HEAD" ? null : readAsBlob(holder);
}

async function* readAsBlob(request: Holder): Chunks {
  yield* blobChunks(await request.blob!());
}

interface ResumePolicy {
  retries: number;
  stop: Stop;
  /** The error for a body that ends at `reached`, before the range does, or that has come that far past it. */
  lengthError(reached: number): Error;
}

/**
 * Gives exactly a range of some content, which it opens again for the rest whenever a body fails. That rest is empty
 * if the body failed in place of its end.
 */
export async function* readResuming(
  content: Pick<Content<Uint8Array>, "open">,
  { offset, length }: ByteRange,
  { retries, stop, lengthError }: ResumePolicy,
): Chunks {
  const end = offset + length;
  const attempts = new Attempts(retries, stop);
  let lastFailureAt = offset;
  for (let at = offset;;) {
    try {
      stop.throwIfFired();
      const body = await content.open({ offset: at, length: end - at }, stop);
      for await (const chunk of body.chunks() as Chunks) {
        if (at + chunk.length > end) throw lengthError(at + chunk.length);
        at += chunk.length;
        yield chunk;
      }
      if (at === end) return;
      if (!body.mayBeShort) throw lengthError(at);
    } catch (error) {
      stop.throwIfFired();
      await attempts.throwOrWait(error, at > lastFailureAt);
      lastFailureAt = at;
    }
  }
}
// A Blob is read by slices. Its own stream cannot be trusted: in WebKit it has no backpressure, and loads a whole
// file, and on Bun the stream of a slice has run past the end of the slice.

const BLOCK_SIZE = MiB;

/** A Blob or a File of any realm, such as one that was picked in another frame. */
export function isBlob(value: unknown): value is Blob {
  if (value instanceof Blob) return true;
  const tag = (value as { [Symbol.toStringTag]?: string } | undefined)?.[Symbol.toStringTag];
  return (tag === "File" || tag === "Blob") && typeof (value as Blob).arrayBuffer === "function";
}

let readCount = 0;

/** How many reads of any Blob have begun. A download learns from it that its source is reading one. */
export const countBlobReads = (): number => readCount;

/** All the bytes of a Blob that is small enough to hold. */
export async function readWholeBlob(blob: Blob): Promise<Bytes> {
  readCount++;
  const buffer: ArrayBuffer & { transfer?(): ArrayBuffer } = await blob.arrayBuffer();
  // Firefox keeps the promise, and so its buffer, until a cycle collection, which a busy page puts off for hundreds
  // of megabytes. A transfer copies nothing, and leaves the promise an empty buffer.
  return new Uint8Array(isFirefox() && buffer.transfer ? buffer.transfer() : buffer);
}

/** The bytes from `start` up to `end`. */
export async function readBlob(blob: Blob, start: number, end: number): Promise<Uint8Array> {
  return await readWholeBlob(blob.slice(start, end));
}

/** The bytes of a Blob, or of a range of it. */
function blobChunks(blob: Blob, start = 0, end = blob.size): Chunks | ReadableStream<Uint8Array> {
  const isPart = start > 0 || end < blob.size;
  return !isPart && mayOutrunSize(blob) ? blob.stream() : readBlocks(readerOf(blob), start, end);
}

/** The stream of a Blob, or of anything else that has `stream()`. */
export function openStream(holder: { stream(): ReadableStream<Uint8Array> }): ReadableStream<Uint8Array> {
  if (!isBlob(holder) || mayOutrunSize(holder)) return holder.stream();
  return streamOf(() => readBlocks(readerOf(holder), 0, holder.size));
}

type ReadRange = (start: number, end: number) => Promise<Uint8Array>;

function readerOf(blob: Blob): ReadRange {
  return (start, end) => readBlob(blob, start, end);
}

/** Each block is read while the one before it is used. */
export async function* readBlocks(read: ReadRange, start: number, end: number): Chunks {
  const readBlock = (at: number) => at < end ? read(at, Math.min(at + BLOCK_SIZE, end)) : undefined;
  let coming = readBlock(start);
  for (let next = start + BLOCK_SIZE; coming; next += BLOCK_SIZE) {
    const block = await coming;
    coming = readBlock(next);
    coming?.catch(noop);
    yield block;
  }
}

/**
 * Whether slices could miss the end, which only the stream would show. A pipe on Bun has no size, and Node gives
 * that of a file modulo 4 GiB.
 */
function mayOutrunSize(blob: Blob): boolean {
  return !Number.isFinite(blob.size) || isNode() && blob.stream === Blob.prototype.stream;
}
