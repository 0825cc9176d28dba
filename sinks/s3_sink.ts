// A multipart upload to S3, or to a service with its API, by a `fetch` that the caller signs.
import { type Bytes, MiB } from "../format/bytes.ts";
import { checkOptions, type Hints, OBJECT, usageError } from "../format/options.ts";
import type { Input } from "../format/origin.ts";
import { quote, safeCause } from "../format/zip_error.ts";
import {
  basicAuthorization,
  type BodyReader,
  parseHeaders,
  reasonWithoutSecrets,
  timedRequest,
  TIMEOUT,
  tryParseUrl,
} from "../sources/http.ts";
import { Stop } from "../streams/stop.ts";
import { isRetryable, isTransientStatus, retryable } from "../streams/waiting.ts";
import {
  changedFault,
  multipartSink,
  type MultipartUpload,
  printable,
  SINK_RULES,
  type SinkOptions,
  sinkSettings,
  type Store,
  type StoredInput,
  StoreFault,
  type UploadedPart,
} from "./multipart_sink.ts";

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

const EXPOSE_ETAG = "in a browser, add ETag to ExposeHeaders in the bucket's CORS rules";

/** S3's actions on the object at one URL. */
function s3Store(name: string, connection: S3Connection): Store {
  return {
    name,
    holds: (input): input is StoredInput => isVersionOf(input, connection.url),
    confirm: (input, stop) => confirmVersion(connection, input, stop),
    put: (body, stop, etag) => sendCommit(connection, { action: "put", body, stop, etag }),
    create: () => createUpload(connection),
  };
}

/** The queries may differ, as those of two presigned URLs do, and so may the escapes. */
function isVersionOf(input: Input, { origin, pathname }: URL): boolean {
  return input.kind === "url" && unescape(input.url) === unescape(origin + pathname);
}

/** Some stores ignore If-Match, so the object is looked at first. */
async function confirmVersion(
  connection: S3Connection,
  input: StoredInput,
  stop: Stop,
): Promise<string> {
  const etag = input.etag?.replace("W/", "");
  if (!etag) {
    throw new StoreFault(`it was read with no ETag, so a change to it could be lost; ${EXPOSE_ETAG}`, {});
  }
  let current;
  try {
    current = (await sendToS3(connection, { action: "peek", stop })).headers.get("etag");
  } catch (error) {
    const { status } = (error as StoreFault).details ?? {};
    if (status === 404) throw changedFault(status);
    // A URL that is presigned for a PUT allows no GET, and then If-Match must do.
    if (!status || isRetryable(error)) throw error;
  }
  if (current && current.replace("W/", "") !== etag) throw changedFault();
  return etag;
}

/** Sends the request that replaces the old object. */
async function sendCommit(connection: S3Connection, request: S3Request): Promise<S3Answer> {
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
  return s3Upload(connection, `uploadId=${encodeURIComponent(uploadId)}`);
}

function s3Upload(connection: S3Connection, uploadQuery: string): MultipartUpload {
  return {
    async uploadPart(partNumber, body, stop) {
      const query = `partNumber=${partNumber}&${uploadQuery}`;
      const { status, headers } = await sendToS3(connection, { action: "part", query, body, stop });
      const etag = headers.get("etag");
      if (etag) return { partNumber, etag };
      throw new StoreFault(`the answer to part ${partNumber} has no ETag; ${EXPOSE_ETAG}`, { status });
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

// One attempt at a request to S3, with its answer read to the end and any error in it thrown.

/** A peek is no HEAD, since whoever has read the object is known to be allowed a GET. */
const METHODS = { put: "PUT", create: "POST", part: "PUT", complete: "POST", abort: "DELETE", peek: "GET" };

/** S3 sends RequestTimeout with a 400, and may send any of these with a 200. */
const TRANSIENT_CODES = [
  "InternalError",
  "ServiceUnavailable",
  "SlowDown",
  "RequestTimeout",
  "OperationAborted",
  "ConditionalRequestConflict",
];

/** `fetch` does not show how much of a body has been sent, so the default allows for a slow line. */
const BASE_TIMEOUT_MS = 60_000;
const TIMEOUT_MS_PER_MIB = 20_000;
/** S3's answers are far shorter, even with the spaces that keep a slow completion alive. */
const MAX_ANSWER_LENGTH = 262_144; // 256 KiB

interface S3Connection {
  /** Its userinfo and its fragment are not sent. */
  url: URL;
  headers: Headers;
  fetch: (url: string, init: RequestInit) => Promise<Response>;
  timeout: number | undefined;
}

interface S3Request {
  action: Action;
  query?: string;
  body?: Bytes | string;
  stop?: Stop;
  /** The ETag for If-Match, unless the caller has given that header. */
  etag?: string;
}

interface S3Answer {
  status: number;
  headers: Headers;
  text: string;
}

async function sendToS3(connection: S3Connection, request: S3Request): Promise<S3Answer> {
  // `fetch` is called unbound, since the runtimes' own refuses any other `this`.
  const { url, fetch } = connection;
  const { action, query, body } = request;
  const headers = headersFor(action, connection.headers);
  if (request.etag) headers["if-match"] ??= request.etag;
  // A browser may answer a GET from its cache. Workers may refuse this field.
  const caching = action === "peek" && "isSecureContext" in globalThis ? { cache: "no-store" as const } : {};
  const timeout = connection.timeout ??
    BASE_TIMEOUT_MS + Math.ceil((body?.length ?? 0) / MiB) * TIMEOUT_MS_PER_MIB;

  // Following a redirect can turn the request into a GET, whose 200 would pass for success.
  const start = async (signal: AbortSignal) =>
    await fetch(withQuery(url, query), {
      method: METHODS[action],
      headers,
      body,
      redirect: "manual",
      signal,
      ...caching,
    });
  const [response, reader] = await timedRequest(start, new Stop(request.stop), timeout, networkFault);

  const { status } = response;
  const isSuccess = status >= 200 && status < 300 && !response.redirected;
  const text = await readText(reader).catch((error) => {
    // The status of a refusal is enough, even if its explanation is lost.
    if (isSuccess) throw error;
    return "";
  });
  const answer = { status, headers: response.headers, text };
  if (isRedirect(response)) throw redirectFault(answer);
  if (!isSuccess || rootName(text) === "Error") throw refusalFault(answer, url, action);
  return answer;
}

/** The URL's own query is kept as it is spelt, which `searchParams` would not do. */
function withQuery({ origin, pathname, search }: URL, query?: string): string {
  if (!query) return origin + pathname + search;
  return origin + pathname + (search ? `${search}&` : "?") + query;
}

async function readText(reader: BodyReader): Promise<string> {
  const decoder = new TextDecoder();
  let text = "";
  try {
    while (text.length < MAX_ANSWER_LENGTH) {
      const chunk = await reader.next();
      if (!chunk) break;
      text += decoder.decode(chunk, { stream: true });
    }
    return text;
  } finally {
    reader.stop();
  }
}

function networkFault(cause: unknown): StoreFault {
  return retryable(new StoreFault(printable(reasonWithoutSecrets(cause)), { cause: safeCause(cause) }));
}

function isRedirect({ status, type, redirected }: Response): boolean {
  return (status >= 300 && status < 400) || type === "opaqueredirect" || redirected;
}

function redirectFault({ status, headers }: S3Answer): StoreFault {
  const region = headers.get("x-amz-bucket-region");
  const advice = region ? `use the URL of the region ${printable(region)}` : "use the final URL";
  // A browser hides the status of a redirect.
  return new StoreFault(`the server redirects; ${advice}`, { status: status || undefined });
}

function refusalFault({ status, headers, text }: S3Answer, url: URL, action: Action): StoreFault {
  const code = elementText(text, "Code");
  const explanation = [code, elementText(text, "Message")].filter(Boolean).join(": ");
  let reason = `the server answered ${status}`;
  if (status < 300) reason += " with an error";
  if (explanation) reason += ` (${printable(reasonWithoutSecrets(explanation.slice(0, 1000)))})`;
  if (status === 403 && action === "create" && /[?&](X-Amz-)?Signature=/i.test(url.search)) {
    reason += "; a presigned URL allows only a body of one part, so sign each request in fetch";
  }
  const fault = new StoreFault(reason, { status, storeCode: code });
  return isTransient(status, code) ? retryable(fault, headers) : fault;
}

function isTransient(status: number, code: string | undefined): boolean {
  // An error inside a 200 has no code only if it was cut short.
  if (code === undefined ? status < 300 : TRANSIENT_CODES.includes(code)) return true;
  return isTransientStatus(status);
}

// Which of the user's headers go with which request, after the parameters of each action in S3's API reference.

type Action = "put" | "create" | "part" | "complete" | "abort" | "peek";

const EVERY_ACTION: Action[] = ["put", "create", "part", "complete", "abort", "peek"];

/** The first match decides. Any other header, such as Authorization or a gateway's own, goes with every request. */
const ROUTES: [RegExp, Action[]][] = [
  [/^if-/, ["put", "complete"]],
  [/^x-amz-server-side-encryption-customer-/, ["put", "create", "part", "complete", "peek"]],
  [
    /^x-amz-(request-payer|expected-bucket-owner|(security|s3session)-token|content-sha256|date|user-agent)$/,
    EVERY_ACTION,
  ],
  // These describe the object, and S3 refuses some of them on a part.
  [/^(x-amz-|content-|cache-control$|expires$)/, ["put", "create"]],
];

/** These describe one request's body, or make it something other than an upload. */
const REFUSED = [
  /^(content-(length|md5|range)|transfer-encoding)$/,
  /^x-amz-(checksum-|sdk-checksum-|copy-source|trailer$|write-offset-bytes$|content-sha256$)/,
];

/** Throws for a header that could hold for a single put, but not for an upload in parts. */
function checkHeaders(objectName: string, headers: Headers): void {
  headers.forEach((value, name) => {
    if (name === "x-amz-content-sha256" && value === "UNSIGNED-PAYLOAD") return;
    if (REFUSED.some((pattern) => pattern.test(name))) {
      throw new TypeError(`Cannot write ${objectName}: a multipart upload cannot honour the header ${name}`);
    }
  });
}

/** A new object for each request, since a signer may add to it. */
function headersFor(action: Action, headers: Headers): Record<string, string> {
  const chosen: Record<string, string> = {};
  headers.forEach((value, name) => {
    const route = ROUTES.find(([pattern]) => pattern.test(name));
    if ((route?.[1] ?? EVERY_ACTION).includes(action)) chosen[name] = value;
  });
  if (action === "complete") chosen["content-type"] = "application/xml";
  if (action === "peek") chosen.range = "bytes=0-0";
  return chosen;
}

// The little XML that a multipart upload needs. S3's answers are flat, and "<" is escaped in their text.

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const MAX_CODE_POINT = 0x10ffff;

/** The name of the outermost element, after any declaration and whitespace. */
function rootName(xml: string): string | undefined {
  return /<([A-Za-z]\w*)/.exec(xml)?.[1];
}

/** Whether `name` is the outermost element, and its end has arrived. */
function isWholeDocument(xml: string, name: string): boolean {
  return rootName(xml) === name && new RegExp(`</${name}\\s*>|<${name}[^<>]*/>`).test(xml);
}

/** The text of the first element of that name. */
function elementText(xml: string, name: string): string | undefined {
  const escaped = new RegExp(`<${name}(?:\\s[^<>]*)?>([^<]*)</${name}\\s*>`).exec(xml)?.[1];
  return escaped?.replace(/&(amp|lt|gt|quot|apos|#\d+|#x[\dA-Fa-f]+);/g, (entity, body: string) => {
    if (!body.startsWith("#")) return ENTITIES[body];
    const codePoint = Number("0" + body.slice(1));
    return codePoint <= MAX_CODE_POINT ? String.fromCodePoint(codePoint) : entity;
  });
}

/** The body of a CompleteMultipartUpload request. */
function completionXml(parts: UploadedPart[]): string {
  const elements = parts.map(({ partNumber, etag }) =>
    `<Part><PartNumber>${partNumber}</PartNumber><ETag>${escapeText(etag)}</ETag></Part>`
  );
  return `<CompleteMultipartUpload>${elements.join("")}</CompleteMultipartUpload>`;
}

function escapeText(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}
