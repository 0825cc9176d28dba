// The pool, from the source: imported by URL, and on workerd. package/ has the installed packages.
import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, it } from "node:test";
import { bundle } from "../support/browser.ts";
import { startWorker } from "../support/miniflare.ts";
import { MAIN, output, program } from "./package/pool_program.ts";

describe("a pool imported by URL", () => {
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
