import { safeCause, withoutSecrets } from "./secrets.ts";

/** Why a {@linkcode ZipError} was thrown. Tell errors apart by this, never by their text. */
export type ZipErrorCode =
  | "not-a-zip"
  | "truncated"
  | "corrupt"
  | "checksum"
  | "ambiguous"
  | "unsupported"
  | "password-required"
  | "wrong-password"
  | "limit"
  | "unsafe-path"
  | "duplicate-name"
  | "size-mismatch"
  | "entry-passed"
  | "source"
  | "source-changed"
  | "sink"
  | "exists";

/** Where a {@linkcode ZipError} happened, and what lies under it. */
export interface ZipErrorDetails {
  /** The name of the entry concerned. */
  entry?: string;
  /** The byte position in the archive. */
  offset?: number;
  /** The HTTP status that a source or a sink answered with. */
  status?: number;
  /** The failure underneath. */
  cause?: unknown;
}

/**
 * Every failure that is neither misuse (`TypeError`, `RangeError`) nor an abort.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, ZipError } from "@zipgo/zip";
 *
 * const error = await open(new Blob(["<html>"])).catch((error) => error);
 * assert.ok(error instanceof ZipError);
 * assert.equal(error.code, "not-a-zip");
 * ```
 */
export class ZipError extends Error {
  /** Always `"ZipError"`. */
  override name = "ZipError";
  /** The kind of failure. */
  readonly code: ZipErrorCode;
  /** The name of the entry concerned, if there is one. */
  readonly entry: string | undefined;
  /** The byte position in the archive, if it is known. */
  readonly offset: number | undefined;
  /** The HTTP status that a source or a sink answered with, if it did. */
  readonly status: number | undefined;
  /** The failure underneath, if there is one. */
  declare cause?: unknown;

  /** Makes an error, such as a custom `Source` or codec might throw. */
  constructor(code: ZipErrorCode, message: string, details: ZipErrorDetails = {}) {
    super(message, "cause" in details ? { cause: details.cause } : undefined);
    this.code = code;
    this.entry = details.entry;
    this.offset = details.offset;
    this.status = details.status;
  }
}

/** Quotes a name for a message, so that no character of it can steer a terminal or reorder a line. */
export function quote(text: string): string {
  // The writer quotes every name, and few need an escape.
  if (!/[^ !#-[\]-~]/.test(text)) return `"${text}"`;
  return JSON.stringify(text).replace(
    /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (char) => "\\u" + char.charCodeAt(0).toString(16).padStart(4, "0"),
  );
}

/** An error about one entry: `Cannot read "a.txt": <reason>`. */
export function entryError(
  code: ZipErrorCode,
  action: string,
  entry: string,
  reason: string,
  details?: ZipErrorDetails,
): ZipError {
  return new ZipError(code, `Cannot ${action} ${quote(entry)}: ${reason}`, { entry, ...details });
}

/** An error about the archive as a whole. */
export function archiveError(code: ZipErrorCode, reason: string, offset?: number): ZipError {
  return new ZipError(code, `Cannot read the archive: ${reason}`, { offset });
}

/**
 * What codecs and ciphers throw. They do not know which entry they work on, so the message is only the
 * reason, and the reader turns it into a `ZipError` that names the entry.
 */
export class DataFault extends Error {
  readonly code: ZipErrorCode;

  constructor(code: ZipErrorCode, reason: string, options?: ErrorOptions) {
    super(reason, options);
    this.code = code;
  }
}

/** The text of anything that was thrown. */
export function reasonOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A failure of somebody else's stream or storage, as a `ZipError`. `action` completes "Cannot …". */
export function sourceError(action: string, cause: unknown, details?: ZipErrorDetails): ZipError {
  if (cause instanceof ZipError) return cause;
  const message = `Cannot ${action}: the source failed: ${withoutSecrets(reasonOf(cause))}`;
  return new ZipError("source", message, { cause: safeCause(cause), ...details });
}
