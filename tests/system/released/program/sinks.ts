// The released types of "./sinks".
// This file may only grow: lines are added, never removed or changed. some.ts has the rules.
import {
  type R2ObjectOptions,
  r2Sink,
  type R2SinkOptions,
  type R2UploadBucketLike,
  type R2UploadLike,
  s3Sink,
  type S3SinkOptions,
  type SinkOptions,
} from "@zipgo/zip/sinks";
import { type Bytes, some } from "./some.ts";

type Sink = WritableStream<Uint8Array>;
r2Sink(some<R2UploadBucketLike>(), some<string>()) satisfies Sink;
r2Sink(some<R2UploadBucketLike>(), some<string>(), some<R2SinkOptions | undefined>()) satisfies Sink;
s3Sink(some<string | URL>(), some<S3SinkOptions>()) satisfies Sink;

({}) satisfies SinkOptions & R2ObjectOptions & R2SinkOptions;
({
  contentType: some<string | undefined>(),
  partSize: some<number | undefined>(),
  size: some<number | undefined>(),
  retries: some<number | undefined>(),
  signal: some<AbortSignal | undefined>(),
}) satisfies SinkOptions;
some<Pick<R2SinkOptions, keyof SinkOptions | keyof R2ObjectOptions>>() satisfies
  & SinkOptions
  & R2ObjectOptions;
some<Pick<S3SinkOptions, keyof SinkOptions>>() satisfies SinkOptions;

({
  httpMetadata: some<Headers | undefined>(),
  customMetadata: some<Record<string, string> | undefined>(),
  storageClass: some<string | undefined>(),
  ssecKey: some<ArrayBuffer | string | undefined>(),
}) satisfies R2ObjectOptions;
({ httpMetadata: {} }) satisfies R2ObjectOptions;
({
  httpMetadata: {
    contentType: some<string | undefined>(),
    contentLanguage: some<string | undefined>(),
    contentDisposition: some<string | undefined>(),
    contentEncoding: some<string | undefined>(),
    cacheControl: some<string | undefined>(),
    cacheExpiry: some<Date | undefined>(),
  },
}) satisfies R2ObjectOptions;

({ fetch }) satisfies S3SinkOptions;
({
  fetch: some<(url: string, init: RequestInit) => Promise<Response>>(),
  headers: some<Headers | Record<string, string> | undefined>(),
  timeout: some<number | undefined>(),
}) satisfies S3SinkOptions;

({
  put(key, value, options) {
    [key, value, options] satisfies [string, Bytes, R2ObjectOptions];
    return some<Promise<unknown>>();
  },
  createMultipartUpload(key, options) {
    [key, options] satisfies [string, R2ObjectOptions];
    return some<Promise<R2UploadLike>>();
  },
}) satisfies R2UploadBucketLike;

const bucket = some<R2UploadBucketLike>();
bucket.put(some<string>(), some<Bytes>(), some<R2ObjectOptions>()) satisfies Promise<unknown>;
bucket.createMultipartUpload(some<string>(), some<R2ObjectOptions>()) satisfies Promise<R2UploadLike>;

type Part = { partNumber: number; etag: string };
type PartOptions = { ssecKey?: ArrayBuffer | string } | undefined;
({
  uploadPart(partNumber, value, options) {
    [partNumber, value, options] satisfies [number, Bytes, PartOptions];
    return some<Promise<Part>>();
  },
  complete(parts) {
    parts satisfies Part[];
    return some<Promise<unknown>>();
  },
  abort: () => some<Promise<unknown>>(),
}) satisfies R2UploadLike;

const upload = some<R2UploadLike>();
upload.uploadPart(some<number>(), some<Bytes>()) satisfies Promise<Part>;
upload.uploadPart(some<number>(), some<Bytes>(), some<PartOptions>()) satisfies Promise<Part>;
upload.complete(some<Part[]>()) satisfies Promise<unknown>;
upload.abort() satisfies Promise<unknown>;
