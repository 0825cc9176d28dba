import { OBJECT, RETRIES, type Rule, type Rules, SIGNAL } from "../../format/options.ts";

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

export const HTTP_RULES: Rules<HttpSourceOptions> = {
  fetch: "function",
  headers: OBJECT,
  size: { least: 0 },
  retries: RETRIES,
  timeout: TIMEOUT,
  signal: SIGNAL,
};
