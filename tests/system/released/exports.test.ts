// Holds the subpaths and their values to exports.ts. This file may only grow: lines are added, never removed
// or changed. tests/integration/released_*.test.ts check the types and the command.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, it } from "node:test";
import { EXPORTS } from "./exports.ts";

const load = (subpath: string) => import(`@zipgo/zip${subpath.slice(1)}`);

describe("the released exports", () => {
  for (const manifest of ["deno.json", "package.json"]) {
    it(`are the subpaths of ${manifest}`, () => {
      const { exports } = JSON.parse(readFileSync(new URL(`../../../${manifest}`, import.meta.url), "utf8"));
      assert.deepEqual(Object.keys(exports).sort(), Object.keys(EXPORTS).sort());
    });
  }

  for (const [subpath, { values }] of Object.entries(EXPORTS)) {
    it(`are the values of "${subpath}"`, async () => {
      assert.deepEqual(Object.keys(await load(subpath)).sort(), values.toSorted());
    });
  }

  it("keep their aliases", async () => {
    const reader = await load("./reader");
    const writer = await load("./writer");
    assert.equal(reader.default, reader.read);
    assert.equal(writer.default, writer.ZipWriter);
    assert.equal(writer.Writer, writer.ZipWriter);
  });

  it("are the same from the root as from a subpath", async () => {
    const root = await load(".");
    for (const subpath of ["./reader", "./writer", "./serve", "./sources"]) {
      const module = await load(subpath);
      for (const name of EXPORTS[subpath].values.filter((name) => name !== "default")) {
        assert.equal(root[name], module[name], `${name} of "${subpath}"`);
      }
    }
  });

  it("include the sinks at the root", async () => {
    const root = await load(".");
    const sinks = await load("./sinks");
    for (const name of EXPORTS["./sinks"].values) assert.equal(root[name], sinks[name], name);
  });
});
