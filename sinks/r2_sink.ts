import { quote, reasonOf } from "../format/zip_error.ts";
import { isTransientR2Error } from "../sources/r2_errors.ts";
import { multipartSink } from "./multipart_sink.ts";
import { sinkSettings } from "./options.ts";
import type { R2ObjectOptions, R2SinkOptions, R2UploadBucketLike } from "./r2_types.ts";
import { type MultipartUpload, printable, type Store, StoreFault } from "./store.ts";

const OBJECT_OPTIONS = ["httpMetadata", "customMetadata", "storageClass", "ssecKey"];
const PUT_ONLY_OPTIONS = ["onlyIf", "md5", "sha1", "sha256", "sha384", "sha512"];

/**
 * Stores a stream of any length through a Cloudflare R2 binding, whole or not at all. A body of up to one part is
 * one `put`, and a longer one is a multipart upload. A failure or an abort discards the upload, and leaves any
 * old object as it was. A failure of R2 is `source`, with the binding's error as its `cause`.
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
  const settings = sinkSettings(name, options);
  return multipartSink(r2Store(name, bucket, key, objectOptions(name, options)), settings);
}

function objectOptions(name: string, options: R2SinkOptions): R2ObjectOptions {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const refused = given.find(([option]) => PUT_ONLY_OPTIONS.includes(option));
  if (refused) throw new TypeError(`Cannot write ${name}: a multipart upload cannot honour ${refused[0]}`);

  const chosen: R2ObjectOptions = Object.fromEntries(
    given.filter(([option]) => OBJECT_OPTIONS.includes(option)),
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

  return { name, put: (bytes) => callR2(() => bucket.put(key, bytes, options)), create };
}

async function callR2<T>(call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (cause) {
    throw new StoreFault(printable(reasonOf(cause)), { cause, isTransient: isTransientR2Error(cause) });
  }
}
