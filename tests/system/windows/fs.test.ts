// What Windows does otherwise. Where Wine does not show it, the failure that Node's docs describe is injected.
import assert from "node:assert/strict";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join, parse } from "node:path";
import { describe, it } from "node:test";
import { extract, fileSink, fileSource, walk } from "../../../fs.ts";
import { edit, write } from "../../../mod.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { chunked } from "../../support/data.ts";
import { inTemp } from "../../support/tools.ts";
import { listed, onWindows, plant, treeOf } from "../../support/trees.ts";

const file = (name, data = name) => ({ name, data });
const link = (name, target) => ({ name, data: target, attributes: 0o120777 * 0x10000 });
const failure = (code) => Object.assign(new Error(`${code}: operation not permitted`), { code });

/** Each of `fakes` gets the real function, and then the arguments. */
async function withFakes(fakes, body) {
  const real = Object.fromEntries(Object.keys(fakes).map((name) => [name, fs[name]]));
  for (const name in fakes) fs[name] = (...args) => fakes[name](real[name], ...args);
  syncBuiltinESMExports();
  try {
    await body();
  } finally {
    Object.assign(fs, real);
    syncBuiltinESMExports();
  }
}

describe("names on Windows", onWindows, () => {
  for (
    const [way, input] of [["by random access", (bytes) => bytes], ["forward", (bytes) => chunked(bytes)]]
  ) {
    it(`are written near those that it refuses, and reported, ${way}`, () =>
      inTemp(async (root) => {
        const paths = {
          "What?.txt": "What_.txt",
          "What*.txt": "What_ (2).txt",
          "log 12:30.txt": "log 12_30.txt",
          "Q: notes.txt": "Q_ notes.txt",
          "aux.c": "_aux.c",
          "etc./a": "etc_/a",
          "etc./A": "etc_/A (2)",
          "plain": "plain",
        };
        const warned = [];
        const bytes = craft(Object.keys(paths).map((name) => file(name)));
        const files = await extract(input(bytes), root, { onWarning: ({ entry }) => warned.push(entry) });
        assert.deepEqual(files.map(({ name, path }) => [name, path]), Object.entries(paths));
        assert.deepEqual(
          treeOf(root),
          Object.fromEntries(Object.entries(paths).map(([name, path]) => [path, name])),
        );
        assert.deepEqual(warned, [...Object.keys(paths).slice(0, 5), "etc.", "etc./A"]);
      }));
  }

  it("are matched by walk in any case, and with backslashes", () =>
    inTemp(async (root) => {
      plant(root, { "SERVER.KEY": "", "src/Secret/a": "", "src/b": "", "x/src/secret": "" });
      const entries = await listed(walk(root, { exclude: ["*.key", "src\\secret"] }));
      assert.deepEqual(entries.map(({ name }) => name), ["src/", "src/b", "x/", "x/src/", "x/src/secret"]);
    }));
});

describe("a file that another program has open", onWindows, () => {
  const SAVES = {
    "fileSink": (path) => write([file("new")]).pipeTo(fileSink(path)),
    "an edit": (path) => edit(fileSource(path), { put: [file("new")] }).pipeTo(fileSink(path)),
    "extract": async (path, signal) =>
      extract(craft([file("a.zip", await zip([file("new")]))]), join(path, ".."), {
        overwrite: true,
        signal,
      }),
  };
  const whileOpen = (body) =>
    inTemp(async (root) => {
      const path = join(plant(root, { "a.zip": await zip([]) }), "a.zip");
      const handle = await fs.promises.open(path);
      await body(path, handle).finally(() => handle.close());
      assert.deepEqual(fs.readdirSync(root), ["a.zip"]);
    });

  for (const [what, save] of Object.entries(SAVES)) {
    it(`is replaced by ${what} once it is closed`, () =>
      whileOpen(async (path, handle) => {
        setTimeout(() => handle.close(), 500);
        await save(path);
        assert.deepEqual(await texts(fs.readFileSync(path)), [["new", "new"]]);
      }));
  }

  it("does not keep extract from an abort", () =>
    whileOpen((path) =>
      assert.rejects(SAVES.extract(path, AbortSignal.timeout(300)), { name: "TimeoutError" })
    ));

  it("fails after some seconds, and stays as it was", () =>
    Promise.all(
      Object.values(SAVES).map((save) =>
        whileOpen(async (path) => {
          await refuses(save(path), "sink", /another program has it open/);
          assert.deepEqual(await texts(fs.readFileSync(path)), []);
        })
      ),
    ));
});

describe("extract on Windows", onWindows, () => {
  it("replaces a file that is read-only", () =>
    inTemp(async (root) => {
      const renameSync = (real, from, to) => {
        if (fs.existsSync(to) && !(fs.statSync(to).mode & 0o200)) throw failure("EPERM");
        real(from, to);
      };
      plant(root, { a: "old" });
      fs.chmodSync(join(root, "a"), 0o444);
      await withFakes({ renameSync }, () => extract(craft([file("a", "new")]), root, { overwrite: true }));
      assert.deepEqual(treeOf(root), { a: "new" });
    }));

  it("does not try to make a drive's root", () =>
    inTemp(async (folder) => {
      const { root } = parse(folder);
      const mkdirSync = (real, path, ...rest) => {
        if (path === root) throw failure("EPERM");
        return real(path, ...rest);
      };
      await withFakes(
        { mkdirSync },
        () => extract(craft([file(`${folder.slice(root.length)}/a`, "A")]), root),
      );
      assert.deepEqual(treeOf(folder), { a: "A" });
    }));

  it("tells each link whether it is to a folder, which may come later or be a link too", () =>
    inTemp(async (root) => {
      const made = [];
      // What stands in for a link is of the kind that it would lead to.
      const symlinkSync = (_, target, path, type) => {
        made.push([target, type]);
        if (type === "dir") fs.mkdirSync(path);
        else fs.writeFileSync(path, "");
      };
      const specs = [
        link("chain", "dir"),
        link("dir", "d/e"),
        link("one", "d/e/aux"),
        link("none", "x"),
        file("d/e/aux"),
      ];
      await withFakes({ symlinkSync }, () => extract(craft(specs), root));
      assert.deepEqual(made, [["d\\e", "dir"], ["d\\e\\_aux", "file"], ["dir", "dir"], ["x", "file"]]);
    }));

  it("names the privilege that a link needs, once the files are there", () =>
    inTemp(async (root) => {
      const symlinkSync = () => {
        throw failure("EPERM");
      };
      const extracting = () => extract(craft([link("link", "a"), file("a")]), root);
      await withFakes({ symlinkSync }, () =>
        refuses(extracting(), "sink", /"link".*privilege.*Developer Mode/));
      assert.deepEqual(treeOf(root), { a: "a" });
    }));
});

describe("walk on Windows", onWindows, () => {
  it("gives a link's target with slashes", () =>
    inTemp(async (root) => {
      const lstatSync = (real, path) =>
        Object.assign(
          real(path),
          path.endsWith("link") && { isFile: () => false, isSymbolicLink: () => true },
        );
      await withFakes({ lstatSync, readlinkSync: () => "d\\e" }, async () => {
        const [{ linkTarget }] = await listed(walk(plant(root, { link: "" })));
        assert.equal(linkTarget, "d/e");
      });
    }));
});
