import { EMPTY } from "../format/bytes.ts";
import { TAIL_LENGTH } from "../format/constants.ts";
import { checkOptions, RETRIES } from "../format/options.ts";
import { withInputs } from "../format/origin.ts";
import { quote, reasonOf, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { type Chunks, chunksOf, joinChunks } from "../streams/pull_stream.ts";
import { isWorkerd } from "../streams/runtime.ts";
import { noop, untilAborted } from "../streams/stop.ts";
import { backOff, DEFAULT_RETRIES, withRetries } from "../streams/waiting.ts";
import { cachedTailSource, reopenable, type Source } from "./source.ts";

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

/** Options of {@linkcode r2Source}. */
export interface R2SourceOptions {
  /** How often to try again after an error that Cloudflare says to retry, while no byte arrives. Default 3. */
  retries?: number;
}

/** workerd gathers a body faster than it can be read in chunks. A read this long also skips joining it to the tail. */
const MIN_WHOLE_READ = 524_288; // 512 KiB

type Answer = Promise<R2ObjectLike | null>;
type Body = ReadableStream<Uint8Array>;

/**
 * Reads an archive from a Cloudflare R2 binding by ranges. A missing key is a `source` error with status 404,
 * and an object that is replaced or deleted meanwhile is `source-changed`. Passing faults of R2 are retried,
 * and a body that breaks off resumes.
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
 * const archive = await open(r2Source(bucket, "uploads/a.zip"));
 * assert.equal(await archive.get("a.txt")?.text(), "hello");
 * ```
 */
export function r2Source(bucket: R2BucketLike, key: string, options: R2SourceOptions = {}): Promise<Source> {
  return reopenable(() => openObject(bucket, key, options));
}

async function openObject(bucket: R2BucketLike, key: string, options: R2SourceOptions): Promise<Source> {
  if (typeof bucket?.get !== "function" || typeof key !== "string") {
    throw new TypeError("Cannot read from R2: expected a bucket binding and a key");
  }
  const { retries = DEFAULT_RETRIES } = checkOptions("read from R2", options, { retries: RETRIES });
  const r2Error = (code: ZipErrorCode, reason: string, details?: object) =>
    new ZipError(code, `Cannot read ${quote(key)} from R2: ${reason}`, details);
  const throwAsZipError = (cause: unknown): never => {
    throw cause instanceof ZipError ? cause : r2Error("source", reasonOf(cause), { cause });
  };

  // One call gives the size, the etag and the tail. It fails on an empty object, which has no range to give.
  const getTail = () =>
    bucket.get(key, { range: { suffix: TAIL_LENGTH } })
      .catch((error) => isTransientR2Error(error) ? Promise.reject(error) : bucket.head(key));
  const first = await withRetries(getTail, { retries, isTransient: isTransientR2Error }).catch(
    throwAsZipError,
  );
  if (!first) throw r2Error("source", "the bucket has no such key", { status: 404 });
  const { size, etag } = first;

  /** The body of the answer to a `get`, which must be of the version that was opened. */
  async function bodyOf(answer: Answer, signal?: AbortSignal): Promise<Body> {
    try {
      const object = await untilAborted(answer, signal);
      if (object?.body && object.etag === etag) return object.body as Body;
      throw r2Error("source-changed", `the object has been ${object ? "replaced" : "deleted"}`);
    } catch (error) {
      // A binding takes no signal, so a body may still arrive after an abort.
      answer.then((object) => (object?.body as Body | undefined)?.cancel()).catch(noop);
      throw error;
    }
  }

  /** The bytes from `start` up to `end`, in as many calls as it takes. A given `answer` stands for the first. */
  async function* fetchRange(
    start: number,
    end: number,
    signal?: AbortSignal,
    isWhole?: boolean,
    answer?: Answer,
  ): Chunks {
    let at = start;
    for (let failures = 0; at < end; failures++) {
      const range = { offset: at, length: end - at };
      let body: Body | undefined;
      try {
        body = await bodyOf(answer ?? bucket.get(key, { range, onlyIf: { etagMatches: etag } }), signal);
        // A retry goes chunk by chunk, so that it keeps what it gets.
        const chunks = isWhole && !failures ? [await wholeBody(body, signal)] : chunksOf(body, signal);
        for await (const chunk of chunks) {
          at += chunk.length;
          if (at > end) break;
          yield chunk;
        }
        if (at !== end) throw r2Error("source", `the answer has ${at - start} bytes, not ${end - start}`);
      } catch (cause) {
        signal?.throwIfAborted();
        const madeProgress = at > range.offset;
        if (madeProgress) failures = 0;
        // A body that breaks off has no error code.
        const isTransient = !(cause instanceof ZipError) && (!!body || isTransientR2Error(cause));
        if (!isTransient || failures >= retries) throwAsZipError(cause);
        if (!madeProgress) await backOff(failures, [signal]);
      }
      answer = undefined;
    }
  }

  const tailStart = Math.max(size - TAIL_LENGTH, 0);
  const firstAnswer = Promise.resolve(first);
  const tail = first.body
    ? await joinChunks(fetchRange(tailStart, size, undefined, false, firstAnswer), size - tailStart)
    : EMPTY;
  const source = cachedTailSource(key, size, tail, fetchRange);
  const read: Source["read"] = (offset, length, signal) =>
    length < MIN_WHOLE_READ || !isWorkerd()
      ? source.read(offset, length, signal)
      : joinChunks(fetchRange(offset, offset + length, signal, true), length);
  return withInputs({ ...source, read }, [{ kind: "r2", bucket, key, etag }]);
}

async function wholeBody(body: Body, signal?: AbortSignal): Promise<Uint8Array> {
  return new Uint8Array(await untilAborted(new Response(body).arrayBuffer(), signal));
}

/**
 * A binding puts R2's code at the end of the message. Cloudflare says to retry these: InternalError,
 * ServiceUnavailable, ClientDisconnect and TooManyRequests. The last text is the runtime's own, and has no code.
 */
const TRANSIENT = /\((10001|10043|10054|10058)\)\s*$|Network connection lost/;

export function isTransientR2Error(error: unknown): boolean {
  return (error as { retryable?: unknown } | undefined)?.retryable === true ||
    TRANSIENT.test(reasonOf(error));
}
