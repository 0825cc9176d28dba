/**
 * Random access to archives that are not in one local Blob. Pass a source, or the promise of one, to `read` or `open`.
 *
 * - {@linkcode httpSource} reads a URL by range requests, with your headers or your own `fetch`.
 * - {@linkcode r2Source} reads an object in Cloudflare R2.
 * - {@linkcode splitSource} joins the parts of a split archive.
 *
 * For any other storage, write a {@linkcode Source}: it needs only a size and a function that reads a range.
 *
 * @example Take one file out of a remote archive
 * ```ts ignore
 * import { open } from "@zipgo/zip/reader";
 * import { httpSource } from "@zipgo/zip/sources";
 *
 * const headers = { Authorization: `Bearer ${token}` };
 * const archive = await open(httpSource("https://example.com/huge.zip", { headers }));
 * const readme = await archive.get("README.md")?.text();
 * ```
 *
 * @example Read an archive that was cut in two
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 * import { splitSource } from "@zipgo/zip/sources";
 *
 * const whole = await write([{ name: "a.txt", data: "Hello" }]).blob();
 *
 * const archive = await open(splitSource([whole.slice(0, 50), whole.slice(50)]));
 * assert.equal(await archive.get("a.txt")?.text(), "Hello");
 * ```
 *
 * @module
 */
export { httpSource } from "./http_source.ts";
export type { HttpSourceOptions } from "./http.ts";
export { type R2BucketLike, type R2ObjectLike, r2Source, type R2SourceOptions } from "./r2_source.ts";
export type { FileLike, Source } from "./source.ts";
export { type SplitPart, splitSource } from "./split_source.ts";
