// The pool finds its worker in node_modules, on a web server, or in a bundle.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { launchChromium, needsChromium, serveFiles } from "../../support/browser.ts";
import { needs } from "../../support/tools.ts";
import { bundleIn, filesIn, fromJsr } from "./apps.ts";
import { MAIN, output, program } from "./pool_program.ts";

const OWN_WORKER = 'import { runDeflateWorker } from "@zipgo/zip/parallel"; runDeflateWorker();';
const OWN =
  'deflatePool({ size: 2, worker: () => new Worker(new URL("own.js", import.meta.url), { type: "module" }) })';

describe("a pool from JSR's npm package", needs("npm"), () => {
  let app;
  before(() => {
    app = fromJsr();
    writeFileSync(join(app, "pool.js"), program() + MAIN);
    writeFileSync(join(app, "own.js"), OWN_WORKER);
    writeFileSync(join(app, "own_main.js"), program() + MAIN.replace("deflatePool({ size: 2 })", OWN));
    writeFileSync(
      join(app, "own_node.js"),
      `import { Worker } from "node:worker_threads";${read("own_main.js")}`,
    );
  });
  const read = (file) => readFileSync(join(app, file), "utf8");

  for (const [runtime, ...args] of [["node20"], ["node24"], ["bun", "--no-install"], ["deno", "run", "-R"]]) {
    it(`works on ${runtime}, with its own worker and with the caller's`, async () => {
      for (const file of ["pool.js", runtime.startsWith("node") ? "own_node.js" : "own_main.js"]) {
        assert.equal(await output(runtime, [...args, file], app), "true 2", file);
      }
    });
  }

  it("works under node --input-type=module", async () => {
    assert.equal(await output("node24", ["--input-type=module", "-e", program() + MAIN], app), "true 2");
  });

  it("names the option when a server's bundle has lost the worker", async () => {
    writeFileSync(join(app, "bundled.js"), await bundleIn(app, program() + MAIN, { minify: false }));
    await assert.rejects(
      output("node24", ["bundled.js"], app),
      /ZipError: .*did not start.*`worker` option/s,
    );
  });

  it("keeps the worker's module out of a bundle", async () => {
    assert.doesNotMatch(await bundleIn(app, program() + MAIN), /Cannot serve a pool/);
    assert.match(await bundleIn(app, OWN_WORKER), /Cannot serve a pool/);
  });

  it("names its worker in the form that bundlers look for", () => {
    const literal =
      /new Worker\(new URL\("\.\/deflate_worker\.js", import\.meta\.url\), \{\s*type: "module"\s*\}\)/;
    assert.match(read("node_modules/@zipgo/zip/parallel/runtime.js"), literal);
  });

  describe("in Chromium", needsChromium, () => {
    let browser;
    before(async () => {
      browser = await launchChromium();
    });
    after(() => browser.close());

    /** Gives the result of `same`, or its error, and how many workers the page started. */
    async function inPage(script, files) {
      const server = await serveFiles({ ...files, "/page.js": script });
      try {
        const page = await browser.newPage();
        let workers = 0;
        page.on("worker", () => {
          workers++;
        });
        await page.goto(server.url);
        const result = await page.evaluate('import("/page.js").then((page) => page.default).catch(String)');
        return [result, workers];
      } finally {
        await server.close();
      }
    }
    const bundled = (pool) => bundleIn(app, `${program()} export default same(${pool});`);

    it("works unbundled", async () => {
      const installed = "node_modules/@zipgo/zip";
      const files = filesIn(join(app, installed)).filter((file) => file.endsWith(".js"))
        .map((file) => [`/${file}`, read(join(installed, file))]);
      const script = `${
        program("/writer.js", "/parallel.js")
      } export default same(deflatePool({ size: 2 }));`;
      assert.deepEqual(await inPage(script, Object.fromEntries(files)), [true, 2]);
    });

    it("works bundled, with the caller's worker", async () => {
      const files = { "/own.js": await bundleIn(app, OWN_WORKER) };
      assert.deepEqual(await inPage(await bundled(OWN), files), [true, 2]);
    });

    it("fails when the worker's module is missing", async () => {
      const [result] = await inPage(await bundled("deflatePool()"), {});
      assert.match(result, /^ZipError: .*did not start.*`worker` option/);
    });
  });
});
