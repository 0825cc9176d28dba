import type { AsyncDisposableIfKnown, DisposableIfKnown } from "../streams/disposal/types.ts";
import type { Deflaters } from "../writing/types.ts";

/** A web `Worker`, or one from `node:worker_threads`. */
export interface PoolWorker {
  /** Sends it work. */
  postMessage(message: unknown, transfer: ArrayBuffer[]): void;
  /** Ends it. */
  terminate(): unknown;
}

/** Options of `deflatePool`. */
export interface PoolOptions {
  /** The most threads that it starts. The default is the number of cores, up to 8. */
  size?: number;
  /** Starts a worker whose module calls `runDeflateWorker()`, where a bundler loses the built-in one. */
  worker?(): PoolWorker;
}

/** Threads that deflate for writers. `using` and `await using` close it. */
export interface DeflatePool extends Deflaters, DisposableIfKnown, AsyncDisposableIfKnown {
  /** Ends the threads. A writer that still needs them fails with a `TypeError`. */
  close(): Promise<void>;
}
