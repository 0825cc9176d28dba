import type { SinkOptions } from "./options.ts";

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
