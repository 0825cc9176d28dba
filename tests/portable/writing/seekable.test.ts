// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import pako from "pako";
import { compressSegment } from "../../../codecs/deflate/segment.ts";
import { open, read, write } from "../../../mod.ts";
import { refuses, textsAndWarnings, zip, zipWithWarnings } from "../../support/archives.ts";
import { crcOf, headerAt, le } from "../../support/craft.ts";
import { assertBytes, chunked, decode, join, noise, prose } from "../../support/data.ts";

const CHUNK = 131_072;
const SEEKABLE = { seekable: true, reproducible: true, level: 1 };
const DATA = join([prose(200_000), noise(150_000), prose(50_000)]);
const hasIndex = (bytes) => decode(bytes).includes(".sozip.idx");

/** Holds the first entry to the SOZip specification, with zlib's inflater. Gives its local header. */
async function assertSozip(bytes, data, indexName) {
  const [entry] = await open(bytes);
  const local = headerAt(bytes, 0);
  const stored = bytes.subarray(local.length, local.length + entry.compressedSize);
  const indexAt = local.length + stored.length + (local.flags & 8 ? 16 : 0);
  const header = headerAt(bytes, indexAt);
  const index = bytes.slice(indexAt + header.length, indexAt + header.length + header.size);
  assert.deepEqual(
    [decode(bytes.subarray(indexAt + 30, indexAt + header.length)), header.method, header.crc],
    [indexName, 0, crcOf(index)],
  );
  assertBytes(index.subarray(0, 32), le("4 4 4 4 8 8", 1, 0, CHUNK, 8, data.length, stored.length));
  const starts = [0, ...Array.from(new BigUint64Array(index.buffer, 32), Number)];
  assert.equal(starts.length, Math.ceil(data.length / CHUNK));
  for (const [i, start] of starts.entries()) {
    const chunk = stored.slice(start, starts[i + 1]);
    if (i + 1 < starts.length) {
      assert.deepEqual([...chunk.subarray(-9)], [0, 0, 255, 255, 0, 0, 0, 255, 255]);
      chunk[chunk.length - 5] = 1;
    }
    assertBytes(pako.inflateRaw(chunk), data.subarray(i * CHUNK, (i + 1) * CHUNK));
  }
  for (const input of [bytes, chunked(bytes)]) {
    assert.deepEqual(await textsAndWarnings(input), { entries: [[entry.name, decode(data)]], warnings: [] });
  }
  return local;
}

describe("seekable", () => {
  it("writes SOZip, from memory and from a stream, with a pool too", async () => {
    const pool = { size: 2, deflate: (segment) => Promise.resolve().then(() => compressSegment(segment)) };
    for (const data of [DATA, prose(CHUNK + 1), prose(2 * CHUNK)]) {
      for (const [form, flags] of [[() => data, 0x800], [() => chunked(data, [7, 50_000]), 0x808]]) {
        const bytes = await zip([{ name: "a/b/é", data: form }], SEEKABLE);
        assert.equal((await assertSozip(bytes, data, "a/b/.é.sozip.idx")).flags, flags);
        assertBytes(await zip([{ name: "a/b/é", data: form }], { ...SEEKABLE, pool }), bytes);
      }
    }
  });

  it("does so at the default level too, which some runtimes would deflate by themselves", async () => {
    await assertSozip(await zip([{ name: "a", data: chunked(DATA), seekable: true }]), DATA, ".a.sozip.idx");
  });

  it("gives no index to one chunk, to stored data, or to an entry that declines", async () => {
    const entries = [
      { name: "a", data: prose(CHUNK) },
      { name: "b", data: chunked(prose(CHUNK)) },
      { name: "c", data: noise(3 * CHUNK) },
      { name: "d", data: DATA, level: 0 },
      { name: "e", data: DATA, seekable: false },
    ];
    assert.equal(hasIndex(await zip(entries, SEEKABLE)), false);
  });

  it("cannot go with a password, unless that is one entry's own", async () => {
    const misuse = { name: "TypeError", message: /encrypted content cannot be seekable/ };
    await assert.rejects(
      zipWithWarnings([{ name: "a", data: DATA }], { seekable: true, password: "p" }),
      misuse,
    );
    await assert.rejects(zipWithWarnings([{ name: "a", data: DATA, ...SEEKABLE, password: "p" }]), misuse);
    const { bytes, warnings } = await zipWithWarnings([{ name: "a", data: DATA, password: "p" }], {
      seekable: true,
    });
    assert.deepEqual([hasIndex(bytes), warnings], [false, [["unsupported", "a"]]]);
  });

  it("streams", async () => {
    const log = {};
    const reader = write([{ name: "a", data: chunked(noise(3e6), [65_536], log) }], SEEKABLE)
      .getReader();
    await reader.read();
    await reader.cancel();
    assert.ok(log.pulled <= 3 * CHUNK, `${log.pulled} bytes`);
    assert.ok(log.cancelled);
  });

  it("converts the entries of another archive", async () => {
    const plain = await zip([{ name: "a", data: DATA }]);
    assert.equal(
      (await assertSozip(await zip(read(plain), { seekable: true }), DATA, ".a.sozip.idx")).flags,
      0,
    );
    await assertSozip(await zip(read(chunked(plain)), { seekable: true }), DATA, ".a.sozip.idx");
  });

  it("reads a large Blob twice, so that no descriptor hides the index from GDAL", async () => {
    const data = prose(4_300_000);
    const loaded = [];
    const bytes = await zip([{ name: "a", data: new Blob([data]) }], {
      ...SEEKABLE,
      onProgress: (p) => loaded.push(p.loaded),
    });
    const { flags, crc } = await assertSozip(bytes, data, ".a.sozip.idx");
    assert.deepEqual([flags, crc, loaded.at(-1)], [0, crcOf(data), data.length]);
    assert.deepEqual(loaded, loaded.toSorted((a, b) => a - b));
  });

  it("fails if the second reading differs", async () => {
    const [entry] = await open(await zip([{ name: "a", data: DATA }]));
    const readings = [DATA, DATA.toReversed()];
    entry.stream = () => chunked(readings.shift());
    await refuses(zip([entry], SEEKABLE), "source-changed", /"a": it was read twice/);
  });
});
