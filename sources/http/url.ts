import { usageError } from "../../format/options.ts";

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
