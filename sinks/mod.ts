/**
 * Streams that store their bytes as one object. The object appears whole or not at all, and its size need not be
 * known beforehand. A large one is uploaded in parts.
 *
 * - {@linkcode r2Sink} stores it in Cloudflare R2, through a Worker's binding.
 * - {@linkcode s3Sink} stores it in S3 or a service like it, through a `fetch` that signs its requests.
 *
 * @example Upload an archive while it is written
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 * import { s3Sink } from "@zipgo/zip/sinks";
 *
 * // This stands in for a client that signs, such as `AwsClient` of aws4fetch.
 * const objects = new Map<string, Blob>();
 * async function fetch(url: string, init: RequestInit): Promise<Response> {
 *   objects.set(url, await new Response(init.body).blob());
 *   return new Response(null, { headers: { ETag: '"1"' } });
 * }
 *
 * const url = "https://bucket.s3.example.com/a.zip";
 * await write([{ name: "a.txt", data: "Hello" }]).pipeTo(s3Sink(url, { fetch }));
 *
 * const archive = await open(objects.get(url)!);
 * assert.equal(await archive.get("a.txt")?.text(), "Hello");
 * ```
 *
 * @module
 */
export type { SinkOptions } from "./multipart_sink.ts";
export { r2Sink } from "./r2_sink.ts";
export type { R2ObjectOptions, R2SinkOptions, R2UploadBucketLike, R2UploadLike } from "./r2_sink.ts";
export { s3Sink, type S3SinkOptions } from "./s3_sink.ts";
