// A multipart upload to S3, or to a service with its API, by a `fetch` that the caller signs.
import { checkOptions, type Hints, OBJECT, usageError } from "../format/options.ts";
import type { Input } from "../format/origin.ts";
import { quote } from "../format/zip_error.ts";
import { basicAuthorization, parseHeaders, TIMEOUT, tryParseUrl } from "../sources/http.ts";
import type { Stop } from "../streams/stop.ts";
import { isRetryable, retryable } from "../streams/waiting.ts";
import { multipartSink, SINK_RULES, type SinkOptions, sinkSettings } from "./multipart_sink.ts";
import {
  checkHeaders,
  completionXml,
  elementText,
  isWholeDocument,
  type S3Answer,
  type S3Connection,
  type S3Request,
  sendToS3,
} from "./s3_request.ts";
import { changedFault, type MultipartUpload, type Store, type StoredInput, StoreFault } from "./store.ts";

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
 * with `source-changed`. Of an edit, the store itself copies what is unchanged.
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

/** What the parser of URLs resolves, replaces or drops. */
const ALTERED_IN_URL = /\/(\.|%2e){1,2}(\/|$)|[\\#\t\n\r]|[\0- ]$/i;

function parseObjectUrl(address: string | URL): URL {
  const url = tryParseUrl(address);
  const isText = typeof address === "string" || typeof address?.href === "string";
  // A relative address may well start with `../`.
  const path = typeof address === "string" ? address.replace(/^(\.\.?\/)+|\?.*/gs, "") : "";
  if (ALTERED_IN_URL.test(path)) {
    const reason =
      'a URL would name another key, since this has a "." or ".." part, a backslash, a "#" or a control';
    throw new TypeError(`Cannot write to S3: ${reason}; use safePath(), and percent-encode each part`);
  }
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

const EXPOSE_ETAG = "in a browser, add ETag to ExposeHeaders in the bucket's CORS rules";

/** S3's actions on the object at one URL. */
function s3Store(name: string, connection: S3Connection): Store {
  return {
    name,
    holds: (input): input is StoredInput => isVersionOf(input, connection.url),
    confirm: (input, stop) => confirmVersion(connection, input, stop),
    put: (body, stop, etag) => sendCommit(connection, { action: "put", body, stop, etag }),
    create: () => createUpload(connection),
    canCopy: true,
  };
}

/** The queries may differ, as those of two presigned URLs do, and so may the escapes. */
function isVersionOf(input: Input, { origin, pathname }: URL): boolean {
  return input.kind === "url" && unescape(input.url) === unescape(origin + pathname);
}

function etagOf({ etag }: StoredInput): string {
  if (etag) return etag.replace("W/", "");
  throw new StoreFault(`it was read with no ETag, so a change to it could be lost; ${EXPOSE_ETAG}`, {});
}

/** Some stores ignore If-Match, so the object is looked at first. */
async function confirmVersion(
  connection: S3Connection,
  input: StoredInput,
  stop: Stop,
): Promise<string> {
  const etag = etagOf(input);
  const { status, headers } = await peek(connection, stop);
  if (status === 404) throw changedFault(status);
  const current = headers?.get("etag");
  if (current && current.replace("W/", "") !== etag) throw changedFault();
  return etag;
}

/** R2 has no conditions on a copy. SeaweedFS fails them for some objects whose ETag is the right one. */
async function cannotPinCopy(
  connection: S3Connection,
  input: StoredInput,
  error: unknown,
  stop: Stop,
): Promise<boolean> {
  const { status } = (error as StoreFault).details ?? {};
  if (status !== 412) return status === 501;
  const { headers } = await peek(connection, stop);
  return headers?.get("etag") === etagOf(input);
}

/** Some stores ignore If-None-Match too. */
async function confirmAbsent(connection: S3Connection, stop: Stop | undefined): Promise<void> {
  const { status } = await peek(connection, stop);
  // An empty object has no range to give.
  if (status >= 300 && status !== 416) return;
  throw new StoreFault("the object exists, so If-None-Match fails with 412 (PreconditionFailed)", {
    status: 412,
  });
}

/** A refusal is an answer too. A URL that is presigned for a PUT allows no GET, and then the condition must do. */
async function peek(
  connection: S3Connection,
  stop: Stop | undefined,
): Promise<{ status: number; headers?: Headers }> {
  try {
    return await sendToS3(connection, { action: "peek", stop });
  } catch (error) {
    const { status } = (error as StoreFault).details ?? {};
    if (!status || isRetryable(error)) throw error;
    return { status };
  }
}

/** Sends the request that replaces the old object. */
async function sendCommit(connection: S3Connection, request: S3Request): Promise<S3Answer> {
  if (connection.headers.get("if-none-match") === "*") await confirmAbsent(connection, request.stop);
  try {
    return await sendToS3(connection, request);
  } catch (error) {
    if (!request.etag || !(error instanceof StoreFault)) throw error;
    const { status, storeCode } = error.details;
    if (status === 412 || storeCode === "PreconditionFailed" || storeCode === "NoSuchKey") {
      throw changedFault(status);
    }
    // This store has no conditional writes, so the look that came before is all that can be done.
    if (status === 501) return await sendToS3(connection, { ...request, etag: undefined });
    throw error;
  }
}

async function createUpload(connection: S3Connection): Promise<MultipartUpload> {
  const { status, text } = await sendToS3(connection, { action: "create", query: "uploads" });
  const uploadId = elementText(text, "UploadId");
  if (!uploadId) throw new StoreFault(`the server answered ${status} without an UploadId`, { status });
  // Only the store knows which part of the URL is the bucket.
  const [bucket = "", key = ""] = ["Bucket", "Key"].map((name) => elementText(text, name));
  const copySource = `/${bucket}/${key}`.split("/").map(encodeURIComponent).join("/");
  return s3Upload(connection, `uploadId=${encodeURIComponent(uploadId)}`, copySource);
}

function s3Upload(connection: S3Connection, uploadQuery: string, copySource: string): MultipartUpload {
  let pinsCopies = true;
  return {
    async uploadPart(partNumber, body, stop) {
      const query = `partNumber=${partNumber}&${uploadQuery}`;
      const { status, headers } = await sendToS3(connection, { action: "part", query, body, stop });
      const etag = headers.get("etag");
      if (etag) return { partNumber, etag };
      throw new StoreFault(`the answer to part ${partNumber} has no ETag; ${EXPOSE_ETAG}`, { status });
    },

    async copyPart(partNumber, input, { offset, length }, stop) {
      const query = `partNumber=${partNumber}&${uploadQuery}`;
      const source = {
        "x-amz-copy-source": copySource,
        "x-amz-copy-source-range": `bytes=${offset}-${offset + length - 1}`,
      };
      const pinned = { ...source, "x-amz-copy-source-if-match": etagOf(input) };
      const send = (): Promise<S3Answer> =>
        sendToS3(connection, { action: "copy", query, stop, headers: pinsCopies ? pinned : source });
      const { status, text } = await send().catch(async (error) => {
        if (!await cannotPinCopy(connection, input, error, stop)) throw error;
        // The look before the commit then shows that the object has not changed.
        pinsCopies = false;
        return await send();
      });
      const etag = isWholeDocument(text, "CopyPartResult") && elementText(text, "ETag");
      if (etag) return { partNumber, etag };
      throw new StoreFault(`the server answered ${status} without the result of a copy`, { status });
    },

    async complete(parts, stop, etag) {
      const body = completionXml(parts);
      const { status, text } = await sendCommit(connection, {
        action: "complete",
        query: uploadQuery,
        body,
        stop,
        etag,
      });
      // S3 sends the status before it joins the parts, so only the body says that it has done so.
      if (isWholeDocument(text, "CompleteMultipartUploadResult")) return;
      const reason = `the server answered ${status} without the result of the upload`;
      throw retryable(new StoreFault(reason, { status }));
    },

    abort: () => sendToS3(connection, { action: "abort", query: uploadQuery }),
  };
}
