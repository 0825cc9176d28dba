// @ts-nocheck: tests carry no type annotations.
// Names, and the entries that are renamed or left out.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, plan, read, write } from "../../../mod.ts";
import { refuses, stalled, texts, zip, zipWithWarnings } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { assertBytes, chunked, collect, noise, tick } from "../../support/data.ts";

const namesOf = async (bytes) => (await open(bytes)).entries.map((entry) => entry.name);
const named = (...names) => names.map((name, i) => ({ name, data: /[/\\]$/.test(name) ? "" : `${i}` }));

describe("a new name", () => {
  it("has one slash between its parts", async () => {
    const entries = named("a\\b\\c.txt", "a//d", "a/./e", "\\f", "g\\", "Q: notes.txt", "h/C:/i");
    const expected = ["a/b/c.txt", "a/d", "a/e", "f", "g/", "Q: notes.txt", "h/C:/i"];
    assert.deepEqual(await namesOf(await zip(entries)), expected);
    await refuses(zip(named("a/b", "a\\b")), "duplicate-name");
    await refuses(zip(named("C:\\a")), "unsafe-path");
  });

  it("is skipped if it is the root or a repeated folder", async () => {
    const entries = [...named("./", "/", "mimetype", "d/", "./d//"), { name: ".", directory: true }];
    const { bytes, warnings } = await zipWithWarnings(entries, { reproducible: true });
    assert.deepEqual([await namesOf(bytes), warnings], [["mimetype", "d/"], []]);
    assert.deepEqual((await open(bytes)).entries[0].extraFields, []);
    assertBytes(await collect(plan(entries).stream()), bytes);
    await assert.rejects(zip([{ name: "/", data: "x" }]), TypeError);
  });

  it("is skipped likewise in a copy of what bsdtar or Dropbox writes", async () => {
    const bytes = craft([{ name: "./" }, { name: "/" }, { name: "./a", data: "A" }, { name: "d/" }, {
      name: "d/",
    }]);
    for (const input of [bytes, chunked(bytes)]) {
      assert.deepEqual(await texts(await zip(read(input))), [["a", "A"], ["d/", ""]]);
    }
  });
});

for (const prefetch of [0, 3]) {
  describe(`duplicates, with prefetch ${prefetch}`, () => {
    it("are numbered before their extension", async () => {
      const given = [
        "r.pdf",
        "r (2).pdf",
        "r.pdf",
        "r.pdf",
        "v1.0/a",
        "v1.0/a",
        "d/.env",
        "d/.env",
        "é.tar.gz",
        "é.tar.gz",
      ];
      const written = [
        "r.pdf",
        "r (2).pdf",
        "r (3).pdf",
        "r (4).pdf",
        "v1.0/a",
        "v1.0/a (2)",
        "d/.env",
        "d/.env (2)",
        "é.tar.gz",
        "é (2).tar.gz",
      ];
      const options = { duplicates: "rename", compression: "store", reproducible: true, prefetch };
      const entries = named(...given).map(({ name, data }) => ({ name, size: 1, stream: () => data }));
      const { bytes, warnings } = await zipWithWarnings(entries, options);
      assert.deepEqual(await texts(chunked(bytes)), written.map((name, i) => [name, `${i}`]));
      assert.deepEqual(warnings, [2, 3, 5, 7, 9].map((i) => ["duplicate-name", given[i]]));
      assertBytes(await collect(plan(entries, { duplicates: "rename" }).stream()), bytes);
    });

    it("are skipped, and their sources let go", async () => {
      const log = {};
      const entries = [...named("a", "a"), { name: "a", data: stalled(undefined, log) }, ...named("b")];
      const { bytes, warnings } = await zipWithWarnings(entries, { duplicates: "skip", prefetch });
      assert.deepEqual(await texts(bytes), [["a", "0"], ["b", "0"]]);
      assert.deepEqual([warnings, log.cancelled], [[["duplicate-name", "a"], ["duplicate-name", "a"]], true]);
    });

    it("are handled in an archive that is copied forward", async () => {
      const bytes = craft([0, 1, 2].map((i) => ({ name: i < 2 ? "a" : "b", data: noise(300_000, i) })));
      for (const [duplicates, names] of [["skip", ["a", "b"]], ["rename", ["a", "a (2)", "b"]]]) {
        const copy = await zip(read(chunked(bytes)), { duplicates, prefetch });
        assert.deepEqual((await texts(chunked(copy))).map(([name]) => name), names);
      }
    });
  });

  describe(`failures, with prefetch ${prefetch}`, () => {
    const options = { failures: "skip", prefetch };

    async function* failingAfter(length) {
      yield noise(length);
      throw new Error("reset");
    }

    it("leave out each source that fails before it is written, and say so in order", async () => {
      const log = {};
      const [damaged] = await open(craft([{ name: "damaged", data: "x", local: { crc: 1 } }]));
      const warnings = [];
      const bytes = await zip([
        { name: "404", data: () => tick(5).then(() => new Response("", { status: 404 })) },
        { name: "first", data: () => "1" },
        { name: "rejected", data: Promise.reject(new TypeError("fetch failed")) },
        { name: "cut", data: failingAfter(1000) },
        { name: "missing", data: () => Promise.resolve(null) },
        { name: "long", size: 1, data: stalled(noise(9), log) },
        damaged,
        { name: "404", data: "a stand-in" },
      ], { ...options, onWarning: (warning) => warnings.push(warning) });
      assert.deepEqual(await texts(chunked(bytes)), [["first", "1"], ["404", "a stand-in"]]);
      assert.deepEqual(warnings.map(({ entry, code }) => `${entry} ${code}`), [
        "404 source",
        "rejected source",
        "cut source",
        "missing source",
        "long size-mismatch",
        "damaged ambiguous",
      ]);
      assert.deepEqual([warnings[0].status, warnings[1].cause.message, log.cancelled], [
        404,
        "fetch failed",
        true,
      ]);
    });

    it("still fail for an entry that is partly written, for misuse, and for a pool", async () => {
      await refuses(zip([{ name: "a", data: failingAfter(100_000) }], options), "source", /reset/);
      for (const data of [null, () => 5]) {
        await assert.rejects(zip([{ name: "a", data }], options), TypeError);
      }
      const [error] = await Promise.allSettled([open(new Uint8Array(0))]);
      const pool = { size: 1, deflate: () => Promise.reject(error.reason) };
      await refuses(zip([{ name: "a", data: () => "some text" }], { ...options, pool }), "not-a-zip");
    });

    it("do not count a cancel or an abort", async () => {
      const control = new AbortController();
      const warned = [];
      const entries = [{ name: "a", data: stalled() }];
      const writing = zip(entries, { ...options, signal: control.signal, onWarning: (w) => warned.push(w) });
      await tick();
      control.abort(await open(new Uint8Array(0)).catch((error) => error));
      await assert.rejects(writing, (reason) => reason === control.signal.reason);
      await tick();
      assert.deepEqual(warned, []);
    });
  });
}

describe("the writer's warnings", () => {
  it("fail the archive if onWarning throws", async () => {
    const onWarning = (warning) => {
      throw warning;
    };
    const twins = [{ name: "a", data: "" }, { name: "a", data: "" }];
    await refuses(zip(twins, { duplicates: "skip", onWarning }), "duplicate-name", /left out/);
    await refuses(zip([{ name: "a", data: () => null }], { failures: "skip", onWarning }), "source");
  });

  it("need a policy that exists", () => {
    for (const options of [{ duplicates: "replace" }, { failures: true }]) {
      assert.throws(() => write([], options), TypeError);
    }
  });
});
