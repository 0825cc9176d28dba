// Answers a request with one representation: whole, in part, or not at all.
//
// `zipResponse` and `entryResponse` each describe their content as a `Representation`, and `respond` does the
// rest. It reads the request's headers by RFC 9110.
import { usageError } from "../format/options.ts";
import { parseHeaders } from "../sources/http.ts";
import { pullStream } from "../streams/pull_stream.ts";
import { isDeno } from "../streams/runtime.ts";
import { SequenceReader } from "../streams/sequence.ts";
import { noop, Stop } from "../streams/stop.ts";

const SINGLE_RANGE = /^bytes=[\s,]*(\d*)-(\d*)[\s,]*$/i;

/** Without `no-cache`, a browser keeps a file for a tenth of its age. A proxy that compresses would break ranges. */
const CACHE_CONTROL = "no-cache, no-transform";
/** These must agree with the body. */
const FRAMING_HEADERS = [
  "Content-Length",
  "Content-Range",
  "Content-Encoding",
  "Transfer-Encoding",
  "Accept-Ranges",
];
/** What a browser may show as a document that runs scripts: HTML, any XML, such as SVG, and parts that hold those. */
const ACTIVE_TYPE = /[/+](html|xml|xsl)\s*(;|,|$)|(^|,)\s*(multipart|message)\//i;

type Body = ReadableStream<Uint8Array>;

export interface Representation extends Validators {
  /** The headers that describe the content. A 304, 412 or 416 goes without them. */
  headers: Record<string, string>;
  /** The caller's headers, from `checkHeaders`. They take the place of ours. */
  givenHeaders: Headers;
  /** Whether content that can run scripts is to be cut off from the origin. */
  sandboxes?: boolean;
  /** The Vary header, which every status has. */
  vary?: string;
  size?: number;
  /** Called only if the content is to be sent. */
  stream(): Body;
  /** Present, with `size`, if ranges can be served. */
  streamRange?(start: number, end: number): Body;
  /** Bytes to send before and after the content. `size` counts them. */
  frame?: [prefix: Uint8Array, suffix: Uint8Array];
  /** Fails the body, as the request's own signal does. */
  signal?: AbortSignal;
}

export function respond(request: Request | undefined, content: Representation): Response {
  const { size, streamRange, givenHeaders } = content;
  const headers = headersForAnyStatus(content);
  const validators = chooseValidators(content);
  const { etag } = validators;
  const failedStatus = request && failedPreconditionStatus(request, validators);
  if (failedStatus) return emptyResponse(failedStatus, headers);

  const range = request && streamRange && requestedRange(request, size!, etag);
  let length = size;
  if (range) {
    const [start, end] = range;
    length = end - start;
    headers.set("Content-Range", `bytes ${length > 0 ? `${start}-${end - 1}` : "*"}/${size}`);
    if (length <= 0) return emptyResponse(416, headers);
  }
  for (const name in content.headers) headers.set(name, givenHeaders.get(name) ?? content.headers[name]);
  setIfDefined(headers, "Content-Length", length);

  let body = null;
  if (request?.method !== "HEAD") {
    const source = range && length !== size ? streamRange(...range) : content.stream();
    body = withFixedLength(framedBody(source, new Stop(signalOf(request), content.signal), content), length);
  }
  // Without `encodeBody`, workerd would gzip again what is marked as gzip.
  const encodeBody = content.frame ? "manual" : "automatic";
  return new Response(body, { status: range ? 206 : 200, headers, encodeBody } as ResponseInit);
}

/** Checks the option `headers`. */
export function checkHeaders(action: string, given: HeadersInit | undefined): Headers {
  const headers = parseHeaders(action, given);
  const framing = FRAMING_HEADERS.find((name) => headers.has(name));
  if (framing) throw usageError(action, `\`headers\` cannot set ${framing}, which depends on the body`);
  return headers;
}

/** An answer with no content. Only a 304 may be cached as the content would be. */
export function emptyResponse(status: number, given: Headers): Response {
  const headers = new Headers(given);
  headers.delete("Content-Type");
  headers.delete("Content-Disposition");
  if (status !== 304) headers.set("Cache-Control", CACHE_CONTROL);
  return new Response(null, { status, headers });
}

function chooseValidators({ etag, modified, isDateDoubtful, givenHeaders }: Representation): Validators {
  const date = givenHeaders.get("Last-Modified");
  const dated = date ? { modified: Date.parse(date) } : { modified, isDateDoubtful };
  return { etag: givenHeaders.get("ETag") ?? etag, ...dated };
}

function headersForAnyStatus(content: Representation): Headers {
  const { etag, vary, streamRange, modified, givenHeaders } = content;
  const headers = new Headers({ "X-Content-Type-Options": "nosniff", "Cache-Control": CACHE_CONTROL });
  setIfDefined(headers, "ETag", etag);
  if (streamRange) headers.set("Accept-Ranges", "bytes");
  if (modified !== undefined) headers.set("Last-Modified", new Date(modified).toUTCString());
  givenHeaders.forEach((_, name) => headers.delete(name));
  givenHeaders.forEach((value, name) => headers.append(name, value));
  if (vary) headers.append("Vary", vary);
  // A browser enforces every policy that it is sent, so the caller's own cannot loosen this one.
  const isActive = ACTIVE_TYPE.test(givenHeaders.get("Content-Type") ?? content.headers["Content-Type"]);
  if (content.sandboxes && isActive) headers.append("Content-Security-Policy", "sandbox");
  return headers;
}

function setIfDefined(headers: Headers, name: string, value: string | number | undefined): void {
  if (value !== undefined) headers.set(name, `${value}`);
}

/** The bytes of `source` inside the content's `frame`, if it has one. */
function framedBody(source: Body, stop: Stop, content: Representation): Body {
  const reader = new SequenceReader(source, (cause) => cause);
  // Each is cleared once it has been sent.
  let [prefix, suffix]: (Uint8Array | undefined)[] = content.frame ?? [];
  return pullStream({
    async next() {
      let chunk = prefix ?? await reader.nextBytes();
      prefix = undefined;
      if (!chunk) {
        chunk = suffix;
        suffix = undefined;
      }
      return chunk;
    },
    close: (reason) => reader.cancel(reason),
  }, stop);
}

/** workerd drops Content-Length unless the body is its own `FixedLengthStream`. */
function withFixedLength(body: Body, length: number | undefined): Body {
  const { FixedLengthStream } = globalThis as { FixedLengthStream?: new (length: number) => TransformStream };
  if (!FixedLengthStream || length === undefined) return body;
  const { readable, writable } = new FixedLengthStream(length);
  body.pipeTo(writable).catch(noop);
  return readable;
}

/**
 * The range to send, by RFC 9110, section 14. It holds no byte if it cannot be satisfied. A request for several
 * ranges gets `undefined`, which means the whole, as does a malformed one.
 */
function requestedRange(
  { method, headers }: Request,
  size: number,
  etag?: string,
): [start: number, end: number] | undefined {
  const [, first, last] = SINGLE_RANGE.exec(headers.get("Range") ?? "") ?? [];
  if (method !== "GET" || !(first || last)) return;
  const ifRange = headers.get("If-Range");
  // A date never matches, since two versions of an entry can well have the same one.
  if (ifRange !== null && !matchesStrongly(ifRange, etag)) return;

  if (!first) {
    const suffixLength = +last;
    // The last bytes of empty content are satisfiable, but Content-Range has no way to name them.
    if (!size && suffixLength) return;
    return [Math.max(size - suffixLength, 0), size];
  }
  if (!last) return [+first, size];
  if (+last >= +first) return [+first, Math.min(+last + 1, size)];
}

// Conditional requests, by RFC 9110.

/** What tells one version of a representation from another. */
interface Validators {
  etag?: string;
  /** Milliseconds since 1970, in whole seconds. */
  modified?: number;
  /** Whether another version could well have the same date, which then cannot show that the client has this one. */
  isDateDoubtful?: boolean;
}

/** The three forms of section 5.6.7, up to the "GMT" that two of them end with. The third ends with the year. */
const HTTP_DATE = /^\w+,? [\w -]+:\d\d:\d\d(?= GMT$| \d{4}$)[ \d]*/;

/** The status that a failed precondition calls for, in the order of section 13.2.2. */
function failedPreconditionStatus(
  { method, headers }: Request,
  { etag, modified = NaN, isDateDoubtful }: Validators,
): number | undefined {
  const ifMatch = headers.get("If-Match");
  const hasChanged = ifMatch
    ? !listsEtag(ifMatch, etag, matchesStrongly)
    : modified > parseDate(headers.get("If-Unmodified-Since"));
  if (hasChanged) return 412;

  const isGetOrHead = method === "GET" || method === "HEAD";
  const ifNoneMatch = headers.get("If-None-Match");
  const clientHasIt = ifNoneMatch
    ? listsEtag(ifNoneMatch, etag, matchesWeakly)
    : isGetOrHead && !isDateDoubtful && modified <= parseDate(headers.get("If-Modified-Since"));
  if (clientHasIt) return isGetOrHead ? 304 : 412;
}

/** Section 8.8.3.2. It fails on a weak tag on either side. */
function matchesStrongly(tag: string, etag: string | undefined): boolean {
  return tag === etag && tag[0] === '"';
}

/** A proxy may have weakened the client's tag. Ours is weak only if it can miss a change, so then it never matches. */
function matchesWeakly(tag: string, etag: string | undefined): boolean {
  return tag.replace(/^W\//, "") === etag;
}

function listsEtag(header: string, etag: string | undefined, matches: typeof matchesStrongly): boolean {
  const tags = header.match(/(W\/)?"[^"]*"/g) ?? [];
  return header === "*" || tags.some((tag) => matches(tag, etag));
}

/** Every form is in GMT. A missing or malformed date is `NaN`, which fails every comparison. */
function parseDate(header: string | null): number {
  const match = header?.match(HTTP_DATE);
  return match ? Date.parse(match[0] + " GMT") : NaN;
}

// What servers and frameworks pass as a request.

/** Throws unless it is a web `Request`, or has the same shape, or is not given. */
export function checkRequest(request: Request | undefined, action: string): void {
  if (!request || typeof request.headers?.get === "function") return;
  const advice = "raw" in Object(request) && !("headers" in request)
    ? "with Hono, pass c.req.raw"
    : "with Express or node:http, pass new Request(url, { method: req.method, headers: req.headers })";
  throw new TypeError(`Cannot ${action}: \`request\` must be a web Request; ${advice}`);
}

/** `Deno.serve` prints a warning if its request's signal is used. It cancels the body when the client goes anyway. */
function signalOf(request: Request | undefined): AbortSignal | undefined {
  return request && isDeno() && isReceived(request) ? undefined : request?.signal;
}

/** The headers of a request that a server has received are immutable. */
function isReceived({ headers }: Request): boolean {
  try {
    headers.delete("x-no-such-header");
    return false;
  } catch {
    return true;
  }
}
