// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { entryResponse, httpSource, open, read } from "../../../../mod.ts";
import { loggedSource, refuses, zip } from "../../../support/archives.ts";
import { craft, localRecord } from "../../../support/craft.ts";
import { assertBytes, chunked, collect, decode, noise, prose } from "../../../support/data.ts";
import { honest, mockServer } from "../../../support/http_mock.ts";
import { methodSamples } from "../../../support/method_samples.ts";
import { seekableSpec } from "../../../support/sozip.ts";
import { until, untilStill } from "../../../support/until.ts";

/** It shrinks to about half. */
const DATA = noise(6_000_000).map((byte) => 97 + (byte & 15));
/** It keeps the entry before it out of the end of the file, which is read first. */
const FILLER = { name: "filler", data: noise(70_000) };

const made = {};
function archiveOf(form) {
  const options =
    { stored: { level: 0 }, deflated: { level: 1 }, seekable: { level: 1, seekable: true } }[form];
  made[form] ??= zip([{ name: "a", data: DATA }, FILLER], options);
  return made[form];
}

/** The entry "a", and a function that checks a slice of it and gives how many bytes that fetched. */
async function watched(bytes, options = {}, data = DATA) {
  const log = {};
  const archive = await open(loggedSource(bytes, log), options);
  const fetchedFor = async (start, end, name = "a") => {
    const before = log.bytes;
    assertBytes(await archive.get(name).slice(start, end).bytes(), data.subarray(start, end));
    return log.bytes - before;
  };
  return { entry: archive.get("a"), fetchedFor, log, archive };
}

const assertBelow = (value, bound) => assert.ok(value < bound, `${value} is not below ${bound}`);

describe("entry.slice", () => {
  it("is like a Blob's", async () => {
    const [entry] = await open(await zip([{ name: "a", data: "0123456789".repeat(9) }]));
    const part = entry.slice(3, -2).slice(-5, 99);
    assert.deepEqual([part.size, await part.text(), decode(await part.arrayBuffer())], [5, "34567", "34567"]);
    assert.deepEqual([entry.slice().size, entry.slice(9, 3).size, entry.slice(NaN, Infinity).size], [
      90,
      0,
      90,
    ]);
    assert.deepEqual([await entry.slice(500).text(), (await collect(entry.slice(4, 4).stream())).length], [
      "",
      0,
    ]);
  });

  it("works for every method and cipher", async () => {
    for (const { archive, content, password } of methodSamples) {
      const [entry] = await open(archive, { password });
      assertBytes(await entry.slice(700, 900).bytes(), content.subarray(700, 900));
    }
  });

  it("is refused when reading forward", async () => {
    for await (const entry of read(chunked(craft([{ name: "a" }])))) {
      assert.throws(() => entry.slice(1), /use open\(\)/);
    }
  });

  it("checks the CRC only of the whole, and the size as far as it sees", async () => {
    const [wrongCrc] = await open(craft([{ name: "a", data: "abc", crc: 1 }]));
    assert.equal(await wrongCrc.slice(1).text(), "bc");
    await refuses(wrongCrc.slice(0).text(), "checksum");
    for (const size of [99, 9999]) {
      const [entry] = await open(craft([{ name: "a", data: prose(999), method: 8, size }]));
      await refuses(entry.slice(-5).bytes(), "size-mismatch", /"a": it has (at least )?999 bytes/);
    }
  });

  for (const form of ["stored", "deflated", "seekable"]) {
    it(`applies the limits, ${form}`, async () => {
      const { entry } = await watched(await archiveOf(form), { limits: { maxEntrySize: 1e6 } });
      await refuses(entry.slice(-5).bytes(), "limit", /maxEntrySize/);
    });

    it(`reads at its consumer's pace, and stops on a cancel or a close, ${form}`, async () => {
      const server = mockServer(async ({ range }) => honest(await archiveOf(form), range));
      const archive = await open(httpSource("https://example.com/a.zip", { fetch: server.fetch }));
      const [cancelled, closed] = [1, 2].map((start) => archive.get("a").slice(start).stream().getReader());
      await Promise.all([cancelled.read(), closed.read()]);
      await untilStill(() => server.sent);
      assertBelow(server.sent, 600_000);
      await cancelled.cancel();
      await archive.close();
      await assert.rejects(closed.read(), /closed/);
      await until(() => server.open === 0);
    });

    it(`serves many at once, ${form}`, async () => {
      const { fetchedFor } = await watched(await archiveOf(form));
      await Promise.all(Array.from({ length: 8 }, (_, i) => fetchedFor(i * 400_001, i * 400_001 + 300_000)));
    });
  }

  it("stops on a cancel while it is still skipping, also in memory", async () => {
    const bytes = await zip([{ name: "a", data: DATA }], {
      level: 0,
      password: "p",
      encryption: "zipcrypto",
    });
    let loaded = 0;
    const onProgress = (progress) => {
      loaded = progress.loaded;
      reader.cancel();
    };
    const reader = (await open(bytes, { password: "p", onProgress })).get("a").slice(-9).stream().getReader();
    await reader.read();
    await untilStill(() => loaded);
    assertBelow(loaded, 600_000);
  });

  it("reads just the range of a stored entry", async () => {
    const { fetchedFor } = await watched(await archiveOf("stored"));
    assertBelow(await fetchedFor(3e6, 3e6 + 1000), 2100);
    assert.equal(await fetchedFor(5e6, 5e6 + 10), 10);
  });
});

describe("a slice of a deflated entry", () => {
  it("fetches little beyond its end, and the next starts near its place", async () => {
    const { fetchedFor, entry } = await watched(await archiveOf("deflated"));
    assertBelow(await fetchedFor(1e6, 1e6 + 9), entry.compressedSize / 5);
    await fetchedFor(-9);
    for (const start of [5e6, 2e6, 4e6]) assertBelow(await fetchedFor(start, start + 9), 500_000);
    assertBelow(await fetchedFor(4e6 + 9, 4e6 + 99), 200_000);
  });

  it("keeps no more checkpoints than the limit allows, in all entries together", async () => {
    const bytes = await zip(
      [{ name: "a", data: DATA }, { name: "b", data: DATA }, { name: "c", data: DATA }],
      { level: 1 },
    );
    const { fetchedFor } = await watched(bytes, { limits: { maxBufferedBytes: 2_200_000 } });
    for (const name of ["a", "b", "c"]) await fetchedFor(-9, undefined, name);
    assertBelow(await fetchedFor(-9, undefined, "c"), 300_000);
    assert.ok(await fetchedFor(-9, undefined, "a") > 3_000_000);
  });
});

describe("a slice of a seekable entry", () => {
  const SMALL = DATA.subarray(0, 20_000);
  const withIndex = (spec) =>
    craft([seekableSpec({ name: "a", data: SMALL, chunkSize: 4096, ...spec }), FILLER]);

  it("reads only its chunks", async () => {
    const { fetchedFor, log } = await watched(await archiveOf("seekable"));
    assertBelow(await fetchedFor(5e6, 5e6 + 1000), 90_000);
    assert.equal(log.reads.length, 4);
  });

  it("reads only its part of a long index, and crosses from one part to the next", async () => {
    const bytes = craft([
      seekableSpec({ name: "a", data: DATA.subarray(0, 100_000), chunkSize: 32 }),
      FILLER,
    ]);
    const { fetchedFor } = await watched(bytes);
    assertBelow(await fetchedFor(90_000, 90_010), 14_000);
    await fetchedFor(1, 99_999);
    await fetchedFor(32 * 511, 32 * 513);
  });

  it("takes the other forms of an index", async () => {
    for (
      const spec of [{ form: { width: 4 } }, { form: { skipped: 7 } }, {
        descriptor: { signed: false, wide: true },
      }]
    ) {
      // Only the index can get past this.
      const bytes = withIndex(spec).fill(0xff, 40, 50);
      await (await watched(bytes)).fetchedFor(19_000, 20_000);
    }
  });

  it("warns of an index that is damaged as a whole, and does without", async () => {
    for (
      const spec of [{ indexSpec: { crc: 1 } }, { form: { version: 2 } }, { form: { chunkSize: 0 } }, {
        form: { size: 5 },
      }]
    ) {
      const warnings = [];
      const { fetchedFor } = await watched(withIndex(spec), {
        onWarning: ({ message }) => warnings.push(message),
      });
      await fetchedFor(9000, 9010);
      assert.ok(warnings.includes('"a" has a damaged seek index, which is not used'), warnings.join());
    }
  });

  it("does without an index whose chunks are over maxBufferedBytes", async () => {
    // Only the index can get past this.
    const bytes = withIndex().fill(0xff, 31, 50);
    await (await watched(bytes, { limits: { maxBufferedBytes: 4096 } })).fetchedFor(19_000, 20_000);
    const { entry } = await watched(bytes, { limits: { maxBufferedBytes: 4095 } });
    await refuses(entry.slice(19_000).bytes(), "corrupt", /block type/);
  });

  it("gives no byte by an index that lies", async () => {
    const lies = [
      [({ offsets }) => offsets.copyWithin(1, 2), /starts at/],
      [({ offsets }) => offsets.fill(2 ** 40, 1), /starts at/],
      [({ offsets }) => offsets.splice(1, 1, offsets[1] + 1), /chunk 2/],
      [({ offsets }) => offsets.splice(2, 1, offsets[2] - 3), /chunk 2/],
      [(numbers) => Object.assign(numbers, { chunkSize: 4100 }), /chunk 2 has 4096 bytes, not 4100/],
    ];
    for (const [alter, message] of lies) {
      const { entry } = await watched(withIndex({ alter }));
      await refuses(entry.slice(9000, 9010).stream().getReader().read(), "corrupt", message);
      assertBytes(await entry.bytes(), SMALL);
    }
  });

  it("stops a chunk that would be a bomb", async () => {
    const bomb = seekableSpec({
      name: "a",
      data: new Uint8Array(4e6),
      chunkSize: 2e6,
      size: 8192,
      form: { size: 8192, chunkSize: 4096 },
    });
    await refuses((await open(craft([bomb]))).get("a").slice(5000).bytes(), "corrupt", /has at least/);
  });
});

describe("a ZIP inside a ZIP", () => {
  const outer = async (options, spec) => {
    const inner = await zip([{ name: "big", data: DATA.subarray(0, 2e6) }, { name: "b", data: "B" }], {
      level: 0,
    });
    return options
      ? zip([{ name: "a", data: inner }, FILLER], options)
      : craft([{ name: "a", data: inner, ...spec }]);
  };

  it("is read by random access if it is seekable", async () => {
    const { entry, log } = await watched(await outer({ seekable: true, level: 1 }));
    assert.equal(await (await open(entry, { limits: { maxBufferedBytes: 1e6 } })).get("b").text(), "B");
    assertBelow(log.bytes, 300_000);
    for await (const inner of read(entry)) assert.equal(inner.mode, 0o644);
  });

  it("is otherwise read forward, once, even with room for an index after it", async () => {
    for (
      const bytes of [
        await outer({ level: 1 }),
        await outer(undefined, { method: 8, gap: new Uint8Array(500) }),
      ]
    ) {
      const modes = [];
      for await (const inner of read((await open(bytes)).get("a"))) modes.push(inner.mode);
      assert.deepEqual(modes, [undefined, undefined]);
    }
    for await (const entry of read(chunked(await outer({ level: 0 })))) {
      if (entry.name === "a") assert.equal(await (await open(entry)).get("b").text(), "B");
    }
  });
});

describe("entryResponse of a seekable entry", () => {
  // A browser's own Request drops Accept-Encoding.
  const serve = async (bytes, headers, gzip) =>
    entryResponse((await open(bytes)).get("a"), {
      request: { method: "GET", headers: new Headers(headers) },
      gzip,
    });
  const GZIP = { "Accept-Encoding": "gzip" };
  const shown = ({ status, headers, body }) => {
    body?.cancel();
    return [status, headers.get("Accept-Ranges"), headers.get("Content-Encoding")];
  };

  it("answers a range with 206, also to a client that accepts gzip", async () => {
    for (const gzip of [undefined, true]) {
      const { status, headers, body } = await serve(await archiveOf("seekable"), {
        ...GZIP,
        Range: "bytes=131000-132000",
      }, gzip);
      assert.deepEqual([status, headers.get("Content-Range")], [206, "bytes 131000-132000/6000000"]);
      assertBytes(await collect(body), DATA.subarray(131_000, 132_001));
    }
    assert.equal((await serve(await archiveOf("seekable"), { Range: "bytes=6000000-" })).status, 416);
  });

  it("offers ranges in place of gzip, unless gzip is asked for", async () => {
    assert.deepEqual(shown(await serve(await archiveOf("seekable"), GZIP)), [200, "bytes", null]);
    assert.deepEqual(shown(await serve(await archiveOf("seekable"), GZIP, true)), [200, null, "gzip"]);
    assert.deepEqual(shown(await serve(await archiveOf("deflated"), { Range: "bytes=1-2" })), [
      206,
      "bytes",
      null,
    ]);
  });

  it("is right where the room after an entry holds no index", async () => {
    const bytes = craft([{
      name: "a",
      data: prose(9000),
      method: 8,
      gap: localRecord({ name: "", extra: new Uint8Array(200) }),
    }]);
    assertBytes(await collect((await serve(bytes, { Range: "bytes=-9" })).body), prose(9000).subarray(-9));
  });
});

// On workerd a request may not wait for another.
const mayWait = { skip: globalThis.navigator?.userAgent === "Cloudflare-Workers" };

describe("slices of one deflated entry at once", mayWait, () => {
  const EIGHTH = DATA.length / 8;
  const eight = (toRange) => Array.from({ length: 8 }, (_, i) => toRange(i));
  const JOBS = {
    "near its end": eight((i) => [5_900_000 + i * 1000, 5_900_500 + i * 1000]),
    "spread over it": eight((i) => [(i + 1) * EIGHTH - 1000, (i + 1) * EIGHTH]),
    "from the last to the first": eight((i) => [(8 - i) * EIGHTH - 1000, (8 - i) * EIGHTH]),
    "that cover it": eight((i) => [i * EIGHTH, (i + 1) * EIGHTH]),
  };
  for (const [where, ranges] of Object.entries(JOBS)) {
    it(`share the pass: ${where}`, async () => {
      const log = {};
      const bytes = await archiveOf("deflated");
      const entry = (await open(loggedSource(bytes, log))).get("a");
      const parts = await Promise.all(ranges.map((range) => entry.slice(...range).bytes()));
      parts.forEach((part, i) => assertBytes(part, DATA.subarray(...ranges[i])));
      assert.ok(log.bytes < 2.2 * bytes.length, `${log.bytes / bytes.length} times the archive`);
    });
  }

  it("wait neither for a stream that is not read, nor for one that is cancelled", async () => {
    const entry = (await open(loggedSource(await archiveOf("deflated")))).get("a");
    const [unread, cancelled] = [1_000_000, 4_000_000].map((at) => entry.slice(at).stream().getReader());
    const reads = [unread.read(), cancelled.read()];
    const last = entry.slice(-9).bytes();
    await reads[0];
    await cancelled.cancel();
    assertBytes(await last, DATA.subarray(-9));
    await unread.cancel();
  });
});
