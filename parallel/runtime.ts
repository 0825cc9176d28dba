// What differs between runtimes: how to count cores and how to start a thread.
import {
  type AsyncDisposableIfKnown,
  type DisposableIfKnown,
  isDeno,
  isWorkerd,
} from "../streams/runtime.ts";
import type { Deflaters } from "../writing/types.ts";

export interface NodePort {
  on(event: string, listener: (value: never) => void): void;
  postMessage(message: unknown, transfer: ArrayBuffer[]): void;
}

interface Builtins {
  "node:os": { availableParallelism(): number };
  "node:worker_threads": {
    Worker: new (module: URL, options: { env?: Record<string, string> }) => PoolWorker;
    parentPort: NodePort | null;
  };
}

interface Globals {
  navigator?: { hardwareConcurrency?: number };
  process?: { getBuiltinModule?<Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined };
}

/** Each thread has a heap of its own, so a large machine does not get one for each core by default. */
const MAX_DEFAULT_SIZE = 8;

/** One of Node's modules, where there are any. A bundler for browsers would try to resolve an `import`. */
function builtinModule<Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined {
  return (globalThis as Globals).process?.getBuiltinModule?.(name);
}

export function defaultPoolSize(): number {
  const cores = (globalThis as Globals).navigator?.hardwareConcurrency ??
    builtinModule("node:os")?.availableParallelism();
  return Math.min(cores || 2, MAX_DEFAULT_SIZE);
}

/** How to start the built-in worker, or `undefined` where there are no threads. */
export function defaultWorkerFactory(): (() => PoolWorker) | undefined {
  // With `nodejs_compat`, workerd has a `Worker` class that only throws.
  if (isWorkerd()) return undefined;
  // Node's threads are preferred on Deno too, whose web workers cannot be told to let the process end.
  if (builtinModule("node:worker_threads")) return () => startNodeThread(moduleUrl("deflate_worker"));
  if (typeof Worker !== "function") return undefined;
  // Bundlers look for exactly this expression, and they are given the package's JavaScript.
  return () => new Worker(new URL("./deflate_worker.js", import.meta.url), { type: "module" });
}

/** For a caller that ends its threads itself. On Deno that can have a web worker, which starts in half the time. */
export function startOwnThread(module: URL): PoolWorker {
  return isDeno() ? new Worker(module, { type: "module" }) : startNodeThread(module);
}

/** The module of this name, beside the one at `here`. */
export function moduleUrl(name: string, here = import.meta.url): URL {
  return new URL(name + (/\.ts($|\?)/.test(here) ? ".ts" : ".js"), here);
}

/**
 * It starts a `data:` module that only imports the worker's. A thread cannot start from an https URL (as on JSR), nor
 * from a file under `--input-type`. With the `eval` option, Node 20 skips the loaders that `--import` registers.
 */
function startNodeThread({ href }: URL): PoolWorker {
  const bootstrap = new URL("data:text/javascript," + encodeURIComponent(`import ${JSON.stringify(href)};`));
  // Deno would ask for a permission to copy the environment. Node finds the user's loaders there, in NODE_OPTIONS.
  return new (builtinModule("node:worker_threads")!.Worker)(bootstrap, isDeno() ? { env: {} } : {});
}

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

export type AnyWorker = PoolWorker & Partial<NodePort & EventTarget & { ref(): void; unref(): void }>;

export function listenToWorker(
  worker: AnyWorker,
  receive: (message: unknown) => void,
  fail: (cause: unknown) => void,
): void {
  const onExit = (code: unknown) => fail(new Error(`it exited with code ${code}`));
  const onMessageError = () => fail(new Error("its answer could not be read"));
  if (worker.on) {
    worker.on("message", receive);
    worker.on("messageerror", onMessageError);
    worker.on("error", fail);
    worker.on("exit", onExit);
    return;
  }
  worker.addEventListener!("message", (event) => receive((event as MessageEvent).data));
  worker.addEventListener!("messageerror", onMessageError);
  worker.addEventListener!("error", (event) => {
    // Otherwise the error is thrown again on this thread.
    event.preventDefault();
    fail(new Error((event as ErrorEvent).message || "its module could not be loaded"));
  });
  // Only Bun tells when a web worker ends.
  worker.addEventListener!("close", (event) => onExit((event as CloseEvent).code));
}

/** Whoever has started the calling worker. */
interface Parent<Message> {
  listen(receive: (message: Message) => void): void;
  post(message: unknown, transfer: ArrayBuffer[]): void;
}

interface WorkerScope<Message> {
  WorkerGlobalScope?: unknown;
  addEventListener(type: "message", listener: (event: { data: Message }) => void): void;
  postMessage(message: unknown, transfer: ArrayBuffer[]): void;
}

/** It gives nothing outside a worker. */
export function findParent<Message>(): Parent<Message> | undefined {
  const scope = globalThis as unknown as WorkerScope<Message>;
  const port = builtinModule("node:worker_threads")?.parentPort;
  if (!port && !scope.WorkerGlobalScope) return;
  return {
    listen: (receive) =>
      port ? port.on("message", receive) : scope.addEventListener("message", ({ data }) => receive(data)),
    post: (message, transfer) => (port ?? scope).postMessage(message, transfer),
  };
}
