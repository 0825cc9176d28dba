/**
 * Random access to archives that are not in one local Blob: over HTTP, in Cloudflare R2, or split into parts.
 * Pass a source, or the promise of one, to `read` or `open`.
 *
 * @module
 */
export { httpSource } from "./http/http_source.ts";
export type { HttpSourceOptions } from "./http/options.ts";
export { type R2BucketLike, type R2ObjectLike, r2Source, type R2SourceOptions } from "./r2_source.ts";
export type { FileLike, Source } from "./source.ts";
export { type SplitPart, splitSource } from "./split_source.ts";
