// Answers a request with one representation: whole, in part, or not at all.
//
// `zipResponse` and `entryResponse` each describe their content as a `Representation`, and `respond` does the
// rest. It and preconditions.ts read the request's headers by RFC 9110.
import { onAbort } from "../streams/abort.ts";
import { noop } from "../streams/failure.ts";
import { pullStream } from "../streams/pull_stream.ts";
import { SequenceReader } from "../streams/sequence_reader.ts";
import { StopSignal } from "../streams/stop_signal.ts";
import { failedPreconditionStatus, matchesStrongly, type Validators } from "./preconditions.ts";
import { signalOf } from "./request.ts";

const SINGLE_RANGE = /^bytes=[\s,]*(\d*)-(\d*)[\s,]*$/i;

type Body = ReadableStream<Uint8Array>;

export interface Representation extends Validators {
  /** The headers that describe the content. A 304, 412 or 416 goes without them. */
  headers: Record<string, string>;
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
  const { etag, size, streamRange } = content;
  const headers = headersForAnyStatus(content);
  const failedStatus = request && failedPreconditionStatus(request, content);
  if (failedStatus) return new Response(null, { status: failedStatus, headers });

  const range = request && streamRange && requestedRange(request, size!, etag);
  let length = size;
  if (range) {
    const [start, end] = range;
    length = end - start;
    headers.set("Content-Range", `bytes ${length > 0 ? `${start}-${end - 1}` : "*"}/${size}`);
    if (length <= 0) return new Response(null, { status: 416, headers });
  }
  for (const name in content.headers) headers.set(name, content.headers[name]);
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

function headersForAnyStatus({ etag, vary, streamRange, modified }: Representation): Headers {
  const headers = new Headers({ "X-Content-Type-Options": "nosniff" });
  setIfDefined(headers, "ETag", etag);
  setIfDefined(headers, "Vary", vary);
  if (streamRange) headers.set("Accept-Ranges", "bytes");
  if (modified !== undefined) headers.set("Last-Modified", new Date(modified).toUTCString());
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
