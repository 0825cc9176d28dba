// What the multipart sink needs of a storage service. Each call is one attempt, and fails with a `StoreFault`.
import type { ByteRange, Bytes } from "../format/bytes.ts";
import type { Input } from "../format/origin.ts";
import { quote } from "../format/zip_error.ts";
import type { Stop } from "../streams/stop.ts";

export type StoredInput = Extract<Input, { kind: "url" | "r2" }>;

/** The place of one object. */
export interface Store {
  /** Completes "Cannot write …". */
  name: string;
  /** Whether an input is a version of this very object, as far as can be told without a call. */
  holds(input: Input): input is StoredInput;
  /**
   * Throws `changedFault` if the object is no longer this input. Gives the ETag on which to make the commit depend,
   * or nothing if the input turns out to be another object.
   */
  confirm(input: StoredInput, stop: Stop): Promise<string | undefined>;
  /** With an `etag`, it throws `changedFault` unless the object still has that. */
  put(bytes: Bytes, stop: Stop, etag?: string): Promise<unknown>;
  /** It takes no stop, since only its answer allows the upload to be aborted. */
  create(): Promise<MultipartUpload>;
  /** Whether its uploads have `copyPart`. */
  canCopy?: boolean;
}

export interface MultipartUpload {
  uploadPart(partNumber: number, bytes: Bytes, stop: Stop): Promise<UploadedPart>;
  /** Makes a part of a range of the old object, which must still be this input. */
  copyPart?(partNumber: number, input: StoredInput, range: ByteRange, stop: Stop): Promise<UploadedPart>;
  /** Takes `etag` as `put` does, if the store can. */
  complete(parts: UploadedPart[], stop: Stop, etag?: string): Promise<unknown>;
  abort(): Promise<unknown>;
}

export interface UploadedPart {
  partNumber: number;
  etag: string;
}

interface FaultDetails {
  /** Whether the object is no longer the version from which its replacement was made. */
  hasChanged?: boolean;
  status?: number;
  /** The name that S3 gives to the error. */
  storeCode?: string;
  cause?: unknown;
}

/** A failed attempt, which may be `retryable`. Its message is only the reason, and the last one becomes a `ZipError`. */
export class StoreFault extends Error {
  readonly details: FaultDetails;

  constructor(reason: string, details: FaultDetails) {
    super(reason);
    this.details = details;
  }
}

export function changedFault(status?: number, advice = ""): StoreFault {
  const reason = `it has changed since it was read, and saving would undo that change${advice}`;
  return new StoreFault(reason, { hasChanged: true, status });
}

const MAX_TEXT_LENGTH = 200;

/** Somebody else's text, made short and safe for a terminal. */
export function printable(text: string): string {
  const escaped = quote(text.slice(0, MAX_TEXT_LENGTH)).slice(1, -1);
  const isCut = Math.max(text.length, escaped.length) > MAX_TEXT_LENGTH;
  return isCut ? escaped.slice(0, MAX_TEXT_LENGTH) + "…" : escaped;
}
