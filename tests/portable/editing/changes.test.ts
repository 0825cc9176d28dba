// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, open, read } from "../../../mod.ts";
import { edited, refuses, texts, zip } from "../../support/archives.ts";
import { craft, headerAt, hex } from "../../support/craft.ts";
import { chunked, encode, noise, prose } from "../../support/data.ts";
import { LEGACY_NAMES, legacyNamed } from "../../support/legacy_names.ts";

/** Each file holds its own name. */
const named = (...names) => craft(names.map((name) => ({ name, data: name.endsWith("/") ? "" : name })));
const namesAfter = async (...args) => (await open(await edited(...args))).entries.map(({ name }) => name);
const SAMPLE = named("a", "d/", "d/b", "d/e/c", "dd");

/** The error that the very first read gives. */
const firstError = (stream) =>
  stream.getReader().read().then(() => assert.fail("it gave bytes"), (error) => error);

describe("removing", () => {
  it("takes names, and a folder with all in it", async () => {
    assert.deepEqual(await namesAfter(SAMPLE, { remove: new Set(["a", "d/e/"]) }), ["d/", "d/b", "dd"]);
    assert.deepEqual(await namesAfter(SAMPLE, { remove: ["d/"] }), ["a", "dd"]);
    assert.deepEqual(await namesAfter(SAMPLE, { remove: "dd" }), ["a", "d/", "d/b", "d/e/c"]);
  });

  it("takes a lone slash for the whole archive", async () => {
    assert.deepEqual(await namesAfter(SAMPLE, { remove: ["/"] }), []);
  });

  it("takes a function, and waits for one that reads the entry", async () => {
    assert.deepEqual(await namesAfter(SAMPLE, { remove: ({ size }) => size !== 1 }), ["a"]);
    const remove = async (entry) => (await entry.text()).includes("/");
    assert.deepEqual(await namesAfter(SAMPLE, { remove }), ["a", "d/", "dd"]);
  });

  it("leaves none of the entry's bytes, also of a repeated name", async () => {
    const bytes = craft([{ name: "s", data: "secret" }, { name: "a" }, { name: "s", data: "secret" }]);
    assert.deepEqual(await edited(bytes, { remove: ["s"] }), craft([{ name: "a" }]));
  });

  it("compares names as paths, and by another Unicode form only if it must", async () => {
    assert.deepEqual(await namesAfter(named("./a", "/d//b", "c"), { remove: ["a", "d/"] }), ["c"]);
    assert.deepEqual(await namesAfter(named("e\u0301/a", "c"), { remove: ["é/"] }), ["c"]);
    assert.deepEqual(await namesAfter(named("e\u0301", "é"), { remove: ["é"] }), ["e\u0301"]);
  });

  it("takes a folder that only its attributes mark", async () => {
    const bytes = craft([{ name: "d", attributes: 0x10, madeBy: 20 }, { name: "d/a" }, { name: "b" }]);
    assert.deepEqual(await namesAfter(bytes, { remove: ["d/"] }), ["b"]);
  });

  it("can take out a damaged entry, and will not move one", async () => {
    const bytes = named("a", "b");
    bytes[32] ^= 1;
    assert.deepEqual(await texts(await edited(bytes, { remove: ["b"] })), [["a", "a"]]);
    await refuses(edited(bytes, { remove: ["a"] }), "corrupt", /"b": its local header is missing/);
  });
});

describe("renaming", () => {
  it("swaps, and moves a folder but for what is named more closely", async () => {
    const rename = new Map([["d/b", "b"], ["a", "dd"], ["dd", "a"], ["d/", "x\\y/"]]);
    const expected = [["dd", "a"], ["x/y/", ""], ["b", "d/b"], ["x/y/e/c", "d/e/c"], ["a", "dd"]];
    const bytes = await edited(SAMPLE, { rename });
    assert.deepEqual([await texts(bytes), await texts(chunked(bytes))], [expected, expected]);
  });

  it("moves into and out of the root, and merges folders", async () => {
    assert.deepEqual(await namesAfter(SAMPLE, { rename: { "d/": "/" } }), ["a", "b", "e/c", "dd"]);
    assert.deepEqual(await namesAfter(named("a", "d/"), { rename: { "/": "v/" } }), ["v/a", "v/d/"]);
    assert.deepEqual(await namesAfter(named("x/", "x/a", "y/"), { rename: { "x/": "y/" } }), ["y/a", "y/"]);
  });

  it("keeps what a comment in a code page says, when the name needs UTF-8", async () => {
    const bytes = craft([{ name: "a", comment: hex("82") }]);
    const [entry] = await open(await edited(bytes, { rename: { a: "大" } }));
    assert.deepEqual([entry.name, entry.comment], ["大", "é"]);
  });

  it("moves a name in a code page without writing down the guess", async () => {
    const before = await open(legacyNamed(LEGACY_NAMES.shift_jis));
    const after = await open(await edited(legacyNamed(LEGACY_NAMES.shift_jis), { rename: { "/": "v/" } }));
    const bytesOf = ({ rawName }) => [...rawName];
    assert.deepEqual(
      after.entries.map(bytesOf),
      before.entries.map((entry) => [...encode("v/"), ...bytesOf(entry)]),
    );
  });
});

describe("putting", () => {
  const OLD = [
    { name: "run", data: "old", mode: 0o750, comment: "nöte" },
    { name: "link", linkTarget: "run" },
    { name: "inner.jar", data: noise(500), extraFields: [{ id: 0x7875, data: hex("0101050106") }] },
  ];

  it("keeps the place, mode and comment of what it replaces, and adds the rest at the end", async () => {
    const put = [{ name: "new", data: "1" }, { name: "link", data: "2" }, { name: "./run", data: "3" }];
    const bytes = await edited(await zip(OLD), { put });
    const { entries } = await open(bytes);
    assert.deepEqual(entries.map(({ name, mode, comment, symlink }) => [name, mode, comment, symlink]), [
      ["run", 0o750, "nöte", false],
      ["link", 0o644, "", false],
      ["inner.jar", 0o644, "", false],
      ["new", 0o644, "", false],
    ]);
    assert.deepEqual((await texts(chunked(bytes))).slice(0, 2), [["run", "3"], ["link", "2"]]);
  });

  it("is told otherwise by the entry, or by removing first", async () => {
    const put = [{ name: "run", data: "", mode: 0o600, comment: "" }];
    const [entry] = await open(await edited(await zip(OLD), { put }));
    assert.deepEqual([entry.mode, entry.comment], [0o600, ""]);
    assert.deepEqual(await namesAfter(await zip(OLD), { put, remove: ["run"] }), [
      "link",
      "inner.jar",
      "run",
    ]);
  });

  it("keeps a stored entry stored, with its owner and with no descriptor", async () => {
    const put = [{ name: "inner.jar", data: new Blob([prose(4_200_000)]) }, {
      name: "run",
      data: prose(900),
    }];
    const bytes = await edited(await zip(OLD), { put });
    const [run, , jar] = await open(bytes);
    const { method, flags, size, fields } = headerAt(bytes, jar.offset);
    assert.deepEqual([method, flags, size, fields[0x7875]], [0, 0, 4_200_000, hex("0101050106")]);
    assert.equal(run.compressionMethod, 8);
    const deflated = await open(
      await edited(await zip(OLD), { put: [{ name: "inner.jar", data: prose(900) }] }, { level: 1 }),
    );
    assert.equal(deflated.get("inner.jar").compressionMethod, 8);
  });

  it("gives an entry from another archive its own mode, comment and method", async () => {
    const old = await zip([{
      name: "a",
      data: prose(999),
      compression: "store",
      mode: 0o755,
      comment: "old",
    }]);
    const other = await open(await zip([{ name: "a", data: prose(999), mode: 0o600, comment: "new" }]));
    const [entry] = await open(await edited(old, { put: other.entries }));
    assert.deepEqual([entry.mode, entry.comment, entry.compressionMethod], [0o600, "new", 8]);
  });

  it("writes a first mimetype as EPUB needs it", async () => {
    const bytes = await edited(named("mimetype", "a"), {
      put: [{ name: "b", data: "" }, { name: "mimetype", data: prose(500) }],
    }, { align: 4 });
    const { method, length } = headerAt(bytes, 0);
    assert.deepEqual([method, length], [0, 38]);
  });

  it("replaces all the entries of a repeated name by one", async () => {
    assert.deepEqual(await texts(await edited(named("a", "b", "a"), { put: [{ name: "a", data: "new" }] })), [
      ["b", "b"],
      ["a", "new"],
    ]);
  });

  it("takes entries from a generator that refills its buffer, and from a stream that is read forward", async () => {
    async function* put() {
      const data = new Uint8Array(1);
      for (const name of ["z", "a"]) yield { name, data: data.fill(name.charCodeAt(0) - 32) };
      yield* read(chunked(await zip([{ name: "dd", data: "D", mode: 0o700 }, { name: "y", data: "Y" }])));
    }
    const bytes = await edited(named("a", "dd"), { put: put() });
    assert.deepEqual(await texts(bytes), [["a", "A"], ["dd", "D"], ["z", "Z"], ["y", "Y"]]);
    assert.equal((await open(bytes)).get("dd").mode, 0o700);
    const put2 = read(chunked(await zip([{ name: "big", data: noise(5000) }])));
    await refuses(edited(SAMPLE, { put: put2 }, { limits: { maxBufferedBytes: 4000 } }), "limit", /open\(\)/);
  });

  it("keeps the old entry if the new one is skipped, and gives no name twice", async () => {
    const failing = { name: "a", data: () => Promise.reject(new Error("gone")) };
    assert.deepEqual(await edited(SAMPLE, { put: [failing] }, { failures: "skip" }), SAMPLE);
    const twice = [{ name: "a", data: "1" }, { name: "a", data: "2" }];
    await refuses(edited(SAMPLE, { put: twice }), "duplicate-name");
    const names = await namesAfter(named("a", "a (2)"), { put: twice }, { duplicates: "rename" });
    assert.deepEqual(names, ["a", "a (2)", "a (3)"]);
  });
});

describe("a mistake in the changes", () => {
  it("fails before the first byte if it takes the archive to see it", async () => {
    const big = craft([{ name: "big", data: noise(200_000) }, { name: "d/b" }, { name: "c" }]);
    for (
      const [changes, name, message] of [
        [{ remove: ["c", "x"] }, "RangeError", /^Cannot remove "x": the archive has no entry of that name$/],
        [{ remove: ["d"] }, "RangeError", /the folder is "d\/"/],
        [{ rename: { "x/": "y/" } }, "RangeError", /^Cannot rename "x\/"/],
        [{ remove: ["d/"], rename: { "d/b": "b" } }, "RangeError", /also removed/],
        [{ rename: { c: "d/b" } }, "ZipError", /"c": another entry has the name "d\/b"/],
        [{ rename: { c: "x", "d/b": "x" } }, "ZipError", /another entry has the name "x"/],
        [{ put: [{ name: "../x", data: "" }] }, "ZipError", /".." part/],
      ]
    ) {
      const error = await firstError(edit(big, changes));
      assert.equal(error.name, name);
      assert.match(error.message, message);
    }
  });

  it("throws at the call otherwise", () => {
    const wrong = [{ add: [] }, [], null, { remove: [1] }, { remove: [""] }, { remove: /a/ }, {
      put: { name: "a" },
    }];
    for (
      const changes of [...wrong, { rename: { "d/": "e" } }, { rename: { a: "e/" } }, { rename: ["a", "b"] }]
    ) {
      assert.throws(() => edit(SAMPLE, changes), TypeError);
    }
    assert.throws(() => edit(SAMPLE, { rename: { a: "../a" } }), { code: "unsafe-path" });
    assert.throws(() => edit("a.zip", {}), /fileSource/);
  });

  it("is a limit if a new name does not fit", async () => {
    await refuses(
      edited(SAMPLE, { rename: { a: "x".repeat(65_536) } }),
      "limit",
      /"a": its name would take 65536/,
    );
  });
});
