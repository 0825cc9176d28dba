// The recipes for Jest, in both of its ways to load modules.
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

const FILES = {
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
  assert.match(stderr, /Tests: +3 passed, 3 total/);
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
