// Conditional requests, by RFC 9110.

/** What tells one version of a representation from another. */
export interface Validators {
  etag?: string;
  /** Milliseconds since 1970, in whole seconds. */
  modified?: number;
  /** Whether another version could well have the same date, which then cannot show that the client has this one. */
  isDateDoubtful?: boolean;
}

/** The three forms of section 5.6.7, up to the "GMT" that two of them end with. The third ends with the year. */
const HTTP_DATE = /^\w+,? [\w -]+:\d\d:\d\d(?= GMT$| \d{4}$)[ \d]*/;

/** The status that a failed precondition calls for, in the order of section 13.2.2. */
export function failedPreconditionStatus(
  { method, headers }: Request,
  { etag, modified = NaN, isDateDoubtful }: Validators,
): number | undefined {
  const ifMatch = headers.get("If-Match");
  const hasChanged = ifMatch
    ? !listsEtag(ifMatch, etag, matchesStrongly)
    : modified > parseDate(headers.get("If-Unmodified-Since"));
  if (hasChanged) return 412;

  const isGetOrHead = method === "GET" || method === "HEAD";
  const ifNoneMatch = headers.get("If-None-Match");
  const clientHasIt = ifNoneMatch
    ? listsEtag(ifNoneMatch, etag, matchesWeakly)
    : isGetOrHead && !isDateDoubtful && modified <= parseDate(headers.get("If-Modified-Since"));
  if (clientHasIt) return isGetOrHead ? 304 : 412;
}

/** Section 8.8.3.2. It fails on a weak tag on either side. */
export function matchesStrongly(tag: string, etag: string | undefined): boolean {
  return tag === etag && tag[0] === '"';
}

/** A proxy may have weakened the client's tag. Ours is weak only if it can miss a change, so then it never matches. */
function matchesWeakly(tag: string, etag: string | undefined): boolean {
  return tag.replace(/^W\//, "") === etag;
}

function listsEtag(header: string, etag: string | undefined, matches: typeof matchesStrongly): boolean {
  const tags = header.match(/(W\/)?"[^"]*"/g) ?? [];
  return header === "*" || tags.some((tag) => matches(tag, etag));
}

/** Every form is in GMT. A missing or malformed date is `NaN`, which fails every comparison. */
function parseDate(header: string | null): number {
  const match = header?.match(HTTP_DATE);
  return match ? Date.parse(match[0] + " GMT") : NaN;
}
