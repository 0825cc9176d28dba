// Which engine really runs when the installed package is used, seen from outside it.
import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { serveFiles, STRICT_PAGE } from "../../support/browser.ts";
import { needsBrowsers, openTab } from "../../support/browsers/open_tab.ts";
import { COMPATIBILITY_DATES, startWorker } from "../../support/miniflare.ts";
import { loadTool } from "../../support/runtimes.ts";
import { needs } from "../../support/tools.ts";
import { until } from "../../support/until.ts";
import { bundleIn, filesIn, fromJsr, fromTarball } from "./apps.ts";
import { output } from "./pool_program.ts";

/** Notes each attempt to compile, and each kernel that is called. It must run before the library loads. */
const WATCH = `
  const seen = globalThis.seen = { compiles: 0, kernels: new Set(), violations: 0 };
  globalThis.addEventListener?.("securitypolicyviolation", () => seen.violations++);
  if (globalThis.WebAssembly) {
    const { Module, Instance } = WebAssembly;
    WebAssembly.Module = function (bytes) {
      seen.compiles++;
      return new Module(bytes);
    };
    WebAssembly.Instance = function (module) {
      const exports = { ...new Instance(module).exports };
      for (const name of ["crc32", "deflate", "inflate"]) {
        const kernel = exports[name];
        exports[name] = (...args) => (seen.kernels.add(name), kernel(...args));
      }
      return { exports };
    };
  }`;

const JOB = `
  import "./watch.js";
  import { open, write } from "@zipgo/zip";
  export async function job(engine) {
    const data = Array.from({ length: 9000 }, (_, i) => "line " + i).join();
    const archive = await open(write([{ name: "a", data }], { engine }), { engine });
    if (await archive.get("a").text() !== data) throw new Error("The content is wrong");
    return { ...seen, kernels: [...seen.kernels].sort() };
  }`;

const SYNC_JOB = JOB.replace(
  /import \{.*/,
  'import { openSync as open, writeSync as write } from "@zipgo/zip/sync";',
);

const ON_KERNELS = { compiles: 1, kernels: ["crc32", "deflate", "inflate"], violations: 0 };
const NEVER_COMPILED = { compiles: 0, kernels: [], violations: 0 };
const REFUSED = { compiles: 1, kernels: [], violations: 0 };

function withJob(app) {
  writeFileSync(join(app, "watch.js"), WATCH);
  writeFileSync(join(app, "job.js"), JOB);
  writeFileSync(join(app, "sync_job.js"), SYNC_JOB);
  return app;
}

/** A bundle in chunks, as `{ file: text }`, whose entry is main.js. */
async function splitBundle(app, contents) {
  const outdir = mkdtempSync(join(app, "split-"));
  const settings = { bundle: true, splitting: true, format: "esm", outdir, entryNames: "main" };
  await loadTool("esbuild").build({ stdin: { contents, resolveDir: app }, ...settings });
  return Object.fromEntries(filesIn(outdir).map((file) => [file, readFileSync(join(outdir, file), "utf8")]));
}

for (const [title, getApp] of [["the npm tarball", fromTarball], ["JSR", fromJsr]]) {
  describe(`the engine of the package from ${title}`, needs("npm"), () => {
    const MAIN =
      'import { job } from "./job.js"; console.log(JSON.stringify([await job("js"), await job(), await job()]));';
    /** It asserts that the synchronous calls have the same ones. */
    async function outcomes(runtime, ...args) {
      const app = withJob(getApp());
      writeFileSync(join(app, "engines.js"), MAIN);
      writeFileSync(join(app, "sync_engines.js"), MAIN.replace("job.js", "sync_job.js"));
      const printed = await output(runtime, [...args, "engines.js"], app);
      assert.equal(await output(runtime, [...args, "sync_engines.js"], app), printed);
      return JSON.parse(printed);
    }

    for (const command of [["node20"], ["node26"], ["bun", "--no-install"], ["deno", "run"]]) {
      it(`is WebAssembly from the first job on ${command[0]}, and compiles once`, async () => {
        assert.deepEqual(await outcomes(...command), [NEVER_COMPILED, ON_KERNELS, ON_KERNELS]);
      });
    }

    it("is TypeScript where there is no WebAssembly", async () => {
      assert.deepEqual(await outcomes("node26", "--jitless"), Array(3).fill(NEVER_COMPILED));
    });
  });
}

describe("the chunk of the kernels", needs("npm"), () => {
  // Rollup 3 would have it import the entry, and an entry that awaits a job at its top level would wait for ever.
  it("imports nothing", async () => {
    const chunks = await splitBundle(withJob(fromJsr()), 'export { job } from "./job.js";');
    const [, code] = Object.entries(chunks).find(([file]) => file.startsWith("kernels"));
    assert.doesNotMatch(code, /^import .* from/ms);
  });
});

describe("the engine of a pool's threads", needs("npm"), () => {
  it("is that of the writer", async () => {
    const app = withJob(fromTarball());
    writeFileSync(
      join(app, "watched_thread.js"),
      `import "./watch.js";
      import { writeSync } from "node:fs";
      import { runDeflateWorker } from "@zipgo/zip/parallel";
      seen.kernels = { add: (name) => writeSync(1, name) };
      runDeflateWorker();`,
    );
    writeFileSync(
      join(app, "watched_pool.js"),
      `import { Worker } from "node:worker_threads";
      import { write } from "@zipgo/zip";
      import { deflatePool } from "@zipgo/zip/parallel";
      const pool = deflatePool({ size: 1, worker: () => new Worker("./watched_thread.js") });
      for await (const _ of write([{ name: "a", data: "a".repeat(99) }], { pool, engine: process.argv[2] }));`,
    );
    assert.equal(await output("node26", ["watched_pool.js", "auto"], app), "deflate");
    assert.equal(await output("node26", ["watched_pool.js", "js"], app), "");
  });
});

describe("the engine of a Worker", needs("npm"), () => {
  const AT_TOP =
    'import { job } from "./job.js"; export default { fetch: async () => Response.json(await job()) };';
  const IN_REQUEST =
    'export default { fetch: async () => Response.json(await (await import("./job.js")).job()) };';

  /** The outcomes of a new Worker's first requests, which come at once. */
  async function firstRequests(script, options) {
    const worker = await startWorker(script, { r2Buckets: [], ...options });
    try {
      return await Promise.all([1, 2, 3].map(async () => (await fetch(worker.url)).json()));
    } finally {
      await worker.close();
    }
  }

  for (
    const [title, contents, compatibilityDate, expected] of [
      ["is WebAssembly from the first request", AT_TOP, COMPATIBILITY_DATES.current, ON_KERNELS],
      ["is so from 2025-06-01", AT_TOP, COMPATIBILITY_DATES.compilesKernels, ON_KERNELS],
      [
        "is so for the synchronous calls",
        AT_TOP.replace("job.js", "sync_job.js"),
        COMPATIBILITY_DATES.current,
        ON_KERNELS,
      ],
      ["is TypeScript before that date", AT_TOP, "2025-05-31", REFUSED],
      ["is TypeScript if a request imports the library", IN_REQUEST, COMPATIBILITY_DATES.current, REFUSED],
    ]
  ) {
    it(title, async () => {
      const script = await bundleIn(withJob(fromJsr()), contents);
      assert.deepEqual(await firstRequests(script, { compatibilityDate }), Array(3).fill(expected));
    });
  }
});

for (const browser of ["chromium", "firefox"]) {
  describe(`the engine of a page in ${browser}`, { ...needs("npm"), ...needsBrowsers(browser) }, () => {
    const PAGE = 'export { job } from "./job.js";';

    it("is WebAssembly unless a policy forbids it, and never waits for it", async () => {
      const app = withJob(fromTarball());
      const whole = { "/main.js": await bundleIn(app, PAGE) };
      const chunks = Object.entries(await splitBundle(app, PAGE)).map(([file, text]) => [`/${file}`, text]);
      const withKernels = (text) =>
        Object.fromEntries(
          chunks.map((chunk) => chunk[0].startsWith("/kernels") ? [chunk[0], text(chunk[1])] : chunk),
        );
      const tab = await openTab(browser);

      const [kernels] = chunks.find(([path]) => path.startsWith("/kernels"));
      const STUCK = "onStuck(); await new Promise(() => {});";

      /** Runs a job, waits until the kernels' chunk has loaded, failed or stuck, and then checks later jobs. */
      async function assertLaterJobs(files, engine, expected) {
        const server = await serveFiles(files);
        const job = `import("/main.js").then(({ job }) => job("${engine}"))`;
        try {
          await tab.goto(server.url);
          await tab.evaluate(`(async () => {
            const stuck = new Promise((resolve) => globalThis.onStuck = resolve);
            await ${job};
            await Promise.race([stuck, import("${kernels}").catch(() => {})]);
          })()`);
          // A violation is reported in a later task.
          const outcome = await until(
            () => tab.evaluate(job),
            (seen) => seen.violations >= expected.violations,
          );
          assert.deepEqual(outcome, expected);
        } finally {
          await server.close();
        }
      }

      try {
        await assertLaterJobs(whole, "auto", ON_KERNELS);
        await assertLaterJobs(withKernels((text) => text), "auto", ON_KERNELS);
        await assertLaterJobs(withKernels(() => STUCK), "auto", NEVER_COMPILED);
        await assertLaterJobs(withKernels(() => "<html>"), "auto", NEVER_COMPILED);
        await assertLaterJobs({ ...whole, "/": STRICT_PAGE }, "auto", { ...REFUSED, violations: 1 });
        await assertLaterJobs({ ...whole, "/": STRICT_PAGE }, "js", NEVER_COMPILED);
      } finally {
        await tab.close();
      }
    });
  });
}
