// Edited archives, judged by the programs that use them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { chmodSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { fileSink, fileSource } from "../../fs.ts";
import { edit, open } from "../../mod.ts";
import { texts, zip } from "../support/archives.ts";
import { CLI, commandIn, DENO_ARGS } from "../support/cli.ts";
import { craft } from "../support/craft.ts";
import { noise, prose } from "../support/data.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { plant } from "../support/trees.ts";

const ZIPGO = [binaries.deno, ...DENO_ARGS, CLI];
const editFile = (path, changes) => edit(fileSource(path), changes).pipeTo(fileSink(path));

/** Has unzip, 7-Zip and Python check every entry, and gives the names that Python sees. */
function checkedNames(path) {
  run("unzip", ["-tq", path]);
  run("7z", ["t", "-tzip", path]);
  const python =
    "import sys, zipfile\nz = zipfile.ZipFile(sys.argv[1])\nassert not z.testzip()\nprint(*z.namelist())";
  return String(run("python3", ["-c", python, path])).trim().split(" ");
}

const MAIN = `public class Main {
  public static void main(String[] args) throws Exception {
    System.out.print(new String(Main.class.getResourceAsStream("/greeting.txt").readAllBytes()));
  }
}`;
const LAUNCHER = '#!/bin/sh\nexec java -jar "$0" "$@"\n';

describe("an edited archive", needs("unzip", "zip", "7z", "python3", "jar", "javac", "zipalign"), () => {
  it("still runs, by java -jar and by its launcher", () =>
    inTemp(async (cwd) => {
      plant(cwd, { "Main.java": MAIN, "greeting.txt": "old", "other.txt": "new", "spare.txt": "" });
      run("javac", ["Main.java"], { cwd });
      run("jar", ["cfe", "a.jar", "Main", "greeting.txt", "spare.txt", "other.txt", "Main.class"], { cwd });
      const joined = Buffer.concat([Buffer.from(LAUNCHER), readFileSync(join(cwd, "a.jar"))]);
      plant(cwd, { joined, adjusted: joined });
      run("zip", ["-qA", "./adjusted"], { cwd });
      for (const path of ["joined", "adjusted"].map((name) => join(cwd, name))) {
        chmodSync(path, 0o755);
        await editFile(path, { put: [{ name: "greeting.txt", data: "longer" }], remove: ["spare.txt"] });
        assert.deepEqual([String(run(path, [])), String(run("java", ["-jar", path]))], ["longer", "longer"]);
        await editFile(path, { remove: ["greeting.txt"], rename: { "other.txt": "greeting.txt" } });
        assert.equal(String(run(path, [])), "new");
        assert.deepEqual(checkedNames(path), [
          "META-INF/",
          "META-INF/MANIFEST.MF",
          "greeting.txt",
          "Main.class",
        ]);
      }
    }));

  it("still passes zipalign -c", () =>
    inTemp(async (cwd) => {
      const files = {
        "m.xml": prose(999),
        "a.png": noise(301),
        "lib/x.so": noise(5001),
        "res/": null,
        "r.arsc": noise(303),
      };
      run("zip", ["-q", "-n", ".png:.so:.arsc", "plain.zip", ...Object.keys(files)], {
        cwd: plant(cwd, files),
      });
      const check = (file) => run("zipalign", ["-c", "-p", "4", file], { cwd });
      assert.throws(() => check("plain.zip"));
      run("zipalign", ["-p", "4", "plain.zip", "a.apk"], { cwd });
      const put = (name, data) => ({ put: [{ name, data }] });
      const steps = [put("m.xml", "1"), put("lib/x.so", prose(777)), put("b.png", noise(9)), {
        rename: { "a.png": "é.png" },
      }, { remove: ["m.xml"] }];
      for (const changes of steps) {
        await editFile(join(cwd, "a.apk"), changes);
        check("a.apk");
      }
      assert.deepEqual(checkedNames(join(cwd, "a.apk")), ["é.png", "lib/x.so", "res/", "r.arsc", "b.png"]);
      const written = [{ name: "a.png", data: noise(301) }, { name: "d/" }, {
        name: "x.so",
        data: noise(9),
        align: 4096,
      }];
      plant(cwd, { "written.apk": await zip(written, { align: 4 }) });
      check("written.apk");
    }));

  it("has new names that unzip reads, also in headers from DOS", () =>
    inTemp(async (cwd) => {
      const path = join(
        plant(cwd, { "a.zip": craft([{ name: "a", madeBy: 45 }, { name: "ü", madeBy: 45, flags: 0x800 }]) }),
        "a.zip",
      );
      await editFile(path, { rename: { a: "größe" }, put: [{ name: "ü", data: "" }] });
      run("unzip", ["-q", "a.zip", "-d", "out"], { cwd });
      assert.deepEqual(readdirSync(join(cwd, "out")).sort(), ["größe", "ü"]);
    }));
});

describe("zipgo add and remove", () => {
  it("take brackets as a name, as a set, or escaped, where that is clear", () =>
    inTemp(async (cwd) => {
      const entries = ["[ab]", "a", "b", "c", "[xy]"].map((name) => ({ name, data: "" }));
      const { ok } = commandIn(plant(cwd, { "x.zip": await zip(entries) }), ZIPGO);
      await ok(["remove", "x.zip", "[xy]", "[bc]", "[[]ab]"]);
      assert.deepEqual(await texts(readFileSync(join(cwd, "x.zip"))), [["a", ""]]);
    }));

  it("create what is missing or empty, replace in place, and keep the file's mode", () =>
    inTemp(async (cwd) => {
      const { ok } = commandIn(plant(cwd, { a: "1", "d/b.map": "2", "d/c": "3", "empty.tmp": "" }), ZIPGO);
      await ok(["add", "empty.tmp", "a"]);
      assert.deepEqual(await texts(readFileSync(join(cwd, "empty.tmp"))), [["a", "1"]]);
      await ok(["add", "x.zip", "a", "d"]);
      chmodSync(join(plant(cwd, { a: "new" }), "x.zip"), 0o750);
      await ok(["add", "x.zip", ".", "-x", "empty.tmp"]);
      await ok(["remove", "x.zip", "*.map"]);
      assert.deepEqual(await texts(readFileSync(join(cwd, "x.zip"))), [["a", "new"], ["d/", ""], [
        "d/c",
        "3",
      ]]);
      await ok(["remove", "x.zip", "d"]);
      assert.equal((await open(readFileSync(join(cwd, "x.zip")))).entries.length, 1);
      assert.equal(statSync(join(cwd, "x.zip")).mode & 0o777, 0o750);
    }));

  it("keep a launcher, and say that it is there", () =>
    inTemp(async (cwd) => {
      const { any } = commandIn(
        plant(cwd, { app: craft([{ name: "a" }], { prefix: LAUNCHER }), b: "" }),
        ZIPGO,
      );
      for (const command of ["add", "remove"]) {
        const { stderr } = await any([command, "app", "b"]);
        assert.equal(
          stderr,
          `zipgo: warning: The archive has ${LAUNCHER.length} other bytes before it\n`,
        );
      }
    }));

  it("change nothing when they fail", () =>
    inTemp(async (cwd) => {
      const bytes = await zip(["a", "[id]/a.ts", "d/a.ts"].map((name) => ({ name, data: "A" })));
      const files = {
        "a.zip": bytes,
        "notes.txt": "text",
        "s.zip.001": bytes.subarray(0, 9),
        "s.zip.002": bytes.subarray(9),
      };
      const { fails } = commandIn(plant(cwd, files), ZIPGO);
      await fails(["remove", "a.zip", "a", "b*"], /Cannot remove "b\*": no entry matches it/);
      await fails(["remove", "a.zip", "[id]/*.ts"], /also a pattern that matches "d\/a\.ts".*\[\[\]id\]/);
      await fails(["remove", "gone.zip", "a"], /gone\.zip/);
      await fails(["add", "a.zip", "gone"], /gone/);
      await fails(["add", "notes.txt", "a.zip"], /not a ZIP/);
      await fails(["add", "s.zip.001", "notes.txt"], /split set/);
      await fails(["add", "-", "notes.txt"], /must be a path/, { status: 2 });
      await fails(["remove", "a.zip"], /Usage/, { status: 2 });
      assert.deepEqual(readdirSync(cwd).sort(), Object.keys(files));
      for (const [name, data] of Object.entries(files)) {
        assert.ok(readFileSync(join(cwd, name)).equals(Buffer.from(data)));
      }
    }));
});
