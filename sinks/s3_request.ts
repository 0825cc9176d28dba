// One attempt at a request to S3, with its answer read to the end and any error in it thrown.
import { type Bytes, latin1, MiB } from "../format/bytes.ts";
import { safeCause } from "../format/zip_error.ts";
import { type BodyReader, bypassCache, reasonWithoutSecrets, timedRequest } from "../sources/http.ts";
import { Stop } from "../streams/stop.ts";
import { isTransientStatus, retryable } from "../streams/waiting.ts";
import { WorkBudget } from "../streams/work_budget.ts";
import { printable, StoreFault, type UploadedPart } from "./store.ts";

/** A peek is no HEAD, since whoever has read the object is known to be allowed a GET. */
const METHODS = {
  put: "PUT",
  create: "POST",
  part: "PUT",
  copy: "PUT",
  complete: "POST",
  abort: "DELETE",
  peek: "GET",
};

/** S3 sends RequestTimeout with a 400, as R2 does ClientDisconnect. Any of these may come with a 200. */
const TRANSIENT_CODES = [
  "InternalError",
  "ServiceUnavailable",
  "SlowDown",
  "RequestTimeout",
  "OperationAborted",
  "ConditionalRequestConflict",
  "ClientDisconnect",
];

/** `fetch` does not show how much of a body has been sent, so the default allows for a slow line. */
const BASE_TIMEOUT_MS = 60_000;
const TIMEOUT_MS_PER_MIB = 20_000;
/** S3's answers are far shorter, even with the spaces that keep a slow completion alive. */
const MAX_ANSWER_LENGTH = 262_144; // 256 KiB

export interface S3Connection {
  /** Its userinfo and its fragment are not sent. */
  url: URL;
  headers: Headers;
  fetch: (url: string, init: RequestInit) => Promise<Response>;
  timeout: number | undefined;
  /** Set once the store has asked for Content-MD5. */
  needsMd5?: boolean;
}

export interface S3Request {
  action: Action;
  query?: string;
  body?: Bytes | string;
  stop?: Stop;
  /** The ETag for If-Match, unless the caller has given that header. */
  etag?: string;
  /** Headers that only this request has. */
  headers?: Record<string, string>;
}

export interface S3Answer {
  status: number;
  headers: Headers;
  text: string;
}

/** A bucket with Object Lock wants a digest of each body. That takes long, so it is made only for a store that asks. */
export async function sendToS3(connection: S3Connection, request: S3Request): Promise<S3Answer> {
  const { body, stop = new Stop() } = request;
  if (typeof body !== "object") return await sendOnce(connection, request);
  if (!connection.needsMd5) {
    try {
      return await sendOnce(connection, request);
    } catch (error) {
      if (
        !(error instanceof StoreFault) || error.details.status !== 400 || !ASKS_FOR_DIGEST.test(error.message)
      ) {
        throw error;
      }
    }
  }
  connection.needsMd5 = true;
  return await sendOnce(connection, { ...request, headers: { "content-md5": await md5Of(body, stop) } });
}

/** Matches the code or the message of a refusal. */
const ASKS_FOR_DIGEST = /MD5|checksum|Object Lock/i;

async function md5Of(body: Bytes, stop: Stop): Promise<string> {
  const { md5 } = await import("@noble/hashes/legacy.js");
  const hash = md5.create();
  const budget = new WorkBudget(() => stop.throwIfFired());
  for (let at = 0; at < body.length; at += MiB) {
    hash.update(body.subarray(at, at + MiB));
    await budget.spend(MiB, "deflate");
  }
  return btoa(latin1(hash.digest()));
}

async function sendOnce(connection: S3Connection, request: S3Request): Promise<S3Answer> {
  // `fetch` is called unbound, since the runtimes' own refuses any other `this`.
  const { url, fetch } = connection;
  const { action, query, body } = request;
  const headers = { ...headersFor(action, connection.headers), ...request.headers };
  if (request.etag) headers["if-match"] ??= request.etag;
  const caching = action === "peek" ? bypassCache() : {};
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

type Action = "put" | "create" | "part" | "copy" | "complete" | "abort" | "peek";

const EVERY_ACTION: Action[] = ["put", "create", "part", "copy", "complete", "abort", "peek"];

const CUSTOMER_KEY = /^x-amz-server-side-encryption-customer-/;

/** The first match decides. Any other header, such as Authorization or a gateway's own, goes with every request. */
const ROUTES: [RegExp, Action[]][] = [
  [/^if-/, ["put", "complete"]],
  [CUSTOMER_KEY, ["put", "create", "part", "copy", "complete", "peek"]],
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
export function checkHeaders(objectName: string, headers: Headers): void {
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
    // The old object is taken to have the same key as the new one.
    if (action === "copy" && CUSTOMER_KEY.test(name)) {
      chosen[name.replace("x-amz-", "x-amz-copy-source-")] = value;
    }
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
export function isWholeDocument(xml: string, name: string): boolean {
  return rootName(xml) === name && new RegExp(`</${name}\\s*>|<${name}[^<>]*/>`).test(xml);
}

/** The text of the first element of that name. */
export function elementText(xml: string, name: string): string | undefined {
  const escaped = new RegExp(`<${name}(?:\\s[^<>]*)?>([^<]*)</${name}\\s*>`).exec(xml)?.[1];
  return escaped?.replace(/&(amp|lt|gt|quot|apos|#\d+|#x[\dA-Fa-f]+);/g, (entity, body: string) => {
    if (!body.startsWith("#")) return ENTITIES[body];
    const codePoint = Number("0" + body.slice(1));
    return codePoint <= MAX_CODE_POINT ? String.fromCodePoint(codePoint) : entity;
  });
}

/** The body of a CompleteMultipartUpload request. */
export function completionXml(parts: UploadedPart[]): string {
  const elements = parts.map(({ partNumber, etag }) =>
    `<Part><PartNumber>${partNumber}</PartNumber><ETag>${escapeText(etag)}</ETag></Part>`
  );
  return `<CompleteMultipartUpload>${elements.join("")}</CompleteMultipartUpload>`;
}

function escapeText(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}
