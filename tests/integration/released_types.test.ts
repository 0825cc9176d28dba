// Holds the types to tests/system/released, which takes Deno's tools.
// This file may only grow: lines are added, never removed or changed.
import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import { describe, it } from "node:test";
import { pathToFileURL } from "node:url";
import { binaries } from "../support/runtimes.ts";
import { run } from "../support/tools.ts";
import { EXPORTS } from "../system/released/exports.ts";

const deno = (args: string[]) => String(run(binaries.deno, args, { env: { NO_COLOR: "1" } }));

describe("the released types", () => {
  const { exports } = JSON.parse(readFileSync("deno.json", "utf8"));

  for (const [subpath, { values, types }] of Object.entries(EXPORTS)) {
    it(`are the types of "${subpath}"`, () => {
      const file = exports[subpath];
      const { symbols } = JSON.parse(deno(["doc", "--json", file])).nodes[pathToFileURL(file).href];
      // The values are among them, and exports.test.ts tells the two apart.
      assert.deepEqual(symbols.map(({ name }) => name).sort(), [...values, ...types].sort());
    });
  }

  it("accept the programs that were written against them", () => {
    const programs = globSync("tests/system/released/program/*.ts");
    assert.notDeepEqual(programs, []);
    deno(["check", "--quiet", ...programs]);
  });
});
