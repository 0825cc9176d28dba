// Commands that meet on one archive, or meet what an earlier one has left.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { open } from "../../../mod.ts";
import { zip } from "../../support/archives.ts";
import { commandIn, start, ZIPGO } from "../../support/cli.ts";
import { noise } from "../../support/data.ts";
import { inTemp, needs } from "../../support/tools.ts";
import { eventually, plant } from "../../support/trees.ts";

const namesIn = async (cwd) =>
  (await open(fs.readFileSync(join(cwd, "a.zip")))).entries.map(({ name }) => name);
const isWriting = (cwd) =>
  fs.readdirSync(cwd).some((name) =>
    name.endsWith(".tmp") && fs.statSync(join(cwd, name), { throwIfNoEntry: false })?.isFile()
  );

describe("commands on one archive", () => {
  it("take turns, and all succeed", () =>
    inTemp(async (cwd) => {
      const old = await zip([{ name: "big", data: noise(8_000_000) }, { name: "secret", data: "key" }]);
      const { ok } = commandIn(plant(cwd, { "a.zip": old, a: "", b: "", c: "", link: { link: "a.zip" } }));
      const lines = ["add a.zip a", "remove a.zip secret", "test a.zip", "add link b", "add a.zip c"];
      await Promise.all(lines.map((line) => ok(line.split(" "))));
      assert.deepEqual((await namesIn(cwd)).sort(), ["a", "b", "big", "c"]);
      assert.deepEqual(fs.readdirSync(cwd).sort(), ["a", "a.zip", "b", "c", "link"]);
    }));

  it("are not blocked by one that was killed, and neither pack nor keep what it left", () =>
    inTemp(async (cwd) => {
      fs.truncateSync(join(plant(cwd, { ".env": "key", a: "", sparse: "" }), "sparse"), 2 ** 36);
      const { child, done } = start([...ZIPGO, "create", "a.zip", "."], { cwd });
      await eventually(() => isWriting(cwd));
      child.kill("SIGKILL");
      await done;
      const { ok } = commandIn(cwd);
      const rest = [".", "-x", ".env", "-x", "sparse"];
      const { entries } = await open((await ok(["create", "-", ...rest])).bytes);
      assert.deepEqual(entries.map(({ name }) => name), ["a"]);
      await ok(["create", "a.zip", ...rest]);
      assert.deepEqual(fs.readdirSync(cwd).sort(), [".env", "a", "a.zip", "sparse"]);
    }));

  it("pass one that is stopped, which then starts again", () =>
    inTemp(async (cwd) => {
      const sparse = join(plant(cwd, { a: "", sparse: "" }), "sparse");
      fs.truncateSync(sparse, 500e6);
      const { child, done } = start([...ZIPGO, "add", "a.zip", "sparse"], { cwd });
      await eventually(() => isWriting(cwd));
      process.kill(child.pid, "SIGSTOP");
      try {
        await commandIn(cwd).ok(["add", "a.zip", "a"]);
        fs.truncateSync(sparse, 1);
      } finally {
        process.kill(child.pid, "SIGCONT");
      }
      const { status, stderr } = await done;
      assert.deepEqual([status, stderr, await namesIn(cwd)], [0, "", ["a", "sparse"]]);
    }));
});

describe("zipgo create, over a file", needs("bash", "python3"), () => {
  it("asks on a terminal", () =>
    inTemp(async (cwd) => {
      const { onTerminal } = commandIn(plant(cwd, { "a.zip": "old", a: "" }));
      const answer = async (keys) => (await onTerminal('"$@" create a.zip a', [["[y/N] ", keys]])).status;
      assert.deepEqual([await answer("\r"), await answer("\x04"), await answer("\x03")], [1, 1, 130]);
      assert.equal(fs.readFileSync(join(cwd, "a.zip"), "utf8"), "old");
      assert.deepEqual([await answer("y\r"), await namesIn(cwd)], [0, ["a"]]);
    }));

  it("writes to a descriptor as the shell has opened it", () =>
    inTemp(async (cwd) => {
      const { shell } = commandIn(plant(cwd, { a: "" }));
      for (const rest of ["/dev/stdout a >> a.zip", "/dev/fd/3 a 3>> a.zip", "/dev/stderr a 2>> a.zip"]) {
        assert.equal((await shell(`echo launcher > a.zip; "$@" create -o ${rest}`)).status, 0, rest);
        assert.match(fs.readFileSync(join(cwd, "a.zip"), "latin1"), /^launcher\nPK/, rest);
        assert.deepEqual(await namesIn(cwd), ["a"]);
      }
    }));
});
