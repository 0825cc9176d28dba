import assert from "node:assert/strict";
import { chmodSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { pathToFileURL } from "node:url";
import { walk } from "../../../fs.ts";
import { open, plan } from "../../../mod.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { assertBytes, collect, noise } from "../../support/data.ts";
import { inTemp, needs, run } from "../../support/tools.ts";
import { attributesOf, onLinux, openUnder, plant } from "../../support/trees.ts";

async function listed(...args) {
  const entries = [];
  for await (const entry of walk(...args)) entries.push(entry);
  return entries;
}
const names = async (...args) => (await listed(...args)).map((entry) => entry.name);

describe("walk", () => {
  it("gives names in order, with empty folders, and does not follow links", () =>
    inTemp(async (root) => {
      plant(root, {
        "b": "",
        "a/z": "",
        "a.txt": "",
        "B": "",
        "empty/": null,
        "loop": { link: "." },
        "é": "",
      });
      const expected = ["B", "a.txt", "a/", "a/z", "b", "empty/", "loop", "é"];
      assert.deepEqual(await names(root), expected);
      assert.deepEqual(await names(pathToFileURL(root)), expected);
      assert.deepEqual(await names(join(root, "loop")), expected);
    }));

  it("keeps a backslash that is in a real name, but not one in the name for the top", () =>
    inTemp(async (root) => {
      plant(root, { "a\\b": "", "c\\": "C" });
      const entries = await listed(root, { name: "x\\y" });
      const expected = [["x/y/", ""], ["x/y/a\\b", ""], ["x/y/c\\", "C"]];
      assert.deepEqual(await texts(await zip(entries.map((entry) => ({ ...entry })))), expected);
      assert.deepEqual(await texts(plan(entries)), expected);
    }));

  it("takes one file, a name for the top, and a filter that prunes", () =>
    inTemp(async (root) => {
      plant(root, { "a": "", "skip/b": "" });
      assert.deepEqual(await names(join(root, "a")), ["a"]);
      assert.deepEqual(await names(join(root, "a"), { name: "x/y" }), ["x/y"]);
      const filter = ({ name }) => name !== "top/skip/";
      assert.deepEqual(await names(root, { name: "top/", filter }), ["top/", "top/a"]);
      const later = (entry) => Promise.resolve(entry).then(filter);
      assert.deepEqual(await names(root, { name: "top/", filter: later }), ["top/", "top/a"]);
    }));

  it("makes an archive that unzip restores exactly", needs("unzip", "diff"), () =>
    inTemp(async (cwd) => {
      const tree = {
        "bin/run": "#!/bin/sh",
        "big": noise(1_300_000),
        "none": "",
        "l": { link: "gone" },
        "e/": null,
      };
      const source = plant(join(cwd, "in"), tree);
      chmodSync(join(source, "bin/run"), 0o750);
      chmodSync(join(source, "e"), 0o700);
      for (const name of ["big", "bin"]) utimesSync(join(source, name), 1e9 + 1, 1e9 + 1);
      writeFileSync(join(cwd, "a.zip"), await zip(walk(source)));
      run("unzip", ["a.zip", "-d", "out"], { cwd });
      run("diff", ["-r", "--no-dereference", "in", "out"], { cwd });
      assert.deepEqual(attributesOf(join(cwd, "out")), attributesOf(source));
    }));

  it("gives entries that plan can serve by ranges", () =>
    inTemp(async (root) => {
      plant(root, { a: noise(1_300_000), b: "bee" });
      const entries = await listed(root);
      assertBytes(
        await collect(entries[0].stream({ offset: 9, length: 300_000 })),
        noise(300_009).subarray(9),
      );
      assert.equal(await (await open(plan(entries))).get("b").text(), "bee");
    }));

  it("leaves out a FIFO, and says so", needs("mkfifo"), () =>
    inTemp(async (root) => {
      run("mkfifo", [join(plant(root, { a: "" }), "pipe")]);
      const warned = [];
      assert.deepEqual(await names(root, { onWarning: ({ entry }) => warned.push(entry) }), ["a"]);
      assert.deepEqual(warned, ["pipe"]);
    }));

  it("puts a mimetype first only if it is a file at the top", () =>
    inTemp(async (root) => {
      plant(root, { "A/a": "", "A/mimetype": "", "B/a": "", "B/mimetype/": null });
      assert.deepEqual(await names(join(root, "A")), ["mimetype", "a"]);
      assert.deepEqual(await names(join(root, "A"), { name: "." }), ["./", "./mimetype", "./a"]);
      assert.deepEqual(await names(join(root, "A"), { name: "top" }), ["top/", "top/a", "top/mimetype"]);
      assert.deepEqual(await names(join(root, "B")), ["a", "mimetype/"]);
    }));

  it("lets the filter leave out what has vanished, and fails if it is kept", () =>
    inTemp(async (root) => {
      const vanishing = (keeps) => {
        plant(root, { "a": "", "b": "", "c/d": "", "e": "" });
        const filter = (entry) => {
          for (const name of ["b", "c"]) rmSync(join(root, name), { recursive: true, force: true });
          return keeps(entry);
        };
        return names(root, { filter });
      };
      assert.deepEqual(await vanishing(({ name }) => name !== "b" && name !== "c/"), ["a", "e"]);
      await refuses(vanishing(({ size }) => size < 100), "source", /b": no such file/i);
    }));

  it("fails on a folder that cannot be listed, unless all that is in it is excluded", () =>
    inTemp(async (root) => {
      const namesIf = async (isExcluded) => {
        const found = [];
        plant(root, { "a/": null, "b": "" });
        for await (const { name } of walk(root, { exclude: isExcluded ? "a/*" : [] })) {
          // No mode would stop root from listing it.
          rmSync(join(root, name), { recursive: true });
          found.push(name);
        }
        return found;
      };
      assert.deepEqual(await namesIf(true), ["a/", "b"]);
      await refuses(namesIf(false), "source");
    }));

  it("fails on a missing path", () =>
    inTemp(async (root) => {
      await refuses(names(join(root, "gone"), { name: "a", filter: () => false }), "source");
      await refuses(zip(walk(join(root, "gone"))), "source", /gone": no such file or directory$/i);
      assert.throws(() => walk(""), TypeError);
    }));

  it(
    "fails on a name that is not UTF-8, rather than lose the file",
    { ...onLinux, ...needs("bash") },
    () =>
      inTemp(async (cwd) => {
        run("bash", ["-c", "touch $'caf\\xe9'"], { cwd });
        try {
          await refuses(zip(walk(cwd)), "source", /not valid UTF-8/);
          assert.deepEqual(await names(cwd, { filter: ({ name }) => !name.startsWith("caf") }), []);
        } finally {
          run("bash", ["-c", "rm caf*"], { cwd });
        }
      }),
  );

  it("holds a file open only while it is read", onLinux, () =>
    inTemp(async (root) => {
      const [entry] = await listed(plant(root, { a: noise(2_000_000) }));
      const reader = entry.stream().getReader();
      assert.deepEqual(openUnder(root), []);
      await reader.read();
      assert.deepEqual(openUnder(root), [entry.path]);
      await Promise.all([reader.read(), reader.cancel()]);
      await collect(entry.stream());
      assert.deepEqual(openUnder(root), []);
    }));
});
