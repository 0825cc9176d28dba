/**
 * Deflates on several cores. Pass a {@linkcode deflatePool} to a writer as `pool`.
 *
 * Threads take time to start, so keep one pool for many archives. An idle pool does not keep the process alive.
 * Where there are no threads, as on Cloudflare Workers, it deflates on the calling one.
 *
 * If a bundler leaves the pool's worker behind, give the pool one of your own that calls
 * {@linkcode runDeflateWorker}.
 *
 * @example Share a pool between two archives
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 * import { deflatePool } from "@zipgo/zip/parallel";
 *
 * await using pool = deflatePool();
 * const data = "A line of a long log.\n".repeat(100_000);
 * const zip = (name: string) => write([{ name, data }], { pool }).blob();
 *
 * const [first, second] = await Promise.all([zip("a.log"), zip("b.log")]);
 * assert.equal(await (await open(first)).get("a.log")?.text(), data);
 * assert.equal(await (await open(second)).get("b.log")?.text(), data);
 * ```
 *
 * @module
 */
export { deflatePool } from "./parallel/deflate_pool.ts";
export { runDeflateWorker } from "./parallel/run_deflate_worker.ts";
export type { DeflatePool, PoolOptions, PoolWorker } from "./parallel/runtime.ts";
export type { Deflaters, Segment } from "./writing/types.ts";
