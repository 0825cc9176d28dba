import type { ByteRange } from "../format/bytes.ts";
import { TAIL_LENGTH } from "../format/fields.ts";
import { checkOptions, RETRIES } from "../format/options.ts";
import { withInputs } from "../format/origin.ts";
import { quote, reasonOf, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { type Chunks, chunksOf, joinChunks } from "../streams/pull_stream.ts";
import { isWorkerd } from "../streams/runtime.ts";
import { discard } from "../streams/sequence.ts";
import { Stop } from "../streams/stop.ts";
import { DEFAULT_RETRIES, isRetryable, retryable, withRetries } from "../streams/waiting.ts";
import { type Body, readResuming } from "./content.ts";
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
type Stream = ReadableStream<Uint8Array>;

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
 * const zip = await write([{ name: "a.txt", data: "hello" }]).blob();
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
  const callError = (cause: unknown, mayPass = isTransientR2Error(cause)): ZipError => {
    const error = r2Error("source", reasonOf(cause), { cause });
    return mayPass ? retryable(error) : error;
  };
  const call = async (request: () => Answer): Answer => {
    try {
      return await request();
    } catch (cause) {
      throw cause instanceof ZipError ? cause : callError(cause);
    }
  };

  // One call gives the size, the etag and the tail. It fails on an empty object, which has no range to give.
  const getTail = () =>
    call(() => bucket.get(key, { range: { suffix: TAIL_LENGTH } }))
      .catch((error) => isRetryable(error) ? Promise.reject(error) : call(() => bucket.head(key)));
  const first = await withRetries(getTail, retries);
  if (!first) throw r2Error("source", "the bucket has no such key", { status: 404 });
  const { size, etag } = first;

  /** The body of the answer to a `get`, which must be of the version that was opened. */
  async function streamOfAnswer(answer: Answer, stop: Stop): Promise<Stream> {
    try {
      const object = await stop.race(answer);
      if (object?.body && object.etag === etag) return object.body as Stream;
      throw r2Error("source-changed", `the object has been ${object ? "replaced" : "deleted"}`);
    } catch (error) {
      // A binding takes no signal, so a body may still arrive after an abort.
      discard(answer);
      throw error;
    }
  }

  async function* readAnswer(answer: Answer, stop: Stop, isWhole: boolean): Chunks {
    const body = await streamOfAnswer(answer, stop);
    try {
      if (isWhole) yield new Uint8Array(await stop.race(new Response(body).arrayBuffer()));
      else yield* chunksOf(body, stop);
    } catch (cause) {
      // A body that breaks off has no error code.
      throw callError(cause, true);
    }
  }

  /** A range, in as many calls as it takes. A given `answer` stands for the first. */
  function fetchRange(range: ByteRange, stop: Stop, isWhole = false, answer?: Answer): Chunks {
    const open = (rest: ByteRange): Body<Uint8Array> => {
      if (!rest.length) return { chunks: () => [] };
      answer ??= call(() => bucket.get(key, { range: rest, onlyIf: { etagMatches: etag } }));
      const chunks = readAnswer(answer, stop, isWhole);
      answer = undefined;
      // A retry goes chunk by chunk, so that it keeps what it gets.
      isWhole = false;
      return { chunks: () => chunks };
    };
    const lengthError = (reached: number): ZipError =>
      r2Error("source", `the answer has ${reached - range.offset} bytes, not ${range.length}`);
    return readResuming({ open }, range, { retries, stop, lengthError });
  }

  const length = first.body ? Math.min(size, TAIL_LENGTH) : 0;
  const tailChunks = fetchRange({ offset: size - length, length }, new Stop(), false, Promise.resolve(first));
  const source = cachedTailSource(key, size, await joinChunks(tailChunks, length), fetchRange);
  const read: Source["read"] = (offset, length, signal) =>
    length < MIN_WHOLE_READ || !isWorkerd()
      ? source.read(offset, length, signal)
      : joinChunks(fetchRange({ offset, length }, new Stop(signal), true), length);
  return withInputs({ ...source, read }, [{ kind: "r2", bucket, key, etag }]);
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
