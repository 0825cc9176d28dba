// What the users of zip, unzip and tar type.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { open } from "../../mod.ts";
import { texts, zip } from "../support/archives.ts";
import { CLI, commandIn, DENO_ARGS } from "../support/cli.ts";
import { craft } from "../support/craft.ts";
import { noise } from "../support/data.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { attributesOf, onUnix, plant, treeOf } from "../support/trees.ts";

const ZIPGO = [binaries.deno, ...DENO_ARGS, CLI];
const PROJECT = { "p/a.js": "A", "p/b.md": "B", "p/src/c.js": "C", "p/src/d.md": "D" };
const SAMPLE = await zip(Object.entries(PROJECT).map(([name, data]) => ({ name, data })));
const namesIn = async (bytes) => (await open(bytes)).entries.map(({ name }) => name).join(" ");

function within(body) {
  return inTemp((cwd) => {
    const command = commandIn(plant(cwd, { ...PROJECT, "s.zip": SAMPLE }), ZIPGO);
    const bytes = (name) => fs.readFileSync(join(cwd, name));
    const created = async (line, options) =>
      namesIn((await command.ok(["create", "-", ...line.split(" ")], options)).bytes);
    return body({ ...command, cwd, bytes, created, tree: (name) => treeOf(join(cwd, name)) });
  });
}

describe("zipgo create", { concurrency: 3 }, () => {
  it("takes -C, -i and -j", () =>
    within(async ({ created, any }) => {
      assert.equal(await created("-C p src a.js"), "src/ src/c.js src/d.md a.js");
      assert.equal(await created("p -i *.js"), "p/a.js p/src/c.js");
      assert.equal(await created("-C p . -i *.md -i a.js -x src"), "a.js b.md");
      assert.equal(await created("-j p"), "a.js b.md c.js d.md");
      assert.match((await any(["create", "-", "p", "-i", "*.ts"])).stderr, /-i "\*.ts" matched nothing/);
    }));

  it("loses no file to -j", () =>
    within(async ({ fails, cwd }) => {
      plant(cwd, { "p/src/a.js": "" });
      await fails(["create", "-", "-j", "p"], /"a.js": it is both/);
    }));

  it("takes names from standard input, and enters their folders only with -r", () =>
    within(async ({ created, fails }) => {
      assert.equal(await created("-@", { input: ".\n./p/src\r\np/a.js\n\n" }), "p/src/ p/a.js");
      assert.equal(await created("-@ -C p b.md", { input: "src/c.js\0a.js\0" }), "b.md src/c.js a.js");
      assert.equal(await created("-r@", { input: "p/src\n" }), "p/src/ p/src/c.js p/src/d.md");
      await fails(["create", "-", "-@"], /absent/, { input: "absent\n" });
    }));

  it("names each entry under -v, but never in the archive's stream", () =>
    within(async ({ ok, any }) => {
      assert.equal((await ok(["create", "-v", "a.zip", "p/src"])).stdout, "p/src/\np/src/c.js\np/src/d.md\n");
      const { bytes, stderr } = await any(["create", "-v", "-", "p/a.js"]);
      assert.deepEqual([await namesIn(bytes), stderr], ["p/a.js", "p/a.js\n"]);
    }));

  it("makes portable names, and finds them again", () =>
    within(async ({ ok, bytes, cwd }) => {
      plant(cwd, { "q/a?": "1", "q/A*": "2" });
      for (const command of ["create", "add", "add"]) await ok([command, "a.zip", "q", "--portable", "-q"]);
      assert.deepEqual(await texts(bytes("a.zip")), [["q/", ""], ["q/A_", "2"], ["q/a_ (2)", "1"]]);
    }));

  it(
    "writes a split set that 7-Zip and zip read, whole or not at all",
    needs("7z", "zip"),
    () =>
      within(async ({ ok, fails, cwd, tree }) => {
        const cd = { cwd: plant(join(cwd, "w"), { big: noise(150_000) }) };
        const parts = () => fs.readdirSync(cd.cwd).sort().join(" ");
        await ok(["create", "a.zip", ".", "-s", "64k"], cd);
        await fails(["create", "a.zip", ".", "-s", "64k"], /exists/, cd);
        await ok(["create", "-o", "a.zip", ".", "-s", "64k"], cd);
        assert.equal(parts(), "a.z01 a.z02 a.zip big");
        assert.equal(fs.statSync(join(cd.cwd, "a.z01")).size <= 65536, true);
        assert.deepEqual(new Uint8Array(run("7z", ["x", "-so", "a.zip"], cd)), noise(150_000));
        run("zip", ["-q", "-s", "0", "a.zip", "--out", "../joined.zip"], cd);
        await ok(["extract", "joined.zip", "-d", "out"]);
        assert.deepEqual(Object.keys(tree("out")), ["big"]);
        fs.writeFileSync(join(cd.cwd, "b.z02"), "another's");
        await fails(["create", "b.zip", "big", "-s", "64k"], /b\.z02": it exists/, cd);
        assert.equal(parts(), "a.z01 a.z02 a.zip b.z02 big");
        await fails(["create", "-", "big", "-s", "1"], /OUT must be a file/, { ...cd, status: 2 });
      }),
  );

  it("does not replace a read-only archive with a split set", () =>
    within(async ({ fails, cwd }) => {
      const cd = { cwd: plant(join(cwd, "w"), { big: noise(150_000), "a.zip": "old" }) };
      fs.chmodSync(join(cd.cwd, "a.zip"), 0o444);
      await fails(["create", "-o", "a.zip", "big", "-s", "64k"], /"a\.zip": it is read-only/, cd);
      assert.deepEqual(fs.readdirSync(cd.cwd).sort(), ["a.zip", "big"]);
      assert.equal(fs.readFileSync(join(cd.cwd, "a.zip"), "utf8"), "old");
    }));

  it(
    "gives a split set the mode and the group of the archive that it replaces",
    onUnix,
    () =>
      within(async ({ ok, cwd }) => {
        const cd = { cwd: plant(join(cwd, "w"), { big: noise(150_000), "a.zip": "old" }) };
        // Root may choose any group, and others only one of their own.
        const gid = process.getuid() ? process.getgroups?.().at(-1) ?? process.getgid() : 1234;
        fs.chownSync(join(cd.cwd, "a.zip"), process.getuid(), gid);
        fs.chmodSync(join(cd.cwd, "a.zip"), 0o640);
        await ok(["create", "-o", "a.zip", "big", "-s", "64k"], cd);
        for (const part of ["a.z01", "a.z02", "a.zip"]) {
          const stats = fs.statSync(join(cd.cwd, part));
          assert.deepEqual([stats.mode & 0o777, stats.gid], [0o640, gid]);
        }
      }),
  );
});

describe("zipgo add", { concurrency: 2 }, () => {
  /** After packing p, it makes one file newer, one older and one new, and deletes one. */
  const afterChanges = (flag, body) =>
    within(async (zipgo) => {
      const { ok, cwd, bytes } = zipgo;
      await ok(["create", "a.zip", "p"]);
      const before = fs.statSync(join(cwd, "a.zip")).ino;
      assert.equal((await ok(["add", "-v", flag, "a.zip", "p"])).stdout, "");
      assert.equal(fs.statSync(join(cwd, "a.zip")).ino, before);
      plant(cwd, { "p/a.js": "1", "p/b.md": "2", "p/new": "3" });
      fs.utimesSync(join(cwd, "p/b.md"), 1e9, 1e9);
      fs.rmSync(join(cwd, "p/src/d.md"));
      await ok(["add", flag, "a.zip", "p"]);
      await body((await texts(bytes("a.zip"))).filter(([, text]) => text).join(" "), zipgo);
    });

  it("-u puts what is new or newer, even within a second", () =>
    afterChanges(
      "-u",
      (found) => assert.equal(found, "p/a.js,1 p/b.md,B p/src/c.js,C p/src/d.md,D p/new,3"),
    ));

  it("--sync makes the archive like the files, but never empty", () =>
    afterChanges("--sync", async (found, { fails }) => {
      assert.equal(found, "p/a.js,1 p/b.md,2 p/src/c.js,C p/new,3");
      await fails(["add", "--sync", "a.zip", "-@"], /would empty it/, { input: "" });
    }));
});

describe("zipgo's comment", () => {
  it("is set, shown as text, and removed", needs("unzip"), () =>
    within(async ({ ok, cwd, bytes }) => {
      const shown = async (...args) => (await ok(["comment", "a.zip", ...args])).stdout;
      await ok(["create", "a.zip", "p", "--comment", "one"]);
      assert.equal(await shown(), "one\n");
      await ok(["add", "-u", "a.zip", "p", "--comment", "two"]);
      assert.match(String(run("unzip", ["-z", "a.zip"], { cwd })), /^two$/m);
      await shown("3\r\n\x1b[2J");
      assert.equal((await ok(["comment", "-"], { input: bytes("a.zip") })).stdout, "3\n\\u001b[2J\n");
      assert.match((await ok(["list", "-v", "a.zip"])).stdout, /^3\n.*\nCRC-32 .*^d3d99e8b .* p\/a\.js$/ms);
      await shown("");
      assert.equal(await shown(), "");
    }));
});

for (const [way, archive] of [["a file", "s.zip"], ["a pipe", "-"]]) {
  const input = { input: SAMPLE };

  describe(`zipgo, reading ${way},`, { concurrency: 3 }, () => {
    it("lists and tests what matches", () =>
      within(async ({ ok, fails }) => {
        assert.equal((await ok(["list", "-1", archive, "*.js"], input)).stdout, "p/a.js\np/src/c.js\n");
        assert.equal((await ok(["list", "--names", archive, "-x", "src"], input)).stdout, "p/a.js\np/b.md\n");
        assert.equal(
          (await ok(["test", "-v", archive, "p/src", "-x", "*.md"], input)).stdout,
          "p/src/c.js\nOK: 1 entry, 1 B\n",
        );
        for (const command of ["list", "test"]) {
          await fails([command, archive, "*.ts"], /no entry matches/, input);
        }
      }));

    it("extracts with -j, -n, -C, -v and --strip-components", () =>
      within(async ({ ok, cwd, tree }) => {
        plant(cwd, { "flat/c.js": "mine" });
        assert.equal((await ok(["extract", "-jnv", archive, "*.js", "-C", "flat"], input)).stdout, "a.js\n");
        assert.deepEqual(tree("flat"), { "a.js": "A", "c.js": "mine" });
        await ok(["extract", archive, "p/src", "--strip-components", "1", "-d", "out"], input);
        assert.deepEqual(tree("out"), { "src/c.js": "C", "src/d.md": "D" });
      }));

    it("leaves nothing under --atomic if a pattern matches nothing", () =>
      within(async ({ fails, cwd }) => {
        await fails(["extract", archive, "p", "absent", "--atomic", "-d", "out"], /no entry matches/, input);
        assert.deepEqual(fs.readdirSync(cwd).sort(), ["p", "s.zip"]);
      }));

    it("points to --salvage where that gets further, and only there", () =>
      within(async ({ fails, any, cwd, tree }) => {
        const good = { name: "good", data: "G" };
        const cases = [
          craft([{ name: "bad", data: "B", crc: 1 }, good]),
          craft([{ name: "../up" }, good]),
          craft([good]).slice(0, -9),
        ];
        for (const [at, bytes] of cases.entries()) {
          plant(cwd, { "s.zip": bytes });
          await fails(["extract", archive, "-d", `no${at}`], /; --salvage [a-z ]+$/m, { input: bytes });
          const { status } = await any(["extract", archive, "-d", `${at}`, "--salvage"], { input: bytes });
          assert.deepEqual([status, tree(`${at}`)], [3, { good: "G" }]);
        }
        plant(cwd, { "s.zip": cases[0] });
        await fails(["cat", archive, "bad"], /^(?!.*salvage).*CRC/, { input: cases[0] });
      }));
  });
}

describe("zipgo extract, with a second thread,", needs("unzip"), () => {
  const many = Array.from({ length: 6000 }, (_, at) => ({
    name: `top/${at % 7}/${at}`,
    data: `${at}`,
    attributes: (at % 2 ? 0o100755 : 0o100600) * 0x10000,
  }));
  const RUNTIMES = { deno: ZIPGO, node: [binaries.node24, "--no-warnings", CLI], bun: [binaries.bun, CLI] };
  const filesOf = (folder) => attributesOf(folder).filter((line) => !line.includes("/ "));

  for (const [runtime, command] of Object.entries(RUNTIMES)) {
    it(`gives the tree of unzip, and keeps the order of entries that meet, on ${runtime}`, () =>
      inTemp(async (cwd) => {
        const { ok, fails } = commandIn(cwd, command);
        const again = many.slice(-300).map(({ name }) => ({ name, data: "later" }));
        plant(cwd, {
          "a.zip": craft(many),
          "twice.zip": craft([...many, ...again]),
          "through.zip": craft([...many, { name: `${many.at(-1).name}/x`, data: "" }]),
          "bad.zip": craft([...many, { name: "top/bad", data: "B", crc: 1 }]),
        });
        run("unzip", ["-q", "a.zip", "-d", "theirs"], { cwd });
        const theirs = treeOf(join(cwd, "theirs"));
        await ok(["extract", "a.zip", "-d", "ours"]);
        assert.deepEqual([treeOf(join(cwd, "ours")), filesOf(join(cwd, "ours"))], [
          theirs,
          filesOf(join(cwd, "theirs")),
        ]);
        await ok(["extract", "twice.zip", "-oqd", "twice"]);
        assert.deepEqual(treeOf(join(cwd, "twice")), {
          ...theirs,
          ...Object.fromEntries(again.map(({ name }) => [name, "later"])),
        });
        for (const [name, message] of [["through", /where a folder is needed/], ["bad", /CRC/]]) {
          await fails(["extract", `${name}.zip`, "-d", name], message);
          assert.deepEqual(treeOf(join(cwd, name)), theirs);
        }
      }));
  }
});
