// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, write, ZipWriter } from "../../../mod.ts";
import DefaultWriter from "../../../writer.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { contains, crcOf, headerAt } from "../../support/craft.ts";
import { assertBytes, chunked, collect, decode, encode, join, noise, prose } from "../../support/data.ts";

const only = async (entry, options = undefined) => (await open(await zip([entry], options))).entries[0];

describe("what the writer takes", () => {
  it("takes every form of content", async () => {
    const bytes = encode("héllo");
    async function* generate() {
      yield* [bytes.subarray(0, 2), new Uint8Array(0), bytes.subarray(2)];
    }
    const entries = [
      { data: "héllo" },
      { data: join([noise(3), bytes]).subarray(3) },
      { data: bytes.slice().buffer },
      { data: new Blob([bytes]) },
      { data: new Response(bytes) },
      { data: chunked(bytes, [1]) },
      { data: generate() },
      { stream: () => chunked(bytes), size: 6, crc32: crcOf(bytes) },
      { stream: () => Promise.resolve(chunked(bytes)), size: NaN },
    ].map((entry, i) => ({ name: `${i}`, ...entry }));
    const found = await texts(await zip([...entries, new File([bytes], "9")]));
    assert.deepEqual(found, Array.from({ length: 10 }, (_, i) => [`${i}`, "héllo"]));
  });

  it("takes entries from a generator, an async generator and a stream", async () => {
    const entry = { name: "a", data: "A" };
    const stream = new ReadableStream({
      start: (controller) => {
        controller.enqueue(entry);
        controller.close();
      },
    });
    const later = async function* () {
      yield entry;
    };
    for (const entries of [[entry].values(), later(), stream]) {
      assert.deepEqual(await texts(await zip(entries)), [["a", "A"]]);
    }
    assert.equal((await zip([])).length, 22);
  });

  it("runs zip-go's two usages", async () => {
    assert.equal(DefaultWriter, ZipWriter);
    const entries = new ReadableStream({
      start(controller) {
        controller.enqueue({ name: "/a.txt", stream: () => new Response("A").body });
        controller.close();
      },
    });
    assert.deepEqual(await texts(await collect(entries.pipeThrough(new ZipWriter()))), [["a.txt", "A"]]);

    const { readable, writable } = new ZipWriter();
    const writer = writable.getWriter();
    writer.write(new File(["A"], "a.txt"));
    writer.write({ name: "/dir", directory: true });
    writer.write(new File(["B"], "b.txt"));
    writer.close();
    assert.deepEqual(await texts(await collect(readable)), [["a.txt", "A"], ["dir/", ""], ["b.txt", "B"]]);
  });

  it("drops a leading / or ./, and refuses names that could escape", async () => {
    assert.equal((await only({ name: "/.//./a/..b", data: "" })).name, "a/..b");
    for (
      const name of ["", ".", "..", "a/../b", "a\\..\\b", "a/..", "a\0", "C:/a", "/c:a", "\\\\host\\a"]
    ) {
      await refuses(zip([{ name }]), "unsafe-path");
    }
  });

  it("refuses a repeated name, however it is spelt", async () => {
    await refuses(zip([{ name: "a", data: "" }, { name: "/a", data: "" }]), "duplicate-name", /"a"/);
    await refuses(zip([{ name: "\ud800", data: "" }, { name: "\ufffd", data: "" }]), "duplicate-name");
  });

  it("calls misuse a TypeError or RangeError", async () => {
    for (
      const options of [{ compression: "gzip" }, { zip64: "yes" }, { comment: 1 }, { comment: "PK\x05\x06" }]
    ) {
      assert.throws(() => write([], options), TypeError);
    }
    for (const options of [{ level: -1 }, { level: 10 }, { prefetch: -1 }, { comment: "é".repeat(32768) }]) {
      assert.throws(() => new ZipWriter(options), RangeError);
    }
    assert.throws(() => write("a.txt"), TypeError);
    const numbers = new ReadableStream({ start: (controller) => controller.enqueue(5) });
    for (
      const entry of [{ name: 1 }, { data: 5 }, { data: numbers }, { stream: () => 5 }, {
        name: "d/",
        data: "x",
      }]
    ) {
      await assert.rejects(zip([{ name: "a", ...entry }]), TypeError);
    }
    for (const entry of [{ name: "a".repeat(65536) }, { mode: -1 }, { lastModified: NaN }, { size: 1.5 }]) {
      await assert.rejects(zip([{ name: "a", data: "", ...entry }]), RangeError);
    }
  });

  it("checks a declared size and CRC against the real bytes", async () => {
    for (const length of [10, 200_000]) {
      const data = prose(length);
      for (const form of [{ data }, { stream: () => chunked(data) }]) {
        await refuses(zip([{ name: "a", ...form, size: length - 1 }]), "size-mismatch", /"a"/);
        await refuses(zip([{ name: "a", ...form, size: length + 1 }]), "size-mismatch");
        await refuses(zip([{ name: "a", ...form, crc32: crcOf(data) ^ 1 }]), "checksum");
      }
    }
  });

  it("does not write a spread entry, which has lost its content, as an empty file", async () => {
    const entry = await only({ name: "a", data: "content" });
    await assert.rejects(zip([{ ...entry, name: "b" }]), { name: "TypeError", message: /no content/ });
  });
});

describe("what the writer makes", () => {
  it("gives an entry that is small or in memory its sums in the local header", async () => {
    const [small, large] = [prose(65536), prose(700_000)];
    for (
      const [data, given] of [[small, chunked(small, [1000])], [large, large], [large, new Blob([large])]]
    ) {
      const header = headerAt(await zip([{ name: "a", data: given }]), 0);
      assert.deepEqual([header.flags & 8, header.method, header.size, header.crc], [
        0,
        8,
        data.length,
        crcOf(data),
      ]);
    }
    assert.equal(headerAt(await zip([{ name: "a", data: chunked(prose(65537)) }]), 0).flags & 8, 8);
  });

  it("stores what will not shrink, but never with a descriptor under auto", async () => {
    const data = noise(300_000);
    assert.equal((await only({ name: "a", data })).compressionMethod, 0);
    assert.equal((await only({ name: "a", data }, { compression: "deflate" })).compressionMethod, 8);
    assert.equal((await only({ name: "a", data: prose(999), compression: "store" })).compressionMethod, 0);
    const streamed = await only({ name: "a", data: chunked(data) });
    assert.deepEqual([streamed.compressionMethod, streamed.bitFlag & 8], [8, 8]);
    assert.ok(streamed.compressedSize < data.length + 100);
    assertBytes(await streamed.bytes(), data);
  });

  it("needs no descriptor for a stored stream whose size and CRC are given", async () => {
    const data = noise(100_000);
    const entry = await only({ name: "a", data: chunked(data), size: 100_000, crc32: crcOf(data) }, {
      compression: "store",
    });
    assert.equal(entry.bitFlag & 8, 0);
    assertBytes(await entry.bytes(), data);
  });

  it("passes the level on", async () => {
    const sizeAt = async (level) =>
      (await only({ name: "a", data: prose(50_000) }, { level })).compressedSize;
    assert.ok(await sizeAt(9) < await sizeAt(1));
  });

  it("writes modes, links, directories and comments", async () => {
    const archive = await open(
      await zip([
        { name: "file", data: "" },
        { name: "dir", directory: true },
        { name: "tool", data: "", mode: 0o100750, comment: "größe" },
        { name: "link", linkTarget: "dir/é" },
      ], { comment: "全部" }),
    );
    assert.equal(archive.comment, "全部");
    assert.deepEqual(
      archive.entries.map((
        entry,
      ) => [entry.name, entry.externalFileAttributes >>> 16, entry.symlink, entry.comment]),
      [["file", 0o100644, false, ""], ["dir/", 0o40755, false, ""], ["tool", 0o100750, false, "größe"], [
        "link",
        0o120777,
        true,
        "",
      ]],
    );
    assert.equal(await archive.get("link").text(), "dir/é");
  });

  it("keeps any date to the second, and clamps only the DOS form", async () => {
    const cases = [
      ["1901-01-01T00:00:01Z", 0x00210000],
      ["1969-12-31T23:59:59Z", 0x00210000],
      ["1970-01-01T00:00:00Z", 0x00210000],
      ["2024-02-29T13:14:15Z", 0x585d69c7],
      ["2038-01-19T03:14:08Z", 0x743319c4],
      ["2107-12-31T23:59:59Z", 0xff9fbf7d],
      ["2500-06-01T00:00:00Z", 0xff9fbf7d],
    ];
    for (const [date, dos] of cases) {
      const bytes = await zip([{ name: "a", data: "", lastModified: new Date(date) }], {
        reproducible: true,
      });
      assert.equal(headerAt(bytes, 0).time, dos, date);
      assert.equal((await open(bytes)).entries[0].lastModified, Date.parse(date), date);
    }
  });

  it("writes an EPUB's mimetype as the format demands", async () => {
    const mimetype = { name: "mimetype", data: chunked(encode("application/epub+zip")) };
    const bytes = await zip([mimetype, { name: "a", data: prose(99) }], {
      compression: "deflate",
      zip64: true,
    });
    assert.equal(decode(bytes.subarray(30, 58)), "mimetypeapplication/epub+zip");
    const { method, flags, fields } = headerAt(bytes, 0);
    assert.deepEqual({ method, flags, fields }, { method: 0, flags: 0, fields: {} });
  });

  it("gives the same bytes with reproducible, however the input is chunked, and with either engine", async () => {
    const data = join([prose(400_000), noise(300_000)]);
    const zipOf = (sizes, engine) =>
      zip([
        { name: "dir/" },
        { name: "dir/é.txt", data: chunked(data.subarray(0, 5000), sizes), lastModified: 1e12 },
        { name: "large", data: chunked(data, sizes) },
      ], { reproducible: true, engine });
    const first = await zipOf([65536], "js");
    for (const sizes of [[1, 4093, 17], [Infinity]]) assertBytes(await zipOf(sizes), first);
  });

  it("uses Zip64 only when asked, in a small archive", async () => {
    const entries = () => [{ name: "a", data: chunked(prose(70_000)) }, { name: "b", data: "B" }];
    const plain = await zip(entries());
    assert.deepEqual([headerAt(plain, 0).fields[1], contains(plain, 0x06064b50)], [undefined, false]);
    const forced = await zip(entries(), { zip64: true });
    assert.deepEqual([headerAt(forced, 0).fields[1].length, contains(forced, 0x06064b50)], [16, true]);
    assert.deepEqual(await texts(chunked(forced)), await texts(plain));
    assert.deepEqual((await open(forced)).entries.map((entry) => entry.zip64), [true, true]);
  });

  it("announces Zip64 for a declared size of 2^32 - 1 and not for one less", async () => {
    const firstHeader = async (size, options) => {
      const endless = new ReadableStream({
        pull: (controller) => controller.enqueue(new Uint8Array(70_000)),
      });
      const reader = write([{ name: "a", size, data: endless }], { compression: "store", ...options })
        .getReader();
      const { value } = await reader.read();
      await reader.cancel();
      return headerAt(value, 0);
    };
    assert.equal((await firstHeader(0xfffffffe)).fields[1], undefined);
    const { fields, version, size } = await firstHeader(0xffffffff);
    assert.deepEqual([fields[1].length, version, size], [16, 45, 0xffffffff]);
    await refuses(firstHeader(0xffffffff, { zip64: false }), "limit", /zip64: false/);
  });

  it("reports progress that only grows, up to the content's size", async () => {
    const seen = [];
    const entries = [{ name: "a", data: "A" }, { name: "b/" }, { name: "c", data: chunked(prose(600_000)) }];
    await zip(entries, { onProgress: (progress) => seen.push(progress) });
    assert.deepEqual([...new Set(seen.map(({ entry }) => entry))], ["a", "b/", "c"]);
    assert.ok(
      seen.every((now, i) => !i || now.loaded >= seen[i - 1].loaded && now.written > seen[i - 1].written),
    );
    assert.equal(seen.at(-1).loaded, 600_001);
  });
});
