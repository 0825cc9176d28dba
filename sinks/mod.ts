/**
 * Streams that store their bytes as one object, in Cloudflare R2 or in S3. The object appears whole or not at all,
 * and its size need not be known beforehand.
 *
 * @module
 */
export type { SinkOptions } from "./options.ts";
export { r2Sink } from "./r2_sink.ts";
export type { R2ObjectOptions, R2SinkOptions, R2UploadBucketLike, R2UploadLike } from "./r2_types.ts";
export { s3Sink, type S3SinkOptions } from "./s3/s3_sink.ts";
