import { EMPTY } from "../format/bytes.ts";
import { TAIL_LENGTH } from "../format/constants.ts";
import { quote, reasonOf, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { untilAborted } from "../streams/abort.ts";
import { noop } from "../streams/noop.ts";
import { cachedTailSource } from "./cached_tail_source.ts";
import { type Chunks, chunksOf, concatChunks } from "./chunks.ts";
import type { Source } from "./source.ts";

/** The part of Cloudflare's `R2Object` and `R2ObjectBody` that {@linkcode r2Source} uses. */
export interface R2ObjectLike {
  /** The length of the whole object in bytes. */
  size: number;
  /** The object's version, without quotes. */
  etag: string;
  /** A `ReadableStream` of the bytes asked for; absent when the condition failed. */
  body?: unknown;
}

/** The part of Cloudflare's `R2Bucket` binding that {@linkcode r2Source} uses. */
export interface R2BucketLike {
  /** Describes an object, or gives `null` if there is none. */
  head(key: string): Promise<R2ObjectLike | null>;
  /** Gets a range of an object, or gives `null` if there is none. */
  get(key: string, options: {
    range: { offset: number; length: number } | { suffix: number };
    onlyIf?: { etagMatches: string };
  }): Promise<R2ObjectLike | null>;
}

type Body = ReadableStream<Uint8Array>;

/**
 * Reads an archive from a Cloudflare R2 binding by ranges. A missing key is a `source` error with status 404,
 * and an object that is replaced or deleted meanwhile is `source-changed`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, r2Source, write } from "@zipgo/zip";
 *
 * // Stands in for a Worker's `env.BUCKET`.
 * const zip = await new Response(write([{ name: "a.txt", data: "hello" }])).blob();
 * const object = () => Promise.resolve({ size: zip.size, etag: "1", body: zip.stream() });
 * const bucket = { head: object, get: object };
 *
 * await using archive = await open(r2Source(bucket, "uploads/a.zip"));
 * assert.equal(await archive.get("a.txt")?.text(), "hello");
 * ```
 */
export async function r2Source(bucket: R2BucketLike, key: string): Promise<Source> {
  if (typeof bucket?.get !== "function" || typeof key !== "string") {
    throw new TypeError("Cannot read from R2: expected a bucket binding and a key");
  }
  const r2Error = (code: ZipErrorCode, reason: string, details?: object) =>
    new ZipError(code, `Cannot read ${quote(key)} from R2: ${reason}`, details);
  const throwAsZipError = (cause: unknown): never => {
    throw cause instanceof ZipError ? cause : r2Error("source", reasonOf(cause), { cause });
  };

  // One call gives the size, the etag and the tail. It fails on an empty object, which has no range to give.
  const first = await bucket.get(key, { range: { suffix: TAIL_LENGTH } })
    .catch(() => bucket.head(key))
    .catch(throwAsZipError);
  if (!first) throw r2Error("source", "the bucket has no such key", { status: 404 });
  const { size, etag } = first;

  /** The body of the answer to a `get`, which must have `length` bytes of the version that was opened. */
  async function* readBody(
    answer: Promise<R2ObjectLike | null>,
    length: number,
    signal?: AbortSignal,
  ): Chunks {
    let received = 0;
    try {
      const object = await untilAborted(answer, signal);
      if (!object?.body || object.etag !== etag) {
        throw r2Error("source-changed", `the object has been ${object ? "replaced" : "deleted"}`);
      }
      for await (const chunk of chunksOf(object.body as Body, signal)) {
        received += chunk.length;
        if (received > length) break;
        yield chunk;
      }
    } catch (cause) {
      // A binding takes no signal, so a body may still arrive after an abort.
      answer.then((object) => (object?.body as Body | undefined)?.cancel()).catch(noop);
      signal?.throwIfAborted();
      throwAsZipError(cause);
    }
    if (received !== length) throw r2Error("source", `the answer has ${received} bytes, not ${length}`);
  }

  const tailLength = Math.min(size, TAIL_LENGTH);
  const tail = first.body ? await concatChunks(readBody(Promise.resolve(first), tailLength)) : EMPTY;
  return cachedTailSource(key, size, tail, (offset, end, signal) => {
    const range = { offset, length: end - offset };
    return readBody(bucket.get(key, { range, onlyIf: { etagMatches: etag } }), range.length, signal);
  });
}
