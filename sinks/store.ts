// What the multipart sink needs of a storage service. Each call is one attempt, and fails with a `StoreFault`.
import type { Bytes } from "../format/bytes.ts";
import { quote } from "../format/zip_error.ts";

/** The place of one object. */
export interface Store {
  /** Completes "Cannot write …". */
  name: string;
  put(bytes: Bytes, signal: AbortSignal): Promise<unknown>;
  /** It takes no signal, since only its answer allows the upload to be aborted. */
  create(): Promise<MultipartUpload>;
}

export interface MultipartUpload {
  uploadPart(partNumber: number, bytes: Bytes, signal: AbortSignal): Promise<UploadedPart>;
  complete(parts: UploadedPart[], signal: AbortSignal): Promise<unknown>;
  abort(): Promise<unknown>;
}

export interface UploadedPart {
  partNumber: number;
  etag: string;
}

export interface FaultDetails {
  /** Whether another attempt may succeed. */
  isTransient?: boolean;
  /** The earliest time for that attempt, in milliseconds since 1970. */
  retryAt?: number;
  status?: number;
  cause?: unknown;
}

/** A failed attempt. Its message is only the reason, and the last one becomes a `ZipError`. */
export class StoreFault extends Error {
  readonly details: FaultDetails;

  constructor(reason: string, details: FaultDetails) {
    super(reason);
    this.details = details;
  }
}

const MAX_TEXT_LENGTH = 200;

/** Somebody else's text, made short and safe for a terminal. */
export function printable(text: string): string {
  const escaped = quote(text.slice(0, MAX_TEXT_LENGTH)).slice(1, -1);
  const isCut = Math.max(text.length, escaped.length) > MAX_TEXT_LENGTH;
  return isCut ? escaped.slice(0, MAX_TEXT_LENGTH) + "…" : escaped;
}
