// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { plan, read, write, zipResponse } from "../../../mod.ts";
import { editSync, writeSync } from "../../../sync.ts";
import { edited, refuses, stalled, texts, zip } from "../../support/archives.ts";
import { chunked, collect } from "../../support/data.ts";
import { until } from "../../support/until.ts";

const file = (name) => ({ name, data: name });
const namesIn = async (bytes) => (await texts(await bytes)).map(([name]) => name).join("");

async function* oneByOne(...items) {
  yield* items;
}

describe("a list among the entries", () => {
  it("gives its own in its place, whatever its kind and depth", async () => {
    const other = await zip([file("e"), file("f")]);
    const items =
      () => [file("a"), [file("b"), new Set([file("c")])], oneByOne([], file("d")), read(chunked(other))];
    assert.equal(await namesIn(zip(items())), "abcdef");
    assert.equal(await namesIn(zip(oneByOne(...items()))), "abcdef");
    assert.equal(await namesIn(collect(zipResponse(items()).body)), "abcdef");
    assert.equal(await namesIn(edited(await zip([file("0")]), { put: items() })), "0abcdef");
  });

  it("is taken by the calls that cannot wait, if it is at hand", async () => {
    const items = [[file("a"), [file("b")]], file("c")];
    assert.equal(await namesIn(writeSync(items)), "abc");
    assert.equal(await namesIn(editSync(writeSync([]), { put: items })), "abc");
    assert.equal(await namesIn(collect(plan(items).stream())), "abc");
    for (const call of [writeSync, plan]) assert.throws(() => call([oneByOne()]), /collect them in an array/);
  });

  it("is cancelled with the archive, before its turn too, and so are its open sources", async () => {
    const logs = [{}, {}, {}];
    const reader = write([stalled(undefined, logs[0]), stalled(undefined, logs[1]), [{
      name: "a",
      data: stalled(undefined, logs[2]),
    }]]).getReader();
    reader.read();
    await reader.cancel("enough");
    await until(() => logs.every(({ reason }) => reason === "enough"));
  });

  it("fails the archive if it fails", async () => {
    const failing = new ReadableStream({ pull: (controller) => controller.error(new Error("gone")) });
    await refuses(zip([file("a"), failing]), "source", /gone/);
  });

  it("is not bytes or text", async () => {
    await assert.rejects(zip([new Uint8Array(1)]), /bytes with no name/);
    await assert.rejects(zip([["a.txt", "text"]]), /it has no name/);
  });
});
