// One attempt at a request to S3, with its answer read to the end and any error in it thrown.
import { type Bytes, MiB } from "../../format/bytes.ts";
import { safeCause } from "../../format/secrets.ts";
import {
  isTransientStatus,
  parseRetryAfter,
  reasonWithoutSecrets,
} from "../../sources/http/failure_details.ts";
import { type BodyReader, timedRequest } from "../../sources/http/timed_request.ts";
import { printable, StoreFault } from "../store.ts";
import { type Action, headersFor } from "./request_headers.ts";
import { elementText, rootName } from "./xml.ts";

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

export interface S3Connection {
  /** Its userinfo and its fragment are not sent. */
  url: URL;
  headers: Headers;
  fetch: (url: string, init: RequestInit) => Promise<Response>;
  timeout: number | undefined;
}

export interface S3Request {
  action: Action;
  query?: string;
  body?: Bytes | string;
  signal?: AbortSignal;
  /** The ETag for If-Match, unless the caller has given that header. */
  etag?: string;
}

export interface S3Answer {
  status: number;
  headers: Headers;
  text: string;
}

export async function sendToS3(connection: S3Connection, request: S3Request): Promise<S3Answer> {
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
  const [response, reader] = await timedRequest(start, [request.signal], timeout, networkFault);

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
  return new StoreFault(printable(reasonWithoutSecrets(cause)), {
    cause: safeCause(cause),
    isTransient: true,
  });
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
  const retryAt = parseRetryAfter(headers.get("retry-after") ?? "");
  return new StoreFault(reason, { status, storeCode: code, retryAt, isTransient: isTransient(status, code) });
}

function isTransient(status: number, code: string | undefined): boolean {
  // An error inside a 200 has no code only if it was cut short.
  if (code === undefined ? status < 300 : TRANSIENT_CODES.includes(code)) return true;
  return isTransientStatus(status);
}
