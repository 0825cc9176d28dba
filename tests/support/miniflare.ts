// Starts a Worker on workerd, on loopback and with no traffic of Miniflare's own. Needs Node 22 or later.
import { ALL_VERSIONS, loadTool } from "./runtimes.ts";

export { bundle } from "./runtimes_bundle.ts";

/**
 * The newest date that the pinned workerd knows, one from before most of its stream fixes, and the first at which it
 * compiles WebAssembly from bytes.
 */
export const COMPATIBILITY_DATES = {
  old: "2023-03-01",
  compilesKernels: "2025-06-01",
  current: loadTool("workerd").compatibilityDate,
};

/** The dates at which the long tests run. */
export const TESTED_DATES = ALL_VERSIONS ? Object.values(COMPATIBILITY_DATES) : [COMPATIBILITY_DATES.current];

/**
 * Runs `script` (see `bundle`) as a module Worker, without `nodejs_compat`, with an R2 bucket as `env.BUCKET`.
 * `options` are Miniflare's, in their flat form: `bindings`, `r2Buckets`, `compatibilityDate` and so on.
 * Returns `{ url, miniflare, bucket(name?), close() }`.
 */
export async function startWorker(script: string, options = {}) {
  const { Miniflare, convertV4MiniflareOptions } = loadTool("miniflare");
  const miniflare = new Miniflare(convertV4MiniflareOptions({
    script,
    modules: true,
    compatibilityDate: COMPATIBILITY_DATES.current,
    // Recent dates turn Node's APIs on unless told otherwise.
    compatibilityFlags: ["no_nodejs_compat", "no_nodejs_compat_v2"],
    r2Buckets: ["BUCKET"],
    ...options,
    host: "127.0.0.1",
    port: 0,
    cf: false,
    telemetry: { enabled: false },
  }));
  try {
    return {
      url: await miniflare.ready as URL,
      miniflare,
      bucket: (name = "BUCKET") => miniflare.getR2Bucket(name),
      close: (): Promise<void> => miniflare.dispose(),
    };
  } catch (error) {
    await miniflare.dispose().catch(() => {});
    throw error;
  }
}
