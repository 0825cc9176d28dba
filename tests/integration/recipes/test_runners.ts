// The recipes for Jest, in both of its ways to load modules, and for Vitest.
import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import { start } from "../../support/cli.ts";
import { binaries } from "../../support/runtimes.ts";
import { newProject } from "./project.ts";

const RECIPES = { "web_environment.js": {}, "jest.config.js": {}, "zip.test.js": {} };

/** It uses parts that are loaded on demand: the ciphers, and the code page that the password is in. */
const PASSWORD_TEST = `import { open, write } from "@zipgo/zip";
  test("encrypts", async () => {
    const zip = write([{ name: "a", data: "A" }], { password: Uint8Array.of(0xb0, 0xa1) });
    const archive = await open(zip, { password: "가" });
    expect(await archive.get("a").text()).toBe("A");
  });`;

/** The library is first imported under fake timers. Each job is long enough to pause, and reads a Blob. */
const FAKE_TIMERS_TEST = `const timers = globalThis.vi ?? (await import("@jest/globals")).jest;
  timers.useFakeTimers();
  const { open, write } = await import("@zipgo/zip");
  for (const next of ["useRealTimers", "useFakeTimers", "useRealTimers"]) {
    const archive = await open(await write([{ name: "a", data: new Uint8Array(8e6) }]).blob());
    expect((await archive.get("a").bytes()).length).toBe(8e6);
    timers[next]();
  }`;
const TIMERS_TEST = `test("fakes timers", async () => { ${FAKE_TIMERS_TEST} });`;

const FILES = {
  "jsdom_timers.test.js": TIMERS_TEST,
  "node_timers.test.js": `/** @jest-environment node */\n${TIMERS_TEST}`,
  "package.json": '{ "type": "module" }',
  "jsdom.test.js": PASSWORD_TEST,
  "node.test.js": `/** @jest-environment node */\n${PASSWORD_TEST}`,
};

async function assertJestPasses(cwd, env) {
  // Babel compiles the lazy parts inside a test, which takes long on a busy machine.
  const jest = [binaries.node20, "node_modules/jest/bin/jest.js", "--runInBand", "--testTimeout=60000"];
  const { status, stderr } = await start([...jest, "--cacheDirectory", join(cwd, "cache")], { cwd, env })
    .done;
  assert.equal(status, 0, stderr);
  assert.match(stderr, /Tests: +5 passed, 5 total/);
}

describe("the recipes for Jest", () => {
  it("pass as ES modules", () =>
    assertJestPasses(newProject(RECIPES, FILES), { NODE_OPTIONS: "--experimental-vm-modules" }));

  it("pass as CommonJS, through Babel", () => {
    const babel = { presets: [["@babel/preset-env", { targets: { node: "current" } }]] };
    const files = { ...FILES, "babel.config.json": JSON.stringify(babel) };
    return assertJestPasses(newProject(RECIPES, files));
  });
});

describe("the recipe for Vitest", () => {
  it("passes with a jsdom whose Blob cannot be read", async () => {
    const cwd = newProject({ "vitest.config.js": {}, "web_files.js": {}, "zip.test.js": {} }, FILES);
    const vitest = [
      binaries.node24,
      "node_modules/vitest/vitest.mjs",
      "run",
      "--no-cache",
      "--testTimeout=60000",
    ];
    const { status, stdout, stderr } = await start([...vitest, "--maxWorkers=1"], {
      cwd,
      env: { NO_COLOR: "1" },
    }).done;
    assert.equal(status, 0, stdout + stderr);
    assert.match(stdout, /Tests +5 passed/);
  });
});
