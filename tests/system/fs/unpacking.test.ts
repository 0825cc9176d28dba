// What extract gives and where it puts it. These tests also run on Windows and macOS.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { extract } from "../../../fs.ts";
import { NearPaths } from "../../../fs/extraction/near_paths.ts";
import { refuses, stalled } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { chunked, noise } from "../../support/data.ts";
import { inTemp } from "../../support/tools.ts";
import { eventually, modeOf, onUnix, plant, treeOf } from "../../support/trees.ts";

const file = (name, data = name) => ({ name, data });
const folder = (name, mode = 0o755) => ({ name, attributes: (0o40000 | mode) * 0x10000 });
const BAD = { ...file("d/bad"), crc: 1 };
const pathsOf = (files) => files.map(({ path, error }) => path ?? error.code);

for (const [way, input] of [["by random access", (bytes) => bytes], ["forward", (bytes) => chunked(bytes)]]) {
  describe(`extract's result, ${way}`, () => {
    it("has the files that were written or lost, in the archive's order", () =>
      inTemp(async (root) => {
        const bytes = craft([
          file("empty", ""),
          folder("d/"),
          file("/d/a", "AA"),
          BAD,
          file("no"),
          file("z"),
        ]);
        const files = await extract(input(bytes), join(root, "all"), { salvage: true });
        const written = files.filter(({ error }) => !error);
        assert.deepEqual(written.slice(0, 2), [{ name: "empty", path: "empty", size: 0 }, {
          name: "/d/a",
          path: "d/a",
          size: 2,
        }]);
        assert.deepEqual(pathsOf(written).slice(2), ["no", "z"]);
        const filter = ({ name }) => name === "z" || name === "../up";
        const some = await extract(input(craft([file("no"), file("../up"), file("z")])), root, {
          filter,
          salvage: true,
        });
        assert.deepEqual(pathsOf(some), ["unsafe-path", "z"]);
      }));

    it("keeps both of two names that differ only in case or form, on any disk", () =>
      inTemp(async (root) => {
        const names = ["a.txt", "A.txt", "BUILD", "build/x", "D/a", "d/a", "d/b", "é", "e\u0301"];
        const bytes = craft(names.map((name) => ({ ...file(name), flags: 0x800 })));
        for (const overwrite of [false, true]) {
          const files = await extract(input(bytes), root, { overwrite });
          assert.deepEqual(files.map(({ path }) => fs.readFileSync(join(root, path), "utf8")), names);
          assert.equal(Object.keys(treeOf(root)).length, names.length);
        }
      }));
  });

  describe(`extract's strip, ${way}`, () => {
    it("drops leading folders, and tells of a file that has too few", () =>
      inTemp(async (root) => {
        const warnings = [];
        const bytes = craft([
          folder("top"),
          file("./top/a"),
          file("top/d/b"),
          folder("top/e/"),
          file("loose"),
        ]);
        const files = await extract(input(bytes), root, {
          strip: 1,
          onWarning: ({ entry }) => warnings.push(entry),
        });
        assert.deepEqual(treeOf(root), { a: "./top/a", "d/b": "top/d/b", "e/": null });
        assert.deepEqual([pathsOf(files), warnings], [["a", "d/b", "unsafe-path"], ["loose"]]);
      }));

    it("fails if it leaves nothing, if two names meet, or if a name climbs", () =>
      inTemp(async (root) => {
        const stripped = (...specs) => extract(input(craft(specs)), root, { strip: 1 });
        await refuses(stripped(file("a"), file("b")), "unsafe-path", /"a": `strip: 1` leaves nothing/);
        await refuses(stripped(file("../a")), "unsafe-path");
        await refuses(stripped(file("x/a", ""), file("y/a")), "exists", /"y\/a"/);
      }));

    it("lets the later of two win, though the earlier one's folder is in a code page", () =>
      inTemp(async (root) => {
        const earlier = { name: new Uint8Array([0x82, 0x2f, 0x61]), flags: 0, data: "earlier" };
        await extract(input(craft([earlier, file("y/a", "later")])), root, { strip: 1, overwrite: true });
        assert.deepEqual(treeOf(root), { a: "later" });
      }));

    it("judges a link from its new place", onUnix, () =>
      inTemp(async (root) => {
        const link = { ...file("top/link", "../secret"), attributes: 0o120777 * 0x10000 };
        await refuses(extract(input(craft([link])), root, { strip: 1 }), "unsafe-path", /is outside/);
      }));
  });

  describe(`an atomic extract, ${way}`, () => {
    const GOOD = [folder("d/", 0o555), file("d/a"), file("big", "x".repeat(2e6)), file("empty", "")];
    const atomically = (specs, out, options) =>
      extract(input(craft(specs)), out, { atomic: true, ...options });

    it("shows nothing until all is there", () =>
      inTemp(async (root) => {
        const out = join(root, "new/out");
        const seen = new Set();
        const files = await atomically(GOOD.slice(1), out, {
          onProgress: () => seen.add(fs.existsSync(out)),
        });
        assert.deepEqual([[...seen], pathsOf(files)], [[false], ["d/a", "big", "empty"]]);
        assert.deepEqual(Object.keys(treeOf(root)), ["new/out/big", "new/out/d/a", "new/out/empty"]);
      }));

    it("leaves nothing after a failure or an abort", () =>
      inTemp(async (root) => {
        await refuses(atomically([...GOOD, BAD], join(root, "out")), "checksum");
        const controller = new AbortController();
        const onProgress = ({ entry }) => entry === "big" && controller.abort("enough");
        await assert.rejects(
          atomically(GOOD, join(root, "out"), { signal: controller.signal, onProgress }),
          /enough/,
        );
        assert.deepEqual(treeOf(root), {});
      }));

    it("takes the place of an empty folder, and of nothing else", () =>
      inTemp(async (root) => {
        plant(root, { "empty/": null, "full/old": "old", "file": "old" });
        await refuses(atomically([BAD], join(root, "empty")), "checksum");
        for (const name of ["full", "file"]) {
          await refuses(
            atomically(GOOD, join(root, name), { overwrite: true }),
            "exists",
            /makes a new folder/,
          );
        }
        await atomically([file("a")], join(root, "empty"));
        assert.deepEqual(treeOf(root), { "empty/a": "a", "file": "old", "full/old": "old" });
      }));

    it("does not take the place of the working folder", () =>
      inTemp(async (root) => {
        const before = process.cwd();
        process.chdir(root);
        try {
          await refuses(atomically(GOOD, "."), "exists", /working/);
        } finally {
          process.chdir(before);
        }
        assert.deepEqual(fs.readdirSync(root), []);
      }));

    it("keeps the mode of that folder", onUnix, () =>
      inTemp(async (root) => {
        fs.mkdirSync(join(root, "private"), 0o700);
        await atomically([file("a")], join(root, "private"));
        await atomically([file("a")], join(root, "new"));
        assert.deepEqual([modeOf(join(root, "private")), modeOf(join(root, "new"))], [
          0o700,
          modeOf(plant(join(root, "usual"), {})),
        ]);
      }));

    it("lets one of several at once win", () =>
      inTemp(async (root) => {
        const all = [..."abcd"].map((name) =>
          atomically([file(name), GOOD[2]], join(root, "out")).then(() => name, ({ code }) => code)
        );
        const outcomes = await Promise.all(all);
        const winners = outcomes.filter((outcome) => outcome !== "exists");
        assert.equal(winners.length, 1);
        assert.deepEqual(Object.keys(treeOf(root)).sort(), [`out/${winners[0]}`, "out/big"].sort());
      }));
  });
}

describe("an atomic extract that is refused", () => {
  it("cancels its input", () =>
    inTemp(async (root) => {
      const log = {};
      await refuses(extract(stalled(undefined, log), plant(root, { a: "" }), { atomic: true }), "exists");
      await eventually(() => log.cancelled);
    }));
});

describe("extractions at once into one new folder", () => {
  const big = (name) => ({ name, data: noise(3_000_000) });

  it("all arrive", () =>
    inTemp(async (root) => {
      const archives = [..."abc"].map((name) =>
        craft([file(`d/e/${name}`), big(`d/${name}`), file(`d/${name}s/x`)])
      );
      await Promise.all(archives.map((bytes) => extract(bytes, root)));
      assert.deepEqual(
        Object.keys(treeOf(root)).join(" "),
        "d/a d/as/x d/b d/bs/x d/c d/cs/x d/e/a d/e/b d/e/c",
      );
    }));

  it("replace no file that has come meanwhile, unless they may", () =>
    inTemp(async (root) => {
      for (const overwrite of [false, true]) {
        const out = join(root, `${overwrite}`);
        const onProgress = ({ entry }) => entry === "d/big" && plant(out, { "d/z": "theirs" });
        const extracting = extract(craft([file("d/a"), big("d/big"), file("d/z")]), out, {
          overwrite,
          onProgress,
        });
        await (overwrite ? extracting : refuses(extracting, "exists", /"d\/z"/));
        assert.deepEqual([fs.readdirSync(out), treeOf(out)["d/a"], treeOf(out)["d/z"]], [
          ["d"],
          "d/a",
          overwrite ? "d/z" : "theirs",
        ]);
      }
    }));
});

describe("near paths", () => {
  const chosen = (names, toCase, toUnicodeForm) => {
    const paths = new NearPaths({ isWindows: false, findBlindness: () => ({ toCase, toUnicodeForm }) });
    return names.map((name) => paths.choose(name, false));
  };
  const NAMES = ["é.txt", "e\u0301.txt", "É.txt", "é.txt", "D/a", "d/a", "d/b"];

  it("number only what the disk takes for one", () => {
    assert.deepEqual(chosen(NAMES, false, false), NAMES);
    assert.deepEqual(chosen(NAMES, true, false), [
      "é.txt",
      "e\u0301.txt",
      "É (2).txt",
      "é.txt",
      "D/a",
      "d/a (2)",
      "d/b",
    ]);
    assert.deepEqual(chosen(NAMES, true, true).slice(0, 4), [
      "é.txt",
      "e\u0301 (2).txt",
      "É (3).txt",
      "é.txt",
    ]);
  });
});
