// Answers a request with one representation: whole, in part, or not at all.
//
// `zipResponse` and `entryResponse` each describe their content as a `Representation`, and `respond` does the
// rest. It and preconditions.ts read the request's headers by RFC 9110.
import { usageError } from "../format/options.ts";
import { parseHeaders } from "../sources/http/url.ts";
import { onAbort } from "../streams/abort.ts";
import { noop } from "../streams/failure.ts";
import { pullStream } from "../streams/pull_stream.ts";
import { SequenceReader } from "../streams/sequence_reader.ts";
import { StopSignal } from "../streams/stop_signal.ts";
import { failedPreconditionStatus, matchesStrongly, type Validators } from "./preconditions.ts";
import { signalOf } from "./request.ts";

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
    body = withFixedLength(framedBody(source, new StopSignal(signalOf(request)), content), length);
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

/** The bytes of `source` inside the content's `frame`, if it has one. Either signal fails the stream. */
function framedBody(source: Body, stopSignal: StopSignal, content: Representation): Body {
  const reader = new SequenceReader(source, (cause) => cause);
  const detach = onAbort(content.signal, (reason) => stopSignal.stop(reason));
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
    close(reason) {
      detach();
      reader.cancel(reason);
    },
  }, stopSignal);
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
