// Runs the portable tests in workerd and browsers, bundled with stand-ins for node:test and node:assert.
import { relative, resolve } from "node:path";
import { serveFiles, STRICT_PAGE } from "../../tests/support/browser.ts";
import { openTab } from "../../tests/support/browsers/open_tab.ts";
import { COMPATIBILITY_DATES, startWorker } from "../../tests/support/miniflare.ts";
import { bundle } from "../../tests/support/runtimes_bundle.ts";
import type { Outcome, RunOptions } from "./outcome.ts";

const here = (file: string) => resolve(import.meta.dirname!, file);
const isPortable = (file: string) => !relative(".", file).startsWith("tests/system/");

/** A module with `run(file)`, which loads one test file and runs it. `rest` is more code for it. */
function bundleSuite({ files, timeout }: RunOptions, refusesKernels: boolean, rest: string): Promise<string> {
  const loaders = files.filter(isPortable)
    .map((file) => `${JSON.stringify(file)}: () => import(${JSON.stringify(resolve(file))})`);
  const contents = `
    import { runFile } from "node:test";
    // At the top, as in a real Worker: workerd compiles the kernels only while it starts.
    import "./codecs/loading.ts";
    const loaders = { ${loaders.join(",")} };
    const run = (file) => runFile(file, loaders[file], ${timeout});
    ${rest}`;
  const assert = here("web_assert.js");
  return bundle({ contents }, {
    alias: { "node:test": here("web_test.js"), "node:assert/strict": assert },
    define: { "globalThis.KERNELS_ARE_REFUSED": String(refusesKernels) },
    keepNames: true,
  });
}

/** Adds up the files' outcomes. Stops at a file that never reports, since the runtime may be stuck in it. */
async function runEachFile(options: RunOptions, run: (file: string) => Promise<Outcome>): Promise<Outcome> {
  const total = { passed: 0, failed: 0, skipped: 0, log: "" };
  const { promise: overdue, reject } = Promise.withResolvers<never>();
  const timer = setTimeout(() => reject(`not finished after ${options.deadline} ms`), options.deadline);
  for (const file of options.files.filter(isPortable)) {
    try {
      const outcome = await Promise.race([run(file), overdue]);
      for (const key of ["passed", "failed", "skipped"] as const) total[key] += outcome[key];
      total.log += outcome.log;
    } catch (error) {
      total.failed++;
      total.log += `${file}: ${error}\nThe files after it did not run.\n`;
      break;
    }
  }
  clearTimeout(timer);
  return total;
}

export async function runOnWorkerd(options: RunOptions, compatibilityDate: string): Promise<Outcome> {
  const handler =
    "export default { fetch: async (request) => Response.json(await run(await request.text())) };";
  const script = await bundleSuite(options, compatibilityDate < COMPATIBILITY_DATES.compilesKernels, handler);
  const worker = await startWorker(script, { compatibilityDate, r2Buckets: [] });
  try {
    return await runEachFile(options, async (file) => {
      const response = await fetch(worker.url, { method: "POST", body: file });
      if (!response.ok) throw new Error(`workerd answered ${response.status}: ${await response.text()}`);
      return response.json();
    });
  } finally {
    await worker.close();
  }
}

/** With `isStrict`, the page's Content-Security-Policy forbids WebAssembly. */
export async function runInBrowser(
  options: RunOptions,
  name: string,
  { isStrict = false, ...tabOptions } = {},
): Promise<Outcome> {
  const script = await bundleSuite(options, isStrict, "export { run };");
  const tab = await openTab(name, tabOptions);
  const server = await serveFiles({ "/suite.js": script, ...isStrict && { "/": STRICT_PAGE } });
  try {
    return await runEachFile(options, async (file) => {
      await tab.goto(server.url);
      return tab.evaluate(`import("/suite.js").then(({ run }) => run(${JSON.stringify(file)}))`);
    });
  } finally {
    await tab.close();
    await server.close();
  }
}

export function runAsOldSafari(options: RunOptions): Promise<Outcome> {
  return runInBrowser(options, "chromium", { initScript: here("old_safari.js"), isStrict: true });
}
