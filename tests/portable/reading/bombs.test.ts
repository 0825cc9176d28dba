// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, read } from "../../../mod.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { craft, zstdZeros } from "../../support/craft.ts";
import { chunked, collect, noise } from "../../support/data.ts";

const MiB = 1 << 20;
const WAYS = { "by random access": (bytes) => bytes, forward: (bytes) => chunked(bytes, [4096]) };

/** Streams every entry, and gives how much content came before the error, with that. */
async function drain(input, options = {}) {
  let size = 0;
  try {
    for await (const entry of read(input, options)) {
      const reader = entry.stream().getReader();
      for (let step; !(step = await reader.read()).done;) size += step.value.length;
    }
    return { size };
  } catch (error) {
    return { size, error };
  }
}

describe("limits.maxRatio", () => {
  for (const [way, input] of Object.entries(WAYS)) {
    it(`refuses a stated size before any work, ${way}`, async () => {
      const { size, error } = await drain(input(craft([zstdZeros("a", 1024 * MiB)])));
      assert.deepEqual([size, error.code, error.entry], [0, "limit", "a"]);
      assert.match(error.message, /limits\.maxRatio, which is 1100/);
    });

    it(`counts all entries together, and can be raised, ${way}`, async () => {
      const bytes = craft(["a", "b", "c"].map((name) => zstdZeros(name, 128 * MiB, { crc: 0x80654151 })));
      const { size, error } = await drain(input(bytes));
      assert.ok(size >= 256 * MiB && size < 280 * MiB, `${size}: ${error}`);
      assert.deepEqual([error.code, error.entry], ["limit", "c"]);
      assert.deepEqual(await drain(input(bytes), { limits: { maxRatio: 40_000 } }), { size: 384 * MiB });
    });

    it(`lets salvage go past a size that is only damaged, ${way}`, async () => {
      const bytes = craft([{ name: "a", data: "A", method: 8, size: 4e9 }, { name: "b", data: "B" }]);
      const cut = bytes.subarray(0, bytes.length - 1);
      assert.deepEqual(await texts(input(cut), { salvage: true }), [["b", "B"]]);
    });
  }

  it("holds a stream to the bytes that have come, whatever it states", async () => {
    for (const change of [{ descriptor: {} }, { compressedSize: 1e9 }]) {
      const { size, error } = await drain(chunked(craft([zstdZeros("a", 1024 * MiB, change)])));
      assert.match(error.message, /limits\.maxRatio/);
      assert.ok(size < 300 * MiB, `${size}`);
    }
  });
});

describe("limits.maxMemorySize", () => {
  it("refuses more than 512 MiB by default, before any work", async () => {
    let loaded = 0;
    const onProgress = (progress) => {
      loaded = progress.loaded;
    };
    const { entries } = await open(craft([zstdZeros("a", 513 * MiB)]), {
      onProgress,
      limits: { maxRatio: 1e6 },
    });
    await refuses(entries[0].text(), "limit", /use stream\(\).*maxMemorySize, which is 536870912/);
    assert.equal(loaded, 0);
  });

  it("bounds every call that holds content, to the byte, and no stream", async () => {
    const bytes = await zip([{ name: "a", data: noise(1000) }]);
    for (const method of ["bytes", "text", "arrayBuffer", "file", "rawBytes"]) {
      const call = async (maxMemorySize) =>
        (await open(bytes, { limits: { maxMemorySize } })).entries[0][method]();
      await refuses(call(999), "limit", /maxMemorySize/);
      await call(1000);
    }
    const [entry] = await open(bytes, { limits: { maxMemorySize: 10 } });
    await refuses(entry.slice(0, 11).bytes(), "limit");
    assert.deepEqual([(await entry.slice(0, 10).bytes()).length, (await collect(entry.stream())).length], [
      10,
      1000,
    ]);
  });

  it("bounds an entry of a stream whose size comes after it", async () => {
    const bytes = craft([{ name: "a", data: "a".repeat(1000), method: 8, descriptor: {} }]);
    await refuses(texts(chunked(bytes), { limits: { maxMemorySize: 999 } }), "limit", /maxMemorySize/);
  });
});

describe("limits.maxInputSize", () => {
  it("stops a stream that is no archive, and cancels it", async () => {
    for (const reader of [texts, open]) {
      const log = {};
      const input = chunked(new Uint8Array(5 * MiB), [1000], log);
      await refuses(reader(input, { limits: { maxInputSize: 100_000 } }), "limit", /maxInputSize/);
      assert.deepEqual(log, { pulled: 101_000, cancelled: true });
    }
  });

  it("counts skipped entries, to the byte, however the stream is chunked", async () => {
    const bytes = await zip([{ name: "a", data: noise(5000) }, { name: "b", data: "B" }]);
    for (const size of [100, Infinity]) {
      const list = async (maxInputSize) => {
        const names = [];
        const listing = (async () => {
          for await (const { name } of read(chunked(bytes, [size]), { limits: { maxInputSize } })) {
            names.push(name);
          }
        })();
        return [await listing.catch(({ code }) => code), ...names];
      };
      assert.deepEqual(await list(4000), ["limit", "a"]);
      assert.deepEqual(await list(bytes.length - 1), ["limit", "a", "b"]);
      assert.deepEqual(await list(bytes.length), [undefined, "a", "b"]);
    }
  });
});
