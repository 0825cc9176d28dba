import { offerKernels } from "../codecs/engine.ts";
import { compileKernels } from "../codecs/wasm/kernels.ts";
import { type Batch, deflateBatch, READY } from "./batch.ts";
import { findParent } from "./runtime.ts";

/**
 * Makes the calling worker serve the pool that started it. It is needed only with the pool's `worker` option.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { runDeflateWorker } from "@zipgo/zip/parallel";
 *
 * // The whole of a worker's module is `runDeflateWorker()`. Anywhere else, that is a mistake.
 * assert.throws(() => runDeflateWorker(), TypeError);
 * ```
 */
export function runDeflateWorker(): void {
  const parent = findParent<Batch>();
  if (!parent) throw new TypeError("Cannot serve a pool: runDeflateWorker() must be called inside a worker");
  // Imported at once, since a bundler may give a worker a format that has no `import()`.
  offerKernels(compileKernels);
  parent.listen((batch) => {
    const answer = deflateBatch(batch);
    parent.post(answer, [answer.deflated, answer.spare]);
  });
  parent.post(READY, []);
}
