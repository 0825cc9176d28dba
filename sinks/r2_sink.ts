import { asBytes, type Bytes } from "../format/bytes.ts";
import { checkOptions, type Hints, OBJECT, type Rules } from "../format/options.ts";
import type { Input } from "../format/origin.ts";
import { quote, reasonOf } from "../format/zip_error.ts";
import { isTransientR2Error } from "../sources/r2_source.ts";
import type { Stop } from "../streams/stop.ts";
import { retryable } from "../streams/waiting.ts";
import { multipartSink, SINK_RULES, type SinkOptions, sinkSettings } from "./multipart_sink.ts";
import { changedFault, type MultipartUpload, printable, type Store, StoreFault } from "./store.ts";

type R2Input = Extract<Input, { kind: "r2" }>;

const OBJECT_RULES: Rules<R2ObjectOptions> = {
  httpMetadata: OBJECT,
  customMetadata: OBJECT,
  storageClass: "string",
  ssecKey: { expected: "a string or bytes", test: (key) => typeof key === "string" || !!asBytes(key) },
};

const HINTS: Hints = {
  "onlyIf md5 sha1 sha256 sha384 sha512": "a multipart upload cannot honour it",
  "headers": "R2 takes `httpMetadata` and `customMetadata`",
};

/**
 * Stores a stream of any length through a Cloudflare R2 binding, whole or not at all. A body of up to one part is
 * one `put`, and a longer one is a multipart upload. A failure or an abort discards the upload, and leaves any
 * old object as it was. A failure of R2 is `sink`, with the binding's error as its `cause`.
 *
 * An edit or a copy of the same object is stored only if nobody has changed that meanwhile, and otherwise fails with
 * `source-changed`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, r2Sink, write } from "@zipgo/zip";
 *
 * // Stands in for a Worker's `env.BUCKET`.
 * const objects = new Map<string, Uint8Array>();
 * const bucket = {
 *   put: (key: string, bytes: Uint8Array) => Promise.resolve(objects.set(key, bytes)),
 *   createMultipartUpload: () => Promise.reject(new Error("This archive needs only a put")),
 * };
 *
 * await write([{ name: "a.txt", data: "hello" }])
 *   .pipeTo(r2Sink(bucket, "a.zip", { contentType: "application/zip" }));
 *
 * const archive = await open(objects.get("a.zip")!);
 * assert.equal(await archive.get("a.txt")?.text(), "hello");
 * ```
 */
export function r2Sink(
  bucket: R2UploadBucketLike,
  key: string,
  options: R2SinkOptions = {},
): WritableStream<Uint8Array> {
  if (typeof bucket?.put !== "function" || typeof key !== "string") {
    throw new TypeError("Cannot write to R2: expected a bucket binding and a key");
  }
  const name = `${quote(key)} to R2`;
  const checked = checkOptions(`write ${name}`, options, { ...SINK_RULES, ...OBJECT_RULES }, HINTS);
  return multipartSink(r2Store(name, bucket, key, objectOptions(checked)), sinkSettings(name, checked));
}

function objectOptions(options: R2SinkOptions): R2ObjectOptions {
  const chosen: R2ObjectOptions = Object.fromEntries(
    Object.entries(options).filter(([option, value]) => option in OBJECT_RULES && value !== undefined),
  );
  const { contentType, httpMetadata } = options;
  if (contentType === undefined) return chosen;
  // Not `instanceof`, since Miniflare and other hosts have a `Headers` class of their own.
  if (!httpMetadata || !("get" in httpMetadata)) {
    return { ...chosen, httpMetadata: { ...httpMetadata, contentType } };
  }
  const headers = new Headers(httpMetadata);
  headers.set("content-type", contentType);
  return { ...chosen, httpMetadata: headers };
}

function r2Store(name: string, bucket: R2UploadBucketLike, key: string, options: R2ObjectOptions): Store {
  const { ssecKey } = options;
  const partOptions = ssecKey === undefined ? undefined : { ssecKey };

  async function create(): Promise<MultipartUpload> {
    const upload = await callR2(() => bucket.createMultipartUpload(key, options));
    return {
      uploadPart: (partNumber, bytes) => callR2(() => upload.uploadPart(partNumber, bytes, partOptions)),
      complete: (parts) => callR2(() => upload.complete(parts)),
      abort: () => callR2(() => upload.abort()),
    };
  }

  async function put(bytes: Bytes, _stop: Stop, etag?: string): Promise<void> {
    const putOptions = etag === undefined ? options : { ...options, onlyIf: { etagMatches: etag } };
    const stored = await callR2(() => bucket.put(key, bytes, putOptions));
    if (etag !== undefined && stored === null) throw changedFault();
  }

  function holds(input: Input): input is R2Input {
    return input.kind === "r2" && input.key === key && (input.bucket ?? bucket) === bucket;
  }

  async function confirm(input: R2Input): Promise<string | undefined> {
    const current = await callR2(() => bucket.head!(key));
    if (current?.etag === input.etag) return input.etag;
    if (input.bucket) throw changedFault();
    // Only an object that is not older than the input can be a later version of it.
    if (!current || current.uploaded! < input.uploaded!) return;
    throw changedFault(undefined, "; if it was read from another bucket, use r2Source() for that");
  }

  return { name, holds, confirm, put, create };
}

async function callR2<T>(call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (cause) {
    const fault = new StoreFault(printable(reasonOf(cause)), { cause });
    throw isTransientR2Error(cause) ? retryable(fault) : fault;
  }
}

/** The options that R2 takes both for a put and for a multipart upload. */
export interface R2ObjectOptions {
  /** The headers to serve the object with. */
  httpMetadata?: Headers | {
    contentType?: string;
    contentLanguage?: string;
    contentDisposition?: string;
    contentEncoding?: string;
    cacheControl?: string;
    cacheExpiry?: Date;
  };
  /** Names and values of your own, to be kept with the object. */
  customMetadata?: Record<string, string>;
  /** `"Standard"` or `"InfrequentAccess"`. By default, that of the bucket. */
  storageClass?: string;
  /** A key of 32 bytes, or its hexadecimal form, with which R2 encrypts the object. */
  ssecKey?: ArrayBuffer | string;
}

/** Options of {@linkcode r2Sink}. */
export interface R2SinkOptions extends SinkOptions, R2ObjectOptions {}

/** The part of Cloudflare's `R2Bucket` binding that {@linkcode r2Sink} uses. */
export interface R2UploadBucketLike {
  /** Describes an object, or gives `null` if there is none. It is needed only to save an object over itself. */
  head?(key: string): Promise<{ etag: string; uploaded?: Date } | null>;
  /** Stores an object in one call, or gives `null` if `onlyIf` does not hold. */
  put(
    key: string,
    value: Uint8Array<ArrayBuffer>,
    options: R2ObjectOptions & { onlyIf?: { etagMatches: string } },
  ): Promise<unknown>;
  /** Starts an upload in parts. */
  createMultipartUpload(key: string, options: R2ObjectOptions): Promise<R2UploadLike>;
}

/** The part of Cloudflare's `R2MultipartUpload` that {@linkcode r2Sink} uses. */
export interface R2UploadLike {
  /** Stores one part. They are numbered from 1. */
  uploadPart(
    partNumber: number,
    value: Uint8Array<ArrayBuffer>,
    options?: { ssecKey?: ArrayBuffer | string },
  ): Promise<{ partNumber: number; etag: string }>;
  /** Joins the parts into the object. */
  complete(parts: { partNumber: number; etag: string }[]): Promise<unknown>;
  /** Discards the parts. */
  abort(): Promise<unknown>;
}
