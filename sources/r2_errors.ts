import { reasonOf } from "../format/zip_error.ts";

/**
 * A binding puts R2's code at the end of the message. Cloudflare says to retry these: InternalError,
 * ServiceUnavailable, ClientDisconnect and TooManyRequests. The last text is the runtime's own, and has no code.
 */
const TRANSIENT = /\((10001|10043|10054|10058)\)\s*$|Network connection lost/;

export function isTransientR2Error(error: unknown): boolean {
  return (error as { retryable?: unknown } | undefined)?.retryable === true ||
    TRANSIENT.test(reasonOf(error));
}
