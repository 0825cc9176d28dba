// What reading over HTTP and writing to S3 share: a request with a timeout, and errors that keep secrets.
import { type Rule, usageError } from "../format/options.ts";
import { quote, reasonOf, withoutSecrets, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { isWorkerd } from "../streams/runtime.ts";
import { openReader, type StreamReader } from "../streams/sequence.ts";
import { noop, Stop } from "../streams/stop.ts";
import {
  DEFAULT_RETRIES,
  isRetryable,
  isTransientStatus,
  MAX_TIMER_MS,
  retryable,
} from "../streams/waiting.ts";
import { isEncoded, readContentLength, readContentRange } from "./content.ts";

/** The body of a response. */
export interface BodyReader {
  /** The next chunk, or nothing at the end. */
  next(): Promise<Uint8Array | undefined>;
  /** Cancels the body and aborts the request. It may be called more than once. */
  stop(): void;
}

/**
 * Makes a request that ends when `cause` fires, or when its headers or its next chunk take longer than `timeout` ms.
 * A stop is thrown as its reason, and any other failure as `toError(failure)`.
 */
export async function timedRequest(
  start: (signal: AbortSignal) => Promise<Response>,
  cause: Stop,
  timeout: number,
  toError: (failure: unknown) => Error,
): Promise<[Response, BodyReader]> {
  cause.throwIfFired();
  const stop = new Stop(cause);
  let reader: StreamReader<Uint8Array> | undefined;

  async function withTimeout<T>(promise: Promise<T>): Promise<T> {
    const timeOut = (): void => stop.fire(`no answer within timeout (${timeout} ms)`);
    const timer = setTimeout(timeOut, Math.min(timeout, MAX_TIMER_MS));
    try {
      return await stop.race(promise);
    } catch (failure) {
      stop.fire();
      cause.throwIfFired();
      throw toError(failure);
    } finally {
      clearTimeout(timer);
    }
  }

  async function next(): Promise<Uint8Array | undefined> {
    if (reader) return (await withTimeout(reader.read())).value;
  }

  // The body is cancelled before the request is aborted, and also if a custom `fetch` has ignored the signal.
  const cancelBody = (): unknown => reader?.cancel().catch(noop);
  stop.onFire(cancelBody);
  const response = await withTimeout(
    start(stop.toSignal()).then((response) => {
      reader = response.body ? openReader(response.body) : undefined;
      if (stop.hasFired) cancelBody();
      return response;
    }),
  );
  return [response, { next, stop: () => stop.fire() }];
}

/**
 * The part of a `RequestInit` that keeps a cache out of the way, where `fetch` has one. That of Workers keeps a file for
 * hours, and a browser's also queues the ranges of one URL behind each other.
 */
export function bypassCache(): RequestInit {
  if (!isWorkerd()) return "isSecureContext" in globalThis ? { cache: "no-store" } : {};
  try {
    return { cache: new Request("http://localhost/", { cache: "no-store" }).cache };
  } catch {
    // Compatibility dates before 2024-11-11 refuse the field.
    return {};
  }
}

/** Runtimes put the URL in their errors, so only the text is kept, less any query string and userinfo. */
export function reasonWithoutSecrets(error: unknown): string {
  const cause = (error as Error)?.cause;
  const reason = reasonOf(error) + (cause ? ": " + reasonOf(cause) : "");
  return withoutSecrets(reason);
}

/**
 * Gives `undefined` for an address that is not valid, since the runtime's own error would quote the query string.
 * In a page or a worker, the address may be relative.
 */
export function tryParseUrl(address: string | URL): URL | undefined {
  try {
    return new URL(address, (globalThis as { location?: { href: string } }).location?.href);
  } catch {
    return undefined;
  }
}

/** The Authorization header for a URL's userinfo, if it has any. `fetch` refuses such a URL. */
export function basicAuthorization({ username, password }: URL): string | undefined {
  if (username || password) return "Basic " + btoa(unescape(`${username}:${password}`));
}

/** The runtime's own error would quote the value, which may be a token. */
export function parseHeaders(action: string, headers: HeadersInit | undefined): Headers {
  try {
    return new Headers(headers);
  } catch {
    throw usageError(
      action,
      "`headers` has a name or a value that is not valid, such as one with a line break",
    );
  }
}

/** Options of {@linkcode httpSource}. */
export interface HttpSourceOptions {
  /** Makes the requests in place of the global `fetch`, for example to sign them. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /** Sent with every request, but not after a redirect to another origin. */
  headers?: RequestInit["headers"];
  /** The file's length in bytes, if you know it. Across origins, it saves a preflight and up to three requests. */
  size?: number;
  /** How often to try again after a network failure, 408, 429 or 5xx, while no byte arrives. Default 3. */
  retries?: number;
  /** The milliseconds of silence after which a connection counts as dropped. Default 60,000. */
  timeout?: number;
  /** Aborts the opening and every later request. */
  signal?: AbortSignal;
}

export const READ_OVER_HTTP = "read over HTTP";

export const TIMEOUT: Rule = { least: 1, isReal: true };

// Requests to one URL: their headers, the wait before a retry, and errors that leave out the URL's secrets.

export interface HttpClient {
  /** The last segment of the URL's path. */
  name: string;
  /** It may have secrets in its query. */
  url: string;
  /** Makes one attempt. Any status but 200 and 206 is thrown. */
  send(range?: string, stop?: Stop, method?: string): Promise<Reply>;
  retries: number;
  /** Fires when the caller aborts all requests. */
  stop: Stop;
  /** An error with no status, or with one that may pass, is `retryable`. */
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
  const aborted = new Stop(options.signal, request?.signal);

  async function send(range?: string, stop = aborted, method = "GET"): Promise<Reply> {
    const init = bypassCache();
    if (request?.credentials) init.credentials = request.credentials;
    if (request?.cache && request.cache !== "default") init.cache ??= request.cache;
    const start = (signal: AbortSignal) => fetchResponse({ method, signal, ...init }, range);
    const [response, body] = await timedRequest(start, stop, timeout, networkError);
    const { status } = response;
    if (status === 200 || status === 206) return toReply(response, body, range);
    body.stop();
    const error = readError(`the server answered ${status}`, status);
    throw isRetryable(error) ? retryable(error, response.headers) : error;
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

  function readError(reason: string, status?: number, code: ZipErrorCode = "source"): ZipError {
    const error = new ZipError(code, `Cannot read ${quote(urlWithoutSecrets.slice(0, 200))}: ${reason}`, {
      status,
    });
    return mayPass(error) ? retryable(error) : error;
  }

  function networkError(cause: unknown): Error {
    if (url.protocol === "file:") {
      return new TypeError(`Cannot fetch ${quote(urlWithoutSecrets)}: use fileSource()`);
    }
    if (!(cause instanceof ZipError)) return readError(reasonWithoutSecrets(cause));
    return mayPass(cause) ? retryable(cause) : cause;
  }

  return {
    name: urlWithoutSecrets.split("/").at(-1)!,
    url: url.href,
    send,
    retries,
    stop: aborted,
    error: readError,
  };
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

/** There is no status when the connection failed. A 200 is an error when a cache ignores a range, as some do while cold. */
function mayPass({ code, status = 200 }: ZipError): boolean {
  return code === "source" && (status === 200 || isTransientStatus(status));
}

/** A 200 or 206 response. It must be stopped, whether or not its body was read. */
export interface Reply extends BodyReader {
  /** The range that was asked for, such as "0-99". */
  range?: string;
  /** 206 for any answer that holds a range. */
  status: number;
  headers: Headers;
  /** CORS may be hiding any header but Content-Length and Last-Modified. */
  cors: boolean;
  /** The body has a Content-Encoding, so lengths and ranges do not count the archive's bytes. */
  encoded: boolean;
  /** Content-Length, or `NaN` if it is unknown or the body is encoded. */
  length: number;
  /** Where the body starts in the file, by Content-Range, or `NaN`. */
  start: number;
  /** The offset after the body's last byte, by Content-Range, or `NaN`. */
  end: number;
  /** The size of the file, by Content-Range, or `NaN`. */
  total: number;
}

function toReply({ status, headers, type }: Response, body: BodyReader, range?: string): Reply {
  const part = readContentRange(headers);
  const { offset = NaN, size = NaN, total = NaN } = part ?? {};
  // rclone's S3 server answers a range with 200. A whole file with a stray Content-Range has the file's length.
  const isMislabelled = range !== undefined && !!part && +(headers.get("content-length") || size) === size;
  return {
    ...body,
    range,
    status: isMislabelled ? 206 : status,
    headers,
    cors: type === "cors",
    encoded: isEncoded(headers),
    length: readContentLength(headers) ?? NaN,
    start: offset,
    end: offset + size,
    total,
  };
}

/** Headers that carry no credential, and so may follow a redirect to another origin. */
const PUBLIC_HEADER = /^(accept(-.*)?|range|user-agent)$/;
const MAX_REDIRECTS = 20;

type HeaderEntry = [name: string, value: string];

/** One call of `fetch`. */
type FetchOnce = (
  url: URL,
  headers: HeaderEntry[],
  redirect: "manual" | "follow",
) => Promise<Response>;

/**
 * Fetches the response at the end of any redirects, and sends no credential to another origin. Runtimes drop
 * Authorization at best, and never a header such as X-Api-Key, so a request with a credential is followed by hand.
 */
async function followRedirects(
  fetchOnce: FetchOnce,
  url: URL,
  headers: HeaderEntry[],
  toError: (reason: string, status: number) => Error,
): Promise<Response> {
  let manual = !headers.every(isPublic);
  for (let hops = 0;; hops++) {
    const response = await fetchOnce(url, headers, manual ? "manual" : "follow");
    const { status } = response;
    const location = status > 300 && status < 309 ? response.headers.get("location") : null;
    // A browser hides where a redirect leads, so the request is repeated for the browser to follow.
    const isOpaque = response.type === "opaqueredirect";
    if (!location && !isOpaque) return response;
    response.body?.cancel().catch(noop);
    const nextUrl = new URL(location || url, url);
    if (hops >= MAX_REDIRECTS || !/^https?:/.test(nextUrl.href)) {
      throw toError("it redirects in a loop, or away from HTTP", status);
    }
    const wouldLeak = isOpaque &&
      headers.some((header) => !isPublic(header) && header[0] !== "authorization");
    if (wouldLeak) {
      throw toError("it redirects, and a browser would send the headers along; use the final URL", status);
    }
    if (nextUrl.origin !== url.origin) headers = headers.filter(isPublic);
    manual = !isOpaque;
    url = nextUrl;
  }
}

function isPublic([name]: HeaderEntry): boolean {
  return PUBLIC_HEADER.test(name);
}
