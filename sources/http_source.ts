// An archive at a URL.
//
// `probeServer` finds out whether the server takes ranges. If it does, the source is a `rangedSource`, whose
// `PinnedVersion` checks that all ranges come from one version of the file. Otherwise it is a `sequentialSource`
// over the whole body. Every request goes through the `HttpClient`, which follows redirects, times out a silent
// connection and gives a `Reply`.
import { checkOptions, OBJECT, RETRIES, type Rules, SIGNAL } from "../format/options.ts";
import { type HttpSourceOptions, READ_OVER_HTTP, TIMEOUT } from "./http.ts";
import { httpClient } from "./http_client.ts";
import { probeServer } from "./http_file.ts";
import { reopenable, type Source } from "./source.ts";

/**
 * Reads an archive over HTTP by range requests. The first request learns the size and fetches the end of the
 * file. Dropped connections resume, and a file that is replaced meanwhile is a `source-changed` error. If the
 * server ignores ranges, `read` goes forward over the body and `open` buffers it.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { httpSource, open, write } from "@zipgo/zip";
 *
 * const zip = await new Response(write([{ name: "a.txt", data: "hello" }])).blob();
 * const archive = await open(httpSource("https://example.com/a.zip", {
 *   headers: { authorization: "Bearer token" },
 *   fetch: () => Promise.resolve(new Response(zip)), // Stands in for the network.
 * }));
 * assert.equal(await archive.get("a.txt")?.text(), "hello");
 * ```
 */
export function httpSource(
  input: string | URL | Request,
  options: HttpSourceOptions = {},
): Promise<Source> {
  return reopenable(async () => {
    const checked = checkOptions(READ_OVER_HTTP, options, HTTP_RULES);
    return await probeServer(httpClient(input, checked), checked.size);
  });
}

const HTTP_RULES: Rules<HttpSourceOptions> = {
  fetch: "function",
  headers: OBJECT,
  size: { least: 0 },
  retries: RETRIES,
  timeout: TIMEOUT,
  signal: SIGNAL,
};
