// A stream gives the tree that a file does, and neither gives more access than was there or was meant.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { extract } from "../../../fs.ts";
import { loggedSource, refuses, zip } from "../../support/archives.ts";
import { craft, field, le, unicodeField, zstdZeros } from "../../support/craft.ts";
import { chunked, noise } from "../../support/data.ts";
import { DOS, LEGACY_NAMES } from "../../support/legacy_names.ts";
import { inTemp } from "../../support/tools.ts";
import { attributesOf, modeOf, plant, treeOf } from "../../support/trees.ts";

const WAYS = { "by random access": (bytes) => bytes, forward: (bytes) => chunked(bytes) };
const unix = (name, data, mode) => ({ name, data, method: 8, descriptor: {}, attributes: mode * 0x10000 });

/** Asserts that both ways give one tree, with the same modes and times of files, and gives it. */
async function extractBothWays(bytes, makeOptions = () => ({})) {
  const [byFile, byStream] = await Promise.all(
    Object.values(WAYS).map((input) =>
      inTemp(async (root) => {
        await extract(input(bytes), root, makeOptions());
        return {
          tree: treeOf(root),
          attributes: attributesOf(root).map((line) => line.replace(/(\/ \d+) .*/, "$1")),
        };
      })
    ),
  );
  assert.deepEqual(byStream, byFile);
  return byFile.tree;
}

async function withUmask(mask, work) {
  const before = process.umask(mask);
  try {
    return await work();
  } finally {
    process.umask(before);
  }
}

describe("extract, from a stream as from a file", () => {
  const specs = [
    unix("d/small", "s", 0o100644),
    unix("big/file", "b".repeat(5000), 0o100755),
    unix("l/link", "../d/small", 0o120777),
    { ...unix("noted", "n", 0o100600), comment: "keep" },
  ];
  const FILTERS = {
    "links": [() => (entry) => !entry.symlink, "big/file d/small noted"],
    "sizes": [() => (entry) => entry.size < 1000, "d/small l/link noted"],
    "modes": [() => (entry) => !entry.symlink && (entry.mode & 0o100) > 0, "big/file"],
    "comments": [() => (entry) => entry.comment === "keep", "noted"],
    "content": [() => async (entry) => await entry.text() === "s", "d/small"],
    "its own count": [(seen = []) => (entry) => seen.push(entry) <= 2, "big/file d/small"],
  };
  for (const [what, [makeFilter, names]] of Object.entries(FILTERS)) {
    it(`filters by ${what}`, async () => {
      const tree = await extractBothWays(craft(specs), () => ({ filter: makeFilter() }));
      assert.equal(Object.keys(tree).join(" "), names);
    });
  }

  it("is not failed by what the filter leaves out", async () => {
    const bytes = craft([
      { name: "../out", data: "x" },
      { name: "damaged", data: "x", crc: 1 },
      { name: "locked", data: "x".repeat(20), flags: 1 },
      { name: "huge", data: noise(3_000_000) },
      zstdZeros("bomb", 2 ** 30),
      { name: "good", data: "G" },
    ]);
    const options = {
      filter: ({ name }) => name === "good",
      limits: { maxTotalSize: 1000, maxMemorySize: 0 },
    };
    assert.deepEqual(await extractBothWays(bytes, () => options), { good: "G" });
  });

  it("keeps no more of a stream on disk than it may extract", () =>
    inTemp(async (root) => {
      const bytes = craft([{ name: "huge", data: noise(3_000_000), descriptor: {} }]);
      let held;
      const filter = () => {
        held = fs.statSync(join(root, fs.readdirSync(root)[0])).size;
        return true;
      };
      await refuses(extract(chunked(bytes), root, { filter, limits: { maxTotalSize: 1000 } }), "limit");
      assert.ok(held < 1_100_000, `${held}`);
      assert.deepEqual(treeOf(root), {});
    }));

  for (const [page, names] of Object.entries(LEGACY_NAMES)) {
    it(`names files in ${page} by the guess from all of them`, async () => {
      // The first few bytes of a name are too little to guess from.
      const folder = names.map(([, name]) => name).find((name) => name[0] > 127)?.subarray(0, 2) ?? [0x61];
      const inFolder = (name) => Uint8Array.of(...folder, 0x2f, ...name);
      const specs = names.map(([text, name]) => ({
        name: inFolder(name),
        data: text.endsWith("/") ? "" : "x",
        ...DOS,
      }));
      await extractBothWays(craft([{ name: inFolder([0x61]), data: "x", ...DOS }, ...specs]));
    });
  }

  it("does not take an empty file for a folder by half of a character", async () => {
    const specs = [
      ["", Uint8Array.of(0x94, 0x5c)],
      ...LEGACY_NAMES.shift_jis.filter(([text]) => !text.endsWith("/")),
    ];
    const tree = await extractBothWays(craft(specs.map(([data, name]) => ({ name, data, ...DOS }))));
    assert.equal(tree["能"], "");
  });

  it("takes the name and the time that only the directory has", async () => {
    const extra = Uint8Array.of(...unicodeField("??/a", "日本/a"), ...field(0x5455, le("1 4", 1, 1e9)));
    const specs = [
      { name: "??/a", data: "A", central: { extra } },
      { name: "b", data: "B", central: { extra: field(0x5455, le("1 4", 1, 1e9)) } },
    ];
    assert.deepEqual(await extractBothWays(craft(specs)), { "日本/a": "A", b: "B" });
  });
});

for (const [way, input] of Object.entries(WAYS)) {
  describe(`extract's modes, ${way}`, () => {
    const entries = [{ name: "d/", mode: 0o777 }, { name: "d/a", data: "A", mode: 0o666 }, {
      name: "x",
      data: "X",
      mode: 0o4757,
    }];
    const modesIn = (root) => entries.map(({ name }) => modeOf(join(root, name)));

    for (
      const [modes, mask, expected] of [
        [undefined, 0o077, [0o700, 0o600, 0o700]],
        ["umask", 0o022, [0o755, 0o644, 0o755]],
        ["exact", 0o077, [0o777, 0o666, 0o757]],
        ["ignore", 0o027, [0o750, 0o640, 0o640]],
      ]
    ) {
      it(`are ${modes ?? "the default"} under umask ${mask.toString(8)}`, () =>
        inTemp(async (root) => {
          const bytes = await zip(entries);
          await withUmask(mask, () => extract(input(bytes), root, modes ? { modes } : {}));
          assert.deepEqual(modesIn(root), expected);
        }));
    }

    it("widen nothing that was there", () =>
      inTemp(async (root) => {
        plant(root, { "d/a": "old", x: "old" });
        const before = [0o1750, 0o600, 0o750];
        entries.forEach(({ name }, i) => fs.chmodSync(join(root, name), before[i]));
        const group = process.getuid() === 0 ? 1234 : fs.statSync(root).gid;
        fs.chownSync(join(root, "x"), process.getuid(), group);
        const bytes = await zip(entries);
        await withUmask(0, () => extract(input(bytes), root, { overwrite: true }));
        assert.deepEqual([modesIn(root), fs.statSync(join(root, "x")).gid], [before, group]);
        assert.deepEqual(treeOf(root), { "d/a": "A", x: "X" });
      }));
  });
}

describe("extract, by random access, before it writes anything", () => {
  const first = { name: "first", data: "F" };

  it("refuses stated sizes that are past a limit", () =>
    inTemp(async (root) => {
      const bombs = ["a", "b"].map((name) => zstdZeros(name, 200 << 20));
      await refuses(extract(craft([first, ...bombs]), root), "limit", /maxRatio/);
      await refuses(extract(craft([first, bombs[0]]), root, { limits: { maxTotalSize: 1e6 } }), "limit");
      assert.deepEqual(treeOf(root), {});
    }));

  it("refuses what the disk has no room for", () =>
    inTemp(async (root) => {
      const bytes = craft([first, {
        name: "a",
        data: "A",
        method: 8,
        central: { size: 2 ** 50, wide: ["size"] },
      }]);
      const limits = { maxRatio: Infinity, maxEntrySize: Infinity, maxTotalSize: Infinity };
      await refuses(
        extract(bytes, join(root, "new/folder"), { limits }),
        "sink",
        /needs \d+ bytes, and the disk has/,
      );
      assert.deepEqual(treeOf(root), {});
    }));

  it("keeps its source open until it has ended", () =>
    inTemp(async (root) => {
      const log = {};
      const source = loggedSource(await zip([{ name: "a", data: noise(3e6) }]), log);
      const closedDuring = new Set();
      await extract(source, root, { onProgress: () => closedDuring.add(log.closed) });
      assert.deepEqual([...closedDuring, log.closed], [0, 1]);
    }));
});

describe("extract into a folder that cannot be made", () => {
  it("is the destination's fault", () =>
    inTemp((root) => refuses(extract(craft([]), join(plant(root, { file: "" }), "file/out")), "sink")));
});
