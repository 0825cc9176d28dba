// What a Response, an R2 object or a Blob says about itself: which bytes it holds, and of which version.
import { isBlob } from "../../sources/web/blob.ts";
import { isResponse } from "../../streams/sequence.ts";
import type { DataRange } from "./open_range.ts";

/**
 * Whether a source holds the bytes that it was asked for. A bare stream is `"unknown"`. `"doubtful"` is not yet an
 * error, since an entry may be a part of a larger file, and a Response that is made by hand has status 200.
 */
export type RangeVerdict = "obeyed" | "unknown" | "doubtful" | "ignored";

interface ShownRange extends Partial<DataRange> {
  /** The size of the file that the range is of. */
  total?: number;
}

interface R2Labels {
  etag?: unknown;
  size?: unknown;
  range?: Partial<DataRange>;
}

const CONTENT_RANGE = /^bytes (\d+)-(\d+)\/(\d+)?/i;
/** What servers add to an ETag when they compress: nginx weakens it, and Apache and Caddy add a suffix. */
const COMPRESSION_MARKS = /^W\/|-(gzip|br|zstd)(?="$)/g;

/** Judges what was given for `range`, or for all `size` bytes of the entry. */
export function judgeRange(source: unknown, range: DataRange | undefined, size: number): RangeVerdict {
  const { offset, length } = range ?? { offset: 0, length: size };
  const shown = findShownRange(source);
  if (differs(shown.offset, offset)) return shown.total === size ? "ignored" : "doubtful";
  if (shown.length === size && length < size) return "ignored";
  if (differs(shown.length, length) || differs(shown.total, size)) return "doubtful";
  if (shown.offset === offset || shown.length === length) return "obeyed";
  return range && isResponse(source) && source.status === 200 ? "doubtful" : "unknown";
}

/** The ETag of a Response or of an R2 object. */
export function findShownVersion(source: unknown): string | undefined {
  // The ETag of an error page says nothing about the file.
  if (isResponse(source) && !source.ok) return;
  const etag = isResponse(source) ? source.headers?.get("etag") : (source as R2Labels | undefined)?.etag;
  return typeof etag === "string" && etag ? etag.replace(COMPRESSION_MARKS, "") : undefined;
}

function findShownRange(source: unknown): ShownRange {
  if (isBlob(source)) return { length: source.size };
  if (isResponse(source)) return source.ok && source.headers ? readRangeHeaders(source.headers) : {};
  const { size, range } = (source ?? {}) as R2Labels;
  return { offset: range?.offset, length: range?.length, total: typeof size === "number" ? size : undefined };
}

function readRangeHeaders(headers: Headers): ShownRange {
  const [, first, last, total] = CONTENT_RANGE.exec(headers.get("content-range") ?? "") ?? [];
  if (first) return { offset: +first, length: +last + 1 - +first, total: total ? +total : undefined };
  // The length of a compressed body is not that of its content.
  const length = headers.has("content-encoding") ? null : headers.get("content-length");
  return length ? { length: +length } : {};
}

function differs(shown: number | undefined, expected: number): boolean {
  return shown !== undefined && shown !== expected;
}
