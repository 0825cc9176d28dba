// The command on what real folders hold: links, files that change, odd names and EPUBs. It runs on Deno.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { texts, zip } from "../support/archives.ts";
import { CLI, commandIn, DENO_ARGS } from "../support/cli.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { onLinux, plant, treeOf } from "../support/trees.ts";

const COMMAND = [binaries.deno, ...DENO_ARGS, CLI];
const within = (tree, body) => inTemp((cwd) => body(commandIn(plant(cwd, tree), COMMAND), cwd));
const namesOf = async (bytes) => (await texts(bytes)).map(([name]) => name);

describe("zipgo create, on real folders", () => {
  it("warns once of a link that leads out of all its paths", () =>
    within(
      { "a/in": { link: "../b/f" }, "a/out": { link: "../c" }, "b/f": "F", "c": "C" },
      async ({ any }) => {
        const kept = await any(["create", "-", "a", "b", "a/out"]);
        assert.match(
          kept.stderr,
          /^zipgo: warning: .*a\/out" is stored as a link to "..\/c".*--follow-links.*\n$/,
        );
        const followed = await any(["create", "-", "a", "b", "a/out", "--follow-links"]);
        assert.match(
          followed.stderr,
          /^zipgo: warning: .*a\/out" is a link that leads out.*\/c" is packed.*\n$/,
        );
        assert.deepEqual((await texts(followed.bytes)).slice(1, 3), [["a/in", "F"], ["a/out", "C"]]);
        assert.deepEqual([kept.status, followed.status], [0, 0]);
      },
    ));

  it("leaves out its output behind a link, and takes a file by two routes", () =>
    within(
      { "d/a": "A", "d/o.zip": "", "l": { link: "d" }, "m": { link: "d/o.zip" } },
      async ({ ok }, cwd) => {
        await ok(["create", "-o", "d/o.zip", ".", "l/a", "--follow-links"]);
        assert.deepEqual(await namesOf(readFileSync(join(cwd, "d/o.zip"))), ["d/", "d/a", "l/", "l/a"]);
      },
    ));

  it("stores all of a file of /proc, though its size is 0", onLinux, () =>
    within({}, async ({ ok }) => {
      const { bytes } = await ok(["create", "-", "/proc/version"]);
      assert.deepEqual(await texts(bytes), [["proc/version", readFileSync("/proc/version", "utf8")]]);
    }));

  it(
    "never fails for what is excluded",
    { ...onLinux, ...needs("bash") },
    () =>
      within({ "d/a": "", "d/..\\b.tmp": "", "d/l.tmp": { link: "/" } }, async ({ ok }, cwd) => {
        run("bash", ["-c", "touch $'d/\\xe9.tmp'; mkdir $'d/\\xe8.tmp'; ln -s $'\\xe9' d/m.tmp"], { cwd });
        try {
          const { bytes } = await ok(["create", "-", "d", "gone.tmp", "-x", "*.tmp"]);
          assert.deepEqual(await namesOf(bytes), ["d/", "d/a"]);
        } finally {
          run("bash", ["-c", "rm -r d"], { cwd });
        }
      }),
  );

  it("makes an EPUB, whatever the paths and flags", needs("unzip"), () => {
    const type = "application/epub+zip";
    // The chapter is large enough for the pool.
    const tree = { "META-INF/container.xml": "<c/>", "OEBPS/a": "a".repeat(16 << 20), "mimetype": type };
    return within(tree, async ({ ok }, cwd) => {
      for (const words of [". -r9", "META-INF mimetype --reproducible"]) {
        await ok(["create", "-o", "book.epub", ...words.split(" ")]);
        const bytes = readFileSync(join(cwd, "book.epub"));
        const [flags, method, extraLength] = [6, 8, 28].map((at) => bytes.readUint16LE(at));
        assert.deepEqual([flags, method, extraLength], [0, 0, 0]);
        assert.equal(bytes.toString("latin1", 30, 62), `mimetype${type}PK\x03\x04`);
        run("unzip", ["-t", "book.epub"], { cwd });
      }
    });
  });
});

describe("zipgo, on names that macOS has decomposed", () => {
  const [NFC, NFD] = ["\u1ec7", "e\u0323\u0302"];
  const HALF_COMPOSED = "\u1eb9\u0302";
  const decomposed = { name: NFD, data: "decomposed" };
  const composed = { name: NFC, data: "composed" };

  it("prints the exact match, or else the only other", () =>
    within({}, async ({ ok, fails }, cwd) => {
      const cases = [
        [[decomposed], "decomposed"],
        [[decomposed, composed], "composed"],
        [[composed, decomposed], "composed"],
        [[decomposed, { name: HALF_COMPOSED, data: "half" }], undefined],
      ];
      for (const [entries, expected] of cases) {
        const input = await zip(entries);
        plant(cwd, { "a.zip": input });
        for (const archive of ["a.zip", "-"]) {
          if (expected) assert.equal((await ok(["cat", archive, NFC], { input })).stdout, expected);
          else await fails(["cat", archive, NFC], /2 have it in other spellings/, { input });
        }
      }
    }));

  it("prints a large one from a pipe, and fails if an exact match follows", () =>
    within({}, async ({ ok, fails }) => {
      const large = { name: NFD, data: "a".repeat(17 << 20) };
      assert.ok((await ok(["cat", "-", NFC], { input: await zip([large]) })).stdout === large.data);
      await fails(["cat", "-", NFC], /later entry is an exact match/, {
        input: await zip([large, composed]),
      });
    }));

  it(
    "extracts and excludes by the composed spelling, and fails where a pipe has misled it",
    onLinux,
    async () => {
      const [one, both] = [
        await zip([decomposed, { name: "b", data: "" }]),
        await zip([decomposed, composed]),
      ];
      await within({ "both.zip": both }, async ({ ok, fails }, cwd) => {
        await ok(["extract", "-", NFC, "-d", "out/1"], { input: one });
        await ok(["extract", "-", "-x", NFC, "-d", "out/2"], { input: one });
        await ok(["extract", "both.zip", NFC, "-d", "out/3"]);
        await ok(["extract", "both.zip", "-x", NFC, "-d", "out/4"]);
        assert.deepEqual(treeOf(join(cwd, "out")), {
          [`1/${NFD}`]: "decomposed",
          "2/b": "",
          [`3/${NFC}`]: "composed",
          [`4/${NFD}`]: "decomposed",
        });
        await fails(["extract", "-", NFC, "-d", "5"], /was extracted as a match/, { input: both });
        await fails(["extract", "-", "-x", NFC, "-d", "6"], /was left out as a match/, { input: both });
      });
    },
  );

  it(
    "leaves one out of a new archive, unless its twin is the exact match",
    onLinux,
    () =>
      within({ [`a/${NFD}`]: "", [`b/${NFD}/c`]: "", [`b/${NFC}/d`]: "" }, async ({ ok }) => {
        const { bytes } = await ok(["create", "-", ".", "-x", NFC]);
        assert.deepEqual(await namesOf(bytes), ["a/", "b/", `b/${NFD}/`, `b/${NFD}/c`]);
      }),
  );
});
