// The streams of readable-stream 2, which cannot be iterated.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { describe, it } from "node:test";
import { write } from "../../mod.ts";
import { refuses, texts, zip } from "../support/archives.ts";
import { decode, prose, tick } from "../support/data.ts";
import { until, untilStill } from "../support/until.ts";

const { PassThrough, Readable } = createRequire(resolve("tools/recipes/package.json"))("readable-stream");

/** It gives each chunk in a later turn, and then calls `end`. */
function streamOf(chunks, end = (stream) => stream.push(null)) {
  const left = [...chunks];
  const stream = new Readable({
    read: () => tick().then(() => left.length ? stream.push(left.shift()) : end(stream)),
  });
  assert.equal(stream[Symbol.asyncIterator], undefined);
  return stream;
}

const zipOf = (data) => zip([{ name: "a", data }]);

describe("a stream of readable-stream 2", () => {
  it("is content, and an input", async () => {
    const text = decode(prose(100_000));
    const bytes = await zipOf(streamOf([text, "é", text]));
    assert.deepEqual(await texts(streamOf([bytes.subarray(0, 9), bytes.subarray(9)])), [[
      "a",
      `${text}é${text}`,
    ]]);
    assert.deepEqual(await texts(await zipOf(() => streamOf([]))), [["a", ""]]);
  });

  it("may be destroyed once it has ended, and is then refused", async () => {
    const stream = new PassThrough();
    stream.on("end", () => stream.destroy()).end("A");
    assert.deepEqual(await texts(await zipOf(stream)), [["a", "A"]]);
    await assert.rejects(zipOf(stream), { name: "TypeError", message: /already used/ });
  });

  it("fails the archive if it fails, is destroyed or closes before its end", async () => {
    await refuses(
      zipOf(streamOf(["A"], (stream) => stream.emit("error", new Error("lost")))),
      "source",
      /lost/,
    );
    for (const end of [(stream) => stream.destroy(), (stream) => stream.emit("close")]) {
      await refuses(zipOf(streamOf(["A"], end)), "source", /before its end/);
    }
  });

  it("does so too if it fails before its turn", async () => {
    const data = new PassThrough();
    const archive = write([{ name: "a", data }]);
    data.emit("error", new Error("early"));
    await refuses(archive.bytes(), "source", /early/);
  });

  it("is read no faster than the archive, and is destroyed by a cancel", async () => {
    let count = 0;
    const data = new Readable({
      read() {
        count++;
        this.push(count < 10_000 ? prose(16_384) : null);
      },
    });
    const reader = write([{ name: "a", data }], { level: 0 }).getReader();
    await reader.read();
    await untilStill(() => count);
    assert.ok(count < 20, `${count} chunks`);
    await reader.cancel();
    await until(() => data.destroyed);
  });
});
