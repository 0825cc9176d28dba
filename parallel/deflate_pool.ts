// Deflates segments on several threads.
//
// A `Pool` groups the segments that writers give it into batches, and hands each batch to a `Thread`, which
// wraps one worker. The worker's module, deflate_worker.ts, calls `runDeflateWorker`. batch.ts has the messages
// between the two sides, and runtime.ts has what differs between runtimes.
import { checkOptions } from "../format/options.ts";
import { Pool } from "./pool.ts";
import { defaultPoolSize, defaultWorkerFactory, type DeflatePool, type PoolOptions } from "./runtime.ts";

// JSR, `deno pack`, `deno compile` and Deno's cache take only modules that are imported, and a worker's is named by
// URL. They count this import, which never runs. Bundlers drop it, so the worker stays out of the main chunk.
// deno-lint-ignore no-constant-condition
if (false) import("./deflate_worker.ts");

/**
 * Makes a pool of threads that any number of writers can share. A `reproducible` archive is the same with
 * it as without. Threads start when there is work for them, and keep the process alive only while they have some.
 * Where there are no threads, it deflates on the calling one.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 * import { deflatePool } from "@zipgo/zip/parallel";
 *
 * using pool = deflatePool();
 * const data = "A line of a long log.\n".repeat(100_000);
 * const archive = await open(await write([{ name: "a.log", data }], { pool }).blob());
 * assert.equal(await archive.get("a.log")?.text(), data);
 * ```
 */
export function deflatePool(options: PoolOptions = {}): DeflatePool {
  const checked = checkOptions("make a pool", options, { size: { least: 1 }, worker: "function" });
  const { size = defaultPoolSize(), worker = defaultWorkerFactory() } = checked;
  return new Pool(worker ? size : 1, worker);
}
