// One request at a time: headers, redirects, timeouts, backoff, and errors that keep the URL's secrets.
import { quote, reasonOf, ZipError, type ZipErrorCode } from "../../format/zip_error.ts";
import { onAnyAbort, untilAborted } from "../../streams/abort.ts";
import { noop } from "../../streams/noop.ts";
import type { HttpSourceOptions } from "../http.ts";

/** Headers that carry no credential, and so may follow a redirect to another origin. */
const PUBLIC_HEADER = /^(accept(-.*)?|range|user-agent)$/;
const MAX_REDIRECTS = 20;
const MAX_WAIT = 30_000;

/** A 200 or 206 response. It must be stopped, whether or not its body was read. */
export interface Reply {
  /** What was asked for. */
  range?: string;
  status: number;
  headers: Headers;
  /** CORS may be hiding any header but Content-Length and Last-Modified. */
  cors: boolean;
  /** The body has a Content-Encoding, so lengths and ranges do not count the archive's bytes. */
  encoded: boolean;
  /** Content-Length. Like the three numbers of Content-Range below, it is `NaN` when unknown. */
  length: number;
  start: number;
  end: number;
  total: number;
  /** The next chunk of the body, or nothing at its end. */
  next(): Promise<Uint8Array | undefined>;
  stop(): void;
}

export interface Client {
  name: string;
  /** Makes one attempt. Any status but 200 and 206 is thrown. */
  send(range?: string, signal?: AbortSignal, method?: string): Promise<Reply>;
  /** Throws `error` if it is final or the retries are used up; otherwise waits until the next may start. */
  backOff(error: unknown, failures: number, signal?: AbortSignal, atOnce?: boolean): Promise<void>;
  error(reason: string, status?: number, code?: ZipErrorCode): ZipError;
}

export function httpClient(input: string | URL | Request, options: HttpSourceOptions): Client {
  const { retries = 3, timeout = 60_000 } = options;
  const request = (input as Request)?.url ? input as Request : undefined;
  const [url, headers] = target(request?.url ?? input as string | URL, request, options);
  const label = url.href.split(/[?#]/)[0];
  const signals = [options.signal, request?.signal];
  let notBefore = 0;

  const error: Client["error"] = (reason, status, code = "source") =>
    new ZipError(code, `Cannot read ${quote(label.slice(0, 200))}: ${reason}`, { status });

  async function follow(init: RequestInit, range?: string): Promise<Response> {
    // Unbound, since the runtimes' own `fetch` refuses any other `this`.
    const call = options.fetch ?? fetch;
    let sent = Object.entries(range ? { ...headers, range: "bytes=" + range } : headers);
    // Bun would offer gzip, which turns ranges off. A custom `fetch` might sign this, and Node alters it.
    if (range && !options.fetch) sent.push(["accept-encoding", "identity"]);
    const secrets = () => sent.filter(([name]) => !PUBLIC_HEADER.test(name));
    const allowed = (request?.redirect ?? "follow") === "follow";
    // Runtimes drop Authorization on the way to another origin at best, never a header like X-Api-Key.
    let manual = !allowed || secrets().length > 0;
    for (let at = url, hops = 0;; hops++) {
      const redirect = manual ? "manual" : "follow";
      const response = await call(at.href, { ...init, redirect, headers: Object.fromEntries(sent) });
      const { status } = response;
      const location = status > 300 && status < 309 && response.headers.get("location");
      const opaque = response.type === "opaqueredirect";
      if (!allowed || !(location || opaque)) return response;
      response.body?.cancel().catch(noop);
      const next = new URL(location || at, at);
      if (hops >= MAX_REDIRECTS || !/^https?:/.test(next.href)) {
        throw error("it redirects in a loop, or away from HTTP", status);
      }
      if (opaque && secrets().some(([name]) => name !== "authorization")) {
        throw error("it redirects, and a browser would send the headers along; use the final URL", status);
      }
      if (next.origin !== at.origin) sent = sent.filter(([name]) => PUBLIC_HEADER.test(name));
      manual = !opaque;
      at = next;
    }
  }

  async function send(range?: string, signal?: AbortSignal, method = "GET"): Promise<Reply> {
    const all = [...signals, signal];
    const check = () => all.forEach((signal) => signal?.throwIfAborted());
    check();
    const control = new AbortController();
    let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
    const stop = (reason?: unknown) => {
      unlisten();
      reader?.cancel().catch(noop);
      control.abort(reason);
    };
    const unlisten = onAnyAbort(all, stop);
    const wait = async <T>(promise: Promise<T>) => {
      const timer = setTimeout(
        stop,
        Math.min(timeout, 2 ** 31 - 1),
        `no answer within timeout (${timeout} ms)`,
      );
      try {
        return await untilAborted(promise, control.signal);
      } catch (cause) {
        stop();
        check();
        if (url.protocol === "file:") throw new TypeError(`Cannot fetch ${quote(label)}: use fileSource()`);
        throw cause instanceof ZipError ? cause : error(scrub(cause));
      } finally {
        clearTimeout(timer);
      }
    };

    const init: RequestInit = { method, signal: control.signal };
    if (request?.credentials) init.credentials = request.credentials;
    // A browser's cache queues the ranges of one URL behind each other. Workers may refuse this field.
    if ("isSecureContext" in globalThis) init.cache = "no-store";
    const response = await wait(
      follow(init, range).then((response) => {
        reader = response.body?.getReader();
        // A custom `fetch` may have ignored the signal.
        if (control.signal.aborted) stop();
        return response;
      }),
    );
    const { status } = response;
    if (status !== 200 && status !== 206) {
      stop();
      const after = response.headers.get("retry-after") ?? "";
      notBefore = +after >= 0 ? Date.now() + +after * 1000 : Date.parse(after) || 0;
      throw error(`the server answered ${status}`, status);
    }
    return {
      ...describe(response),
      range,
      stop,
      next: async () => reader && (await wait(reader.read())).value,
    };
  }

  async function backOff(error: unknown, failures: number, signal?: AbortSignal, atOnce?: boolean) {
    if (!isTransient(error) || failures >= retries) throw error;
    if (atOnce) return;
    const delay = Math.max(notBefore - Date.now(), 2 ** failures * (200 + Math.random() * 100));
    let timer: ReturnType<typeof setTimeout>;
    await untilAborted(
      new Promise((wake) => timer = setTimeout(wake, Math.min(delay, MAX_WAIT))),
      ...signals,
      signal,
    )
      .finally(() => clearTimeout(timer));
  }

  return { name: label.slice(label.lastIndexOf("/") + 1), send, backOff, error };
}

/** The URL without its userinfo, which `fetch` refuses, and the headers for every request. */
function target(
  address: string | URL,
  request: Request | undefined,
  options: HttpSourceOptions,
): [URL, Record<string, string>] {
  let url;
  try {
    url = new URL(address, (globalThis as { location?: URL | Location }).location?.href);
  } catch {
    // The runtime's own error would quote the query string.
    throw new TypeError("Cannot read the URL: it is not valid; for a path, use fileSource()");
  }
  if (request && request.method !== "GET") {
    throw new TypeError(`Cannot read ranges by ${request.method}: pass the Response to read()`);
  }
  const headers: Record<string, string> = {};
  if (url.username || url.password) {
    headers.authorization = "Basic " + btoa(unescape(url.username + ":" + url.password));
    url.username = url.password = "";
  }
  for (const given of [request?.headers, options.headers]) {
    new Headers(given).forEach((value, name) => headers[name] = value);
  }
  delete headers.range;
  return [url, headers];
}

function describe({ status, headers, type }: Response): Omit<Reply, "next" | "stop"> {
  const encoded = !/^(identity)?$/i.test(headers.get("content-encoding") ?? "");
  const [, start, last, total] =
    /^bytes[ =](\d+)-(\d+)\/(\d{1,15}$)?/i.exec(headers.get("content-range") ?? "") ??
      [];
  const length = encoded ? NaN : +(/^\d{1,15}$/.exec(headers.get("content-length") ?? "") ?? NaN);
  return {
    status,
    headers,
    cors: type === "cors",
    encoded,
    length,
    start: +start!,
    end: +last + 1,
    total: +total,
  };
}

/** No status means that the connection failed. A 200 is a cache that ignored a range, as some do when cold. */
function isTransient(error: unknown): boolean {
  return error instanceof ZipError && error.code === "source" &&
    /^(undefined|200|408|429|5(?!01)..)$/.test(`${error.status}`);
}

/** Runtimes put the URL in their errors, so only the text is kept, less any query string and userinfo. */
function scrub(error: unknown): string {
  const cause = (error as Error)?.cause;
  return (reasonOf(error) + (cause ? ": " + reasonOf(cause) : "")).replace(/\?\S+|[^\s/]+@/g, "");
}
