// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, read, ZipWriter } from "../../../mod.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { assertBytes, chunked, collect, prose, tick } from "../../support/data.ts";

const original = () =>
  zip([
    { name: "dir/", mode: 0o700 },
    { name: "dir/fast", data: prose(50_000), level: 1, mode: 0o755, comment: "é" },
    { name: "streamed", data: chunked(prose(300_000)), level: 1 },
    { name: "stored", data: prose(99), compression: "store" },
    { name: "link", linkTarget: "stored" },
  ].map((entry, i) => ({ ...entry, lastModified: 1e12 + i * 1000 })));

async function summary(bytes) {
  return await Promise.all((await open(bytes)).entries.map(async (entry) => {
    const { name, mode, symlink, comment, lastModified, compressionMethod, compressedSize } = entry;
    return {
      name,
      mode,
      symlink,
      comment,
      lastModified,
      compressionMethod,
      compressedSize,
      text: await entry.text(),
    };
  }));
}

describe("copying an archive", () => {
  it("keeps every field and the stored bytes, by random access and forward", async () => {
    const bytes = await original();
    for (const input of [bytes, chunked(bytes, [999])]) {
      const copy = await collect(read(input).pipeThrough(new ZipWriter({ prefetch: 2 })));
      assert.deepEqual(await summary(copy), await summary(bytes));
    }
  });

  it("recompresses when the options ask for another form", async () => {
    const bytes = await original();
    const before = await summary(bytes);
    for (const input of [() => bytes, () => chunked(bytes)]) {
      const stored = await summary(await zip(read(input()), { compression: "store" }));
      assert.deepEqual(
        stored.map((entry) => [entry.compressionMethod, entry.text]),
        before.map((e) => [0, e.text]),
      );
      const smaller = await summary(await zip(read(input()), { level: 9 }));
      assert.ok(smaller[1].compressedSize < before[1].compressedSize);
    }
  });

  it("takes a new name and time, also through a transform and to a slow consumer", async () => {
    const bytes = await original();
    const rename = new TransformStream({
      transform(entry, controller) {
        if (entry.directory) return;
        controller.enqueue(Object.assign(entry, { name: `new/${entry.name}`, lastModified: 2e12 }));
      },
    });
    const entries = read(chunked(bytes, [5000]), { limits: { maxBufferedBytes: 10, maxIdleTime: 20 } });
    const reader = entries.pipeThrough(rename).pipeThrough(new ZipWriter()).getReader();
    const chunks = [];
    // Longer than the reader waits for a body that merely might be read.
    for (let step; !(step = await reader.read()).done;) await tick(chunks.push(step.value) === 1 ? 100 : 0);
    const expected = (await summary(bytes)).slice(1).map((e) => ({
      ...e,
      name: `new/${e.name}`,
      lastModified: 2e12,
    }));
    assert.deepEqual(await summary(new Blob(chunks)), expected);
  });

  it("takes forward entries that are written without waiting", async () => {
    const bytes = await original();
    const { readable, writable } = new ZipWriter();
    const writer = writable.getWriter();
    for await (const entry of read(chunked(bytes))) writer.write(entry);
    writer.close();
    assert.deepEqual(await summary(await collect(readable)), await summary(bytes));
  });

  it("does not pair stored data with a descriptor", async () => {
    const data = prose(100_000);
    const copy = await open(await zip(read(chunked(craft([{ name: "a", data, descriptor: {} }])))));
    assert.equal(copy.entries[0].compressionMethod, 8);
    assertBytes(await copy.entries[0].bytes(), data);
  });

  it("copies a method that it cannot read, and keeps a wrong CRC wrong", async () => {
    const copy = await open(
      await zip(read(craft([{ name: "a", data: "?", method: 98 }, { name: "b", data: "B", crc: 1 }]))),
    );
    assert.deepEqual([copy.get("a").compressionMethod, await (await copy.get("a").rawBytes()).text()], [
      98,
      "?",
    ]);
    await refuses(copy.get("b").bytes(), "checksum");
  });

  it("writes no directory when the input turns out to be cut", async () => {
    const bytes = await original();
    await refuses(collect(read(chunked(bytes.subarray(0, -5))).pipeThrough(new ZipWriter())), "truncated");
    assert.equal((await texts(bytes)).length, 5);
  });
});
