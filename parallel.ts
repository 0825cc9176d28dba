/**
 * Deflates on several cores. Pass a {@linkcode deflatePool} to a writer as `pool`.
 *
 * @module
 */
export { deflatePool } from "./parallel/deflate_pool.ts";
export { runDeflateWorker } from "./parallel/run_deflate_worker.ts";
export type { DeflatePool, PoolOptions, PoolWorker } from "./parallel/types.ts";
export type { Deflaters, Segment } from "./writing/types.ts";
