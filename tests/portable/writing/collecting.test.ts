// @ts-nocheck: tests carry no type annotations.
// An archive that is wanted whole, and one that is written before anybody reads it.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, write, ZipWriter } from "../../../mod.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { assertBytes, chunked, noise } from "../../support/data.ts";
import { untilStill } from "../../support/until.ts";

const MiB = 1024 * 1024;
const ENTRIES = [{ name: "a", data: "A" }, { name: "b", data: noise(700_000) }];
const options = { reproducible: true };

describe("bytes() and blob()", () => {
  it("give what the stream would", async () => {
    const expected = await zip(ENTRIES, options);
    for (const start of [() => write(ENTRIES, options), () => edit(expected)]) {
      const bytes = await start().bytes();
      assertBytes(bytes, expected);
      assert.equal(bytes.buffer.byteLength, expected.length);
      const blob = await start().blob();
      assert.equal(blob.type, "application/zip");
      assertBytes(new Uint8Array(await blob.arrayBuffer()), expected);
    }
  });

  it("fail as the stream does", () => refuses(write([ENTRIES[0], ENTRIES[0]]).blob(), "duplicate-name"));

  it("give no part of an archive for all of it", async () => {
    const [whole, begun, cancelled] = [1, 2, 3].map(() => write(ENTRIES));
    await whole.bytes();
    const reader = begun.getReader();
    await reader.read();
    reader.releaseLock();
    await cancelled.cancel();
    for (const stream of [whole, begun, cancelled]) await assert.rejects(stream.bytes(), TypeError);
  });
});

describe("a ZipWriter that nobody reads yet", () => {
  it("takes entries, and closes", async () => {
    const { readable, writable } = new ZipWriter();
    const writer = writable.getWriter();
    await writer.write({ name: "a", data: "A" });
    await writer.write({ name: "b", data: chunked(new Uint8Array(7 * MiB).fill(66)), level: 0 });
    await writer.close();
    const found = await texts(await readable.bytes());
    assert.deepEqual(found.map(([name, text]) => [name, text.length]), [["a", 1], ["b", 7 * MiB]]);
  });

  it("waits after 8 MiB, and goes on when it is read", async () => {
    const { readable, writable } = new ZipWriter({ level: 0 });
    const writer = writable.getWriter();
    const data = noise(MiB / 4);
    let count = 0;
    const writing = (async () => {
      for (; count < 48; count++) await writer.write({ name: `${count}`, data });
      await writer.close();
    })();
    await untilStill(() => count);
    assert.ok(count === 31 || count === 32, `${count} entries`);
    assert.ok((await readable.bytes()).length > 12 * MiB);
    await writing;
  });

  it("rejects the write of a bad entry", async () => {
    const { readable, writable } = new ZipWriter();
    await refuses(writable.getWriter().write({ name: "a", data: "A", size: 2 }), "size-mismatch");
    await refuses(readable.bytes(), "size-mismatch");
  });
});
