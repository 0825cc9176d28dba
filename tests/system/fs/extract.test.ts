import assert from "node:assert/strict";
import { existsSync, linkSync, lstatSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { extract } from "../../../fs.ts";
import { refuses, stalled, zip } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { assertBytes, chunked, noise } from "../../support/data.ts";
import { inTemp } from "../../support/tools.ts";
import { eventually, modeOf, onLinux, openUnder, plant, treeOf } from "../../support/trees.ts";

const file = (name, data = "new") => ({ name, data, attributes: 0o100644 * 0x10000 });
const link = (name, data) => ({ name, data, attributes: 0o120777 * 0x10000 });
const folder = (name, mode = 0o755) => ({ name, attributes: (0o40000 | mode) * 0x10000 });
const BIG = noise(2_500_000);

for (const [way, input] of [["by random access", (bytes) => bytes], ["forward", (bytes) => chunked(bytes)]]) {
  /** Extracts into a folder that holds `before`, beside another that must stay as it is. */
  const attempt = (specs, before = {}, options = {}) =>
    inTemp(async (root) => {
      const out = plant(join(root, "out"), before);
      const outside = plant(join(root, "outside"), { keep: "old" });
      const [mode, { mtimeMs }] = [modeOf(outside), lstatSync(outside)];
      const error = await extract(input(craft(specs)), out, options).then(() => undefined, (error) => error);
      assert.deepEqual(readdirSync(root).sort(), ["out", "outside"]);
      assert.deepEqual([treeOf(outside), modeOf(outside), lstatSync(outside).mtimeMs], [
        { keep: "old" },
        mode,
        mtimeMs,
      ]);
      return [error?.code ?? error, treeOf(out)];
    });

  describe(`extract, ${way}`, () => {
    it("restores content, times, links and modes, but never setuid", () =>
      inTemp(async (root) => {
        const out = join(root, "new/folder");
        const entries = [
          { name: "locked/", mode: 0o555, lastModified: 1e12 },
          { name: "locked/run", data: "x", mode: 0o6775, lastModified: 1.1e12 },
          { name: "big", data: chunked(BIG), mode: 0o400, lastModified: 4e12 },
          { name: "empty/", mode: 0o700, lastModified: 0 },
          { name: "to", linkTarget: "locked/run", lastModified: 1.2e12 },
        ];
        await extract(input(await zip(entries)), out, { modes: "exact" });
        try {
          for (const { name, mode, lastModified } of entries) {
            assert.equal(lstatSync(join(out, name)).mtimeMs, lastModified, name);
            if (mode) assert.equal(modeOf(join(out, name)), mode & 0o777, name);
          }
          assertBytes(readFileSync(join(out, "big")), BIG);
          assert.deepEqual(treeOf(out).to, { link: "locked/run" });
        } finally {
          await extract(craft([folder("locked/")]), out, { overwrite: true, modes: "exact" });
        }
      }));

    it("takes a time before 1970", () =>
      inTemp(async (root) => {
        const entries = ["a", "b/"].map((name) => ({ name, data: "", lastModified: -1e9 }));
        await extract(
          input(await zip([...entries, { name: "c", linkTarget: "a", lastModified: -1e9 }])),
          root,
        );
        assert.deepEqual(treeOf(root), { a: "", "b/": null, c: { link: "a" } });
      }));

    it("leaves the mode to the umask where the archive has none, and the folder's own alone", () =>
      inTemp(async (root) => {
        plant(root, { "plain/a": "" });
        await extract(input(craft([folder("./", 0o777), { name: "dos/a", madeBy: 20 }])), root, {
          overwrite: true,
        });
        for (const name of ["", "/a"]) {
          assert.equal(modeOf(`${root}/dos${name}`), modeOf(`${root}/plain${name}`));
        }
        assert.equal(modeOf(root), 0o700);
      }));

    it("filters and renames, and checks the new name", async () => {
      const specs = [file("top/a"), file("top/b")];
      const filter = (entry) => {
        entry.name = entry.name.slice(4);
        return entry.name === "a";
      };
      const moveOutside = (entry) => {
        entry.name = "../a";
        return true;
      };
      assert.deepEqual(await attempt(specs, {}, { filter }), [undefined, { a: "new" }]);
      const later = (entry) => Promise.resolve(entry).then(filter);
      assert.deepEqual(await attempt(specs, {}, { filter: later }), [undefined, { a: "new" }]);
      assert.deepEqual(await attempt(specs, {}, { filter: moveOutside }), ["unsafe-path", {}]);
    });

    it("drops a leading slash, and refuses other names that lead out or cannot be made", async () => {
      assert.deepEqual(await attempt([file("/a"), file("\\b\\c")]), [undefined, { a: "new", "b/c": "new" }]);
      const overlong = ["n".repeat(256), "é".repeat(200), "a/".repeat(3000) + "a"];
      for (const name of ["../outside/x", "a/../../x", "..\\x", "C:/x", "a\0", ".", ...overlong]) {
        assert.deepEqual(await attempt([file(name)]), ["unsafe-path", {}], name);
      }
      const longest = "n".repeat(255);
      assert.deepEqual(await attempt([file(longest)]), [undefined, { [longest]: "new" }]);
    });

    it("makes links that stay inside, in chains and loops too", async () => {
      const links = { "a/up": "..", "a/b": "../c", c: "a/up/f", self: "self", back: "d/../f" };
      const specs = Object.entries(links).map(([name, target]) => link(name, target));
      const made = Object.fromEntries(Object.entries(links).map(([name, link]) => [name, { link }]));
      assert.deepEqual(await attempt([...specs, folder("d/")]), [undefined, { ...made, "d/": null }]);
    });

    it("refuses a link that leads outside, unless asked", async () => {
      for (const target of ["../outside", "/nowhere", "a/../..", "gone/../x", "", "a\0", "a".repeat(5000)]) {
        assert.deepEqual(
          await attempt([folder("a/"), link("l", target)]),
          ["unsafe-path", { "a/": null }],
          target,
        );
      }
      const chain = [link("a/up", ".."), link("l", "a/up/../outside")];
      for (const specs of [chain, chain.toReversed()]) {
        assert.deepEqual(await attempt(specs), ["unsafe-path", { "a/up": { link: ".." } }]);
      }
      const allowed = await attempt([link("l", "../outside")], {}, { unsafeLinks: true });
      assert.deepEqual(allowed, [undefined, { l: { link: "../outside" } }]);
    });

    it("never writes through a link of the archive", async () => {
      for (const next of [file("l/keep"), folder("l/", 0o700), link("l/x", "y")]) {
        const [code] = await attempt([link("l", "../outside"), next], {}, {
          unsafeLinks: true,
          overwrite: true,
        });
        // Read forward, the link is still a file when the next entry comes.
        assert.equal(code, way === "forward" && next.data ? "exists" : "unsafe-path");
      }
      const twice = [link("l", "../outside/keep"), file("l")];
      assert.deepEqual(await attempt(twice, {}, { unsafeLinks: true, overwrite: true }), [undefined, {
        l: "new",
      }]);
    });

    it("never writes through a link that is on disk", async () => {
      const before = {
        d: { link: "../outside" },
        f: { link: "../outside/keep" },
        n: { link: "../outside/new" },
      };
      for (const spec of [file("d/keep"), file("d/deep/x"), folder("d/", 0o700), link("d/x", "y")]) {
        assert.deepEqual(await attempt([spec], before, { overwrite: true }), ["unsafe-path", before]);
      }
      for (const name of ["f", "n"]) {
        assert.deepEqual(await attempt([file(name)], before), ["exists", before]);
        const replaced = await attempt([file(name)], before, { overwrite: true });
        assert.deepEqual(replaced, [undefined, { ...before, [name]: "new" }]);
      }
    });

    it("replaces a file only with overwrite, and then not through a hard link", async () => {
      assert.deepEqual(await attempt([file("a")], { a: "old" }), ["exists", { a: "old" }]);
      assert.deepEqual(await attempt([link("a", "b")], { a: "old" }), ["exists", { a: "old" }]);
      const twice = [file("a", "1"), file("/./a", "2")];
      assert.deepEqual(await attempt(twice), ["exists", { a: "1" }]);
      assert.deepEqual(await attempt(twice, { a: "old" }, { overwrite: true }), [undefined, { a: "2" }]);
      await inTemp(async (root) => {
        linkSync(join(plant(root, { other: "old" }), "other"), join(root, "a"));
        await extract(input(craft([file("a")])), root, { overwrite: true });
        assert.deepEqual(treeOf(root), { a: "new", other: "old" });
      });
    });

    it("never replaces a folder, nor a file by a folder", async () => {
      const before = { "d/x": "old", f: "old" };
      for (const spec of [file("d"), link("d", "f"), folder("f/"), file("f/x")]) {
        assert.deepEqual(await attempt([spec], before, { overwrite: true }), ["exists", before]);
      }
    });

    it("keeps the old file, and leaves no new one, when an entry is bad", async () => {
      for (const data of ["new", BIG]) {
        const specs = [file("good"), { ...file("a", data), crc: 1 }];
        assert.deepEqual(await attempt(specs), ["checksum", { good: "new" }]);
        assert.deepEqual(await attempt(specs, { a: "old" }, { overwrite: true }), ["checksum", {
          a: "old",
          good: "new",
        }]);
      }
      const refused = await attempt([link("a", "../outside")], { a: "old" }, { overwrite: true });
      assert.deepEqual(refused, ["unsafe-path", { a: "old" }]);
    });

    it("stops at an abort, with nothing left half-written or open", onLinux, () =>
      inTemp(async (root) => {
        const control = new AbortController();
        const onProgress = ({ loaded }) => loaded > 1_500_000 && control.abort("stop");
        const options = { signal: control.signal, onProgress, overwrite: true };
        const bytes = await zip([{ name: "a", data: chunked(BIG) }]);
        assert.equal(
          await extract(input(bytes), plant(root, { a: "old" }), options).catch((why) => why),
          "stop",
        );
        assert.deepEqual([treeOf(root), openUnder(root)], [{ a: "old" }, []]);
      }));

    it("does not replace a file that appears while a large entry is being written", () =>
      inTemp(async (root) => {
        const onProgress = ({ loaded }) => loaded > 1_500_000 && plant(root, { a: "theirs" });
        await refuses(extract(input(craft([file("a", BIG)])), root, { onProgress }), "exists");
        assert.deepEqual(treeOf(root), { a: "theirs" });
      }));

    it("makes no folder for a name that is too deep", async () => {
      const deep = (depth) => "d/".repeat(depth);
      assert.deepEqual(await attempt([file(deep(257) + "a")]), ["limit", {}]);
      assert.deepEqual(await attempt([file(deep(256) + "a")]), [undefined, { [deep(256) + "a"]: "new" }]);
      const limits = { maxDepth: 2 };
      assert.deepEqual(await attempt([file(deep(2) + "a"), folder(deep(3))], {}, { limits }), ["limit", {
        "d/d/a": "new",
      }]);
    });

    it("takes a name that only looks like a drive", async () => {
      assert.deepEqual(await attempt([file("Q: notes.txt")]), [undefined, { "Q: notes.txt": "new" }]);
    });

    it("goes on, with salvage, past each entry that cannot be read or placed", async () => {
      const specs = [
        { ...file("bad crc"), crc: 1 },
        { ...file("large bad crc", BIG), crc: 1 },
        { ...file("ppmd"), method: 98 },
        file("../out"),
        file("there"),
        file("a/b/c/deep"),
        link("link", "../outside"),
        file("good"),
      ];
      const lost = [];
      const options = { salvage: true, limits: { maxDepth: 2 }, onWarning: ({ entry }) => lost.push(entry) };
      assert.deepEqual(await attempt(specs, { there: "old" }, options), [undefined, {
        good: "new",
        there: "old",
      }]);
      assert.deepEqual([...new Set(lost)], specs.slice(0, -1).map(({ name }) => name));
    });

    it("keeps, with salvage, a file that takes the name of a refused link", async () => {
      const options = { salvage: true, overwrite: true };
      for (const target of ["a\0b", "a".repeat(5000), "../outside"]) {
        assert.deepEqual(await attempt([link("x", target), file("x")], {}, options), [undefined, {
          x: "new",
        }]);
      }
    });

    it("stops, even with salvage, at a limit on size", async () => {
      const options = { salvage: true, limits: { maxTotalSize: 100 } };
      assert.deepEqual(await attempt([file("a", BIG), file("b")], {}, options), ["limit", {}]);
    });

    it("makes the folder for an empty archive, but not for what is no archive", () =>
      inTemp(async (root) => {
        await extract(input(craft([])), join(root, "empty"));
        await refuses(extract(input(noise(100)), join(root, "none")), "not-a-zip");
        assert.deepEqual(treeOf(root), { "empty/": null });
        await refuses(extract(input(craft([])), join(plant(root, { f: "" }), "f")), "exists", /not a folder/);
      }));
  });
}

describe("extract, from a stream that is still coming", () => {
  it("shows each file once it is whole, and keeps it private until its mode is known", () =>
    inTemp(async (root) => {
      const control = new AbortController();
      const log = {};
      const part = craft([file("a"), file("b", BIG)]).subarray(0, 500_000);
      const outcome = extract(stalled(part, log), root, { signal: control.signal }).catch((why) => why);
      await eventually(() => readdirSync(root).length === 2);
      assert.deepEqual([modeOf(join(root, "a")), existsSync(join(root, "b"))], [0o600, false]);
      control.abort("stop");
      assert.equal(await outcome, "stop");
      assert.deepEqual([treeOf(root), log.cancelled], [{ a: "new" }, true]);
    }));

  it("replaces nothing with an entry that the central directory disowns", () =>
    inTemp(async (root) => {
      const bytes = craft([{ ...file("a"), hidden: true }, file("b")]);
      await refuses(
        extract(chunked(bytes), plant(root, { a: "old", b: "old" }), { overwrite: true }),
        "ambiguous",
      );
      assert.deepEqual(treeOf(root), { a: "old", b: "old" });
    }));

  it("cancels its input when it refuses an entry", () =>
    inTemp(async (root) => {
      const log = {};
      await refuses(extract(stalled(craft([file("../a")]), log), root), "unsafe-path");
      assert.ok(log.cancelled);
    }));
});
