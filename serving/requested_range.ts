import { matchesStrongly } from "./preconditions.ts";

const SINGLE_RANGE = /^bytes=[\s,]*(\d*)-(\d*)[\s,]*$/i;

/**
 * The range to send, by RFC 9110, section 14. It holds no byte if it cannot be satisfied. A request for several
 * ranges gets `undefined`, which means the whole, as does a malformed one.
 */
export function requestedRange(
  { method, headers }: Request,
  size: number,
  etag?: string,
): [start: number, end: number] | undefined {
  const [, first, last] = SINGLE_RANGE.exec(headers.get("Range") ?? "") ?? [];
  if (method !== "GET" || !(first || last)) return;
  const ifRange = headers.get("If-Range");
  // A date never matches, since two versions of an entry can well have the same one.
  if (ifRange !== null && !matchesStrongly(ifRange, etag)) return;

  if (!first) {
    const suffixLength = +last;
    // The last bytes of empty content are satisfiable, but Content-Range has no way to name them.
    if (!size && suffixLength) return;
    return [Math.max(size - suffixLength, 0), size];
  }
  if (!last) return [+first, size];
  if (+last >= +first) return [+first, Math.min(+last + 1, size)];
}
