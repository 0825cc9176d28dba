// What differs between runtimes: pipes, signals, terminals and failing disks.
// tests/integration/cli.test.ts has the commands and their flags.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { texts, zip } from "../../support/archives.ts";
import { assertFailure, commandIn, start, ZIPGO } from "../../support/cli.ts";
import { noise } from "../../support/data.ts";
import { inTemp, needs } from "../../support/tools.ts";
import { attributesOf, eventually, plant, treeOf } from "../../support/trees.ts";

const BIG = noise(3_000_000);
const bigZip = () => zip([{ name: "big", data: BIG }]);

describe("zipgo in a pipeline", needs("bash", "diff"), () => {
  it("carries a tree from create to extract", () =>
    inTemp(async (cwd) => {
      plant(cwd, { "in/big": BIG, "in/a/b": "b", "in/l": { link: "a/b" }, "in/e/": null });
      const script = '"$@" create - in | "$@" extract - -d out && diff -r --no-dereference in out/in';
      const { status, stdout, stderr } = await commandIn(cwd).shell(script);
      assert.deepEqual([status, stdout, stderr], [0, "", ""]);
      assert.deepEqual(attributesOf(join(cwd, "out/in")), attributesOf(join(cwd, "in")));
    }));

  it("ends quietly when its output is closed", () =>
    inTemp(async (cwd) => {
      const result = await commandIn(plant(cwd, { "a.zip": await bigZip() })).shell(
        '"$@" cat a.zip big | head -c 1',
      );
      assert.deepEqual([result.status, result.bytes.length, result.stderr], [0, 1, ""]);
    }));

  it("does not wait for its input to end after a failure", () =>
    inTemp(async (cwd) => {
      const { child, done } = start([...ZIPGO, "extract", "-"], { cwd: plant(cwd, { a: "old" }) });
      child.stdin.write(await zip([{ name: "a", data: "new" }]));
      assertFailure(await done, /"a": it exists already; --overwrite replaces it/);
      child.stdin.destroy();
    }));

  it("keeps the old file when no more can be written", () =>
    inTemp(async (cwd) => {
      plant(cwd, { "a.zip": await bigZip(), "out/big": "old", "out/b.zip": "old" });
      for (const args of ["extract a.zip -d out --overwrite", "create -o out/b.zip a.zip"]) {
        assertFailure(await commandIn(cwd).shell(`trap '' XFSZ; ulimit -f 2000; "$@" ${args}`), /too large/i);
        assert.deepEqual(treeOf(join(cwd, "out")), { big: "old", "b.zip": "old" });
      }
    }));

  it("removes what is half-written when it is interrupted", () =>
    inTemp(async (cwd) => {
      const { child, done } = start([...ZIPGO, "extract", "-", "--overwrite"], {
        cwd: plant(cwd, { big: "old" }),
      });
      child.stdin.write((await bigZip()).subarray(0, 50_000));
      await eventually(() => readdirSync(cwd).length === 2);
      // Deno's child.kill also closes the pipes.
      process.kill(child.pid, "SIGINT");
      const { signal, stderr } = await done;
      child.stdin.destroy();
      assert.deepEqual([signal, stderr, treeOf(cwd)], ["SIGINT", "", { big: "old" }]);
    }));
});

describe("zipgo on a terminal", needs("bash", "python3"), () => {
  it("asks for a password without echo, draws a bar and removes it", () =>
    inTemp(async (cwd) => {
      const dialogue = [["Password: ", "sésamx\x7fe\r"], ["Again: ", "sésame\r"]];
      const script = '"$@" create a.zip a --encrypt';
      const { status, stdout } = await commandIn(plant(cwd, { a: "text" })).onTerminal(script, dialogue);
      assert.equal(status, 0, stdout);
      assert.doesNotMatch(stdout, /sam/);
      assert.match(stdout, /\r\[#+-*\] +\d+% /);
      assert.ok(stdout.includes("\r\x1b[KPacked 1 entry, 4 B, into "), stdout);
      assert.deepEqual(await texts(readFileSync(join(cwd, "a.zip")), { password: "sésame" }), [[
        "a",
        "text",
      ]]);
    }));

  it("asks once, also when the archive comes from standard input", () =>
    inTemp(async (cwd) => {
      plant(cwd, {
        "a.zip": await zip([{ name: "a", data: "A" }, { name: "b", data: "B" }], { password: "sesame" }),
      });
      const script = 'cat a.zip | "$@" extract - -d out && stty -a';
      const { status, stdout } = await commandIn(cwd).onTerminal(script, [["Password: ", "sesame\r"]]);
      assert.equal(status, 0, stdout);
      assert.doesNotMatch(stdout, /sesame|-echo\s/);
      assert.deepEqual(treeOf(join(cwd, "out")), { a: "A", b: "B" });
    }));

  it("takes Ctrl-C at the prompt, and gives the echo back", () =>
    inTemp(async (cwd) => {
      const script = '"$@" create a.zip a --encrypt; echo "status $?"; stty -a';
      const { stdout } = await commandIn(plant(cwd, { a: "" })).onTerminal(script, [["Password: ", "x\x03"]]);
      assert.match(stdout, /status 130.*\secho\s/s);
      assert.deepEqual(treeOf(cwd), { a: "" });
    }));
});
