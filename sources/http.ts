// What reading over HTTP and writing to S3 share: a request with a timeout, and errors that keep secrets.
import { type Rule, usageError } from "../format/options.ts";
import { reasonOf, withoutSecrets } from "../format/zip_error.ts";
import { openReader, type StreamReader } from "../streams/sequence.ts";
import { noop, Stop } from "../streams/stop.ts";
import { MAX_TIMER_MS } from "../streams/waiting.ts";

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
