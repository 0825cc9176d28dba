// @ts-nocheck: tests carry no type annotations.
// What a few hostile bytes may cost in memory and in work.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ByteQueue } from "../../../format/bytes.ts";
import { open, read } from "../../../mod.ts";
import { refuses, stalled, texts } from "../../support/archives.ts";
import { craft, localRecord } from "../../support/craft.ts";
import { all, assertBytes, chunked, encode, join, noise, seeded } from "../../support/data.ts";

/** The length of the longest array of this type that `work` makes. */
async function longestArray(type, work) {
  const real = globalThis[type];
  let longest = 0;
  globalThis[type] = new Proxy(real, {
    construct(_, args) {
      if (typeof args[0] === "number") longest = Math.max(longest, args[0]);
      return new real(...args);
    },
  });
  try {
    await work();
  } finally {
    globalThis[type] = real;
  }
  return longest;
}

describe("memory", () => {
  it("is not taken on a header's word", async () => {
    const spec = { name: "a", data: "tiny", method: 8 };
    // The inflater's own heap is made once.
    await texts(craft([spec]));
    const bytes = craft([{ ...spec, size: 3_000_000 }]);
    for (const input of [bytes, chunked(bytes)]) {
      const longest = await longestArray("Uint8Array", () => refuses(texts(input), "size-mismatch"));
      assert.ok(longest < 300_000, `${longest} bytes`);
    }
  });

  it("is not taken for the 4,096 tables that an LZMA header asks for", async () => {
    // lc=8 and lp=4. Zeros decode to zeros.
    const stored = join([Uint8Array.of(9, 20, 5, 0, 4 * 9 + 8, 0, 0, 1, 0), new Uint8Array(6)]);
    const bytes = craft([{ name: "a", method: 14, data: "\0", stored }]);
    let found;
    const longest = await longestArray("Uint16Array", async () => {
      found = await texts(bytes);
    });
    assert.deepEqual(found, [["a", "\0"]]);
    assert.ok(longest > 0 && longest < 20_000, `${longest} probabilities`);
  });

  it("for local headers counts against maxDirectorySize, before any directory has come", async () => {
    const records = join(Array.from({ length: 20 }, (_, i) => localRecord({ name: `${i}`.padEnd(70, "x") })));
    const reader = read(stalled(records), { limits: { maxDirectorySize: 1000 } }).getReader();
    for (let i = 0; i < 10; i++) await reader.read();
    await refuses(reader.read(), "limit", /maxDirectorySize/);
  });

  it("for waiting bytes follows their number, in any chunking", () => {
    const next = seeded(3);
    const data = noise(600_000);
    const queue = new ByteQueue();
    const taken = [];
    for (let at = 0; at < data.length;) {
      const chunk = data.slice(at, at + (next() % 50 ? next() % 9 : next() % 9000));
      at += chunk.length;
      queue.push(chunk);
      if (next() % 500 === 0 && queue.length) taken.push(queue.shift());
    }
    while (queue.length) taken.push(queue.shift());
    assertBytes(join(taken), data);
    assert.ok(taken.length < 200, `${taken.length} chunks`);
  });
});

describe("work", () => {
  it("of salvage is bounded, where every header claims all the bytes after it", async () => {
    const filler = new Uint8Array(2 << 20);
    const header = localRecord({ name: "a", size: filler.length, compressedSize: filler.length });
    const bytes = join([...Array(300).fill(join([header, encode("......")])), filler]);
    let losses = 0;
    const onWarning = ({ code }) => {
      if (code === "checksum") losses++;
    };
    const entries = await all(read(chunked(bytes), { salvage: true, onWarning }));
    // Each loss is one more pass over 2 MiB.
    assert.equal(entries.length, 0);
    assert.ok(losses > 10 && losses < 100, `${losses} losses`);
  });
});

describe("text", () => {
  it("loses only a leading byte order mark, and has U+FFFD for half a character", async () => {
    const data = Uint8Array.of(...encode("\ufeffa\ufeff"), 0xf0, 0x9f, 0x41);
    const [entry] = await open(craft([{ name: "a", data }]));
    assert.equal(await entry.text(), "a\ufeff\ufffdA");
  });
});
