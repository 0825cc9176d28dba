/**
 * HTTP responses for archives and their entries, with lengths, validators and ranges. They suit any server that
 * takes a `Request` and gives a `Response`.
 *
 * - {@linkcode zipResponse} sends entries as a ZIP download. Given a plan, the download can be resumed.
 * - {@linkcode entryResponse} sends one entry of an archive as a file.
 *
 * @example Serve a site out of an archive
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 * import { entryResponse } from "@zipgo/zip/serve";
 *
 * const site = await open(await write([{ name: "a.css", data: "p {}" }]).blob());
 *
 * async function handle(request: Request): Promise<Response> {
 *   const entry = site.get(new URL(request.url).pathname.slice(1));
 *   if (!entry || entry.directory) return new Response("Not found", { status: 404 });
 *   return await entryResponse(entry, { request });
 * }
 *
 * const response = await handle(new Request("https://example.com/a.css"));
 * assert.match(response.headers.get("Content-Type")!, /^text\/css/);
 * assert.equal(await response.text(), "p {}");
 * ```
 *
 * @module
 */
export { entryResponse, type EntryResponseOptions } from "./serving/entry_response.ts";
export { zipResponse, type ZipResponseOptions } from "./serving/zip_response.ts";
