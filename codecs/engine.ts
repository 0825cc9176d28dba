// The one place that chooses who inflates, deflates and sums: the kernels in wasm/, their TypeScript twins, or the
// runtime's own compression streams.
//
// The twins give the same bytes and the same errors, so each step of a job takes the kernels if they are there, and
// a job can change over half-way. They are missing until they have loaded, and for good where `import()` fails or the
// runtime refuses to compile them. Neither is reported.
import { isBrowser, isBun, isWorkerd } from "../streams/runtime.ts";
import { noop } from "../streams/stop.ts";
import type { Kernels } from "./wasm/kernels.ts";

/**
 * What runs the hot loops of inflate, deflate and CRC-32. `"auto"` uses WebAssembly where the runtime allows it, and
 * otherwise JavaScript. `"js"` never compiles WebAssembly. The results are the same.
 */
export type Engine = "auto" | "js";

export const ENGINES: readonly Engine[] = ["auto", "js"];

let kernels: Kernels | undefined;
/** Set from when the kernels have loaded until they are first needed. */
let compile: (() => Kernels) | undefined;
/** workerd compiles only while a Worker starts. A bundler drops this along with `loadKernels`. */
let loading: Promise<void> | undefined =
  /* @__PURE__ */ (() => isWorkerd() ? importKernels().then(compileOnce) : undefined)();
let isSettled = false;

function importKernels(): Promise<void> {
  return import("./wasm/kernels.ts").then(({ compileKernels }) => offerKernels(compileKernels)).catch(noop);
}

/** For a caller that has imported the kernels itself. */
export function offerKernels(compileKernels: () => Kernels): void {
  if (!kernels) compile = compileKernels;
}

function compileOnce(): void {
  try {
    kernels ??= compile?.();
  } catch {
    // A Content-Security-Policy, an old compatibility date, or no SIMD.
  }
  compile = undefined;
}

/** Starts loading the kernels. Gives a promise if the job should wait for them. */
export function loadKernels(engine: Engine | undefined): Promise<void> | undefined {
  if (engine === "js" || isSettled) return;
  loading ??= importKernels();
  // In a page they come over the network, which may be slower than the job. On workerd, the import may be another
  // request's.
  if (isBrowser() || isWorkerd()) return;
  return loading.then(() => {
    isSettled = true;
  });
}

/** The kernels, if a step on this engine can use them now. */
export function kernelsFor(engine: Engine | undefined): Kernels | undefined {
  if (engine === "js") return;
  if (compile) compileOnce();
  return kernels;
}

// The runtime's streams are chosen by its name: speed cannot be feature-tested, and a benchmark at start-up would make
// the output vary from run to run. Only Bun's are faster than our codecs. Whether a native inflater is strict enough
// is tested by its behaviour, in native.ts.

/** For a smaller entry, starting a native stream costs as much time as it saves. */
const MIN_INFLATE_SIZE = 1_048_576; // 1 MiB

const nativeStreamsAreFaster = isBun;

/**
 * For an entry of more than one segment. The streams have no levels, and their bytes vary with the runtime.
 */
export function deflatesNatively(level: number, reproducible: boolean | undefined): boolean {
  return level === 6 && !reproducible && nativeStreamsAreFaster() && !!globalThis.CompressionStream;
}

/** The data goes in as gzip, whose trailer cannot hold a size of 4 GiB or more. */
export function inflatesNatively(size: number): boolean {
  return size >= MIN_INFLATE_SIZE && size < 2 ** 32 && nativeStreamsAreFaster();
}
