// What a failed request tells: when to try again, and why it failed.
import { withoutSecrets } from "../../format/secrets.ts";
import { reasonOf } from "../../format/zip_error.ts";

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
