// @ts-nocheck: tests carry no type annotations.
// Names in a code page mean the same after an edit as before it.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, ZipError } from "../../../mod.ts";
import { edited, refuses, texts, zip } from "../../support/archives.ts";
import { craft, headerAt, hex, unicodeField } from "../../support/craft.ts";
import { assertBytes, chunked, prose } from "../../support/data.ts";
import { seekableSpec } from "../../support/sozip.ts";
import { LEGACY_NAMES, legacyNamed } from "../../support/legacy_names.ts";

const namesOf = async (input, options) => (await texts(input, options)).map(([name]) => name);
/** Alone, it is too short for a guess. */
const SHORT = ["я.txt", hex("ef2e747874")];
const RUSSIAN = [SHORT, ...LEGACY_NAMES.ibm866];
const OTHERS = RUSSIAN.slice(1).map(([name]) => name);

describe("an edit of an archive with legacy names", () => {
  it("asks for the encoding if the names that stay would be read otherwise", async () => {
    const bytes = legacyNamed(RUSSIAN);
    await refuses(edited(bytes, { remove: OTHERS }), "ambiguous", /"я.txt" would be read as.*`encoding`/);
    const put = OTHERS.map((name) => ({ name, data: "new", mode: 0o644 }));
    await refuses(edited(bytes, { put }), "ambiguous", /`encoding`/);
  });

  it("then states those names, so that they need no guess", async () => {
    const result = await edited(legacyNamed(RUSSIAN), { remove: OTHERS }, { encoding: "cp866" });
    for (const input of [result, chunked(result)]) assert.deepEqual(await namesOf(input), ["я.txt"]);
    assert.deepEqual((await open(result)).entries[0].rawName, SHORT[1]);
  });

  it("gives a replacement the bytes of the name, which a wrong guess cannot spoil", async () => {
    const bytes = legacyNamed([SHORT]);
    const [garbled] = await namesOf(bytes);
    const result = await edited(bytes, { put: [{ name: garbled, data: "new" }] });
    assert.deepEqual(await texts(result, { encoding: "cp866" }), [["я.txt", "new"]]);
  });

  it("adds no twin of an entry whose name it has guessed wrongly", async () => {
    const bytes = legacyNamed([SHORT, ["b", "b"]]);
    const put = [{ name: "я.txt", data: "new" }];
    await refuses(edited(bytes, { put }), "ambiguous", /ibm866.*`encoding`/);
    await refuses(edited(bytes, { rename: { b: "я.txt" } }), "ambiguous", /ibm866/);
    assert.deepEqual(await texts(await edited(bytes, { put }, { encoding: "cp866" })), [["я.txt", "new"], [
      "b",
      "b",
    ]]);
    assert.equal((await namesOf(await edited(bytes, { put: [{ name: "ю.txt", data: "" }] }))).length, 3);
  });

  it("does not take in a name from another archive that it would garble", async () => {
    const put = (await open(legacyNamed(RUSSIAN))).entries.slice(0, 1);
    await refuses(edited(await zip([]), { put }), "ambiguous", /the reader of that entry `encoding`/);
  });

  it("keeps every name or asks, whichever entries it removes or replaces", async () => {
    let edits = 0;
    for (const names of Object.values(LEGACY_NAMES)) {
      const bytes = legacyNamed(names);
      const before = (await open(bytes)).entries.map(({ name }) => name);
      for (let chosen = 1; chosen < 2 ** names.length; chosen++) {
        const touched = before.filter((_, i) => chosen >> i & 1);
        const put = touched.map((name) => ({ name, data: "", mode: 0o644 }));
        const left = before.filter((name) => !touched.includes(name));
        for (
          const [changes, expected] of [[{ put }, before], [
            { remove: ({ name }) => touched.includes(name) },
            left,
          ]]
        ) {
          const result = await edited(bytes, changes).catch((error) => error);
          if (result instanceof ZipError && result.code === "ambiguous") continue;
          assert.deepEqual((await open(result)).entries.map(({ name }) => name), expected);
          edits++;
        }
      }
    }
    assert.ok(edits > 80, `only ${edits} edits needed no encoding`);
  });
});

describe("the seek index of an entry with a Unicode Path field", () => {
  const data = prose(300_000);
  const INDEX_NAME = hex("2eef2e7478742e736f7a69702e696478");

  async function assertIndexHasField(bytes) {
    const [entry] = (await open(bytes)).entries;
    const index = headerAt(bytes, headerAt(bytes, 0).length + entry.compressedSize);
    assertBytes(index.fields[0x7075], unicodeField(INDEX_NAME, ".я.txt.sozip.idx").subarray(4));
    assertBytes(await entry.slice(-9).bytes(), data.subarray(-9));
  }

  it("has one too when it is written", async () => {
    const { entries } = await open(
      craft([{ name: SHORT[1], data, method: 8, extra: unicodeField(SHORT[1], SHORT[0]) }]),
    );
    await assertIndexHasField(await zip(entries, { seekable: true }));
  });

  it("gains one when an edit gives one to the entry", async () => {
    const seekable = {
      ...seekableSpec({ name: "", data, chunkSize: 32_768, indexSpec: { name: INDEX_NAME } }),
      name: SHORT[1],
    };
    const bytes = craft([seekable, ...LEGACY_NAMES.ibm866.map(([, name]) => ({ name }))]);
    await assertIndexHasField(await edited(bytes, { remove: OTHERS }, { encoding: "cp866" }));
  });
});
