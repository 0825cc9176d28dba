// Requests to one URL: their headers, the wait before a retry, and errors that leave out the URL's secrets.
import { quote, ZipError, type ZipErrorCode } from "../../format/zip_error.ts";
import { backOff, DEFAULT_RETRIES } from "../../streams/timing/waiting.ts";
import { isTransientStatus, parseRetryAfter, reasonWithoutSecrets } from "./failure_details.ts";
import { type FetchOnce, followRedirects } from "./follow_redirects.ts";
import { type HttpSourceOptions, READ_OVER_HTTP } from "./options.ts";
import { type Reply, toReply } from "./reply.ts";
import { timedRequest } from "./timed_request.ts";
import { basicAuthorization, parseHeaders, tryParseUrl } from "./url.ts";

export interface HttpClient {
  /** The last segment of the URL's path. */
  name: string;
  /** It may have secrets in its query. */
  url: string;
  /** Makes one attempt. Any status but 200 and 206 is thrown. */
  send(range?: string, signal?: AbortSignal, method?: string): Promise<Reply>;
  /** Throws `error` if it is final or the retries are used up; otherwise waits until the next may start. */
  throwOrWait(error: unknown, failures: number, signal?: AbortSignal, skipWait?: boolean): Promise<void>;
  error(reason: string, status?: number, code?: ZipErrorCode): ZipError;
}

export function httpClient(input: string | URL | Request, options: HttpSourceOptions): HttpClient {
  const { retries = DEFAULT_RETRIES, timeout = 60_000 } = options;
  const request = (input as Request)?.url ? input as Request : undefined;
  const url = tryParseUrl(request?.url ?? input as string | URL) ?? throwInvalidUrl();
  if (request && request.method !== "GET") {
    throw new TypeError(`Cannot read ranges by ${request.method}: pass the Response to read()`);
  }
  const commonHeaders = mergeHeaders(url, [request?.headers, options.headers]);
  // `fetch` refuses a URL with userinfo, which `mergeHeaders` has put into Authorization.
  url.username = "";
  url.password = "";
  const urlWithoutSecrets = url.href.split(/[?#]/)[0];
  const signals = [options.signal, request?.signal];
  /** The time that the last Retry-After named, in milliseconds since 1970. */
  let retryAt = 0;

  async function send(range?: string, signal?: AbortSignal, method = "GET"): Promise<Reply> {
    const init: RequestInit = {};
    if (request?.credentials) init.credentials = request.credentials;
    // A browser's cache queues the ranges of one URL behind each other. Workers may refuse this field.
    if ("isSecureContext" in globalThis) init.cache = "no-store";
    const start = (signal: AbortSignal) => fetchResponse({ method, signal, ...init }, range);
    const [response, body] = await timedRequest(start, [...signals, signal], timeout, networkError);
    const { status } = response;
    if (status === 200 || status === 206) return toReply(response, body, range);
    body.stop();
    retryAt = parseRetryAfter(response.headers.get("retry-after") ?? "");
    throw readError(`the server answered ${status}`, status);
  }

  async function fetchResponse(init: RequestInit, range: string | undefined): Promise<Response> {
    // It is called unbound, since the runtimes' own `fetch` refuses any other `this`.
    const unboundFetch = options.fetch ?? fetch;
    const fetchOnce: FetchOnce = (url, headers, redirect) =>
      unboundFetch(url.href, { ...init, redirect, headers: Object.fromEntries(headers) });

    const headers = Object.entries(commonHeaders);
    if (range) headers.push(["range", "bytes=" + range]);
    // Bun would offer gzip, which turns ranges off. A custom `fetch` goes without this header, since it might
    // sign it, and Node alters it.
    if (range && !options.fetch) headers.push(["accept-encoding", "identity"]);

    const allowsRedirects = (request?.redirect ?? "follow") === "follow";
    if (!allowsRedirects) return await fetchOnce(url, headers, "manual");
    return followRedirects(fetchOnce, url, headers, readError);
  }

  async function throwOrWait(error: unknown, failures: number, signal?: AbortSignal, skipWait?: boolean) {
    if (!isTransient(error) || failures >= retries) throw error;
    if (!skipWait) await backOff(failures, [...signals, signal], retryAt - Date.now());
  }

  function readError(reason: string, status?: number, code: ZipErrorCode = "source"): ZipError {
    return new ZipError(code, `Cannot read ${quote(urlWithoutSecrets.slice(0, 200))}: ${reason}`, { status });
  }

  function networkError(cause: unknown): Error {
    if (url.protocol === "file:") {
      return new TypeError(`Cannot fetch ${quote(urlWithoutSecrets)}: use fileSource()`);
    }
    return cause instanceof ZipError ? cause : readError(reasonWithoutSecrets(cause));
  }

  return { name: urlWithoutSecrets.split("/").at(-1)!, url: url.href, send, throwOrWait, error: readError };
}

function throwInvalidUrl(): never {
  throw new TypeError("Cannot read the URL: it is not valid; for a path, use fileSource()");
}

/** The URL's userinfo as Authorization, and then each set of headers over what came before, less any Range. */
function mergeHeaders(
  url: URL,
  sets: (HeadersInit | undefined)[],
): Record<string, string> {
  const headers: Record<string, string> = {};
  const authorization = basicAuthorization(url);
  if (authorization) headers.authorization = authorization;
  for (const set of sets) {
    parseHeaders(READ_OVER_HTTP, set).forEach((value, name) => {
      headers[name] = value;
    });
  }
  delete headers.range;
  return headers;
}

function isTransient(error: unknown): boolean {
  if (!(error instanceof ZipError) || error.code !== "source") return false;
  const { status } = error;
  // There is no status when the connection failed.
  if (status === undefined) return true;
  // A 200 is an error when a cache ignores a range, as some do while cold.
  return status === 200 || isTransientStatus(status);
}
