// The pool finds its worker wherever the library is put: in node_modules, on a web server, or in a bundle.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { after, before, describe, it } from "node:test";
import { promisify } from "node:util";
import { bundle, launchChromium, needsChromium, serveFiles } from "../support/browser.ts";
import { startWorker } from "../support/miniflare.ts";
import { binaries } from "../support/runtimes.ts";
import { needs, run } from "../support/tools.ts";

/** Defines `same(pool)`: whether an archive has the same bytes with the pool as without. */
const program = (writer = "@zipgo/zip/writer", parallel = "@zipgo/zip/parallel") => `
  import { write } from "${writer}";
  import { deflatePool } from "${parallel}";
  async function same(pool) {
    const data = Array.from({ length: 100000 }, (_, i) => "line " + i).join();
    const entries = [data, ...data.match(/.{9000}/g)].map((data, i) => ({ name: "f" + i, data }));
    // Not through a Response, which in Chromium turns any error of its body into "Failed to fetch".
    const zip = async (pool) => {
      const chunks = [];
      for await (const chunk of write(entries, { reproducible: true, pool })) chunks.push(chunk);
      return new Uint8Array(await new Blob(chunks).arrayBuffer());
    };
    const [pooled, plain] = [await zip(pool), await zip()];
    return pooled.length === plain.length && pooled.every((byte, i) => byte === plain[i]);
  }`;
/** The size is 1 where the pool has found no threads. It is not closed, so the process must end by itself. */
const MAIN = "const pool = deflatePool({ size: 2 }); same(pool).then((ok) => console.log(ok, pool.size));";
const OWN_WORKER = 'import { runDeflateWorker } from "@zipgo/zip/parallel"; runDeflateWorker();';
const OWN =
  'deflatePool({ size: 2, worker: () => new Worker(new URL("own.js", import.meta.url), { type: "module" }) })';

async function output(runtime, args, cwd) {
  const env = { ...process.env, NO_COLOR: "1", DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1" };
  return (await promisify(execFile)(binaries[runtime], args, { cwd, env, timeout: 60_000 })).stdout.trim();
}

describe("a pool from the npm tarball", needs("npm"), () => {
  let app;
  before(() => {
    // The worker is found by URL, in which this name must be escaped.
    app = mkdtempSync(join(tmpdir(), "zipgo pool é-"));
    const tarball = String(run(binaries.deno, ["task", "--quiet", "pack", app])).trim();
    writeFileSync(join(app, "package.json"), '{ "type": "module" }');
    run("npm", ["install", "--no-audit", "--no-fund", tarball], { cwd: app });
    writeFileSync(join(app, "main.js"), program() + MAIN);
    writeFileSync(join(app, "own.js"), OWN_WORKER);
    writeFileSync(join(app, "own_main.js"), program() + MAIN.replace("deflatePool({ size: 2 })", OWN));
    writeFileSync(
      join(app, "own_node.js"),
      `import { Worker } from "node:worker_threads";${read("own_main.js")}`,
    );
  });
  after(() => rmSync(app, { recursive: true, force: true }));
  const read = (file) => readFileSync(join(app, file), "utf8");

  for (const [runtime, ...args] of [["node20"], ["node24"], ["bun", "--no-install"], ["deno", "run", "-R"]]) {
    it(`works on ${runtime}, with its own worker and with the caller's`, async () => {
      for (const file of ["main.js", runtime.startsWith("node") ? "own_node.js" : "own_main.js"]) {
        assert.equal(await output(runtime, [...args, file], app), "true 2", file);
      }
    });
  }

  it("works under node --input-type=module", async () => {
    assert.equal(await output("node24", ["--input-type=module", "-e", program() + MAIN], app), "true 2");
  });

  it("names the option when a server's bundle has lost the worker", async () => {
    writeFileSync(join(app, "bundled.js"), await bundle({ contents: program() + MAIN }));
    await assert.rejects(
      output("node24", ["bundled.js"], app),
      /ZipError: .*did not start.*`worker` option/s,
    );
  });

  it("names its worker in the form that bundlers look for", () => {
    const literal =
      /new Worker\(new URL\("\.\/deflate_worker\.js", import\.meta\.url\), \{\s*type: "module"\s*\}\)/;
    assert.match(read("node_modules/@zipgo/zip/dist/parallel/runtime.js"), literal);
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
    const bundled = (pool) =>
      bundle({ contents: `${program()} export default same(${pool});` }, { minify: true });

    it("works unbundled", async () => {
      const dist = "node_modules/@zipgo/zip/dist";
      const files = readdirSync(join(app, dist), { recursive: true }).filter((file) => file.endsWith(".js"))
        .map((file) => [`/${file}`, read(join(dist, file))]);
      const script = `${
        program("/writer.js", "/parallel.js")
      } export default same(deflatePool({ size: 2 }));`;
      assert.deepEqual(await inPage(script, Object.fromEntries(files)), [true, 2]);
    });

    it("works bundled, with the caller's worker", async () => {
      const files = { "/own.js": await bundle({ contents: OWN_WORKER }) };
      assert.deepEqual(await inPage(await bundled(OWN), files), [true, 2]);
    });

    it("fails when the worker's module is missing", async () => {
      const [result] = await inPage(await bundled("deflatePool()"), {});
      assert.match(result, /^ZipError: .*did not start.*`worker` option/);
    });
  });
});

describe("a pool imported by URL, as from JSR", () => {
  it("works on Deno, with no permission but to import", async () => {
    const server = createServer(({ url }, response) => {
      response.writeHead(200, { "content-type": "application/typescript" });
      response.end(readFileSync("." + new URL(url, "http://127.0.0.1").pathname));
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const host = `127.0.0.1:${server.address().port}`;
    const folder = mkdtempSync(join(tmpdir(), "zipgo-pool-"));
    try {
      const script = program(`http://${host}/writer.ts`, `http://${host}/parallel.ts`) + MAIN;
      writeFileSync(join(folder, "main.js"), script);
      const args = ["run", "--reload", "--no-config", `--allow-import=${host}`, "main.js"];
      assert.equal(await output("deno", args, folder), "true 2");
    } finally {
      server.close().closeAllConnections();
      rmSync(folder, { recursive: true, force: true });
    }
  });
});

describe("a pool on workerd", () => {
  for (const options of [{}, { compatibilityFlags: ["nodejs_compat"] }]) {
    it(`deflates on the calling thread, with ${options.compatibilityFlags ?? "no Node APIs"}`, async () => {
      const contents = `${program()} const pool = deflatePool({ size: 2 });
        export default { fetch: async () => Response.json([await same(pool), pool.size]) };`;
      const worker = await startWorker(await bundle({ contents }), options);
      try {
        assert.deepEqual(await (await fetch(worker.url)).json(), [true, 1]);
      } finally {
        await worker.close();
      }
    });
  }
});
