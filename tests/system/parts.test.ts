// What `writeParts` makes, in other programs.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { fileSource } from "../../fs.ts";
import { open, splitSource } from "../../mod.ts";
import { assertBytes, chunked, noise, prose } from "../support/data.ts";
import { namedAsSet, partsOf } from "../support/parts.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { plant } from "../support/trees.ts";

const FILES = {
  "a.bin": noise(150_000),
  "d/é.txt": prose(400_000),
  "empty": noise(0),
  "z.bin": noise(90_000, 2),
};
const MANY = Object.fromEntries(
  Array.from({ length: 1500 }, (_, i) => [`a/rather/long/path/${i}`, prose(9, i)]),
);

const entriesOf = (files, isStreamed) =>
  Object.entries(files).map(([name, bytes]) => ({ name, data: isStreamed ? () => chunked(bytes) : bytes }));

function assertUnpacked(folder, files) {
  for (const name in files) assertBytes(readFileSync(join(folder, name)), files[name], name);
}

describe("writeParts, in other programs", needs("7z", "zip", "unzip"), () => {
  const SETS = {
    "files in memory": [FILES],
    "streams": [FILES, true],
    "a directory of several parts": [MANY],
    "only one part": [{ a: prose(99) }],
    "Zip64": [FILES, true, { zip64: true }],
    "a seek index": [FILES, false, { seekable: true }],
    // zip garbles a name that is not ASCII when it copies such an entry.
    "ZipCrypto": [{ "a.bin": FILES["a.bin"], "b.txt": prose(400_000) }, true, {
      password: "p",
      encryption: "zipcrypto",
    }],
    "AES": [FILES, true, { password: "p" }],
  };
  for (const [what, [files, isStreamed, options]] of Object.entries(SETS)) {
    it(`gives a split set with ${what}`, () =>
      inTemp(async (cwd) => {
        plant(
          cwd,
          namedAsSet(
            await partsOf(entriesOf(files, isStreamed), { ...options, maxSize: 65_536, split: true }),
          ),
        );
        assert.doesNotMatch(`${run("7z", ["x", "-pp", "-oby7z", "a.zip"], { cwd })}`, /warning/i);
        assertUnpacked(join(cwd, "by7z"), files);
        run("zip", ["-q", "-s", "0", "a.zip", "--out", "joined.zip"], { cwd });
        if (what === "AES") run("7z", ["x", "-pp", "-ojoined", "joined.zip"], { cwd });
        else run("unzip", ["-q", "-P", "p", "joined.zip", "-d", "joined"], { cwd });
        assertUnpacked(join(cwd, "joined"), files);
      }));
  }

  it("gives a set that zip joins, wherever its first part ends", () =>
    inTemp(async (cwd) => {
      // The second entry's data starts about 16 KiB before the end of that part, or at its end.
      for (
        const length of [-16_386, -16_385, -16_384, -16_383, -2, -1, 0, 1].map((shift) => 65_452 + shift)
      ) {
        const files = { a: noise(length), b: noise(30_000) };
        plant(
          cwd,
          namedAsSet(await partsOf(entriesOf(files), { maxSize: 65_536, split: true }), `${length}`),
        );
        run("zip", ["-q", "-s", "0", `${length}.zip`, "--out", `joined${length}.zip`], { cwd });
        run("unzip", ["-tq", `joined${length}.zip`], { cwd });
      }
    }));

  it("gives archives that unzip opens one by one", () =>
    inTemp(async (cwd) => {
      const parts = await partsOf(entriesOf(FILES, true), { maxSize: 160_000 });
      assert.ok(parts.length > 1);
      for (const part of parts) {
        run("unzip", ["-q", "part.zip", "-d", "out"], { cwd: plant(cwd, { "part.zip": part }) });
      }
      assertUnpacked(join(cwd, "out"), FILES);
    }));
});

describe("the split set of an earlier release", () => {
  it("opens whole", async () => {
    // It is never made again: see tests/fixtures/README.md.
    const names = readdirSync("tests/fixtures/split").sort();
    const archive = await open(splitSource(names.map((name) => fileSource(`tests/fixtures/split/${name}`))));
    const files = { "a.bin": noise(65_480), "é.txt": prose(70_000), "b.bin": noise(66_000, 2) };
    assert.deepEqual([names.length, archive.entries.map(({ name }) => name)], [3, Object.keys(files)]);
    for (const entry of archive) assertBytes(await entry.bytes(), files[entry.name]);
  });
});
