// @ts-nocheck: tests carry no type annotations.
// Entries that are large enough for the native codecs, on the runtimes that use them. The results are the
// same everywhere.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { deflateRaw, gzip, inflateRaw } from "pako";
import { deflateNatively } from "../../../codecs/native.ts";
import { open, write } from "../../../mod.ts";
import { loggedSource, refuses, zip } from "../../support/archives.ts";
import { craft, crcOf, le } from "../../support/craft.ts";
import { all, assertBytes, chunked, collect, join, noise, prose } from "../../support/data.ts";
import { untilStill } from "../../support/until.ts";

const data = join([prose(300_000), new Uint8Array(900_000), noise(1_100_000)]);
const stored = deflateRaw(data, { level: 1 });
const sound = { name: "a", method: 8, stored, size: data.length, crc: crcOf(data) };
const entryOf = async (input, options) => (await open(input, options)).entries[0];
const altered = (bytes, at) => bytes.map((byte, i) => i === at ? byte ^ 1 : byte);
const GZIP_HEADER = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];

describe("reading a large entry", () => {
  it("gives bounded chunks that own their memory", async () => {
    const archive = craft([sound]);
    for (const input of [archive, new Blob([archive])]) {
      const entry = await entryOf(input);
      const chunks = await all(entry.stream());
      assert.ok(
        chunks.every(({ length, buffer }) => length && length <= 1 << 18 && buffer.byteLength === length),
      );
      assertBytes(join(chunks), data);
      assertBytes(new Uint8Array(await entry.arrayBuffer()), data);
    }
  });

  it("takes data that starts with many empty blocks", async () => {
    const padding = join(Array(300).fill([0, 0, 0, 255, 255]));
    const entry = await entryOf(craft([{ ...sound, stored: join([padding, stored]) }]));
    assertBytes(await entry.bytes(), data);
  });

  it("does not allocate a size that its content is far from", async () => {
    const entry = await entryOf(new Blob([craft([{ ...sound, size: data.length * 10 }])]));
    const real = Uint8Array;
    let largest = 0;
    globalThis.Uint8Array = new Proxy(real, {
      construct(target, args) {
        if (typeof args[0] === "number") largest = Math.max(largest, args[0]);
        return new target(...args);
      },
    });
    try {
      await refuses(entry.bytes(), "size-mismatch");
    } finally {
      globalThis.Uint8Array = real;
    }
    assert.ok(largest > 0 && largest <= data.length * 4, `${largest} bytes were allocated`);
  });

  const trailer = le("4 4", sound.crc, data.length);
  it("warns of a few bytes after the end, and gives and reports the content once", async () => {
    for (const spare of [[0], trailer]) {
      const warnings = [];
      let progress;
      const entry = await entryOf(craft([{ ...sound, stored: join([stored, spare]) }]), {
        onWarning: ({ message }) => warnings.push(message),
        onProgress: ({ loaded }) => {
          progress = loaded;
        },
      });
      assertBytes(await collect(entry.stream()), data);
      assert.deepEqual(warnings, [`"a" has ${spare.length} spare bytes after its deflate data`]);
      assert.equal(progress, data.length);
    }
  });

  const FAULTS = {
    "a wrong CRC": [{ crc: 1 }, "checksum", /the archive says 00000001/],
    "a changed byte": [{ stored: altered(stored, stored.length - 9) }, "checksum", /CRC-32 is/],
    "too small a size": [{ size: data.length - 1 }, "size-mismatch", /at least/],
    "too large a size": [{ size: data.length + 1 }, "size-mismatch", /the archive says/],
    "a cut": [{ stored: stored.subarray(0, -1) }, "corrupt", /unfinished/],
    "many bytes after the end": [{ stored: join([stored, new Uint8Array(17)]) }, "corrupt", /ends before/],
    "a second gzip member": [
      { stored: join([[3, 0], new Uint8Array(8), GZIP_HEADER, stored]) },
      "corrupt",
      /ends before/,
    ],
    "an invalid block": [{ stored: join([[7], stored]) }, "corrupt", /invalid block type/],
  };
  for (const [fault, [change, code, message]] of Object.entries(FAULTS)) {
    it(`names ${fault}, and holds back the last bytes`, async () => {
      const entry = await entryOf(craft([{ ...sound, ...change }]));
      let size = 0;
      const counter = new WritableStream({
        write(chunk) {
          size += chunk.length;
        },
      });
      await refuses(entry.stream().pipeTo(counter), code, message);
      assert.ok(size < entry.size);
    });
  }

  it("fails if its bytes were damaged only on the way", async () => {
    const archive = craft([sound]);
    let damaged = false;
    const read = (offset, length) => {
      const bytes = archive.slice(offset, offset + length);
      if (!damaged && offset <= 900_000 && 900_000 < offset + length) {
        damaged = true;
        bytes[900_000 - offset] ^= 1;
      }
      return Promise.resolve(bytes);
    };
    const entry = await entryOf({ size: archive.length, read });
    await refuses(entry.bytes(), "checksum");
    assertBytes(await entry.bytes(), data);
  });

  it("stops reading when it is not read, cancelled or aborted", async () => {
    const log = {};
    const control = new AbortController();
    const archive = await zip([{ name: "a", data: noise(5e6), compression: "deflate" }]);
    const entry = await entryOf(loggedSource(archive, log), { signal: control.signal });
    const [first, second] = [entry.stream().getReader(), entry.stream().getReader()];
    await Promise.all([first.read(), second.read()]);
    await first.cancel();
    await untilStill(() => log.bytes);
    assert.ok(log.bytes < 2.5e6, `${log.bytes} bytes were read`);
    control.abort("enough");
    await assert.rejects(second.read(), (reason) => reason === "enough");
  });
});

describe("writing a large entry", () => {
  it("makes one stream that zlib reads, of data that starts or ends incompressible", async () => {
    for (const content of [data, join([noise(600_000), data])]) {
      for (const given of [content, chunked(content, [70_001])]) {
        const entry = await entryOf(await zip([{ name: "a", data: given }]));
        assert.ok(entry.compressedSize < content.length - 1_100_000);
        assertBytes(inflateRaw(await collect(entry.rawStream())), content);
        assert.equal(entry.crc32, crcOf(content));
      }
    }
  });

  it("checks a stream against the size and the CRC that were given", async () => {
    const given = (sums) => zip([{ name: "a", data: chunked(data, [70_001]), ...sums }]);
    assertBytes(await (await entryOf(await given({ size: data.length, crc32: sound.crc }))).bytes(), data);
    await refuses(given({ crc32: 1 }), "checksum", /given as 00000001/);
    await refuses(given({ size: data.length + 1 }), "size-mismatch");
  });

  it("takes the gzip frame off, however the runtime cuts it", async () => {
    const content = prose(200), gzipped = gzip(content), real = globalThis.CompressionStream;
    try {
      for (const sizes of [[1], [8], [9, 1], [10, 999], [gzipped.length - 3], [999]]) {
        globalThis.CompressionStream = function () {
          return { readable: chunked(gzipped, sizes), writable: new WritableStream() };
        };
        let crc;
        const onCrc = (sum) => {
          crc = sum;
        };
        const chunks = [];
        for await (const chunk of deflateNatively({ data: content, start: 0 }, [], onCrc)) {
          chunks.push(chunk);
        }
        assertBytes(join(chunks), deflateRaw(content));
        assert.equal(crc, crcOf(content));
      }
    } finally {
      globalThis.CompressionStream = real;
    }
  });

  it("holds backpressure, and passes on a cancel and a failure", async () => {
    const log = {};
    const text = join(Array(20).fill(prose(300_000)));
    const reader = write([{ name: "a", data: chunked(text, [65536], log) }]).getReader();
    await reader.read();
    await reader.read();
    await untilStill(() => log.pulled);
    assert.ok(log.pulled < 3e6, `${log.pulled} bytes were pulled`);
    await reader.cancel();
    assert.ok(log.cancelled);

    async function* failing() {
      yield text.subarray(0, 900_000);
      throw new Error("no more");
    }
    await refuses(zip([{ name: "a", data: failing() }]), "source", /no more/);
  });
});
