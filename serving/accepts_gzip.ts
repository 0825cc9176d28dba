/** Whether the client accepts gzip, and does not prefer plain content, by RFC 9110, section 12.5.3. */
export function acceptsGzip(request: Request): boolean {
  // Cloudflare replaces the header, and keeps the client's own here.
  const { cf } = request as { cf?: { clientAcceptEncoding?: string } };
  const header = cf?.clientAcceptEncoding ?? request.headers.get("Accept-Encoding") ?? "";
  const gzipWeight = weightOf("(?:x-)?gzip", header) ?? weightOf("\\*", header) ?? 0;
  const identityWeight = weightOf("identity", header) ?? 0;
  return gzipWeight > 0 && gzipWeight >= identityWeight;
}

/** The `q` of a coding, which is 1 by default, or `undefined` if the header does not list the coding. */
function weightOf(codingPattern: string, header: string): number | undefined {
  const match = new RegExp(`(?:^|,)\\s*${codingPattern}\\s*(?:;\\s*q=([^,]*))?(?:,|$)`, "i").exec(header);
  return match ? +(match[1] ?? 1) : undefined;
}
