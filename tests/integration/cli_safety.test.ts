// What the command refuses, and what it owns up to. It runs on Deno.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { texts, zip } from "../support/archives.ts";
import { assertFailure, CLI, commandIn, DENO_ARGS } from "../support/cli.ts";
import { craft, zstdZeros } from "../support/craft.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { modeOf, plant, treeOf } from "../support/trees.ts";

const COMMAND = [binaries.deno, ...DENO_ARGS, CLI];
const within = (tree, body) => inTemp((cwd) => body(commandIn(plant(cwd, tree), COMMAND), cwd));
const SAMPLE = await zip(["src/a.log", "src/b.md", "src/c"].map((name) => ({ name, data: name })));

describe("zipgo's refusals", needs("bash"), () => {
  it("replaces nothing without --overwrite, and points to add", () =>
    within({ "backup.zip": SAMPLE, "empty": "", "x": "X" }, async ({ shell }, cwd) => {
      const before = treeOf(cwd);
      for (const script of ['"$@" create *', '"$@" create empty x', '"$@" create backup.zip x']) {
        assertFailure(await shell(script), /it exists; --overwrite replaces it, and zipgo add/);
      }
      assert.deepEqual(treeOf(cwd), before);
      const { status } = await shell('printf "x\\nempty\\n" | xargs -n 1 "$@" create new.zip');
      assert.deepEqual([status, await texts(fs.readFileSync(join(cwd, "new.zip")))], [123, [["x", "X"]]]);
    }));

  it("takes no operand after an exclusion, unless it follows --", () =>
    within({ "a.zip": SAMPLE }, async ({ ok, fails }, cwd) => {
      for (
        const line of ["a.zip src -x *.log *.md", "a.zip src --exclude=*.log -q *.md", "-x *.log a.zip src"]
      ) {
        await fails(["remove", ...line.split(" ")], /follows (-x|--exclude) "\*\.log"/, { status: 2 });
      }
      await ok(["remove", "a.zip", "-x", "*.log", "-x", "*.md", "--", "src"]);
      assert.equal((await texts(fs.readFileSync(join(cwd, "a.zip")))).length, 2);
    }));

  it("leaves a read-only archive alone", () =>
    within({ "a.zip": SAMPLE, x: "" }, async ({ fails }, cwd) => {
      fs.chmodSync(join(cwd, "a.zip"), 0o444);
      const before = treeOf(cwd);
      for (const line of ["add a.zip x", "remove a.zip src", "create -o a.zip x"]) {
        await fails(line.split(" "), /"a.zip": it is read-only/);
      }
      assert.deepEqual(treeOf(cwd), before);
    }));

  it("refuses a bomb, and names the flag that lets it through", () =>
    within({ "a.zip": craft([zstdZeros("a", 384 << 20, { crc: 0x51e96494 })]) }, async ({ ok, fails }) => {
      await fails(
        ["extract", "a.zip"],
        /ZIP bomb.* --max-ratio, which is 1100; give --max-ratio a higher number/,
      );
      await ok(["test", "a.zip", "--max-ratio", "40k"]);
      await fails(["test", "a.zip", "--max-ratio", "lots"], /not a number/, { status: 2 });
    }));

  it("fails a test for each name that extract refuses", () =>
    within({}, async ({ fails }, cwd) => {
      const cases = [["../a"], ["C:/a"], ["é".repeat(200)], ["d/".repeat(300) + "a"], ["a", "./a"], [
        "a",
        "a/b",
      ]];
      for (const [index, names] of cases.entries()) {
        const input = craft(names.map((name) => ({ name, data: "x" })));
        plant(cwd, { "a.zip": input });
        await fails(["extract", "a.zip", "-qd", `${index}`], /Cannot/);
        for (const archive of ["a.zip", "-"]) await fails(["test", "-q", archive], /Cannot/, { input });
      }
    }));
});

describe("zipgo's exit status", needs("mkfifo"), () => {
  it("is 3 for a loss, also with -q, and 0 for an oddity", () =>
    within(
      {
        "cut.zip": SAMPLE.subarray(0, 70),
        "whole.zip": craft([{ name: "a" }], { prefix: "#!/bin/sh\n" }),
        "l/a": { link: "gone" },
        "p/a": "",
      },
      async ({ any }, cwd) => {
        run("mkfifo", [join(cwd, "p/pipe")]);
        const statuses = {
          "extract cut.zip -d 1 --salvage": 3,
          "extract - -d 2 --salvage": 3,
          "create p.zip p": 3,
          "add l.zip l --follow-links": 3,
          "extract whole.zip -d 3 --salvage": 0,
          "create q.zip p -x pipe": 0,
        };
        for (const [line, expected] of Object.entries(statuses)) {
          const { status, stderr } = await any([...line.split(" "), "-q"], { input: SAMPLE.subarray(0, 70) });
          assert.deepEqual([status, stderr], [expected, ""], line);
        }
      },
    ));
});

describe("an archive that a group shares", process.getuid() === 0 ? {} : { skip: "needs root" }, () => {
  it("keeps its group for a member, gives another group nothing, and is not for strangers to replace", () =>
    inTemp((cwd) => {
      const path = join(plant(cwd, { "a.zip": SAMPLE }), "a.zip");
      fs.chmodSync(cwd, 0o777);
      const saveAs = (groups, uid, mode) => {
        // Another user may not be able to reach the checkout, so the library is loaded first.
        const script = `
          import { edit } from "./mod.ts";
          import { fileSink, fileSource } from "./fs.ts";
          const path = process.argv[1];
          process.setgroups([${groups}]);
          process.setgid(2000);
          process.setuid(2000);
          await edit(fileSource(path), { comment: "new" }, { engine: "js" }).pipeTo(fileSink(path))
            .catch(({ code }) => console.log(code));`;
        fs.chownSync(path, uid, 1234);
        fs.chmodSync(path, mode);
        const said = run(process.execPath, ["--input-type=module", "-e", script, path]);
        return [String(said).trim(), fs.statSync(path).gid, modeOf(path)];
      };
      assert.deepEqual(saveAs([1234], 0, 0o660), ["", 1234, 0o660]);
      assert.deepEqual(saveAs([], 2000, 0o664), ["", 2000, 0o644]);
      assert.deepEqual(saveAs([], 0, 0o664), ["sink", 1234, 0o664]);
    }));
});
