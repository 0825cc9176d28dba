// What npm installed in tools/node_modules, through zipgo and Info-ZIP both ways; and the demo.
import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, before, describe, it } from "node:test";
import { commandIn, DENO_ARGS } from "../support/cli.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { attributesOf, plant } from "../support/trees.ts";

/** Without the runtimes, whose binaries would only add time. */
const PACKAGES = ["@types", "@esbuild", "esbuild", "playwright-core", "semver", "undici", "ws", "zod"];

describe("a real node_modules", needs("zip", "unzip", "bsdtar", "diff", "bash"), () => {
  let cwd;
  before(() => {
    cwd = mkdtempSync(join(tmpdir(), "zipgo-tree-"));
    const modules = plant(join(cwd, "node_modules"), {
      ".bin/semver": { link: "../semver/bin/semver.js" },
      ".cache/": null,
    });
    run("cp", ["-pR", ...PACKAGES.map((name) => `tools/node_modules/${name}`), modules]);
    run("zip", ["-qry", "theirs.zip", "node_modules"], { cwd });
  });
  after(() => rmSync(cwd, { recursive: true, force: true }));

  for (
    const script of [
      '"$@" create ours.zip node_modules && unzip -q ours.zip -d out',
      '"$@" extract theirs.zip -d out',
      'cat theirs.zip | "$@" extract - -d out',
      // With descriptors. Info-ZIP writes those to a pipe, but fails there on a link.
      'bsdtar --format zip -cf bsd.zip node_modules && cat bsd.zip | "$@" extract - -d out',
    ]
  ) {
    it(`survives ${script.replace('"$@"', "zipgo")}`, async () => {
      rmSync(join(cwd, "out"), { recursive: true, force: true });
      const { status, stderr } = await commandIn(cwd).shell(script);
      assert.deepEqual([status, stderr], [0, ""]);
      run("diff", ["-r", "--no-dereference", "node_modules", "out/node_modules"], { cwd });
      const expected = attributesOf(join(cwd, "node_modules"));
      assert.ok(expected.length > 1000, `only ${expected.length} entries`);
      assert.deepEqual(attributesOf(join(cwd, "out/node_modules")), expected);
    });
  }
});

describe("the demo", () => {
  it("checks a folder, leaves nothing behind, and fails on one that is missing", () =>
    inTemp(async (cwd) => {
      plant(cwd, { "in/a.txt": "text ".repeat(999), "in/l": { link: "a.txt" }, "in/e/": null });
      mkdirSync(join(cwd, "tmp"));
      const demo = commandIn(cwd, [binaries.deno, ...DENO_ARGS, resolve("examples/demo.ts")]);
      const env = { TMPDIR: join(cwd, "tmp"), INIT_CWD: cwd };
      assert.match(
        (await demo.ok(["in"], { env })).stdout,
        /a\.txt.*% of the original.*all 3 entries match/s,
      );
      assert.equal((await demo.any(["gone"], { env })).status, 1);
      assert.deepEqual(readdirSync(env.TMPDIR), []);
    }));
});
