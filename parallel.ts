/**
 * Deflates on several cores. Pass a {@linkcode deflatePool} to a writer as `pool`.
 *
 * @module
 */
export { runDeflateWorker } from "./parallel/batch.ts";
export { deflatePool } from "./parallel/deflate_pool.ts";
export type { DeflatePool, PoolOptions, PoolWorker } from "./parallel/types.ts";
export type { Deflaters, Segment } from "./writing/types.ts";
