import { checkOptions, OBJECT, type Rule, SIGNAL } from "../format/options.ts";
import { openStream } from "../sources/content.ts";
import { noop } from "../streams/stop.ts";
import { isZipStream } from "../writing/output.ts";
import type { ZipPlan, ZipSlice } from "../writing/plan/types.ts";
import { NO_PASSWORD, WRITE_HINTS, WRITE_RULES } from "../writing/settings.ts";
import type { Entries, WriteOptions, ZipStream } from "../writing/types.ts";
import { write } from "../writing/write.ts";
import { checkHeaders, checkRequest, respond } from "./respond.ts";

const ACTION = "serve the archive";
/** Controls, lone surrogates, the marks that can disguise an extension, and path separators. */
const UNSAFE_CHARACTERS = /[\p{Cc}\p{Cs}\p{Bidi_Control}/\\]/gu;
/** Captures what is kept of a name of over 250 characters: its start, and its end with the extension. */
const LONG_NAME = /^(.{200}).+(.{50})$/su;

/** Options of {@linkcode zipResponse}. The writer's options are only for entries, except `signal`. */
export interface ZipResponseOptions extends WriteOptions {
  /** The request to answer, for its method, conditions, range and signal. */
  request?: Request;
  /** The name to save the download under. Any text is safe here. */
  filename?: string;
  /** Further headers. They take the place of the defaults, such as `Cache-Control: no-cache, no-transform`. */
  headers?: Headers | Record<string, string> | [string, string][];
}

/**
 * Answers with an archive as a download. A plan has a length and an ETag, and takes ranges, so that clients
 * can show progress and resume. Entries, or the result of `write` or `edit`, are streamed with none of these.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { plan, zipResponse } from "@zipgo/zip";
 *
 * const zip = plan([{ name: "hello.txt", data: "Hello" }]);
 * const request = new Request("https://example.com/", { headers: { Range: "bytes=0-1" } });
 * const response = zipResponse(zip, { request, filename: "hello.zip" });
 *
 * assert.equal(response.headers.get("Content-Range"), `bytes 0-1/${zip.size}`);
 * assert.equal(await response.text(), "PK");
 * ```
 */
export function zipResponse(
  archive: ZipPlan | ZipSlice | ZipStream | Entries,
  options: ZipResponseOptions = {},
): Response {
  const { request, filename, headers: given, ...writeOptions } = checkResponseOptions(options, archive);
  checkRequest(request, ACTION);
  const givenHeaders = checkHeaders(ACTION, given);
  const headers = { "Content-Type": "application/zip", "Content-Disposition": contentDisposition(filename) };
  if (isPlanned(archive)) {
    return respond(request, {
      headers,
      givenHeaders,
      size: archive.size,
      etag: (archive as Partial<ZipPlan>).etag,
      signal: writeOptions.signal,
      stream: () => openStream(archive),
      streamRange: (start, end) => openStream(archive.slice(start, end)),
    });
  }
  const bytes = isZipStream(archive) ? archive : write(archive, writeOptions);
  const response = respond(request, {
    headers,
    givenHeaders,
    signal: writeOptions.signal,
    stream: () => bytes,
  });
  // The entries may hold streams that are already open, and that nothing else would close.
  if (!response.body) bytes.cancel().catch(noop);
  return response;
}

/** A password that is missing must not pass for none, so it has a rule where other options only have a hint. */
const LATE_PASSWORD: Rule = {
  expected: "given to write() or edit()",
  test: () => false,
  isNeverUndefined: true,
};

function checkResponseOptions(options: ZipResponseOptions, archive: unknown): ZipResponseOptions {
  const rules = { request: OBJECT, filename: "string", headers: OBJECT, signal: SIGNAL } as const;
  const checkWithoutWriter = (action: string, password: Rule, hint: string): ZipResponseOptions =>
    checkOptions<Pick<ZipResponseOptions, keyof typeof rules | "password">>(action, options, {
      ...rules,
      password,
    }, { [Object.keys(WRITE_RULES).join(" ")]: hint });
  if (isPlanned(archive)) {
    const hint = "a plan is laid out already; give it to plan(), or pass entries";
    return checkWithoutWriter("serve a plan", NO_PASSWORD, hint);
  }
  if (isZipStream(archive)) return checkWithoutWriter(ACTION, LATE_PASSWORD, "give it to write() or edit()");
  return checkOptions(ACTION, options, { ...WRITE_RULES, ...rules }, WRITE_HINTS);
}

function isPlanned(archive: unknown): archive is ZipSlice {
  return typeof (archive as ZipSlice | undefined)?.stream === "function";
}

/** The header for a download, by RFC 6266: an ASCII name for every client, and the real one where it differs. */
function contentDisposition(filename: string | undefined): string {
  if (!filename) return "attachment";
  const name = filename.replace(UNSAFE_CHARACTERS, "_").replace(LONG_NAME, "$1$2");
  const asciiName = name.replace(/[^ -~]|["%]/gu, "_");
  const header = `attachment; filename="${asciiName}"`;
  return asciiName === name ? header : `${header}; filename*=UTF-8''${percentEncode(name)}`;
}

/** `encodeURIComponent` leaves four characters that are not allowed in this header. */
function percentEncode(text: string): string {
  return encodeURIComponent(text)
    .replace(/['()*]/g, (char) => "%" + char.charCodeAt(0).toString(16).toUpperCase());
}
