// What a job that can wait may use in place of the TypeScript codecs: the kernels, which it loads on first use, and
// the runtime's own compression streams.
import { isBrowser, isBun, isWorkerd } from "../streams/runtime.ts";
import { noop } from "../streams/stop.ts";
import { compilesAtStart, type Engine, offerKernels } from "./engine.ts";

/** On workerd this starts with the Worker. A bundler drops it along with `loadKernels`. */
let loading: Promise<void> | undefined =
  /* @__PURE__ */ (() => compilesAtStart() ? importKernels() : undefined)();
let isSettled = false;

/** Where `import()` fails, the TypeScript does the work. */
function importKernels(): Promise<void> {
  return import("./wasm/kernels.ts").then(({ compileKernels }) => offerKernels(compileKernels)).catch(noop);
}

/** Starts loading the kernels. Gives a promise if the job should wait for them. */
export function loadKernels(engine: Engine | undefined): Promise<void> | undefined {
  if (engine === "js" || isSettled) return;
  loading ??= importKernels();
  // From a disk, the import takes less time than warming up the TypeScript. But in a page the kernels come over the
  // network, which may be slower than the job. On workerd, the import may be another request's.
  if (isBrowser() || isWorkerd()) return;
  return loading.then(() => {
    isSettled = true;
  });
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
