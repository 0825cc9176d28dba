// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, plan, ZipError } from "../../../../mod.ts";
import { refuses, zip } from "../../../support/archives.ts";
import { assertBytes, chunked, collect, join, noise, tick } from "../../../support/data.ts";
import { dropping, ranged, summed, withoutWaits } from "../../../support/planned.ts";

const [A, B] = [1, 2].map((seed) => noise(200_000, seed));
const DATA_AT = 40;
const partOf = (range, bytes = A) =>
  range ? bytes.subarray(range.offset, range.offset + range.length) : bytes;
const from = (offset) => ({ offset, length: A.length - offset });
const expected = (make = ranged) => collect(plan([make("a", A)]).stream());

/** A `stream` that takes each of `answers` in turn, and then the last again. Its `ranges` are what it was asked. */
function scripted(...answers) {
  const stream = (range) => answers[Math.min(stream.ranges.push(range), answers.length) - 1](range);
  stream.ranges = [];
  return stream;
}
const good = (range) => chunked(partOf(range));
const dropsAfter = (count) => (range) => dropping(partOf(range).subarray(0, count));
const rejects = (error = new Error("R2 failed (10001)")) => () => Promise.reject(error);
/** A Response by shape, since some runtimes read a real one's body ahead. */
const response = (status, headers, body) => ({
  ok: status < 300,
  status,
  headers: new Headers(headers),
  body,
});
const streamOf = (source, options) => plan([ranged("a", A, [], source)], options).stream();

describe("plan: retries", () => {
  it("reopens at once at the byte that it had reached, as often as that brings bytes", () =>
    withoutWaits(async (waits) => {
      const stream = scripted(dropsAfter(70_000), dropsAfter(1), dropsAfter(100_000), good);
      assertBytes(await collect(streamOf({ stream }, { retries: 1 })), await expected());
      assert.deepEqual(stream.ranges, [undefined, from(70_000), from(70_001), from(170_001)]);
      assert.deepEqual(waits, []);
    }));

  it("reopens only the rest of a slice's range", async () => {
    const stream = scripted(dropsAfter(500), good);
    const slice = plan([summed("a", A, [], { stream })]).slice(DATA_AT + 1000, DATA_AT + 3000);
    assertBytes(await collect(slice.stream()), A.subarray(1000, 3000));
    assert.deepEqual(stream.ranges, [{ offset: 1000, length: 2000 }, { offset: 1500, length: 1500 }]);
  });

  it("asks for the last byte again if only the end was missing", async () => {
    const stream = scripted(dropsAfter(A.length), good);
    assertBytes(await collect(streamOf({ stream })), await expected());
    assert.deepEqual(stream.ranges, [undefined, from(A.length - 1)]);
  });

  it("waits longer after each failure that brings nothing, and then gives up with the cause", () =>
    withoutWaits(async (waits) => {
      const cause = new Error("down");
      const stream = scripted(rejects(cause));
      assert.equal((await refuses(collect(streamOf({ stream })), "source")).cause, cause);
      assert.equal(stream.ranges.length, 4);
      assert.deepEqual(waits.map((wait) => Math.floor(Math.log2(wait / 200))), [0, 1, 2]);
      const once = scripted(dropsAfter(10), good);
      await refuses(collect(streamOf({ stream: once }, { retries: 0 })), "source");
    }));

  it("retries only what may go better", () =>
    withoutWaits(async () => {
      const status = (code) => () => new Response("no", { status: code, headers: { etag: '"page"' } });
      const tagged = (range) => ({ etag: "v1", body: good(range) });
      for (
        const first of [rejects(), rejects(new TypeError("fetch failed")), ...[408, 429, 503].map(status)]
      ) {
        assertBytes(await collect(streamOf({ stream: scripted(first, tagged) })), await expected());
      }
      const lasting = [
        status(404),
        status(501),
        rejects(Object.assign(new Error("denied"), { status: 403 })),
        rejects(new DOMException("stopped", "AbortError")),
        rejects(new ZipError("source-changed", "changed")),
        () => 5,
        () => chunked(A.subarray(1)),
      ];
      for (const first of lasting) {
        const stream = scripted(first, good);
        await assert.rejects(collect(streamOf({ stream })));
        assert.equal(stream.ranges.length, 1);
      }
    }));

  it("waits as long as Retry-After says", () =>
    withoutWaits(async (waits) => {
      const busy = () => new Response("busy", { status: 503, headers: { "retry-after": "20" } });
      assertBytes(await collect(streamOf({ stream: scripted(busy, good) })), await expected());
      assert.equal(waits.length, 1);
      assert.ok(waits[0] > 10_000 && waits[0] <= 20_000, `it waited ${waits[0]} ms`);
    }));

  it("leaves Blobs and copied entries alone", () =>
    withoutWaits(async (waits) => {
      const blob = Object.assign(new Blob([A]), {
        slice: () => ({ arrayBuffer: rejects() }),
        stream: () => new ReadableStream({ pull: rejects() }),
      });
      const [copied] = await open(await zip([{ name: "a", data: A }]));
      copied.rawStream = rejects();
      for (const entry of [{ name: "a", data: blob }, copied]) {
        await refuses(collect(plan([entry]).stream()), "source");
      }
      assert.deepEqual(waits, []);
    }));

  it("starts a source with no ranges over, and compares what it repeats", () =>
    withoutWaits(async () => {
      for (const key of ["data", "stream"]) {
        const sourceOf = (...answers) => {
          const next = scripted(...answers);
          return { stream: undefined, [key]: () => next() };
        };
        const healing = sourceOf(dropsAfter(70_000), dropsAfter(100), dropsAfter(150_000), good);
        assertBytes(await collect(streamOf(healing)), await expected());
        await refuses(collect(streamOf(sourceOf(dropsAfter(70_000), () => chunked(B)))), "source-changed");
        await refuses(collect(streamOf(sourceOf(dropsAfter(70_000)))), "source");
      }
    }));

  it("gives a range to a function that takes one, although it shows no parameter", async () => {
    const wraps = [
      (next) => (range = from(0)) => next(range),
      (next) => (...args) => next(...args),
      (next) => ((...args) => next(...args)).bind(undefined),
      (next) =>
        async function* (...args) {
          const reader = next(...args).getReader();
          for (let step; !(step = await reader.read()).done;) yield step.value;
        },
      (next) =>
        function () {
          return next(arguments[0]);
        },
    ];
    for (const wrap of wraps) {
      const next = scripted(dropsAfter(70_000), good);
      assertBytes(await collect(streamOf({ stream: wrap(next) })), await expected());
      assert.deepEqual(next.ranges.at(-1), from(70_000));
    }
  });

  it("makes no further call to learn that", async () => {
    const next = scripted(dropsAfter(70_000), good);
    assertBytes(await collect(streamOf({ stream: (...args) => next(...args) })), await expected());
    assert.deepEqual(next.ranges, [undefined, from(70_000)]);
  });

  it("starts over if the answer shows that it is not the range", async () => {
    const answers = [
      (body) => response(200, {}, body),
      (body) => response(200, { "content-length": "200000" }, body),
      (body) => response(206, { "content-range": "bytes 0-129999/200000" }, body),
      (body) => ({ size: A.length, range: from(0), body }),
    ];
    for (const answer of answers) {
      const log = {};
      const stream = scripted(dropsAfter(70_000), () => answer(chunked(A, [1000], log)), good);
      assertBytes(await collect(streamOf({ stream })), await expected());
      assert.deepEqual([stream.ranges, log.cancelled], [[undefined, from(70_000), undefined], true]);
    }
    const blobs = scripted(dropsAfter(70_000), () => new Blob([A]));
    assertBytes(await collect(streamOf({ stream: blobs })), await expected());
  });

  it("takes a range in a Response that was made by hand, and retries it", async () => {
    const stream = scripted(
      ...[dropsAfter(500), good].map((body) => (range) => response(200, {}, body(range))),
    );
    const slice = plan([summed("a", A, [], { stream })]).slice(DATA_AT + 1000, DATA_AT + 3000);
    assertBytes(await collect(slice.stream()), A.subarray(1000, 3000));
  });

  it("compares what such a Response repeats, although the CRC is declared", async () => {
    const bodies = [dropsAfter(500), (range) => chunked(partOf(range, B))];
    const stream = scripted(...bodies.map((body) => (range) => response(200, {}, body(range))));
    await refuses(collect(plan([summed("a", A, [], { stream })]).slice(1000).stream()), "source-changed");
  });

  it("writes no byte of another range where it cannot start over", async () => {
    const elsewhere = () =>
      response(206, { "content-range": "bytes 0-149999/200000" }, chunked(A.subarray(0, 150_000)));
    const deaf = () => response(200, {}, chunked(A));
    for (const stream of [scripted(elsewhere), scripted(dropsAfter(70_000), deaf)]) {
      const reader = plan([summed("a", A, [], { stream })]).slice(DATA_AT + 50_000).stream().getReader();
      const chunks = [];
      const readAll = async () => {
        for (let step; !(step = await reader.read()).done;) chunks.push(step.value);
      };
      await refuses(readAll(), "size-mismatch", /other bytes/);
      const written = join(chunks);
      assertBytes(written, A.subarray(50_000, 50_000 + written.length));
    }
  });

  it("does not splice two versions", async () => {
    const labels = [(etag, body) => ({ etag, body }), (etag, body) => response(206, { etag }, body)];
    for (const label of labels) {
      const log = {};
      const first = (range) => label('W/"1-gzip"', dropsAfter(70_000)(range));
      const changed = scripted(first, (range) => label('"2"', chunked(partOf(range, B), [1000], log)));
      await refuses(collect(streamOf({ stream: changed })), "source-changed", /ETag/);
      await tick();
      assert.deepEqual([log.pulled, log.cancelled], [0, true]);
      const same = scripted(first, (range) => label('"1"', good(range)));
      assertBytes(await collect(streamOf({ stream: same })), await expected());
    }
  });

  it("ends the wait on a cancel or an abort, and leaves no timer", async () => {
    const { setTimeout: set, clearTimeout: clear } = globalThis;
    const timers = new Set();
    globalThis.setTimeout = (callback, delay) => {
      const timer = set(callback, delay);
      if (delay >= 200) timers.add(timer);
      return timer;
    };
    globalThis.clearTimeout = (timer) => {
      timers.delete(timer);
      clear(timer);
    };
    try {
      for (const stop of [(reader) => reader.cancel(), (_, controller) => controller.abort()]) {
        const controller = new AbortController();
        const stream = scripted(rejects());
        const reader = plan([ranged("a", A, [], { stream })], { signal: controller.signal }).slice(100)
          .stream().getReader();
        const reading = reader.read().catch(() => {});
        while (!timers.size) await tick();
        await stop(reader, controller);
        await reading;
        await tick();
        assert.deepEqual([timers.size, stream.ranges.length], [0, 1]);
      }
    } finally {
      Object.assign(globalThis, { setTimeout: set, clearTimeout: clear });
    }
  });

  it("refuses a count that is not one", () => {
    for (const retries of [-1, 1.5, NaN]) {
      assert.throws(() => plan([], { retries }), { name: "RangeError", message: /retries/ });
    }
  });
});
