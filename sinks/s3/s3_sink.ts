import { checkOptions, type Hints, OBJECT, usageError } from "../../format/options.ts";
import { quote } from "../../format/zip_error.ts";
import { TIMEOUT } from "../../sources/http/options.ts";
import { basicAuthorization, parseHeaders, tryParseUrl } from "../../sources/http/url.ts";
import { multipartSink } from "../multipart_sink.ts";
import { SINK_RULES, type SinkOptions, sinkSettings } from "../options.ts";
import { checkHeaders } from "./request_headers.ts";
import { s3Store } from "./s3_store.ts";

/** Options of {@linkcode s3Sink}. */
export interface S3SinkOptions extends SinkOptions {
  /** Signs and makes each request, such as `(url, init) => aws.fetch(url, init)` with aws4fetch. */
  fetch: (url: string, init: RequestInit) => Promise<Response>;
  /** The headers of a put, such as `x-amz-meta-*` or `If-None-Match`. Each goes with the requests that take it. */
  headers?: Headers | Record<string, string>;
  /**
   * The milliseconds in which a request must be sent and its answer begin, and the longest silence after that.
   * Default 60,000, plus 20,000 for each MiB of the request.
   */
  timeout?: number;
}

const HINTS: Hints = {
  "ssecKey": "S3 takes the key in `headers`, as x-amz-server-side-encryption-customer-key",
  "httpMetadata customMetadata storageClass onlyIf": "S3 takes that in `headers`",
};

/**
 * Stores a stream of any length as the S3 object at `url`, whole or not at all. A body of up to one part is one
 * PUT, and a longer one is a multipart upload. A failure or an abort discards the upload, and leaves any old
 * object as it was. A refusal is `sink`, with the HTTP `status`.
 *
 * An edit or a copy of the same URL is stored only if nobody has changed the object meanwhile, and otherwise fails
 * with `source-changed`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, s3Sink, write } from "@zipgo/zip";
 *
 * // Stands in for a `fetch` that signs its requests.
 * const requests: Request[] = [];
 * function fetch(url: string, init: RequestInit) {
 *   requests.push(new Request(url, init));
 *   return Promise.resolve(new Response());
 * }
 *
 * await write([{ name: "a.txt", data: "hello" }])
 *   .pipeTo(s3Sink("https://s3.example.com/bucket/a.zip", { fetch, contentType: "application/zip" }));
 *
 * const archive = await open(await requests[0].blob());
 * assert.equal(await archive.get("a.txt")?.text(), "hello");
 * ```
 */
export function s3Sink(url: string | URL, options: S3SinkOptions): WritableStream<Uint8Array> {
  const address = parseObjectUrl(url);
  const name = quote((address.origin + address.pathname).slice(0, 200));
  const action = `write ${name}`;
  const rules = { ...SINK_RULES, fetch: "function", headers: OBJECT, timeout: TIMEOUT } as const;
  const checked = checkOptions(action, options, rules, HINTS);
  const { fetch, timeout } = checked;
  if (!fetch) {
    throw usageError(action, "expected the option fetch, a function that signs and sends a request");
  }
  const settings = sinkSettings(name, checked);
  const headers = mergeHeaders(action, address, checked);
  checkHeaders(name, headers);
  return multipartSink(s3Store(name, { url: address, headers, fetch, timeout }), settings);
}

function parseObjectUrl(address: string | URL): URL {
  const url = tryParseUrl(address);
  const isText = typeof address === "string" || typeof address?.href === "string";
  if (isText && url && /^https?:$/.test(url.protocol) && url.pathname !== "/") return url;
  throw new TypeError("Cannot write to S3: expected the http or https URL of an object, with its key");
}

function mergeHeaders(action: string, url: URL, options: S3SinkOptions): Headers {
  const headers = parseHeaders(action, options.headers);
  if (options.contentType !== undefined) headers.set("content-type", options.contentType);
  const authorization = basicAuthorization(url);
  if (authorization && !headers.has("authorization")) headers.set("authorization", authorization);
  return headers;
}
