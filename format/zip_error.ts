import { hex32 } from "./bytes.ts";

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

/** With `isPartial`, reading has stopped before the end of the content. */
export function sizeFault(actual: number, stated: number, isPartial: boolean): DataFault {
  const count = isPartial ? `at least ${actual}` : actual;
  return new DataFault("size-mismatch", `it has ${count} bytes, the archive says ${stated}`);
}

export function crcFault(actual: number, stated: number): DataFault {
  return new DataFault("checksum", `CRC-32 is ${hex32(actual)}, the archive says ${hex32(stated)}`);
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

// Keeps the query and the userinfo of a URL out of errors. Runtimes quote the URL of a `fetch` that has failed, a log
// prints an error with its cause, and a signed URL is a key.

/** How deep an error is searched. A client library keeps the URL as far down as `request.options.url`. */
const MAX_DEPTH = 5;
/** What programs read of a failure, and what its stand-in therefore keeps. */
const KEPT_KEYS = ["name", "code", "status"];

/** The text without the query, the fragment or the userinfo of any URL in it. */
export function withoutSecrets(text: string): string {
  return text.replace(/\S+/g, (word) => {
    const isUrl = /\w\w:\//.test(word);
    // In a relative URL, only the `=` tells a query from a question mark in a file's name.
    if (!isUrl) return word.includes("=", word.indexOf("?")) ? word.replace(/\?.*/, "") : word;
    return word.replace(/(\w\w:\/\/?)([^/]*|[^/@]+:\d*[^\d/].*)@/, "$1").replace(/[?#].*/, "");
  });
}

/** A failure as it is, unless a URL's secret is somewhere in it. Then a plain error stands in for it. */
export function safeCause(cause: unknown): unknown {
  if (!holdsSecret(cause, MAX_DEPTH, new Set())) return cause;
  const failure = Object(cause);
  const kept = KEPT_KEYS.filter((key) => key in failure).map((key) => [key, failure[key]]);
  return Object.assign(new Error(withoutSecrets(String(failure.message ?? cause))), Object.fromEntries(kept));
}

function holdsSecret(value: unknown, depth: number, seen: Set<unknown>): boolean {
  if (typeof value === "string") return withoutSecrets(value) !== value;
  if (typeof value !== "object" || !value || !depth || seen.has(value) || ArrayBuffer.isView(value)) {
    return false;
  }
  seen.add(value);
  // A stack repeats the message, among the URLs of modules. A `DOMException`, a `Response` and a `URL` have getters.
  const { stack: _, ...own } = Object.getOwnPropertyDescriptors(value);
  const { message, url, href } = value as Record<string, unknown>;
  const parts = [message, url, href, ...Object.values(own).map((property) => property.value)];
  return parts.some((part) => holdsSecret(part, depth - 1, seen));
}

// The writer's errors.

/** The `action` of an error that belongs to no entry. */
export const WRITE_ARCHIVE = "write the archive";

/** For an entry that cannot be written. */
export function writeError(code: ZipErrorCode, name: string, reason: string): ZipError {
  return entryError(code, "write", name, reason);
}
