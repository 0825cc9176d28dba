// `test:all` must count alike, and fail alike, on every runtime.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { needsBrowsers } from "../../tests/support/browsers/open_tab.ts";
import { inTemp } from "../../tests/support/tools.ts";

const RUNNERS = ["deno", "node20", "node24", "bun", "workerd", "chromium"];
/** The other passes share a runner with one of those. */
const ALL = [...RUNNERS, "workerd-old", "old-safari", "firefox", "webkit"];
const HEAD = `import assert from "node:assert/strict";
  import { after, afterEach, before, beforeEach, describe, it } from "node:test";
  it("passes", () => {});`;

/** Runs one test file, asserts each runtime's line, and returns the output. */
function expectOn(runtimes, code, line, timeout = 60_000) {
  return inTemp((folder) => {
    writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
    writeFileSync(join(folder, "a.test.ts"), code);
    const args = ["tools/suite/main.ts", ...runtimes, join(folder, "a.test.ts"), `--timeout=${timeout}`];
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: "utf8" });
    for (const name of runtimes) {
      assert.match(stdout + stderr, new RegExp(`^${line.replace("%", `+${name} +`)}`, "m"));
    }
    assert.equal(status, line.startsWith("ok") ? 0 : 1);
    return stdout;
  });
}

describe("test:all", needsBrowsers("chromium", "firefox", "webkit"), () => {
  it("runs hooks in order, and counts tests but not groups", async () => {
    const code = `${HEAD}
      describe("outer", () => {
        const log: string[] = [];
        before(() => void log.push("before"));
        beforeEach(() => void log.push("each"));
        afterEach(() => void log.push("done"));
        it("skipped", { skip: "why" }, () => assert.fail());
        describe("inner", () => {
          after(() => void log.push("after"));
          it("first", async () => { await 0; log.length = 1; log.push("first"); });
        });
        it("second", () => assert.deepEqual(log, ["before", "first", "done", "after", "each"]));
      });`;
    assert.match(
      await expectOn(ALL, code, "ok %3 passed, 0 failed, 1 skipped"),
      /\n30 passed, 0 failed, 10 skipped\n$/,
    );
  });

  it("fails on a failed assertion, and shows it", async () => {
    const code =
      `${HEAD} describe("group", () => { it("fails", async () => assert.equal(1, 2, "the reason")); });`;
    const sections = (await expectOn(RUNNERS, code, "FAIL %1 passed, 1 failed")).split("\n===== ").slice(1);
    assert.equal(sections.filter((section) => section.includes("the reason")).length, RUNNERS.length);
  });

  it("fails on an unhandled rejection in the last test", () => {
    const code = `${HEAD} it("strays", () => void Promise.reject(new Error("stray")));`;
    return expectOn([...RUNNERS, "workerd-old", "firefox", "webkit"], code, "FAIL %");
  });

  it("fails on a test that never settles", () => {
    const code = `${HEAD} it("hangs", () => new Promise(() => setInterval(() => {}, 100)));`;
    return expectOn(RUNNERS, code, "FAIL %", 500);
  });

  it("fails on a busy loop", () =>
    expectOn(RUNNERS, `${HEAD} it("spins", () => { for (;;); });`, "FAIL %", 500));

  it("fails where no test ran", () => expectOn(RUNNERS, "export {};", "FAIL %0 passed"));

  it("gives workerd nothing of Node's", () => {
    const code =
      `${HEAD} it("is bare", () => assert.deepEqual([typeof process, typeof Buffer], ["undefined", "undefined"]));`;
    return expectOn(["workerd", "workerd-old"], code, "ok %2 passed");
  });

  it("takes the newer APIs away in the old-safari pass alone", async () => {
    const code = (type) =>
      `${HEAD} it("has or lacks", () => {
      const { prototype } = ReadableStream;
      const apis = [prototype[Symbol.asyncIterator], Blob.prototype.bytes, globalThis.DecompressionStream];
      for (const api of apis) assert.equal(typeof api, "${type}");
    });`;
    await expectOn(["old-safari"], code("undefined"), "ok %2 passed");
    await expectOn(["chromium"], code("function"), "ok %2 passed");
  });
});
