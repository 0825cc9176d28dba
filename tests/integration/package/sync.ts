// `@zipgo/zip/sync` from the installed package, where the asynchronous calls cannot all go.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { createContext, runInContext } from "node:vm";
import { serveFiles } from "../../support/browser.ts";
import { needsBrowsers, openTab } from "../../support/browsers/open_tab.ts";
import { loadTool } from "../../support/runtimes.ts";
import { needs } from "../../support/tools.ts";
import { bundleIn, fromJsr, fromTarball, packed } from "./apps.ts";
import { output } from "./pool_program.ts";

const MAX_MODULES = 30;
const JOB =
  `openSync(editSync(writeSync([{ name: "a", data: "A" }]), { rename: { a: "é" } })).get("é").text()`;

/** The paths in a plain `deno pack` that sync.js loads. */
async function listModules() {
  const settings = { bundle: true, write: false, metafile: true, absWorkingDir: packed() };
  const { metafile } = await loadTool("esbuild").build({ entryPoints: ["sync.js"], ...settings });
  return Object.keys(metafile.inputs);
}

describe("the synchronous calls of the package", needs("npm"), () => {
  it(`are at most ${MAX_MODULES} modules, with no stream, timer, promise or import()`, async () => {
    const modules = await listModules();
    assert.ok(modules.length <= MAX_MODULES, `${modules.length} modules`);
    const code = await bundleIn(packed(), 'export * from "./sync.js";', {
      treeShaking: false,
      ignoreAnnotations: true,
    });
    assert.match(code, /Cannot read the archive/);
    assert.equal(
      /\b(import\(|new \w+Stream|setTimeout|queueMicrotask|Promise\b|await\b)/.exec(code)?.[0],
      undefined,
    );
  });

  // The manual says that React Native needs no more.
  it("run with no other globals than the language's, TextEncoder and TextDecoder", async () => {
    const program = `import { editSync, openSync, writeSync } from "./sync.js"; globalThis.result = ${JOB};`;
    const realm = createContext({ TextEncoder, TextDecoder });
    runInContext("delete globalThis.WebAssembly; delete globalThis.Intl;", realm);
    runInContext(await bundleIn(packed(), program, { format: "iife" }), realm);
    assert.equal(realm.result, "A");
  });

  for (const [title, getApp] of [["JSR", fromJsr], ["the tarball", fromTarball]]) {
    it(`load by require, from ${title}`, async () => {
      const program =
        `const { editSync, openSync, writeSync } = require("@zipgo/zip/sync"); console.log(${JOB});`;
      writeFileSync(join(getApp(), "sync.cjs"), program);
      for (const runtime of ["node20", "bun"]) {
        assert.equal(await output(runtime, ["sync.cjs"], getApp()), "A");
      }
    });
  }

  it("run in a service worker that is not bundled", needsBrowsers("chromium"), async () => {
    const modules = (await listModules()).map((
      path,
    ) => [`/${path}`, readFileSync(join(packed(), path), "utf8")]);
    const worker = `import { editSync, openSync, writeSync } from "./sync.js";
      onmessage = ({ source }) => source.postMessage(${JOB});`;
    const server = await serveFiles({ ...Object.fromEntries(modules), "/worker.js": worker });
    const tab = await openTab("chromium");
    try {
      await tab.goto(server.url);
      const answer = await tab.evaluate(`(async ({ serviceWorker }) => {
        await serviceWorker.register("/worker.js", { type: "module" });
        (await serviceWorker.ready).active.postMessage("");
        return await new Promise((resolve) => serviceWorker.onmessage = ({ data }) => resolve(data));
      })(navigator)`);
      assert.equal(answer, "A");
    } finally {
      await tab.close();
      await server.close();
    }
  });
});
