// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, plan, read, write, ZipWriter } from "../../../mod.ts";
import { refuses, stalled, texts, zip, zipWithWarnings } from "../../support/archives.ts";
import { craft, headerAt } from "../../support/craft.ts";
import { assertBytes, chunked, collect, decode, encode, noise, prose, tick } from "../../support/data.ts";

const only = async (entry, options = undefined) => (await open(await zip([entry], options))).entries[0];
const misuse = (promise, message) => assert.rejects(promise, { name: "TypeError", message });

async function* sequence(...chunks) {
  yield* chunks;
}

describe("content that would be lost", () => {
  it("is refused under another library's key, with the entry and the right key named", async () => {
    const keys = [
      "input",
      "content",
      "contents",
      "body",
      "buffer",
      "path",
      "text",
      "Body",
      "fileContent",
      "file_path",
    ];
    for (const key of keys) {
      await misuse(zip([{ name: "a.txt", [key]: "x" }]), new RegExp(`"a.txt".*"${key}".*\`data\``));
    }
    await misuse(zip([{ name: "a", size: 1, input: "x" }]), /"input"/);
    await misuse(zip([{ name: "a", anything: encode("x") }]), /"anything"/);
    assert.throws(() => plan([{ name: "a", input: "x" }]), { name: "TypeError", message: /"input"/ });
  });

  it("is refused in a file handle, and in a stream that is given as `stream`", async () => {
    class Handle {
      name = "a";
      getFile() {}
    }
    await misuse(zip([new Handle()]), /"a": it has no content/);
    await misuse(zip([{ name: "a", stream: chunked(encode("x")) }]), /must be a function.*`data`/);
  });

  it("is refused as null, now or later", async () => {
    const forms = [{ data: null }, { data: Promise.resolve(null) }, { data: () => {} }, {
      stream: () => null,
    }];
    for (const form of forms) {
      await misuse(zip([{ name: "kv", ...form }]), /"kv".*(null|undefined).*`data: ""`/);
    }
  });

  it("is refused in a spread entry whose size is not yet known", async () => {
    const bytes = craft([{ name: "a", data: "content", method: 8, descriptor: {} }]);
    async function* renamed(more) {
      for await (const entry of read(chunked(bytes))) yield { ...entry, name: "b", ...more(entry) };
    }
    await misuse(zip(renamed(() => {})), /"b".*assign `entry.name`/);
    assert.deepEqual(await texts(await zip(renamed((entry) => ({ data: entry.stream() })))), [[
      "b",
      "content",
    ]]);
  });

  it("is refused in a stream that an earlier archive has used", async () => {
    for (const data of [chunked(encode("x")), sequence("x"), new Response("x")]) {
      const entries = [{ name: "a", data }];
      await zip(entries);
      await misuse(zip(entries), /"a".*already used/);
    }
    const again = [{ name: "a", data: { [Symbol.asyncIterator]: () => sequence("x") } }];
    await zip(again);
    assert.deepEqual(await texts(await zip(again)), [["a", "x"]]);
  });

  it("is refused where there is none at all", async () => {
    const file = new File(["content"], "a");
    for (const more of [{}, { data: undefined }, { dta: "x" }, { ...file }, { size: 0 }, { mode: 0o755 }]) {
      await misuse(zip([{ ...more, name: "a" }]), /"a": it has no content.*`data: ""`/);
      assert.throws(() => plan([{ ...more, name: "a" }]), { name: "TypeError", message: /no content/ });
    }
  });

  it("is refused where there are two", async () => {
    const stream = () => "other";
    await misuse(zip([{ name: "a", data: "x", stream }]), /both `data` and `stream`/);
    await misuse(zip([{ name: "a", linkTarget: "b", data: "x" }]), /both `linkTarget` and content/);
    await misuse(zip([{ name: "a", linkTarget: "b", stream }]), /both `linkTarget` and content/);
  });

  it("is told apart from an empty file, and from fields that are the caller's own", async () => {
    const { bytes, warnings } = await zipWithWarnings([
      {
        name: "stream",
        data: undefined,
        stream: () => "s",
        id: "7",
        contentType: "text/plain",
        metadata: {},
      },
      { name: "empty", data: "" },
      { name: "folder/", path: "/srv/folder" },
      { name: "link", linkTarget: "bare" },
      { name: "full", data: "x", path: "/srv/full" },
    ]);
    assert.deepEqual((await texts(bytes)).map(([, text]) => text), ["s", "", "", "bare", "x"]);
    assert.deepEqual(warnings, []);
  });
});

describe("the forms of content", () => {
  const TEXT = "é😀 ok!";
  const FORMS = {
    "a string": () => TEXT,
    "a DataView": () => new DataView(encode(`..${TEXT}`).buffer, 2),
    "a Uint16Array": () => new Uint16Array(encode(TEXT).buffer),
    "a Blob": () => new Blob([TEXT]),
    "a Response": () => new Response(TEXT),
    "a Request": () => new Request("http://localhost/", { method: "POST", body: TEXT }),
    "an object with a body": () => ({ key: "k", body: chunked(encode(TEXT)) }),
    "a stream of strings": () => chunked(encode(TEXT), [1]).pipeThrough(new TextDecoderStream()),
    "strings that cut a character": () => sequence(...TEXT.split("")),
    "strings and bytes": () => sequence("é", encode("😀"), "", " ok!"),
  };
  for (const [what, make] of Object.entries(FORMS)) {
    it(`include ${what}: as it is, promised, or from a function`, async () => {
      const later = () => tick().then(make);
      for (const prefetch of [0, 2]) {
        const forms = [{ data: make() }, { data: later() }, { data: make }, { data: later }, {
          stream: later,
        }];
        const bytes = await zip(forms.map((form, i) => ({ name: `${i}`, ...form })), { prefetch });
        assert.deepEqual((await texts(bytes)).map(([, text]) => text), Array(5).fill(TEXT));
      }
      const planned = plan([{ name: "a", size: 10, data: later }, { name: "b", size: 10, stream: later }]);
      assert.deepEqual(await texts(planned.stream()), [["a", TEXT], ["b", TEXT]]);
    });
  }

  it("give U+FFFD for half a character, as one string does", async () => {
    const entry = await only({ name: "a", data: sequence("\ud83d", encode("x"), "\ud83d") });
    assert.equal(await entry.text(), "\ufffdx\ufffd");
  });

  it("are opened by a function only in its turn, and checked against a declared size", async () => {
    const called = [];
    const entries = ["a", "b"].map((name) => ({
      name,
      data: () => {
        called.push(name);
        return noise(300_000);
      },
    }));
    const reader = write(entries).getReader();
    await reader.read();
    await reader.cancel();
    assert.deepEqual(called, ["a"]);
    await refuses(zip([{ name: "a", size: 2, data: () => "abc" }]), "size-mismatch");
  });

  it("may come from functions that refill one buffer", async () => {
    const buffer = new Uint8Array(200_000);
    const entries = [1, 2, 3].map((i) => ({ name: `${i}`, data: () => tick(i).then(() => buffer.fill(i)) }));
    const reader = write(entries, { prefetch: 2, compression: "store" }).getReader();
    const chunks = [];
    for (let step; !(step = await reader.read()).done; await tick(10)) chunks.push(step.value);
    for (const entry of await open(new Blob(chunks))) {
      assertBytes(await entry.bytes(), buffer.fill(+entry.name));
    }
  });

  it("give any range of a plan from a function, which is asked for no range", async () => {
    const entries = [{ name: "a", size: 99_000, data: () => noise(99_000) }];
    const whole = await collect(plan(entries).stream());
    assertBytes(await collect(plan(entries).slice(500, 900).stream()), whole.subarray(500, 900));
  });

  it("keep a promise's failure for its turn", async () => {
    const cause = new Error("offline");
    const entries =
      () => [{ name: "slow", data: tick(20).then(() => "x") }, { name: "b", data: Promise.reject(cause) }];
    assert.equal((await refuses(zip(entries()), "source", /"b"/)).cause, cause);

    const { readable, writable } = new ZipWriter();
    const writer = writable.getWriter();
    const writes = Promise.allSettled([...entries().map((entry) => writer.write(entry)), writer.closed]);
    await refuses(collect(readable), "source", /offline/);
    await writes;
  });

  it("are let go on a cancel, even if they arrive after it", async () => {
    const logs = [{}, {}];
    const late = tick(5).then(() => stalled(undefined, logs[0]));
    await write([{ name: "a", data: late }, { name: "b", data: { body: stalled(undefined, logs[1]) } }])
      .cancel();
    await late;
    await tick();
    assert.deepEqual(logs.map((log) => log.cancelled), [true, true]);
  });
});

describe("an entry's time and level", () => {
  it("takes ISO dates, and no other text", async () => {
    const cases = {
      "2024-02-29": Date.UTC(2024, 1, 29),
      "2024-02-29T13:14:15.678Z": Date.UTC(2024, 1, 29, 13, 14, 15),
      "2024-02-29T13:14+05:30": Date.UTC(2024, 1, 29, 7, 44),
      "2024-02-29 13:14:15-08": Date.UTC(2024, 1, 29, 21, 14, 15),
      "2024-02-29T13:14:15": new Date(2024, 1, 29, 13, 14, 15).getTime(),
      "1700000000000": 1.7e12,
    };
    for (const [lastModified, time] of Object.entries(cases)) {
      assert.equal((await only({ name: "a", data: "", lastModified })).lastModified, time, lastModified);
    }
    for (const lastModified of ["", "yesterday", "01/02/2024", "2023-02-29", "2024-01-01T25:00Z"]) {
      await assert.rejects(zip([{ name: "a", data: "", lastModified }]), RangeError, lastModified);
    }
  });

  it("is that of a File, unless it is given", async () => {
    const file = new File(["x"], "x", { lastModified: 1e12 });
    for (const data of [file, () => file, Promise.resolve(file)]) {
      assert.equal((await only({ name: "a", data })).lastModified, 1e12);
      assert.equal((await only({ name: "a", data, lastModified: 2e12 })).lastModified, 2e12);
    }
    const { lastModified } = await only({ name: "a", data: new Blob(["x"]) });
    assert.ok(Math.abs(lastModified - Date.now()) < 600_000, `${lastModified}`);
  });

  it("stores at level 0, where the entry says nothing else", async () => {
    const data = prose(999);
    const cases = [
      [{}, { level: 0 }, 0],
      [{ level: 0 }, { compression: "deflate" }, 0],
      [{ level: 9 }, { level: 0 }, 8],
      [{ compression: "deflate" }, { level: 0 }, 8],
    ];
    for (const [fields, options, method] of cases) {
      const entry = await only({ name: "a", data, ...fields }, options);
      assert.deepEqual([entry.compressionMethod, entry.compressedSize < 999], [method, method === 8]);
      assert.equal(await entry.text(), decode(data));
    }
  });
});

describe("a large entry", () => {
  it("in memory shows progress while it is deflated or stored", async () => {
    const data = prose(4_000_000);
    for (const options of [{ reproducible: true }, {}, { compression: "store" }]) {
      const seen = [];
      await zip([{ name: "a", data }], { ...options, onProgress: ({ loaded }) => seen.push(loaded) });
      assert.ok(seen[0] < data.length / 2 && new Set(seen).size >= 5, `${seen}`);
      assert.deepEqual([seen, seen.at(-1)], [seen.toSorted((a, b) => a - b), data.length]);
    }
  });

  it("announces Zip64 if deflating could take its declared size past 4 GiB", async () => {
    const announces = async (size, options) => {
      const reader = write([{ name: "a", size, data: stalled(noise(70_000)) }], options).getReader();
      const { value } = await reader.read();
      await reader.cancel();
      return 1 in headerAt(value, 0).fields;
    };
    assert.equal(await announces(2 ** 32 - 300_000), true);
    assert.equal(await announces(4e9), false);
    assert.equal(await announces(2 ** 32 - 300_000, { zip64: false }), false);
  });
});
