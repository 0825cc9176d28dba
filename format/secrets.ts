// Keeps the query and the userinfo of a URL out of errors. Runtimes quote the URL of a `fetch` that has failed, a log
// prints an error with its cause, and a signed URL is a key.

/** How deep an error is searched. A client library keeps the URL as far down as `request.options.url`. */
const MAX_DEPTH = 5;
/** What programs read of a failure, and what its stand-in therefore keeps. */
const KEPT_KEYS = ["name", "code", "status"];

/** The text without the query, the fragment or the userinfo of any URL in it. */
export function withoutSecrets(text: string): string {
  return text.replace(/\S+/g, (word) => {
    const isUrl = /\w\w:\//.test(word);
    // In a relative URL, only the `=` tells a query from a question mark in a file's name.
    if (!isUrl) return word.includes("=", word.indexOf("?")) ? word.replace(/\?.*/, "") : word;
    return word.replace(/(\w\w:\/\/?)([^/]*|[^/@]+:\d*[^\d/].*)@/, "$1").replace(/[?#].*/, "");
  });
}

/** A failure as it is, unless a URL's secret is somewhere in it. Then a plain error stands in for it. */
export function safeCause(cause: unknown): unknown {
  if (!holdsSecret(cause, MAX_DEPTH, new Set())) return cause;
  const failure = Object(cause);
  const kept = KEPT_KEYS.filter((key) => key in failure).map((key) => [key, failure[key]]);
  return Object.assign(new Error(withoutSecrets(String(failure.message ?? cause))), Object.fromEntries(kept));
}

function holdsSecret(value: unknown, depth: number, seen: Set<unknown>): boolean {
  if (typeof value === "string") return withoutSecrets(value) !== value;
  if (typeof value !== "object" || !value || !depth || seen.has(value) || ArrayBuffer.isView(value)) {
    return false;
  }
  seen.add(value);
  // A stack repeats the message, among the URLs of modules. A `DOMException`, a `Response` and a `URL` have getters.
  const { stack: _, ...own } = Object.getOwnPropertyDescriptors(value);
  const { message, url, href } = value as Record<string, unknown>;
  const parts = [message, url, href, ...Object.values(own).map((property) => property.value)];
  return parts.some((part) => holdsSecret(part, depth - 1, seen));
}
