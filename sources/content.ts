// Reads a Blob by slices. Its own stream cannot be trusted: in WebKit it has no backpressure, and loads a whole
// file, and on Bun the stream of a slice has run past the end of the slice.
import { type Bytes, MiB } from "../format/bytes.ts";
import { type Chunks, streamOf } from "../streams/pull_stream.ts";
import { isFirefox, isNode } from "../streams/runtime.ts";
import { noop } from "../streams/stop.ts";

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
export function blobChunks(blob: Blob, start = 0, end = blob.size): Chunks | ReadableStream<Uint8Array> {
  const isPart = start > 0 || end < blob.size;
  return !isPart && mayOutrunSize(blob) ? blob.stream() : readBlocks(blob, start, end);
}

/** The stream of a Blob, or of anything else that has `stream()`. */
export function openStream(holder: { stream(): ReadableStream<Uint8Array> }): ReadableStream<Uint8Array> {
  if (!isBlob(holder) || mayOutrunSize(holder)) return holder.stream();
  return streamOf(() => readBlocks(holder, 0, holder.size));
}

/** Each block is read while the one before it is used. */
async function* readBlocks(blob: Blob, start: number, end: number): Chunks {
  const readBlock = (at: number) => at < end ? readBlob(blob, at, Math.min(at + BLOCK_SIZE, end)) : undefined;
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

/** The `body` of a Request, a Response, an R2 object or the like. Nothing of it is read yet. */
export function findBody(holder: unknown): unknown {
  const { method, blob, body } = (holder ?? {}) as Partial<Request>;
  // In Firefox a Request has no `body`, and gives its bytes only all at once.
  const hidesBody = body === undefined && typeof method === "string" && typeof blob === "function";
  if (!hidesBody) return body;
  return method === "GET" || method === "HEAD" ? null : readAsBlob(holder as Request);
}

async function* readAsBlob(request: Request): Chunks {
  yield* blobChunks(await request.blob());
}
