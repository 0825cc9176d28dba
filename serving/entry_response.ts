import { ByteBuilder, hex32 } from "../format/bytes.ts";
import { DEFLATE } from "../format/fields.ts";
import { checkOptions, OBJECT, usageError } from "../format/options.ts";
import { originOf } from "../format/origin.ts";
import { isStoredAsIs } from "../format/records.ts";
import { entryError } from "../format/zip_error.ts";
import type { StreamedEntry, ZipEntry } from "../reading/types.ts";
import { isWorkerd } from "../streams/runtime.ts";
import { checkHeaders, checkRequest, emptyResponse, type Representation, respond } from "./respond.ts";

/** Options of {@linkcode entryResponse}. */
export interface EntryResponseOptions {
  /** The request to answer, for its method, conditions, range, encodings and signal. */
  request?: Request;
  /**
   * Whether a deflated entry goes to a client that accepts gzip without being inflated. Then return the response as
   * it is: do not cache, rewrite or rebuild it. The default is `false` for a seekable entry, for a large one
   * that has hardly shrunk, on Cloudflare Workers and for HTML on Bun, and otherwise `true`.
   */
  gzip?: boolean;
  /** Lets HTML, SVG and XML run scripts as your origin. Give it only for an archive of your own. */
  trusted?: boolean;
  /** Further headers. They take the place of the defaults, such as `Cache-Control: no-cache, no-transform`. */
  headers?: Headers | Record<string, string> | [string, string][];
}

/** Text with no way to say how it is encoded. HTML, XML, CSS and RTF have one, which a header would override. */
const PLAIN_TEXT = /^text\/(?!(html|xml|css|rtf)$)|[/+](json|toml)$/;
/** 1990. Reproducible builds give every version of a file one date, and mostly an earlier one. */
const EARLIEST_REAL_DATE = 631_152_000_000;
/** Content that is not small and has hardly shrunk, such as a video, gains too little from gzip to hide its ranges. */
const MAX_GZIP_RATIO = 0.9;
const MAX_SMALL_SIZE = 65_536; // 64 KiB

/**
 * Answers with one entry's content, with its type, length and validators. With random access it takes ranges, and
 * a deflated entry can go to a client that accepts gzip without being inflated. An encrypted entry is decrypted,
 * or is a `password-required` error if its reader has no password. A folder is answered with 404.
 *
 * HTML, SVG and XML are sent with `Content-Security-Policy: sandbox`, so that they run no script as your origin,
 * unless the archive is `trusted`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { entryResponse, open, plan } from "@zipgo/zip";
 *
 * const site = await open(plan([{ name: "index.html", data: "<h1>Hello</h1>" }]));
 * const response = entryResponse(site.get("index.html")!, { request: new Request("https://example.com/") });
 *
 * assert.equal(response.headers.get("Content-Type"), "text/html");
 * assert.equal(await response.text(), "<h1>Hello</h1>");
 * ```
 */
export function entryResponse(entry: StreamedEntry, options: EntryResponseOptions = {}): Response {
  const action = "serve an entry";
  const origin = entry && originOf(entry);
  if (!origin || origin.readNow) throw usageError(action, "it must come from read() or open()");
  const rules = { request: OBJECT, gzip: "boolean", trusted: "boolean", headers: OBJECT } as const;
  const { request, gzip, trusted, headers } = checkOptions(action, options, rules);
  checkRequest(request, action);
  const givenHeaders = checkHeaders(action, headers);
  if (entry.directory) return emptyResponse(404, givenHeaders);
  const { size, compressedSize, crc32, encrypted, compressionMethod: method } = entry;
  if (encrypted && !origin.unlockable) {
    throw entryError(
      "password-required",
      "serve",
      entry.name,
      "it is encrypted; give its reader a `password`",
    );
  }
  // AE-2 stores 0 for the CRC, and an entry that is read forward may have its CRC only after its data.
  const hasCrc = encrypted ? !!crc32 : crc32 !== undefined;
  const version = hasCrc ? `${hex32(crc32!)}-${size}` : undefined;
  const content: Representation = {
    headers: { "Content-Type": contentTypeOf(entry) },
    givenHeaders,
    sandboxes: !trusted,
    size,
    etag: hasCrc ? `"${version}"` : undefined,
    // A date in the future would keep a cache stale until then.
    modified: Math.floor(Math.min(entry.lastModified, Date.now()) / 1000) * 1000,
    isDateDoubtful: !hasCrc || entry.lastModified < EARLIEST_REAL_DATE,
    stream: () => entry.stream(),
  };
  const hasRandomAccess = !origin.claim;
  if (hasRandomAccess) {
    const file = entry as ZipEntry;
    content.streamRange = isStoredAsIs(origin.header)
      ? (offset, end) => file.rawStream({ offset, length: end - offset })
      : (start, end) => file.slice(start, end).stream();
  }
  // Some writers mark an empty entry as deflated and store nothing, which is not valid in gzip.
  const canSendAsGzip = !encrypted && method === DEFLATE && !!compressedSize;
  // A client that reads by ranges takes the size from a plain GET or a HEAD, so that must not be the size in gzip.
  const isBulky = size! > MAX_SMALL_SIZE && compressedSize! > size! * MAX_GZIP_RATIO;
  const isForRanges = hasRandomAccess && (isBulky || origin.seemsSeekable!());
  if (canSendAsGzip && (gzip ?? (!isForRanges && isGzipSafe(entry)))) {
    content.vary = "Accept-Encoding";
    const wantsRange = !!content.streamRange && !!request?.headers.has("Range");
    if (request && acceptsGzip(request) && !wantsRange) frameAsGzip(content, entry as ZipEntry, version!);
  }
  return respond(request, content);
}

function contentTypeOf({ type }: StreamedEntry): string {
  return PLAIN_TEXT.test(type) ? `${type}; charset=utf-8` : type || "application/octet-stream";
}

/**
 * workerd takes the body of a copied or cached response for plain, and gzips it again. An `HTMLRewriter`, which Bun
 * has too, finds no elements in gzip.
 */
function isGzipSafe({ type }: StreamedEntry): boolean {
  const mayBeRewritten = type === "text/html" && "HTMLRewriter" in globalThis;
  return !isWorkerd() && !mayBeRewritten;
}

/** RFC 1952: gzip is deflate data between a header and the same CRC and size that ZIP keeps. */
function frameAsGzip(content: Representation, entry: ZipEntry, version: string): void {
  // The magic number and the method; no flags and no time; an unknown system.
  const header = new ByteBuilder().u32(0x088b1f).u32(0).u16(0xff00).take();
  const trailer = new ByteBuilder().u32(entry.crc32).u32(entry.size).take();
  content.headers["Content-Encoding"] = "gzip";
  content.etag = `"${version}-gzip-${entry.compressedSize}"`;
  content.size = header.length + entry.compressedSize + trailer.length;
  content.frame = [header, trailer];
  content.streamRange = undefined;
  content.stream = () => entry.rawStream();
}

/** Whether the client accepts gzip, and does not prefer plain content, by RFC 9110, section 12.5.3. */
function acceptsGzip(request: Request): boolean {
  // Cloudflare replaces the header, and keeps the client's own here.
  const { cf } = request as { cf?: { clientAcceptEncoding?: string } };
  const header = cf?.clientAcceptEncoding ?? request.headers.get("Accept-Encoding") ?? "";
  const gzipWeight = weightOf("(?:x-)?gzip", header) ?? weightOf("\\*", header) ?? 0;
  const identityWeight = weightOf("identity", header) ?? 0;
  return gzipWeight > 0 && gzipWeight >= identityWeight;
}

/** The `q` of a coding, which is 1 by default, or `undefined` if the header does not list the coding. */
function weightOf(codingPattern: string, header: string): number | undefined {
  const match = new RegExp(`(?:^|,)\\s*${codingPattern}\\s*(?:;\\s*q=([^,]*))?(?:,|$)`, "i").exec(header);
  return match ? +(match[1] ?? 1) : undefined;
}
