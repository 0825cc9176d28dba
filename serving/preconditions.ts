// What a request's headers ask of a representation, by RFC 9110.

/** What tells one version of a representation from another. */
export interface Validators {
  etag?: string;
  /** Milliseconds since 1970, in whole seconds. */
  modified?: number;
}

/** Section 8.8.3.2. The strong comparison fails on a weak tag on either side. */
function matches(list: string, etag: string | undefined, strong: boolean): boolean {
  const opaque = (tag?: string) => tag?.replace(/^W\//, "");
  const tags = list.match(/(W\/)?"[^"]*"/g) ?? [];
  return list === "*" ||
    tags.some((tag) => strong ? tag === etag && tag[0] === '"' : opaque(tag) === opaque(etag));
}

/** The status that a failed precondition calls for, in the order of section 13.2.2. */
export function refusal(
  { method, headers }: Request,
  { etag, modified = NaN }: Validators,
): number | undefined {
  const safe = method === "GET" || method === "HEAD";
  const match = headers.get("If-Match");
  const noneMatch = headers.get("If-None-Match");
  // Section 5.6.7: three forms, all in GMT. Anything else is NaN, and fails every comparison.
  const date = (name: string) =>
    Date.parse(
      headers.get(name)?.match(/^\w+,? [\w -]+:\d\d:\d\d(?= GMT$| \d{4}$)[ \d]*/)?.[0].concat(" GMT") ?? "",
    );
  if (match ? !matches(match, etag, true) : modified > date("If-Unmodified-Since")) return 412;
  if (noneMatch ? matches(noneMatch, etag, false) : safe && modified <= date("If-Modified-Since")) {
    return safe ? 304 : 412;
  }
}

/**
 * The start and end of the range to send, which is empty if it cannot be satisfied (section 14). A request
 * for several ranges gets the whole, as does a malformed one.
 */
export function rangeOf(
  { method, headers }: Request,
  size: number,
  etag?: string,
): [number, number] | undefined {
  const [, first, last] = /^bytes=[\s,]*(\d*)-(\d*)[\s,]*$/i.exec(headers.get("Range") ?? "") ?? [];
  const condition = headers.get("If-Range");
  if (method !== "GET" || !first && !last) return;
  // A date never matches: two versions of an entry can well have the same one.
  if (condition !== null && (condition !== etag || condition[0] !== '"')) return;
  if (!first) return size || !+last ? [Math.max(size - +last, 0), size] : undefined;
  if (!last || +last >= +first) return [+first, last ? Math.min(+last + 1, size) : size];
}

/** Section 12.5.3. */
export function acceptsGzip(request: Request): boolean {
  // Cloudflare replaces the header, and keeps the client's own here.
  const { cf } = request as { cf?: { clientAcceptEncoding?: string } };
  const list = cf?.clientAcceptEncoding ?? request.headers.get("Accept-Encoding") ?? "";
  const weight = (coding: string): number | undefined => {
    const found = new RegExp(`(?:^|,)\\s*${coding}\\s*(?:;\\s*q=([^,]*))?(?:,|$)`, "i").exec(list);
    return found ? +(found[1] ?? 1) : undefined;
  };
  const gzip = weight("(?:x-)?gzip") ?? weight("\\*") ?? 0;
  return gzip > 0 && gzip >= (weight("identity") ?? 0);
}
