import { type Rule, usageError } from "../format/options.ts";
import { reasonOf, withoutSecrets } from "../format/zip_error.ts";
import { openReader, type StreamReader } from "../streams/sequence.ts";
import { MAX_TIMER_MS, noop, onAnyAbort, untilAborted } from "../streams/stop.ts";

/** The body of a response. */
export interface BodyReader {
  /** The next chunk, or nothing at the end. */
  next(): Promise<Uint8Array | undefined>;
  /** Cancels the body and aborts the request. It may be called more than once. */
  stop(): void;
}

/**
 * Makes a request that stops when one of the signals aborts, or when its headers or its next chunk take longer
 * than `timeout` ms. An abort is thrown as the signal's reason, and any other failure as `toError(cause)`.
 */
export async function timedRequest(
  start: (signal: AbortSignal) => Promise<Response>,
  signals: (AbortSignal | undefined)[],
  timeout: number,
  toError: (cause: unknown) => Error,
): Promise<[Response, BodyReader]> {
  throwIfAnyAborted(signals);
  const control = new AbortController();
  const unlisten = onAnyAbort(signals, stop);
  let reader: StreamReader<Uint8Array> | undefined;

  function stop(reason?: unknown): void {
    unlisten();
    reader?.cancel().catch(noop);
    control.abort(reason);
  }

  async function withTimeout<T>(promise: Promise<T>): Promise<T> {
    const timer = setTimeout(
      stop,
      Math.min(timeout, MAX_TIMER_MS),
      `no answer within timeout (${timeout} ms)`,
    );
    try {
      return await untilAborted(promise, control.signal);
    } catch (cause) {
      stop();
      throwIfAnyAborted(signals);
      throw toError(cause);
    } finally {
      clearTimeout(timer);
    }
  }

  async function next(): Promise<Uint8Array | undefined> {
    if (reader) return (await withTimeout(reader.read())).value;
  }

  const response = await withTimeout(
    start(control.signal).then((response) => {
      reader = response.body ? openReader(response.body) : undefined;
      // A custom `fetch` may have ignored the signal.
      if (control.signal.aborted) stop();
      return response;
    }),
  );
  return [response, { next, stop }];
}

function throwIfAnyAborted(signals: (AbortSignal | undefined)[]): void {
  for (const signal of signals) signal?.throwIfAborted();
}

// What a failed request tells: when to try again, and why it failed.

/** The header holds either a number of seconds or a date. Anything else gives 0. */
export function parseRetryAfter(header: string): number {
  const seconds = +header;
  return seconds >= 0 ? Date.now() + seconds * 1000 : Date.parse(header) || 0;
}

/** Runtimes put the URL in their errors, so only the text is kept, less any query string and userinfo. */
export function reasonWithoutSecrets(error: unknown): string {
  const cause = (error as Error)?.cause;
  const reason = reasonOf(error) + (cause ? ": " + reasonOf(cause) : "");
  return withoutSecrets(reason);
}

/** Whether the same request may succeed later. 501 is Not Implemented, which waiting does not change. */
export function isTransientStatus(status: number): boolean {
  const isServerError = status >= 500 && status < 600;
  return isServerError ? status !== 501 : status === 408 || status === 429;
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
