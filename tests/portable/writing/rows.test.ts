// @ts-nocheck: tests carry no type annotations.
// A plain iterable as content.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { write } from "../../../mod.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { assertBytes, encode, prose } from "../../support/data.ts";
import { until } from "../../support/until.ts";

const textOf = async (data) => (await texts(await zip([{ name: "a", data }])))[0][1];

describe("rows as data", () => {
  it("give the archive that their text gives as a stream", async () => {
    const rows = Array.from({ length: 30_000 }, (_, i) => `${i},é\n`);
    const archiveOf = (data) => zip([{ name: "a", data }], { reproducible: true });
    const expected = await archiveOf(new Blob(rows).stream());
    for (const data of [rows, rows.values(), () => rows.map(encode), Promise.resolve(new Set(rows))]) {
      assertBytes(await archiveOf(data), expected);
    }
  });

  it("may mix strings, halves of characters, and bytes that are long or are filled again", async () => {
    const long = "x".repeat(50_000);
    function* rows() {
      const buffer = new Uint8Array(1);
      yield* ["a", "", "\ud83d", "\ude00"];
      for (const letter of "bcd") yield buffer.fill(letter.charCodeAt(0));
      yield* [encode(long), "e", long.slice(17_234) + "\ud83d", "\ude00"];
    }
    assert.equal(await textOf(rows()), `a😀bcd${long}e${long.slice(17_234)}😀`);
    assert.equal(await textOf([]), "");
  });

  it("are taken as the archive is read, and are ended by a cancel", async () => {
    const row = prose(100);
    const state = { count: 0, hasEnded: false };
    function* rows() {
      try {
        for (; state.count < 1e7; state.count++) yield row;
      } finally {
        state.hasEnded = true;
      }
    }
    const reader = write([{ name: "a", data: rows() }], { level: 0 }).getReader();
    await reader.read();
    await reader.cancel();
    await until(() => state.hasEnded);
    assert.ok(state.count < 10_000, `${state.count} rows`);
  });

  it("are not a collection with keys, even an empty one", async () => {
    for (const data of [new Map(), new FormData(), new URLSearchParams()]) {
      await assert.rejects(textOf(data), { name: "TypeError", message: /`data` must be/ });
    }
  });

  it("fail if they throw, are no text or bytes, or are used up", async () => {
    function* failing() {
      yield "a";
      throw new Error("no more");
    }
    await refuses(textOf(failing()), "source", /no more/);
    for (const data of [[1, 2], [["a", "b"]], [Promise.resolve("a")]]) {
      await assert.rejects(textOf(data), { name: "TypeError", message: /a chunk is of type/ });
    }
    const once = ["a"].values();
    await textOf(once);
    await assert.rejects(textOf(once), { name: "TypeError", message: /already used/ });
  });
});
