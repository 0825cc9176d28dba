// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, plan, read, write } from "../../../../mod.ts";
import { refuses, stalled, texts, zip } from "../../../support/archives.ts";
import {
  all,
  assertBytes,
  chunked,
  collect,
  encode,
  noise,
  prose,
  seeded,
  tick,
} from "../../../support/data.ts";
import { asked, ranged, summed, untilFailure } from "../../../support/planned.ts";
import { until, untilStill } from "../../../support/until.ts";

const STORED = { compression: "store", reproducible: true };
const [A, B, C] = [1, 2, 3].map((seed) => noise(100_000, seed));
const three = (make, opened = []) => [make("a", A, opened), make("b", B, opened), make("c", C, opened)];

const small = () => [
  { name: "mimetype", data: "application/epub+zip" },
  { name: "folder", directory: true, lastModified: new Date("2024-02-29T12:00:01Z") },
  { name: "é.txt", data: "text", comment: "hi", mode: 0o755, lastModified: -1e9 },
  { name: "link", linkTarget: "é.txt" },
  new File(["file"], "file.txt", { lastModified: 1e12 }),
  ranged("short", A.subarray(0, 20)),
  summed("summed", A.subarray(0, 20)),
  ranged("empty", noise(0)),
];
const mixed = () => [...small(), ranged("a", A), summed("b", B), { name: "c", data: C }, {
  name: "d",
  data: new Blob([A]),
}];

describe("plan: bytes", () => {
  for (const options of [{}, { zip64: true }, { comment: "é" }]) {
    it(`equals what the writer stores, with ${JSON.stringify(options)}`, async () => {
      for (const entries of [[], mixed()]) {
        const planned = plan(entries, options);
        const written = await zip(entries, { ...STORED, ...options });
        assert.equal(planned.size, written.length);
        assertBytes(await collect(planned.stream()), written);
        assertBytes(await collect(planned.stream()), written, "again");
      }
    });
  }

  it("can be cut at every byte, by plans that share nothing", async () => {
    const whole = await zip(small(), STORED);
    for (let at = 0; at <= whole.length; at++) {
      assertBytes(
        await collect(plan(small()).slice(at, at + 3).stream()),
        whole.subarray(at, at + 3),
        `at ${at}`,
      );
    }
  });

  it("gives any range of long entries, around every record and at random", async () => {
    const whole = await zip(mixed(), STORED);
    const next = seeded(7);
    const edges = (await open(whole)).entries.slice(-4).flatMap(({ offset }) =>
      [-17, -16, -1, 0, 39, 40, 41].map((n) => offset + n)
    );
    for (const at of [...edges, ...edges.map(() => next() % whole.length)]) {
      for (const [start, end] of [[at, undefined], [0, at], [at, at + next() % 150_000]]) {
        assertBytes(
          await collect(plan(mixed()).slice(start, end).stream()),
          whole.subarray(start, end),
          `${start}-${end}`,
        );
      }
    }
  });

  it("makes its slices at once", async () => {
    const planned = plan(mixed());
    const whole = await zip(mixed(), STORED);
    await Promise.all([0, 1, 2, 3, 4].map(async (i) => {
      const range = [i * 90_000, i * 90_000 + 90_000];
      assertBytes(await collect(planned.slice(...range).stream()), whole.subarray(...range));
    }));
  });

  it("keeps the entries' fields as they were when it was made", async () => {
    const [copied] = await open(await zip([{ name: "c", data: "c" }]));
    const entries = [summed("a", A, [], { lastModified: new Date(1e12) }), { name: "b", data: "b" }, copied];
    const written = await zip(entries, STORED);
    const planned = plan(entries);
    entries[0].lastModified.setTime(0);
    for (const entry of entries) entry.name = "renamed";
    assertBytes(await collect(planned.stream()), written);
  });

  it("slices as a Blob does", async () => {
    const planned = plan(small());
    const whole = await collect(planned.stream());
    for (const range of [[], [5], [-30], [10, -10], [9, 3], [1e9], [-1e9, 4], [NaN, Infinity]]) {
      const slice = planned.slice(...range).slice(1, -1);
      assert.equal(slice.size, whole.slice(...range).slice(1, -1).length);
      assertBytes(await collect(slice.stream()), whole.slice(...range).slice(1, -1));
    }
  });

  it("can be opened, read forward, and put in another plan", async () => {
    const inner = plan(mixed());
    assertBytes(await (await open(inner)).get("a").bytes(), A);
    assert.deepEqual(await texts(inner.stream()), await texts(inner));
    const outer = await open(plan([{ name: "inner.zip", ...inner }]));
    assertBytes(await (await open(outer.get("inner.zip"))).get("b").bytes(), B);
  });

  it("copies entries of an archive as they are stored", async () => {
    const text = prose(200_000);
    const source = await open(
      await zip([
        { name: "deflated", data: text },
        { name: "streamed", data: chunked(text) },
        { name: "aes", data: text, password: "p" },
      ]),
    );
    const weak = await open(
      await zip([{ name: "weak", data: chunked(text) }], { password: "p", encryption: "zipcrypto" }),
    );
    const entries = [...source, ...weak];
    const whole = await collect(plan(entries).stream());
    assertBytes(whole, await zip(entries, { reproducible: true }));
    for (const entry of await open(plan(entries), { password: "p" })) {
      assert.equal(entry.compressionMethod, 8);
      assertBytes(await entry.bytes(), text);
    }
    assertBytes(await collect(plan(entries).slice(1000, 50_000).stream()), whole.subarray(1000, 50_000));
  });

  it("decodes an entry that must change its form", async () => {
    const [entry] = await open(await zip([{ name: "mimetype", data: prose(500), compression: "deflate" }]));
    const whole = await collect(plan([entry]).stream());
    assertBytes(whole.subarray(38, 538), prose(500));
    assertBytes(await collect(plan([entry]).slice(100, 200).stream()), whole.subarray(100, 200));
  });
});

describe("plan: Zip64", () => {
  const MAX = 0xffffffff;
  // Its CRC is never checked, since it is never read whole.
  const zeros = (name, size) => ({
    name,
    size,
    crc32: 1,
    stream: ({ length } = { length: 200_000 }) => chunked(new Uint8Array(length)),
  });

  for (const size of [MAX - 1, MAX, MAX + 1]) {
    it(`lays out an entry of ${size} bytes as the writer does`, async () => {
      const entries = [zeros("big", size), { name: "last", data: "end" }];
      const archive = await open(plan(entries));
      assert.deepEqual([archive.get("big").size, archive.get("big").zip64], [size, size >= MAX]);
      assert.equal(await archive.get("last").text(), "end");
      const dataAt = 30 + 3 + 9 + (size >= MAX ? 20 : 0);
      assert.equal(archive.get("last").offset, dataAt + size);
      const reader = write(entries, STORED).getReader();
      const header = (await reader.read()).value.subarray(0, dataAt);
      await reader.cancel();
      assertBytes(await collect(plan(entries).slice(0, dataAt).stream()), header);
    });
  }

  it("uses it from an offset of exactly 4 GiB less one", async () => {
    for (const offset of [MAX - 1, MAX]) {
      const last = (await open(plan([zeros("big", offset - 42), { name: "last", data: "end" }]))).get("last");
      assert.deepEqual([last.offset, last.zip64, await last.text()], [offset, offset === MAX, "end"]);
    }
  });

  it("counts 65,535 entries as the writer does", async () => {
    const entries = Array.from({ length: 65_535 }, (_, i) => ({ name: `${i}`, data: "" }));
    const written = await zip(entries, STORED);
    const planned = plan(entries);
    assert.equal(planned.size, written.length);
    assertBytes(await collect(planned.slice(-500).stream()), written.subarray(-500));
  });

  it("refuses at once what `zip64: false` forbids", () => {
    assert.throws(() => plan([zeros("big", MAX)], { zip64: false }), { code: "limit" });
  });
});

describe("plan: sources", () => {
  it("opens nothing until it is read", async () => {
    const opened = [];
    const planned = plan(three(ranged, opened));
    assert.ok(planned.size > 300_000 && planned.etag && planned.slice(5).stream());
    await untilStill(() => opened.length);
    assert.deepEqual(opened, []);
  });

  it("opens only the bytes in a range, if the CRCs are declared", async () => {
    const opened = [];
    await collect(plan(three(summed, opened)).slice(100_080 + 500).stream());
    assert.deepEqual(asked(opened), [["b", 500, 99_500], "c"]);
  });

  it("reads an entry once for its CRC, and only if the range holds that", async () => {
    const opened = [];
    const planned = plan(three(ranged, opened));
    await collect(planned.slice(50, 60).stream());
    assert.deepEqual(asked(opened.splice(0)), [["a", 10, 10]]);
    await collect(planned.slice(150_000).stream());
    assert.deepEqual(asked(opened.splice(0)), ["b", "c", ["a", 0, 10], ["a", 20, 99_980]]);
    await collect(planned.slice(-180).stream());
    assert.deepEqual(opened, []);
  });

  const FAULTS = {
    "too short": ["size-mismatch", { stream: () => chunked(A.subarray(1)) }],
    "too long": ["size-mismatch", { stream: () => chunked(noise(100_001), [50_000]) }],
    "of another CRC": ["checksum", { stream: () => chunked(B, [50_000]) }],
    "not there": ["source", { stream: () => Promise.reject(new Error("gone")) }],
    "a failed response": ["source", { stream: () => new Response("no", { status: 500 }) }],
  };
  for (const [what, [code, fault]] of Object.entries(FAULTS)) {
    it(`fails before the last byte if a source is ${what}`, async () => {
      const planned = plan([summed("a", A, [], fault)], { retries: 0 });
      for (const slice of [planned, planned.slice(0, 100_040)]) {
        const { count, error } = await untilFailure(slice.stream());
        assert.deepEqual([error.code, error.entry], [code, "a"]);
        assert.ok(count < 100_040);
      }
    });
  }

  it("fails if an empty source is not, if one ignores its range, or if one has changed", async () => {
    await refuses(collect(plan([ranged("a", A, [], { size: 0 })]).stream()), "size-mismatch");
    const deaf = plan([summed("a", A, [], { stream: () => chunked(A) })]);
    await refuses(collect(deaf.slice(500).stream()), "size-mismatch", /ignore its range/);
    const versions = [A, B];
    const changing = plan([ranged("a", A, [], { stream: () => chunked(versions.shift()) })]);
    await collect(changing.stream());
    await refuses(collect(changing.stream()), "source-changed");
  });

  it("takes a source that reuses its buffer", async () => {
    async function* stream() {
      const buffer = new Uint8Array(10_000);
      for (let at = 0; at < A.length; at += 10_000) {
        buffer.set(A.subarray(at, at + 10_000));
        yield buffer;
      }
      buffer.fill(0);
    }
    assertBytes(
      await collect(plan([{ name: "a", size: A.length, stream }]).stream()),
      await zip([ranged("a", A)], STORED),
    );
  });

  it("pulls no faster than it is read, and passes a cancel on", async () => {
    const opened = [];
    const reader = plan([ranged("a", noise(2_000_000), opened), ranged("b", noise(2_000_000), opened)])
      .stream().getReader();
    await reader.read();
    await untilStill(() => opened[0].pulled);
    for (const { pulled } of opened) assert.ok(pulled < 200_000, `${pulled} bytes pulled`);
    await reader.cancel();
    await tick();
    assert.deepEqual(opened.map(({ cancelled }) => cancelled), [true, true]);
  });

  it("aborts while a source stalls, is read for its CRC, or is being opened", async () => {
    for (const [start, isOpening] of [[0, false], [-80, false], [0, true]]) {
      const log = {};
      const controller = new AbortController();
      let isCalled = false;
      const stream = async () => {
        isCalled = true;
        if (isOpening) await until(() => controller.signal.aborted);
        return stalled(encode("x"), log);
      };
      const reading = collect(
        plan([{ name: "a", size: 1e6, stream }], { signal: controller.signal }).slice(start).stream(),
      );
      await until(() => isCalled);
      // The reader takes the one byte that there is.
      await tick();
      controller.abort(new Error("stop"));
      await assert.rejects(reading, /stop/);
      await until(() => log.cancelled);
      assert.equal(log.reason, controller.signal.reason);
    }
  });

  it("refuses what cannot be planned", async () => {
    const [forward] = await all(read(chunked(await zip([{ name: "a", data: "a" }]))));
    const misuses = [
      [/size is not given/, [{ name: "a", stream: () => chunked(A) }]],
      [/only once/, [{ name: "a", size: 1, data: chunked(A) }]],
      [/is a promise.*await it/, [{ name: "a", size: 1, data: Promise.resolve("A") }]],
      [/deflated size/, [{ name: "a", data: "a", compression: "deflate" }]],
      [/deflated size/, [], { compression: "deflate" }],
      [/password/, [{ name: "a", data: "a", password: "p" }]],
      [/password/, [], { password: "p" }],
      [/read forward/, [forward]],
      [/iterable/, chunked(A)],
    ];
    for (const [message, ...args] of misuses) {
      assert.throws(() => plan(...args), { name: "TypeError", message });
    }
    assert.throws(() => plan([{ name: "a", data: "" }, { name: "/a", data: "" }]), {
      code: "duplicate-name",
    });
    assert.throws(() => plan([{ name: "../a" }]), { code: "unsafe-path" });
  });
});

describe("plan: etag", () => {
  const etag = (...args) => plan(...args).etag;

  it("is strong only if every entry's content is pinned", () => {
    const strong = [summed("a", A), ranged("b", B, [], { etag: "v1" }), { name: "c", data: "c" }, {
      name: "d/",
    }];
    assert.match(etag(strong), /^"[0-9a-f]{16}"$/);
    for (
      const loose of [
        ranged("e", A, [], { lastModified: 1e12 }),
        ranged("e", A, [], { etag: 'W/"1"' }),
        new File([A], "e"),
      ]
    ) {
      assert.match(etag([...strong, loose]), /^W\/"/);
    }
  });

  it("changes with anything that changes the bytes", () => {
    const changes = [
      {},
      { name: "b" },
      { size: 5 },
      { crc32: 1 },
      { etag: "1" },
      { etag: "2" },
      { lastModified: 1e12 },
      { lastModified: Date.UTC(1980, 0, 1) },
      { mode: 0o600 },
      { comment: "c" },
    ];
    const tags = [
      ...changes.map((change) => etag([ranged("a", A, [], change)])),
      ...[{ comment: "c" }, { zip64: true }].map((options) => etag([ranged("a", A)], options)),
      // The last two have one CRC.
      ...["x", "y", "plumless", "buckeroo"].map((data) => etag([{ name: "a", data }])),
    ];
    assert.equal(new Set(tags).size, tags.length);
  });

  it("does not depend on what has been read", async () => {
    const planned = plan(mixed());
    await collect(planned.stream());
    assert.equal(planned.etag, etag(mixed()));
  });
});
