// What the multipart sink needs of a storage service. Each call is one attempt, and fails with a `StoreFault`.
import { type Bytes, MiB } from "../format/bytes.ts";
import { RETRIES, type Rules, SIGNAL } from "../format/options.ts";
import type { Input } from "../format/origin.ts";
import { quote } from "../format/zip_error.ts";
import type { Stop } from "../streams/stop.ts";
import { DEFAULT_RETRIES } from "../streams/waiting.ts";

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
}

export interface MultipartUpload {
  uploadPart(partNumber: number, bytes: Bytes, stop: Stop): Promise<UploadedPart>;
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

/** Options that {@linkcode r2Sink} and {@linkcode s3Sink} share. */
export interface SinkOptions {
  /** The object's media type, such as `"application/zip"`. It overrides one among the other options. */
  contentType?: string;
  /**
   * The length in bytes of each part but the last, from 5 MiB to 5 GiB. A sink holds two parts in memory, and an
   * object has at most 10,000. Default 5 MiB, which allows 48.8 GiB, or more if `size` needs it.
   */
  partSize?: number;
  /** The expected or greatest length of the object in bytes. It serves only to choose a part size that is enough. */
  size?: number;
  /** How often to try each call again after a failure that may pass. Default 3. */
  retries?: number;
  /** Aborts the upload, and fails the stream with the signal's reason. */
  signal?: AbortSignal;
}

/** The options, checked and with their defaults. */
export interface SinkSettings {
  partSize: number;
  retries: number;
  signal?: AbortSignal;
}

// S3 and R2 have the same limits.
export const MAX_PARTS = 10_000;
const MIN_PART_SIZE = 5_242_880; // 5 MiB
const MAX_PART_SIZE = 5_368_709_120; // 5 GiB

export const SINK_RULES: Rules<SinkOptions> = {
  contentType: "string",
  partSize: { least: MIN_PART_SIZE, most: MAX_PART_SIZE },
  size: { least: 0, most: 53_687_091_200_000 }, // The most parts, of the greatest size.
  retries: RETRIES,
  signal: SIGNAL,
};

/** The options have been checked one by one. `name` completes "Cannot write …". */
export function sinkSettings(name: string, options: SinkOptions): SinkSettings {
  const { size = 0, retries = DEFAULT_RETRIES, signal } = options;
  const leastPartSize = Math.max(Math.ceil(size / MAX_PARTS), MIN_PART_SIZE);
  const { partSize = Math.ceil(leastPartSize / MiB) * MiB } = options;
  if (partSize < leastPartSize) {
    const reason = `partSize is ${partSize}, and a size of ${size} needs at least ${leastPartSize}`;
    throw new RangeError(`Cannot write ${name}: ${reason}`);
  }
  return { partSize, retries, signal };
}
