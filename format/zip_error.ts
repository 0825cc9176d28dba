// `ZipError`, and the wording of the errors that several layers throw.
import { hex32, latin1, u32 } from "./bytes.ts";
import { DESCRIPTOR, END, LOCAL_HEADER, UNSPLIT_MARKER } from "./fields.ts";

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
  if (!/[^ !#-~]/.test(text)) return `"${text}"`;
  // A backslash is not doubled, so that a path of Windows reads as it was typed.
  return JSON.stringify(text).replace(
    /\\\\|[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (found) => found.length > 1 ? "\\" : "\\u" + found.charCodeAt(0).toString(16).padStart(4, "0"),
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

// The errors for an archive that is cut short, damaged, split, or no ZIP at all.

export const SALVAGE_HINT = "; `salvage: true` reads the entries that are whole";

export function splitError(what: string): ZipError {
  return archiveError("truncated", `it is ${what} of a split set; pass all the parts to splitSource()`);
}

export function truncatedError(offset: number, entry?: string): ZipError {
  const reason = `is cut short at byte ${offset}${SALVAGE_HINT}`;
  if (entry === undefined) return archiveError("truncated", `it ${reason}`, offset);
  return entryError("truncated", "read", entry, `the archive ${reason}`, { offset });
}

/** The error for a file of `size` bytes that starts with `head` and has no end record. */
export function noArchiveError(head: Uint8Array, size: number): ZipError {
  if (u32(head, 0) === DESCRIPTOR && startsAsZip(head)) return splitError("the first part");
  if (startsAsZip(head) || u32(head, 0) === END) return truncatedError(size);
  if (!size) return notZipError("it is empty");
  const kind = guessFileKind(head);
  return notZipError(kind ? `it looks like ${kind}` : "it has no ZIP records");
}

function notZipError(reason: string): ZipError {
  return archiveError("not-a-zip", `it is not a ZIP: ${reason}`);
}

export function damageError(reason: string, offset: number): ZipError {
  return archiveError("corrupt", reason + SALVAGE_HINT, offset);
}

/** A failure of the stream or storage that the archive comes from. */
export function inputError(cause: unknown): ZipError {
  return sourceError("read the archive", cause);
}

const losses = /* @__PURE__ */ new WeakSet<object>();

/** Marks a warning that tells of something lost or left out, or an error that `salvage` would make one of. */
export function asLoss<Warning extends object>(warning: Warning): Warning {
  losses.add(warning);
  return warning;
}

export function isLoss(warning: object): boolean {
  return losses.has(warning);
}

const DAMAGE_CODES = ["not-a-zip", "truncated", "corrupt", "checksum", "ambiguous", "size-mismatch"];

/** Whether an error is about the archive's bytes, and not about a limit, the source or the caller. */
export function isDamage(error: unknown): error is ZipError {
  return error instanceof ZipError && DAMAGE_CODES.includes(error.code);
}

// Tells from its first bytes what kind of file an input is.

/** Enough to see a tar header's magic. */
export const SNIFF_LENGTH = 264;

const ARCHIVE_FORMATS: [magic: string, name: string, at?: number][] = [
  ["\x1f\x8b\x08", "gzip"],
  ["7z\xbc\xaf", "7z"],
  ["Rar!\x1a", "RAR"],
  ["\xfd7zXZ", "XZ"],
  ["(\xb5/\xfd", "zstd"],
  ["1AY&SY", "bzip2", 4],
  ["ustar", "tar", 257],
];

const sniffedText = (head: Uint8Array): string => latin1(head.subarray(0, SNIFF_LENGTH));

/** The name of another archive format. Such a file may hold a ZIP verbatim, but is not one. */
export function otherArchiveFormat(head: Uint8Array): string | undefined {
  if (startsAsZip(head)) return;
  const text = sniffedText(head);
  return ARCHIVE_FORMATS.find(([magic, , at]) => text.startsWith(magic, at))?.[1];
}

/** Whether a file starts with a local header's signature, with a cut-off part of it, or with a marker and then it. */
export function startsAsZip(head: Uint8Array): boolean {
  const hasSplitMarker = [DESCRIPTOR, UNSPLIT_MARKER].includes(u32(head, 0));
  if (hasSplitMarker) return u32(head, 4) === LOCAL_HEADER;
  return head.length > 0 && "PK\x03\x04".startsWith(latin1(head.subarray(0, 4)));
}

/** What a file that is not a ZIP seems to be, such as "HTML", which servers send in place of a download. */
function guessFileKind(head: Uint8Array): string | undefined {
  const format = otherArchiveFormat(head);
  if (format) return format;
  const text = sniffedText(head);
  if (/^(\xef\xbb\xbf)?\s*</.test(text)) return /html/i.test(text) ? "HTML" : "HTML or XML";
  if (text.startsWith("%PDF")) return "PDF";
  if (/^\s*[{[]\s*"/.test(text)) return "JSON";
  if (/^[\s -~]+$/.test(text)) return "text";
}
