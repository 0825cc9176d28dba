// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, plan } from "../../../../mod.ts";
import { refuses, zip } from "../../../support/archives.ts";
import { assertBytes, chunked, collect, join, noise, tick } from "../../../support/data.ts";
import {
  asked,
  bytesRead,
  cancelAfter,
  dropping,
  ranged,
  sliceAnew,
  summed,
  untilFailure,
} from "../../../support/planned.ts";

const [A, B] = [1, 2].map((seed) => noise(300_000, seed));
/** Where the data of a first entry named "a" begins, and a start that has its central header. */
const DATA_AT = 40, DIRECTORY = -78;
const tagged = (name, bytes, opened, more) => ranged(name, bytes, opened, { etag: "v1", ...more });
const wholeOf = (entries) => collect(plan(entries).stream());

/** The checksums of runs of entry "a", each given as [start, end]. */
async function checksumsOf(entries, ...runs) {
  const saved = [];
  for (const [start, end] of runs) {
    const planned = plan(entries, { onChecksum: (value) => saved.push(value) });
    await collect(planned.slice(DATA_AT + start, DATA_AT + end).stream());
  }
  return saved;
}

/** What is opened of `A` to make the archive from `start` on, which must come out right. */
async function opensFor(saved, start = DIRECTORY) {
  const opened = [];
  const whole = await wholeOf([tagged("a", A)]);
  assertBytes(await sliceAnew([tagged("a", A, opened)], saved, start), whole.slice(start));
  return asked(opened);
}

describe("plan: checksums spare reading", () => {
  it("reads each byte once over the parts of a build", async () => {
    const files = (opened) => [0, 1, 2].map((i) => tagged(`${i}`, noise(400_000, i + 1), opened));
    const opened = [], saved = [], parts = [];
    const whole = await wholeOf(files());
    for (let at = 0; at < whole.length; at += 50_000) {
      parts.push(await sliceAnew(files(opened), saved, at, at + 50_000));
    }
    assertBytes(join(parts), whole);
    assert.equal(bytesRead(opened), 1_200_000);
    assert.equal(plan(files(), { checksums: saved }).etag, plan(files()).etag);
  });

  it("resumes the end of 1,200 files without opening the others", async () => {
    const files = (opened) =>
      Array.from({ length: 1200 }, (_, i) => tagged(`${i}`, noise(100, i + 1), opened));
    const opened = [], saved = [];
    const whole = await wholeOf(files());
    const cut = (await open(whole)).get("1197").offset;
    await sliceAnew(files(), saved, 0, cut);
    assertBytes(await sliceAnew(files(opened), saved, cut), whole.subarray(cut));
    assert.deepEqual(asked(opened), ["1197", "1198", "1199"]);
  });

  it("reads nothing twice at any cut, but the rest of a small entry after its header's CRC", async () => {
    const files = (
      opened,
    ) => [tagged("s", A.subarray(0, 9), opened), tagged("a", A.subarray(0, 66_000), opened)];
    const whole = await wholeOf(files());
    for (let cut = 0; cut <= whole.length; cut = cut === 100 ? whole.length - 160 : cut + 1) {
      const opened = [], saved = [];
      const first = await sliceAnew(files(opened), saved, 0, cut);
      assertBytes(join([first, await sliceAnew(files(opened), saved, cut)]), whole, `at ${cut}`);
      const again = cut > 14 && cut < 49 ? Math.min(49 - cut, 9) : 0;
      assert.equal(bytesRead(opened), 66_009 + again, `at ${cut}`);
    }
  });

  it("chains the runs that leave the least to read", async () => {
    const runs = [[250_000, 300_000], [0, 100], [0, 90_000], [100, 200_000], [100, 200_000], [
      150_000,
      260_000,
    ]];
    const saved = await checksumsOf([tagged("a", A)], ...runs);
    assert.deepEqual(await opensFor(saved), [["a", 200_000, 50_000]]);
    assert.deepEqual(await opensFor(saved), []);
  });

  it("reads the gap before a slice with it, and goes on from a run that reaches into it", async () => {
    const saved = await checksumsOf([tagged("a", A)], [0, 100_000]);
    assert.deepEqual(await opensFor([...saved], DATA_AT + 120_000), [["a", 100_000, 200_000]]);
    assert.deepEqual(await opensFor([...saved], DATA_AT + 70_000), [["a", 70_000, 230_000]]);
  });

  it("reads a source that takes no range whole", async () => {
    const saved = await checksumsOf([tagged("a", A)], [0, 100_000]);
    const whole = await wholeOf([tagged("a", A)]);
    for (const source of [{ stream: () => chunked(A) }, { stream: undefined, data: () => chunked(A) }]) {
      for (const start of [DIRECTORY, 200_000]) {
        assertBytes(await sliceAnew([tagged("a", A, [], source)], [...saved], start), whole.slice(start));
      }
    }
  });

  it("shares runs among the slices of one plan, with no option and no version", async () => {
    const opened = [];
    const planned = plan([ranged("a", A, opened)]);
    const first = await collect(planned.slice(0, 123_456).stream());
    assertBytes(
      join([first, await collect(planned.slice(123_456).stream())]),
      await wholeOf([ranged("a", A)]),
    );
    assert.equal(bytesRead(opened), A.length);
  });

  it("reports nothing, and warns of nothing, where the CRC needs no reading", async () => {
    const calls = [];
    const entries = [summed("a", A), { name: "b", data: B }, { name: "c/" }, ranged("d", noise(0))];
    const log = (value) => calls.push(value);
    await collect(plan(entries, { onChecksum: log, onWarning: log }).stream());
    assert.deepEqual(calls, []);
  });
});

describe("plan: checksums are never wrong", () => {
  const ALL = [0, A.length];

  it("ignores those of another plan, entry or version", async () => {
    const manifest = (data) => ({ name: "m", data });
    const pairs = [
      [[tagged("a", A)], [tagged("a", B, [], { etag: "v2" })]],
      [[tagged("a", A)], [tagged("a", B), manifest("1")]],
      [[tagged("a", A), manifest("1")], [tagged("a", B), manifest("2")]],
      [[ranged("a", A, [], { lastModified: 1e12 })], [ranged("a", B, [], { lastModified: 1e12 + 1 })]],
      [
        [ranged("a", A, [], { lastModified: "2024-01-01T00:00:00.1Z" })],
        [ranged("a", B, [], { lastModified: "2024-01-01T00:00:00.2Z" })],
      ],
      [[new File([A], "a", { lastModified: 1e12 })], [new File([B], "a", { lastModified: 1e12 + 1 })]],
    ];
    for (const [before, after] of pairs) {
      const saved = await checksumsOf(before, ALL);
      assert.equal(saved.length, 1);
      assertBytes(await sliceAnew(after, saved, -150), (await wholeOf(after)).slice(-150));
    }
  });

  it("ignores those of an entry that is decoded from a changed archive", async () => {
    const decoded = async (data) =>
      (await open(await zip([{ name: "mimetype", data, compression: "deflate" }], { reproducible: true })))
        .entries;
    const saved = [];
    await sliceAnew(await decoded("one"), saved);
    assert.equal(saved.length, 1);
    assertBytes(
      await sliceAnew(await decoded("two"), saved, -76),
      (await wholeOf(await decoded("two"))).slice(-76),
    );
  });

  it("takes a time in any of its forms", async () => {
    const time = new Date(1e12 + 50);
    const saved = await checksumsOf([ranged("a", A, [], { lastModified: time })], ALL);
    const opened = [];
    await sliceAnew([ranged("a", A, opened, { lastModified: time.toJSON() })], saved, DIRECTORY);
    assert.deepEqual(opened, []);
  });

  it("ignores junk, and a value with any character changed", async () => {
    const [good] = await checksumsOf([tagged("a", A)], ALL);
    const edited = [...good].map((char, i) => good.slice(0, i) + (char === "1" ? 2 : 1) + good.slice(i + 1));
    const junk = [null, 5, "", "x", {}, [good], good.slice(0, -1), `${good}0`, good.replace("1.0.", "1.99.")];
    assert.deepEqual(await opensFor([...edited, ...junk]), ["a"]);
    assert.deepEqual(await opensFor([...edited, good, ...junk]), []);
  });

  it("ignores values that contradict each other", async () => {
    const saved = [...await checksumsOf([tagged("a", B)], ALL), ...await checksumsOf([tagged("a", A)], ALL)];
    assert.deepEqual(await opensFor(saved), ["a"]);
  });

  it("neither reports nor uses any for entries with no version, and warns once", async () => {
    const calls = [];
    const entries = [ranged("a", A), ranged("b", B, [], { etag: 'W/"1"' })];
    const onWarning = ({ code, entry }) => calls.push([code, entry]);
    await collect(plan(entries, { onChecksum: (value) => calls.push(value), onWarning }).stream());
    plan(entries.slice(1), { checksums: new Set(), onWarning });
    plan(entries, { onWarning });
    assert.deepEqual(calls, [["ambiguous", "a"], ["ambiguous", "b"]]);
  });

  it("fails if what is read differs from the runs", async () => {
    const saved = await checksumsOf([tagged("a", A)], [0, 1000], [1000, A.length]);
    await refuses(sliceAnew([tagged("a", B)], saved, 0, DATA_AT + A.length), "source-changed");
    await refuses(sliceAnew([tagged("a", B)], saved, DATA_AT, DATA_AT + 1000), "source-changed");
    assert.equal(saved.length, 2);
  });

  it("fails instead of joining runs of two versions that the source shows", async () => {
    let etag = "1";
    const stream = (range) => ({ etag, body: ranged("a", A).stream(range) });
    const planned = plan([ranged("a", A, [], { stream })]);
    await collect(planned.slice(0, 1000).stream());
    etag = "2";
    await refuses(collect(planned.slice(1000).stream()), "source-changed", /ETag/);
  });

  it("forgets the runs of a source that turns out to have another size", async () => {
    let content = noise(300_001, 2);
    const planned = plan([ranged("a", A, [], { stream: (range) => ranged("a", content).stream(range) })]);
    await cancelAfter(planned.stream(), 100_000);
    await refuses(collect(planned.stream()), "size-mismatch");
    content = A;
    assertBytes(
      await collect(planned.slice(DIRECTORY).stream()),
      (await wholeOf([ranged("a", A)])).slice(DIRECTORY),
    );
  });

  it("refuses options of the wrong type", () => {
    for (const options of [{ checksums: 5 }, { checksums: {} }, { checksums: "a" }, { onChecksum: [] }]) {
      assert.throws(() => plan([], options), { name: "TypeError", message: /^Cannot plan/ });
    }
  });
});

describe("plan: onChecksum", () => {
  /** The checksums of a stream from `start` on, which `finish` reads. */
  async function reported(stream, start, finish) {
    const saved = [];
    const options = { retries: 0, onChecksum: (value) => saved.push(value) };
    await finish(plan([tagged("a", A, [], { stream })], options).slice(start).stream());
    return saved;
  }
  const cancel = (stream) => cancelAfter(stream, 100_000);

  it("gets what a cancelled or failed download had read", async () => {
    const opened = [];
    const saved = await reported(tagged("a", A, opened).stream, 0, cancel);
    const [{ pulled }] = opened;
    assert.deepEqual(await opensFor(saved), [["a", pulled, A.length - pulled]]);
    const dropped = await reported(() => dropping(A.subarray(0, 5000)), 0, untilFailure);
    assert.deepEqual(await opensFor(dropped), [["a", 5000, 295_000]]);
  });

  it("gets nothing from a source of the wrong size, or one that has not shown its end", async () => {
    const sources = [
      () => chunked(A.subarray(1)),
      () => chunked(noise(300_001)),
      () => ({ size: 300_001, body: dropping(B.subarray(0, 5000)) }),
    ];
    for (const stream of sources) assert.deepEqual(await reported(stream, 0, untilFailure), []);
    assert.equal((await opensFor(await reported(() => dropping(A), 0, untilFailure))).length, 1);
  });

  it("gets an unfinished range only if the source showed where it began", async () => {
    const first = await checksumsOf([tagged("a", A)], [0, 1000]);
    const cutShort = async (stream) => {
      const saved = [...first];
      const options = { retries: 0, checksums: first, onChecksum: (value) => saved.push(value) };
      await untilFailure(plan([tagged("a", A, [], { stream })], options).slice(DATA_AT + 1000).stream());
      return opensFor(saved);
    };
    const part = () => dropping(A.subarray(1000, 6000));
    const headers = { "content-range": "bytes 1000-299999/300000" };
    assert.deepEqual(await cutShort((_range) => dropping(A.subarray(0, 5000))), [["a", 1000, 299_000]]);
    assert.deepEqual(await cutShort((range) => ({ range, body: part() })), [["a", 6000, 294_000]]);
    const response = (_range) => ({ ok: true, status: 206, headers: new Headers(headers), body: part() });
    assert.deepEqual(await cutShort(response), [["a", 6000, 294_000]]);
  });

  it("gets nothing that follows bytes of an unknown place, even at the end of a known run", async () => {
    const first = await checksumsOf([tagged("a", A)], [0, 3000]);
    const saved = [];
    const answers = [
      () => dropping(A.subarray(0, 500)),
      (range) => ({ range, body: dropping(A.subarray(1500, 9000)) }),
      () => new Response("", { status: 404 }),
    ];
    const entries = [tagged("a", A, [], { stream: (range) => answers.shift()(range) })];
    const planned = plan(entries, { checksums: first, onChecksum: (value) => saved.push(value) });
    await refuses(collect(planned.slice(DATA_AT + 1000).stream()), "source");
    assert.deepEqual([saved, answers], [[], []]);
  });

  it("gets a run for every 64 MiB, while the entry is still being read", async () => {
    const MIB = 2 ** 20, block = noise(MIB), opened = [], saved = [];
    async function* stream(range) {
      opened.push(range);
      for (let i = 0; i < (range?.length ?? 66 * MIB) / MIB; i++) yield block;
    }
    const entries = [{ name: "a", etag: "1", size: 66 * MIB, stream }];
    const reader = plan(entries, { onChecksum: (value) => saved.push(value) }).stream().getReader();
    while (!saved.length) await reader.read();
    const end = await sliceAnew(entries, [saved[0]], DIRECTORY);
    assert.deepEqual(opened, [undefined, { offset: 64 * MIB, length: 2 * MIB }]);
    assertBytes(end, await collect(plan(entries).slice(DIRECTORY).stream()));
    await reader.cancel();
  });

  it("is waited for before a slice's last byte, and fails the stream if it throws", async () => {
    const failure = new Error("full");
    const throwing = () => {
      throw failure;
    };
    for (const onChecksum of [throwing, () => tick(5).then(throwing)]) {
      const { count, error } = await untilFailure(
        plan([tagged("a", A)], { onChecksum }).slice(0, 200_000).stream(),
      );
      assert.equal(error, failure);
      assert.ok(count < 200_000);
      await cancel(plan([tagged("a", A)], { onChecksum }).stream());
    }
    await tick(20);
  });

  it("holds up neither a cancel nor an abort", async () => {
    let calls = 0;
    const controller = new AbortController();
    const onChecksum = () => {
      calls++;
      return new Promise(() => {});
    };
    await cancel(plan([tagged("a", A)], { onChecksum }).stream());
    const reading = collect(plan([tagged("a", A)], { onChecksum, signal: controller.signal }).stream());
    while (calls < 2) await tick();
    controller.abort(new Error("stop"));
    await assert.rejects(reading, /stop/);
    assert.equal(calls, 2);
  });
});
