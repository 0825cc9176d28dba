// A release script's use of walk. These tests also run on Windows and macOS.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { fileSink, fileSource, walk } from "../../../fs.ts";
import { open, plan, write } from "../../../mod.ts";
import { zip } from "../../support/archives.ts";
import { commandIn } from "../../support/cli.ts";
import { headerAt } from "../../support/craft.ts";
import { assertBytes, collect, noise, prose } from "../../support/data.ts";
import { inTemp } from "../../support/tools.ts";
import { eventually, listed, modeOf, onLinux, onUnix, openUnder, plant } from "../../support/trees.ts";

const PROJECT = {
  "a.js": "",
  "a.map": "",
  "lib/b.js": "",
  "lib/deep/c.js": "",
  "lib/.env": "",
  "empty/": null,
};
const namesIn = async (bytes) => (await open(bytes)).entries.map(({ name }) => name);
const walked = async (path, options) => (await namesIn(await zip(walk(path, options)))).join(" ");

describe("walk's patterns", () => {
  it("choose at any depth, from the path and not from its name", () =>
    inTemp(async (root) => {
      plant(root, PROJECT);
      const cases = [
        [{ include: "*.js" }, "a.js lib/b.js lib/deep/c.js"],
        [{ include: ["lib/*.js", "a.map"] }, "a.map lib/b.js"],
        [{ include: "lib", exclude: ".env" }, "lib/ lib/b.js lib/deep/ lib/deep/c.js"],
        [{ include: "*.js", exclude: ["deep"], name: "app" }, "app/a.js app/lib/b.js"],
        [{ exclude: ["/lib", "*.map"], name: "lib" }, "lib/ lib/a.js lib/empty/"],
        [{ exclude: join(root, "lib") }, "a.js a.map empty/"],
        [{ include: "*.js", filter: ({ name }) => name !== "lib/deep/" }, "a.js lib/b.js"],
        [{ include: [] }, ""],
      ];
      for (const [options, names] of cases) {
        assert.equal(await walked(root, options), names, JSON.stringify(options));
      }
      assert.equal(await walked(join(root, "a.js"), { exclude: "*.js", name: "b" }), "");
    }));

  it("enter no folder in which nothing can match", () =>
    inTemp(async (root) => {
      const seen = [];
      await walked(plant(root, PROJECT), { include: "lib/deep/*", filter: ({ name }) => seen.push(name) });
      assert.deepEqual(seen, ["lib/", "lib/deep/", "lib/deep/c.js"]);
    }));

  it("refuse what only a glob library would understand", () => {
    for (const exclude of ["*.{key,pem}", ["!keep"], /\.key$/, [""]]) {
      assert.throws(() => walk(".", { exclude }), TypeError);
    }
  });
});

describe("a walk", () => {
  it("gives a jar's manifest first", () =>
    inTemp(async (root) => {
      plant(root, { "A.class": "", "META-INF/A.SF": "", "META-INF/MANIFEST.MF": "" });
      assert.equal(await walked(root), "META-INF/ META-INF/MANIFEST.MF META-INF/A.SF A.class");
      const { bytes } = await commandIn(root).ok([
        "create",
        "-",
        "A.class",
        "META-INF/A.SF",
        "META-INF/MANIFEST.MF",
      ]);
      assert.deepEqual(await namesIn(bytes), ["META-INF/MANIFEST.MF", "META-INF/A.SF", "A.class"]);
    }));

  it("is stored with no descriptor, as is a fileSource", () =>
    inTemp(async (root) => {
      const path = join(plant(root, { a: noise(3_000_000) }), "a");
      for (const entries of [walk(root), [{ name: "a", data: fileSource(path) }]]) {
        assert.equal(headerAt(await zip(entries, { level: 0 }), 0).flags & 8, 0);
      }
    }));

  it("closes a file that it reads twice, also after a cancel", onLinux, () =>
    inTemp(async (root) => {
      await zip(walk(plant(root, { a: noise(3_000_000) })), { level: 0 });
      const reader = write(walk(root), { level: 0 }).getReader();
      await reader.read();
      await reader.cancel();
      await eventually(() => !openUnder(root).length);
    }));
});

describe("a reproducible archive", () => {
  const FILES = { "in/a": prose(200_000), "in/d/b": prose(1_500_000), "in/run": "#!", "README": "R" };
  const packed = (root, reproducible = true) =>
    zip(
      [
        walk(join(root, "in"), { name: "app" }),
        listed(walk(join(root, "in/d"))).then((entries) =>
          entries.map((entry) => ({ ...entry, name: `v/${entry.name}` }))
        ),
        { name: "README", data: fileSource(join(root, "README")) },
      ].map(async function* (item) {
        yield await item;
      }),
      { reproducible },
    );

  it("is the same after a touch or a chmod", () =>
    inTemp(async (root) => {
      const before = await packed(plant(root, FILES));
      for (const name of [...Object.keys(FILES), "in/d"]) {
        fs.utimesSync(join(root, name), 1e9, 1e9);
        fs.chmodSync(join(root, name), name === "in/d" ? 0o700 : 0o600);
      }
      assertBytes(await packed(root), before);
      const { entries } = await open(await packed(root, new Date(1.5e12)));
      assert.deepEqual([...new Set(entries.map(({ lastModified }) => lastModified))], [1.5e12]);
    }));

  it("keeps whether a file can be run, and what the caller gives", onUnix, () =>
    inTemp(async (root) => {
      fs.chmodSync(join(plant(root, FILES), "in/run"), 0o700);
      assert.deepEqual((await open(await packed(root))).entries.map(({ mode }) => mode.toString(8)), [
        ...["755", "644", "755", "644", "755", "644", "644"],
      ]);
      const given = (await listed(walk(join(root, "README")))).map((entry) => ({
        ...entry,
        mode: 0o400,
        lastModified: 1e12,
      }));
      const [{ mode, lastModified }] = (await open(await zip(given, { reproducible: true }))).entries;
      assert.deepEqual([mode, lastModified], [0o400, 1e12]);
    }));

  it("is the command's, byte for byte", () =>
    inTemp(async (root) => {
      const { ok } = commandIn(plant(root, FILES));
      for (const [SOURCE_DATE_EPOCH, reproducible] of [["", true], ["1500000000", new Date(1.5e12)]]) {
        const { bytes } = await ok(["create", "-", "--reproducible", "-C", "in", "."], {
          env: { SOURCE_DATE_EPOCH },
        });
        assertBytes(await zip(walk(join(root, "in")), { reproducible }), new Uint8Array(bytes));
      }
    }));

  it("is not what a plan makes, which keeps the files' times", () =>
    inTemp(async (root) => {
      fs.utimesSync(join(plant(root, { a: "A" }), "a"), 1e9, 1e9);
      const bytes = await collect(plan(await listed(walk(root))).stream());
      assert.equal((await open(bytes)).get("a").lastModified, 1e12);
    }));
});

describe("fileSink's mode", onUnix, () => {
  it("is given to a new file and to one that is replaced", () =>
    inTemp(async (root) => {
      for (const mode of [0o600, 0o666, 0o640]) {
        await write([]).pipeTo(fileSink(join(root, "a.zip"), { mode }));
        assert.equal(modeOf(join(root, "a.zip")), mode);
      }
    }));
});
