import { offerKernels } from "../codecs/engine.ts";
import { compileKernels } from "../codecs/wasm/kernels.ts";
import { type Batch, deflateBatch, READY } from "./batch.ts";
import { builtinModule } from "./runtime.ts";

interface WorkerScope {
  WorkerGlobalScope?: unknown;
  addEventListener(type: "message", listener: (event: { data: Batch }) => void): void;
  postMessage(message: unknown, transfer: ArrayBuffer[]): void;
}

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
  const scope = globalThis as unknown as WorkerScope;
  const parent = builtinModule("node:worker_threads")?.parentPort;
  if (!parent && !scope.WorkerGlobalScope) {
    throw new TypeError("Cannot serve a pool: runDeflateWorker() must be called inside a worker");
  }
  // Imported at once, since a bundler may give a worker a format that has no `import()`.
  offerKernels(compileKernels);
  const port = parent ?? scope;
  const answerBatch = (batch: Batch) => {
    const answer = deflateBatch(batch);
    port.postMessage(answer, [answer.deflated, answer.spare]);
  };
  if (parent) parent.on("message", answerBatch);
  else scope.addEventListener("message", ({ data }) => answerBatch(data));
  port.postMessage(READY, []);
}
