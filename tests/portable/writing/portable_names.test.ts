// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, open, plan, read, write } from "../../../mod.ts";
import { writeSync } from "../../../sync.ts";
import { edited, refuses, texts, zip, zipWithWarnings } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { assertBytes, chunked, collect, seeded } from "../../support/data.ts";

const PORTABLE = { portable: true };
const filesOf = (names) => names.map((name) => name.endsWith("/") ? { name } : { name, data: name });
const namesIn = async (bytes) => (await open(bytes)).entries.map(({ name }) => name);
const written = async (names, options = {}) =>
  namesIn(await zip(filesOf(names), { ...PORTABLE, ...options }));

describe("portable names", () => {
  it("have nothing that Windows refuses or drops", async () => {
    const cases = {
      "What?.txt": "What_.txt",
      "log 12:30.txt": "log 12_30.txt",
      "a:b.txt": "a_b.txt",
      'd/<">|*\x01': "d/______",
      "aux.c": "_aux.c",
      "NUL/com1 .x": "_NUL/_com1 .x",
      "etc./end. ": "etc_/end__",
      "console/null.txt": "console/null.txt",
      ["n".repeat(300) + ".txt"]: `${"n".repeat(200)}~${"n".repeat(36)}.txt`,
    };
    assert.deepEqual(await written(Object.keys(cases)), Object.values(cases));
  });

  it("are numbered if they differ only in case or Unicode form, and a folder stays together", async () => {
    const names = [
      "a.txt",
      "A.txt",
      "a.TXT",
      "é",
      "e\u0301",
      "BUILD",
      "build/",
      "build/x",
      "D/a",
      "d/a",
      "d/b",
      "?",
      "*",
    ];
    assert.deepEqual(await written(names), [
      ...["a.txt", "A (2).txt", "a (3).TXT", "é", "e\u0301 (2)", "BUILD", "build (2)/", "build (2)/x"],
      ...["D/a", "d (2)/a", "d (2)/b", "_", "_ (2)"],
    ]);
  });

  it("do not reach the target of a link", async () => {
    const entries = [{ name: "a?", data: "" }, { name: "link?", linkTarget: "a?" }];
    const [file, link] = await open(await zip(entries, { portable: true }));
    assert.deepEqual([file.name, link.name, await link.text()], ["a_", "link_", "a?"]);
  });

  it("leave a name that is there twice to `duplicates`", async () => {
    await refuses(written(["a?", "a?"]), "duplicate-name");
    assert.deepEqual(await written(["a", "A", "a"], { duplicates: "rename" }), ["a", "A (2)", "a (2) (2)"]);
  });

  it("are reported, and are not made unasked", async () => {
    const { warnings } = await zipWithWarnings(filesOf(["ok", "a?", "OK"]), PORTABLE);
    assert.deepEqual(warnings, [["unsafe-path", "a?"], ["unsafe-path", "OK"]]);
    assert.deepEqual(await written(["a?", "A?"], { portable: false }), ["a?", "A?"]);
  });

  it("are the same from writeSync, a plan and a copy", async () => {
    const files = filesOf(["a?", "A*", "d./x"]);
    const options = { ...PORTABLE, reproducible: true };
    const expected = [["a_", "a?"], ["A_ (2)", "A*"], ["d_/x", "d./x"]];
    assertBytes(writeSync(files, options), await zip(files, options));
    const lazy = files.map(({ name, data }) => ({ name, size: data.length, data: () => data }));
    assert.deepEqual(await texts(await collect(plan(lazy, PORTABLE).stream())), expected);
    for (const input of [craft(files), chunked(craft(files))]) {
      assert.deepEqual(await texts(await write(read(input), PORTABLE).bytes()), expected);
    }
  });

  it("keep clear of the entries that an edit keeps", async () => {
    const old = await zip(filesOf(["a.txt", "odd?"]));
    const result = await edited(old, { put: filesOf(["A.txt", "b?"]) }, PORTABLE);
    assert.deepEqual(await namesIn(result), ["a.txt", "odd?", "A (2).txt", "b_"]);
    assert.throws(() => edit(old, {}, PORTABLE), /`portable` is only for the entries in `put`/);
  });

  it("never lose an entry or give two paths one place", async () => {
    const random = seeded(34);
    const parts = ["a", "A", "a?", "a_", "A_ (2)", "a (2)", "a.", "é", "E\u0301", "aux", "_aux", "ß", "SS"];
    const pick = (items) => items[Math.floor(random() * 1e6) % items.length];
    for (let round = 0; round < 40; round++) {
      const names = Array.from(
        { length: 25 },
        () => Array.from({ length: pick([1, 2, 3]) }, () => pick(parts)).join("/"),
      );
      const found = await texts(await zip(filesOf(names), { ...PORTABLE, duplicates: "rename" }));
      assert.deepEqual(found.map(([, text]) => text), names);
      const paths = new Set(
        found.flatMap(([name]) => name.split("/").map((_, at, all) => all.slice(0, at + 1).join("/"))),
      );
      const folded = new Set([...paths].map((path) => path.normalize("NFD").toUpperCase()));
      assert.equal(folded.size, paths.size, `${names}`);
      assert.deepEqual([...paths].filter((path) => /[?]|\.$|(^|\/)aux$/.test(path)), []);
    }
  });
});
