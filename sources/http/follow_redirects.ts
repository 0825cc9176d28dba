import { noop } from "../../streams/failure.ts";

/** Headers that carry no credential, and so may follow a redirect to another origin. */
const PUBLIC_HEADER = /^(accept(-.*)?|range|user-agent)$/;
const MAX_REDIRECTS = 20;

type HeaderEntry = [name: string, value: string];

/** One call of `fetch`. */
export type FetchOnce = (
  url: URL,
  headers: HeaderEntry[],
  redirect: "manual" | "follow",
) => Promise<Response>;

/**
 * Fetches the response at the end of any redirects, and sends no credential to another origin. Runtimes drop
 * Authorization at best, and never a header such as X-Api-Key, so a request with a credential is followed by hand.
 */
export async function followRedirects(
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
