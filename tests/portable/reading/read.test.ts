// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, read } from "../../../mod.ts";
import defaultRead from "../../../reader.ts";
import { loggedSource, RANDOM_INPUTS, refuses, stalled, texts, zip } from "../../support/archives.ts";
import { craft, crcOf, field, le } from "../../support/craft.ts";
import {
  all,
  assertBytes,
  chunked,
  collect,
  decode,
  encode,
  join,
  noise,
  prose,
  tick,
} from "../../support/data.ts";
import { until } from "../../support/until.ts";

const pair = () => craft([{ name: "a", data: "A" }, { name: "b", data: "BBBBBBBB", method: 8 }]);

describe("an entry", () => {
  it("has every field of its header", async () => {
    const extra = field(0x5455, le("1 4", 1, 1_700_000_000));
    const spec = { name: "d/é.JSON", data: "{}{}{}{}", method: 8, flags: 0x800, extra, comment: "note" };
    const { entries: [, entry] } = await open(
      craft([{ name: "d/" }, { ...spec, attributes: 0o104755 * 65536 }]),
    );
    const expected = {
      name: "d/é.JSON",
      size: 8,
      type: "application/json",
      lastModified: 1_700_000_000_000,
      directory: false,
      comment: "note",
      compressedSize: (await entry.rawBytes()).size,
      compressionMethod: 8,
      crc32: crcOf(encode("{}{}{}{}")),
      encrypted: false,
      zip64: false,
      offset: 32,
      mode: 0o4755,
      symlink: false,
      rawName: encode("d/é.JSON"),
      extraFields: [{ id: 0x5455, data: extra.slice(4) }],
      versionMadeBy: 0x31e,
      versionNeeded: 20,
      bitFlag: 0x800,
      externalFileAttributes: 0o104755 * 65536,
    };
    assert.deepEqual(Object.fromEntries(Object.keys(expected).map((key) => [key, entry[key]])), expected);
  });

  it("has no type, and no mode, where there is none", async () => {
    const names = ["html", "a.constructor", "a.__proto__", "a.txt/"];
    const { entries } = await open(
      craft(names.map((name) => ({ name, madeBy: 20, attributes: 0x81a40020 }))),
    );
    assert.deepEqual(entries.map(({ type, mode }) => [type, mode]), names.map(() => ["", undefined]));
  });

  it("gives its content in every form, in any order, at once and again", async () => {
    const contents = [prose(3000), noise(1_200_000), prose(1_500_000), new Uint8Array(0)];
    const bytes = await zip(contents.map((data, i) => ({ name: `${i}.txt`, data, lastModified: 1e12 })));
    for (const input of Object.values(RANDOM_INPUTS)) {
      const { entries } = await open(input(bytes));
      await Promise.all([2, 0, 3, 1, 0].map(async (i) => {
        assertBytes(await entries[i].bytes(), contents[i]);
        assertBytes(await collect(entries[i].stream()), contents[i]);
      }));
      assertBytes(new Uint8Array(await entries[1].arrayBuffer()), contents[1]);
      assert.equal(await entries[0].text(), decode(contents[0]));
      assertBytes(
        await collect(entries[1].rawStream({ offset: 7, length: 99 })),
        contents[1].subarray(7, 106),
      );
      assert.throws(() => entries[1].rawStream({ offset: 1, length: 1_200_000 }), RangeError);
      for (const i of [0, 1]) {
        const file = await entries[i].file();
        assert.ok(file instanceof File);
        assert.deepEqual([file.name, file.type.split(";")[0], file.lastModified], [
          `${i}.txt`,
          "text/plain",
          1e12,
        ]);
        assertBytes(new Uint8Array(await file.arrayBuffer()), contents[i]);
      }
    }
  });

  it("never hands out the input's own memory", async () => {
    const { entries: [entry] } = await open(pair());
    (await entry.bytes()).fill(0);
    (await all(entry.stream()))[0].fill(0);
    entry.rawName.fill(0);
    assert.deepEqual([await entry.text(), decode(entry.rawName)], ["A", "a"]);
  });

  it("takes its time from NTFS, then Unix, then DOS", async () => {
    const ntfs = field(10, le("4 2 2 8 8 8", 0, 1, 24, 133_000_000_001_230_000n, 0, 0));
    const unix = field(0x5455, le("1 4", 1, 1e9));
    const extras = [
      Uint8Array.of(...unix, ...ntfs),
      unix,
      field(0x5855, le("4 4", 5, 2e9)),
      field(0x000d, le("4 4 2 2", 5, 7e8, 0, 0)),
      field(0x5455, le("1 4", 1, -86400)),
      field(0x5455, le("1", 1)),
    ];
    const { entries } = await open(
      craft(extras.map((extra, i) => ({ name: `${i}`, extra, time: 0x585d69c7 }))),
    );
    const dos = new Date(2024, 1, 29, 13, 14, 14).getTime();
    assert.deepEqual(entries.map((entry) => entry.lastModified), [
      1655526400123,
      1e12,
      2e12,
      7e11,
      -864e5,
      dos,
    ]);
  });

  it("decodes its name by the rule", async () => {
    const legacy = Uint8Array.of(0x81, 0xe1);
    const unicode = (raw) => field(0x7075, le("1 4", 1, crcOf(raw)), encode("真"));
    const bytes = craft([
      { name: "é", flags: 0x800, extra: unicode(encode("é")) },
      { name: legacy, extra: unicode(legacy) },
      { name: legacy, extra: unicode(encode("stale")) },
      { name: "\ufeffü\ufffd" },
      { name: "a\\b", madeBy: 20 },
      { name: "/../a\\b" },
    ]);
    const names = async (options) => (await open(bytes, options)).entries.map((entry) => entry.name);
    assert.deepEqual(await names(), ["é", "真", "üß", "\ufeffü\ufffd", "a/b", "/../a\\b"]);
    assert.deepEqual((await names({ encoding: "cp437" })).slice(2, 4), ["üß", "∩╗┐├╝∩┐╜"]);
    await assert.rejects(names({ encoding: "klingon" }), RangeError);
  });

  it("keeps ASCII names apart from the others in a long directory", async () => {
    const names = Array.from({ length: 1100 }, (_, i) => "x".repeat(i % 7) + (i % 5 ? "" : "é") + i);
    const renamed = { name: "old", extra: field(0x7075, le("1 4", 1, crcOf(encode("old"))), encode("new")) };
    const { entries } = await open(craft([...names.map((name) => ({ name })), { name: "" }, renamed]));
    assert.deepEqual(entries.map(({ name }) => name), [...names, "", "new"]);
    const wide = craft([{ name: Uint8Array.of(0x2d, 0x4e) }]);
    assert.equal((await open(wide, { encoding: "utf-16le" })).entries[0].name, "中");
  });
});

describe("read and open", () => {
  it("take a promise, and refuse a string by naming what to use", async () => {
    assert.equal(defaultRead, read);
    assert.equal((await texts(Promise.resolve(pair().buffer))).length, 2);
    assert.throws(() => read("a.zip"), { name: "TypeError", message: /new URL\(\).*fileSource\(\)/ });
    await assert.rejects(open("a.zip"), TypeError);
    await assert.rejects(open({}), TypeError);
    await assert.rejects(open(pair(), { limits: { maxEntrys: 1 } }), TypeError);
  });

  it("take a Request, and anything with a body stream", async () => {
    const post = (body) => new Request("https://example.com/", { method: "POST", body });
    const r2Object = () => ({ key: "a.zip", size: pair().length, etag: "1", body: chunked(pair()) });
    for (const input of [() => post(pair()), r2Object]) {
      assert.equal((await texts(input())).length, 2);
      assert.equal(await (await open(input())).get("a").text(), "A");
    }
    const used = post(pair());
    await used.arrayBuffer();
    await assert.rejects(open(used), { name: "TypeError", message: /already used/ });
    // In Firefox, no body cannot be told from an empty one.
    await refuses(texts(post(null)), "not-a-zip", "body" in used ? /no body$/ : /empty/);
    await refuses(open(new Request("https://example.com/a.zip")), "not-a-zip", /httpSource/);
    await assert.rejects(open({ key: "a.zip", size: 9, etag: "1" }), {
      name: "TypeError",
      message: /r2Source/,
    });
    await assert.rejects(open({ raw: post(pair()) }), { name: "TypeError", message: /c\.req\.raw/ });
  });

  it("find the same entry by a first lookup as by a later one", async () => {
    const unicode = (raw, name) => field(0x7075, le("1 4", 1, crcOf(encode(raw))), encode(name));
    const bytes = craft([
      { name: "a/b" },
      { name: "a\\b", madeBy: 20 },
      { name: "c/d" },
      { name: "c\\d" },
      { name: "old" },
      { name: "old", extra: join([field(0x5455, le("1 4", 1, 1e9)), unicode("old", "renamed")]) },
      { name: "é" },
      { name: "" },
    ]);
    const wanted = { "a/b": 1, "a\\b": 1, "c/d": 2, "c\\d": 3, old: 4, renamed: 5, "é": 6, "": 7, ab: -1 };
    const indexed = await open(bytes, { onWarning() {} });
    for (const [name, index] of Object.entries(wanted)) {
      for (const archive of [await open(bytes), indexed]) {
        const entry = archive.get(name);
        assert.equal(archive.entries.indexOf(entry), index, name);
      }
    }
    assert.ok((await open(craft([{ name: "a\0" }]), { encoding: "utf-16le" })).get("a"));
    const joined = await open(join([pair(), craft([{ name: "a", data: "2" }])]), { concatenated: true });
    assert.deepEqual([await joined.get("a").text(), joined.get("b").size], ["2", 8]);
  });

  it("find an entry by name, and the last of two", async () => {
    const warnings = [];
    const bytes = craft([{ name: "a", data: "1" }, { name: "a", data: "2" }]);
    const archive = await open(bytes, { onWarning: (warning) => warnings.push(warning.code) });
    assert.deepEqual([await archive.get("a").text(), archive.get("b"), warnings], ["2", undefined, [
      "duplicate-name",
    ]]);
    assert.deepEqual([...archive], archive.entries);
  });

  it("give one object for an entry, found by its stored name before or after it is listed", async () => {
    const archive = await open(pair());
    const b = archive.get("b");
    b.name = "renamed";
    assert.equal(archive.get("b"), b);
    assert.equal(archive.entries[1], b);
    assert.equal(archive.get("a"), archive.entries[0]);
    assert.deepEqual([archive.get("renamed"), archive.get(undefined)], [undefined, undefined]);
    assert.equal((await open(craft([]))).get(""), undefined);
  });

  it("find each of many names, across concatenated archives", async () => {
    const names = Array.from({ length: 1500 }, (_, i) => i % 7 ? `d/${i}` : `é/${i}`);
    const parts = [names.slice(0, 1000), [], names.slice(990)];
    const bytes = join(parts.map((part, k) => craft(part.map((name) => ({ name, data: `${k} ${name}` })))));
    const repeated = [];
    const archive = await open(bytes, { concatenated: true, onWarning: ({ entry }) => repeated.push(entry) });
    assert.deepEqual(repeated, names.slice(990, 1000));
    for (const [i, name] of names.entries()) {
      assert.equal(await archive.get(name).text(), `${i < 990 ? 0 : 2} ${name}`);
      assert.equal(archive.get(`${name}/`), undefined);
    }
    assert.deepEqual(archive.entries.map(({ name }) => name), parts.flat());
  });

  it("list from the tail and the directory alone, and fetch neighbours together", async () => {
    const bytes = await zip(Array.from({ length: 2000 }, (_, i) => ({ name: `${i}`, data: noise(1000, i) })));
    const log = {};
    const { entries } = await open(loggedSource(bytes, log));
    const directory = bytes.length - entries.at(-1).offset - 1043;
    assert.deepEqual([log.reads.length, log.bytes], [2, directory]);
    await entries[1000].bytes();
    assert.deepEqual(log.reads.at(-1), [entries[1000].offset, 1043]);
    for (const order of [entries, entries.toReversed?.() ?? [...entries].reverse()]) {
      const fresh = await open(loggedSource(bytes, log));
      for (const { name } of order) assertBytes(await fresh.get(name).bytes(), noise(1000, +name));
      assert.ok(log.reads.length <= 6 && log.bytes < bytes.length * 1.1, `${log.reads.length} reads`);
    }
  });

  it("read little ahead of a caller who jumps about", async () => {
    const bytes = await zip(
      Array.from({ length: 400 }, (_, i) => ({ name: `${i}`, data: noise(20_000, i) })),
    );
    const log = {};
    const { entries } = await open(loggedSource(bytes, log));
    for (let i = 0; i < 100; i++) await entries[i * 149 % 400].bytes();
    assert.ok(log.bytes < 100 * 20_000 * 1.3, `${log.bytes} bytes`);
  });

  it("close the source after the loop, although a body was abandoned", async () => {
    const bytes = await zip([{ name: "a", data: noise(2e6) }]);
    const log = {}, flow = {};
    const stream = (offset, length) => chunked(bytes.subarray(offset, offset + length), [9999], flow);
    for await (const entry of read({ ...loggedSource(bytes, log), stream })) {
      await entry.stream().getReader().read();
    }
    await until(() => log.closed);
    assert.ok(flow.cancelled);
  });

  it("close a promised source if an option is wrong", async () => {
    const log = {};
    assert.throws(() => read(Promise.resolve(loggedSource(pair(), log)), { limits: { max: 1 } }), TypeError);
    await tick();
    assert.equal(log.closed, 1);
  });

  it("close the source once, however they end", async () => {
    const log = {};
    const archive = await open(loggedSource(pair(), log));
    assert.equal(log.closed, 0);
    await archive.close();
    await archive[Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose")]();
    assert.equal(log.closed, 1);
    await assert.rejects(archive.entries[0].text(), TypeError);
    const endings = [
      (source) => all(read(source)),
      (source) => read(source).cancel(),
      (source) => read(source, { signal: AbortSignal.abort() }).getReader().read().catch(() => {}),
      async (source) => {
        for await (const _ of read(source)) break;
      },
      (source) => refuses(open({ ...source, size: 40 }), "truncated"),
      (source) => refuses(all(read({ ...source, size: 40 })), "truncated"),
    ];
    for (const ending of endings) {
      await ending(loggedSource(pair(), log));
      await tick();
      assert.equal(log.closed, 1, `${ending}`);
    }
  });

  it("report a source that fails or gives too little, and try it again next time", async () => {
    const bytes = await zip([{ name: "a", data: noise(100) }, { name: "b", data: noise(100_000) }]);
    const source = loggedSource(bytes);
    const cause = new Error("offline");
    let fault;
    const { entries: [entry] } = await open({
      ...source,
      read: (...range) => fault?.() ?? source.read(...range),
    });
    fault = () => Promise.reject(cause);
    assert.equal((await refuses(entry.bytes(), "source", /offline/)).cause, cause);
    fault = () => Promise.resolve(new Uint8Array(3));
    await refuses(entry.bytes(), "source", /gave 3 bytes/);
    fault = undefined;
    assertBytes(await entry.bytes(), noise(100));
  });

  it("abort with the signal's reason, even if the source never answers", async () => {
    const bytes = await zip([{ name: "small", data: "A" }, { name: "large", data: noise(1_200_000) }]);
    const controller = new AbortController();
    const { signal } = controller;
    const never = () => new Promise(() => {});
    const log = {};
    const source = { ...loggedSource(bytes), stream: () => stalled(undefined, log) };
    const archive = await open(source, { signal });
    source.read = never;
    const pending = [
      open(source, { signal }),
      open(never(), { signal }),
      open(stalled(), { signal }),
      all(read(source, { signal })),
      archive.get("small").bytes(),
      collect(archive.get("large").stream()),
    ];
    await tick();
    controller.abort("stop");
    const results = await Promise.allSettled([...pending, archive.get("small").text()]);
    assert.deepEqual(results.map(({ reason }) => reason), results.map(() => "stop"));
    assert.ok(log.cancelled);
  });

  it("stream a large entry with backpressure, and cancel its request", async () => {
    const bytes = await zip([{ name: "a", data: noise(3_000_000) }]);
    const log = {};
    const stream = (offset, length) => chunked(bytes.subarray(offset, offset + length), [65536], log);
    const reader = (await open({ ...loggedSource(bytes), stream })).entries[0].stream().getReader();
    await reader.read();
    await tick();
    assert.equal(log.pulled, 65536);
    await reader.cancel();
    assert.ok(log.cancelled);
  });

  it("buffer a forward input for open, up to the limit", async () => {
    assert.equal(await (await open(new Response(pair()))).get("b").text(), "BBBBBBBB");
    const log = {};
    const limits = { maxBufferedBytes: 100 };
    await refuses(open(chunked(pair(), [60], log), { limits }), "limit", /maxBufferedBytes/);
    assert.ok(log.cancelled);
  });

  it("open a stored archive inside another without reading it whole", async () => {
    const inner = await zip([{ name: "a", data: "A" }, { name: "filler", data: noise(2_000_000) }]);
    const log = {};
    const outer = await open(
      loggedSource(await zip([{ name: "in.zip", data: inner, compression: "store" }]), log),
    );
    assert.equal(await (await open(outer.get("in.zip"))).get("a").text(), "A");
    assert.ok(log.bytes < 200_000, `${log.bytes} bytes`);
    const deflated = await open(await zip([{ name: "in.zip", data: pair(), compression: "deflate" }]));
    assert.equal((await texts(deflated.entries[0])).length, 2);
  });

  it("report progress", async () => {
    const seen = [];
    await texts(pair(), { onProgress: (progress) => seen.push(progress) });
    assert.deepEqual(seen, [{ entry: "a", loaded: 1, total: 9 }, { entry: "b", loaded: 9, total: 9 }]);
  });

  it("count an entry in the progress each time that it is read", async () => {
    const seen = [];
    const entry = (await open(pair(), { onProgress: ({ loaded }) => seen.push(loaded) })).get("b");
    await entry.text();
    await entry.text();
    assert.deepEqual(seen, [8, 16]);
  });
});
