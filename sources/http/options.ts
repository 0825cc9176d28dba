import { quote } from "../../format/zip_error.ts";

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

export function checkOptions({ size, retries, timeout }: HttpSourceOptions): void {
  const isValidSize = Number.isSafeInteger(size ?? 0) && (size ?? 0) >= 0;
  const isValidRetries = retries === undefined || retries >= 0;
  const isValidTimeout = timeout === undefined || timeout > 0;
  if (!isValidSize) throw optionError("size", size, "a whole number from 0 up");
  if (!isValidRetries) throw optionError("retries", retries, "a number from 0 up");
  if (!isValidTimeout) throw optionError("timeout", timeout, "a number above 0");
}

function optionError(option: string, value: unknown, expected: string): RangeError {
  const shown = typeof value === "string" ? quote(value) : value;
  return new RangeError(`Cannot read over HTTP: ${option} is ${shown}, not ${expected}`);
}
