// The command as cmd.exe runs it: with backslashes, in any case, and with its wildcards as they were typed.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { texts, zip } from "../../support/archives.ts";
import { commandIn, ZIPGO } from "../../support/cli.ts";
import { inTemp } from "../../support/tools.ts";
import { onWindows, plant } from "../../support/trees.ts";

const PROJECT = {
  "proj/a.txt": "A",
  "proj/B.TXT": "B",
  "proj/SERVER.KEY": "",
  "proj/secret/s": "",
  "proj/src/c.txt": "C",
};
const within = (body) => inTemp((cwd) => body(commandIn(plant(cwd, PROJECT)), cwd));
const filesIn = async (bytes) =>
  (await texts(bytes)).map(([name]) => name).filter((name) => !name.endsWith("/")).join(" ");

describe("zipgo on Windows", onWindows, () => {
  it("leaves out what a pattern matches, however that is typed", () =>
    within(async ({ ok }, cwd) => {
      const patterns = ["proj\\secret", "*.key", join(cwd, "PROJ\\src"), "\\*.b.txt", "proj\\b.*"];
      const { bytes } = await ok([
        "create",
        "-",
        "proj",
        "-q",
        ...patterns.flatMap((pattern) => ["-x", pattern]),
      ]);
      assert.equal(await filesIn(bytes), "proj/a.txt");
      const absolute = await ok(["create", "-", join(cwd, "proj"), "-x", join(cwd, "proj\\s*")]);
      assert.match(await filesIn(absolute.bytes), /^\S+\/proj\/B.TXT \S+\/proj\/a.txt$/);
    }));

  it("removes all but what is excluded", () =>
    within(async ({ ok }, cwd) => {
      await ok(["create", "a.zip", "proj"]);
      await ok(["remove", "a.zip", "PROJ", "-x", "proj\\src"]);
      assert.equal(await filesIn(readFileSync(join(cwd, "a.zip"))), "proj/src/c.txt");
    }));

  it("expands wildcards in a path", () =>
    within(async ({ ok, fails }) => {
      const { bytes } = await ok(["create", "-", "proj\\*.txt", "*\\*\\c.tx?"]);
      assert.equal(await filesIn(bytes), "proj/B.TXT proj/a.txt proj/src/c.txt");
      await fails(["create", "-", "proj\\*.md"], /^zipgo: Cannot read "proj\\\*\.md": no file matches it/);
    }));

  it("adds no twin of a name in another case", () =>
    within(async ({ ok }, cwd) => {
      plant(cwd, {
        "a.zip": await zip([{ name: "proj/a.txt", data: "old" }, { name: "proj/b.txt", data: "old" }]),
      });
      await ok(["add", "a.zip", "PROJ\\A.TXT", "proj\\B.TXT", "Proj\\SRC\\C.txt"]);
      const expected = [["proj/a.txt", "A"], ["proj/b.txt", "B"], ["proj/src/c.txt", "C"]];
      assert.deepEqual(await texts(readFileSync(join(cwd, "a.zip"))), expected);
    }));

  it("asks the console for the password if the archive comes by a pipe", () =>
    inTemp(async (cwd) => {
      // A test has no console, so this one answers in its place.
      const fakeConsole = `
        import fs from "node:fs";
        import tty from "node:tty";
        import { syncBuiltinESMExports } from "node:module";
        import { Readable } from "node:stream";
        const { openSync } = fs;
        process.stderr.isTTY = true;
        fs.openSync = (path, flags, mode) => String(path).endsWith("CONIN$") && flags === "r+" ? -1 : openSync(path, flags, mode);
        tty.ReadStream = function () { return Object.assign(Readable.from([Buffer.from("sesame\\r")]), { setRawMode() {} }) };
        syncBuiltinESMExports();`;
      const [node, ...rest] = ZIPGO;
      const { any } = commandIn(plant(cwd, { "console.mjs": fakeConsole }), [
        node,
        "--import=./console.mjs",
        ...rest,
      ]);
      const input = await zip([{ name: "a", data: "A" }], { password: "sesame" });
      const { status, stdout, stderr } = await any(["cat", "-", "a"], { input });
      assert.deepEqual([status, stdout, stderr], [0, "A", "Password: \n"]);
    }));
});
