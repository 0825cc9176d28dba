// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { compressSegment } from "../../../codecs/deflate/segment.ts";
import { open, write, ZipWriter } from "../../../mod.ts";
import { refuses, stalled, texts, zip } from "../../support/archives.ts";
import { contains } from "../../support/craft.ts";
import {
  all,
  assertBytes,
  chunked,
  collect,
  decode,
  join,
  noise,
  prose,
  tick,
  withStoppedClock,
} from "../../support/data.ts";
import { untilStill } from "../../support/until.ts";

/** Reads until the stream fails, and returns the bytes so far and the error. */
async function untilFailure(stream) {
  const chunks = [];
  const reader = stream.getReader();
  try {
    for (let step; !(step = await reader.read()).done;) chunks.push(step.value);
  } catch (error) {
    return { bytes: join(chunks), error };
  }
  assert.fail("the stream did not fail");
}

describe("the writer's flow", () => {
  it("opens nothing until it is read, and then each source in its turn", async () => {
    for (const prefetch of [0, 2]) {
      const opened = [];
      const entries = [0, 1, 2, 3, 4].map((i) => ({
        name: `${i}`,
        stream: () => {
          opened.push(i);
          return chunked(noise(400_000, i));
        },
      }));
      const reader = write(entries, { prefetch, compression: "store" }).getReader();
      await tick();
      assert.deepEqual(opened, []);
      const chunks = [(await reader.read()).value];
      await tick();
      assert.deepEqual(opened, prefetch ? [0, 1, 2] : [0]);
      for (let step; !(step = await reader.read()).done;) chunks.push(step.value);
      const archive = await open(join(chunks));
      for (const [i, entry] of archive.entries.entries()) assertBytes(await entry.bytes(), noise(400_000, i));
    }
  });

  it("lets a generator refill one buffer, although it takes entries early", async () => {
    const pool = { size: 2, deflate: (segment) => tick().then(() => compressSegment(segment)) };
    function* refilling(data) {
      for (let i = 0; i < 3; i++) yield { name: `${i}`, data: data.fill(i) };
    }
    for (const options of [{ prefetch: 2 }, { pool }, { prefetch: 2, compression: "store" }]) {
      for (const size of [900, 2 << 20]) {
        const data = new Uint8Array(size);
        const { entries } = await open(await zip(refilling(data), options));
        assert.equal(entries.length, 3);
        for (const [i, entry] of entries.entries()) assertBytes(await entry.bytes(), data.fill(i));
      }
    }
  });

  it("lets a timer abort an endless run of small entries", async () => {
    function* endless() {
      for (let i = 0;; i++) yield { name: `${i}`, data: "" };
    }
    const control = new AbortController();
    setTimeout(() => control.abort("enough"));
    await assert.rejects(zip(endless(), { signal: control.signal }), (reason) => reason === "enough");
  });

  it("holds backpressure inside an entry", async () => {
    for (const compression of ["store", "deflate", "auto"]) {
      const log = {};
      const reader = write([{ name: "a", data: chunked(noise(3e6), [65536], log) }], { compression })
        .getReader();
      await reader.read();
      await reader.read();
      await untilStill(() => log.pulled);
      // Bun's native deflater stops after three segments, and ours sooner.
      assert.ok(log.pulled <= 1_200_000, `${compression} pulled ${log.pulled}`);
      await reader.cancel();
      assert.ok(log.cancelled);
    }
  });

  it("merges small writes, and never emits an empty chunk or changes one", async () => {
    const buffer = new Uint8Array(50_000);
    async function* reusing() {
      for (let i = 0; i < 6; i++) yield buffer.fill(i);
    }
    const small = Array.from({ length: 500 }, (_, i) => ({ name: `${i}`, data: "some text" }));
    // On a busy machine the writer would pause more often, and each pause sends what is buffered.
    const chunks = await withStoppedClock(() =>
      all(write([...small, { name: "big", data: reusing() }], { compression: "store" }))
    );
    assert.ok(chunks.length < 12 && chunks.every((chunk) => chunk.length), `${chunks.length} chunks`);
    const expected = Uint8Array.from({ length: 300_000 }, (_, at) => at / 50_000);
    assertBytes(await (await open(join(chunks))).get("big").bytes(), expected);
  });

  it("holds nothing back while the input is idle", async () => {
    const { readable, writable } = new ZipWriter();
    const reader = readable.getReader();
    writable.getWriter().write({ name: "a", data: "first" }).catch(() => {});
    assert.match(decode((await reader.read()).value), /first$/);
    await reader.cancel();

    const slow = write([{ name: "a", data: "first" }, { name: "b", data: stalled() }]).getReader();
    assert.match(decode((await slow.read()).value), /first$/);
    await slow.cancel();
  });

  it("cancels every open source when it is cancelled or aborted", async () => {
    for (const stop of ["cancel", "abort"]) {
      const logs = [{}, {}, {}, {}];
      const controller = new AbortController();
      const late = Promise.resolve().then(() => tick(5)).then(() => stalled(undefined, logs[2]));
      const reader = write([
        { name: "current", stream: () => stalled(noise(70_000), logs[0]) },
        { name: "prefetched", stream: () => stalled(undefined, logs[1]) },
        { name: "opening", stream: () => late },
        { name: "given", data: stalled(undefined, logs[3]) },
        { name: "never", stream: () => assert.fail("opened") },
      ], { prefetch: 2, signal: controller.signal }).getReader();
      await reader.read();
      const reason = new Error("enough");
      if (stop === "cancel") await reader.cancel(reason);
      else {
        controller.abort(reason);
        await assert.rejects(reader.read(), (error) => error === reason);
      }
      await late;
      await tick();
      assert.deepEqual(logs.map((log) => log.reason), logs.map(() => reason));
    }
  });

  it("rejects with the reason of a signal that has already aborted", async () => {
    const signal = AbortSignal.abort("no");
    await assert.rejects(zip([{ name: "a" }], { signal }), (reason) => reason === "no");
    await assert.rejects(collect(new ZipWriter({ signal }).readable), (reason) => reason === "no");
  });

  it("can be aborted by a timer while its source never waits", async () => {
    const controller = new AbortController();
    const block = new Uint8Array(1 << 20);
    const data = new ReadableStream({ pull: (controller) => controller.enqueue(block) });
    setTimeout(() => controller.abort("late"), 1);
    const output = write([{ name: "a", data }], { compression: "store", signal: controller.signal });
    await assert.rejects(output.pipeTo(new WritableStream()), (reason) => reason === "late");
  });

  it("errors without a directory when a source fails", async () => {
    const cause = new Error("disk on fire");
    async function* failing() {
      yield noise(500_000);
      throw cause;
    }
    const thrower = () => {
      throw cause;
    };
    for (const form of [{ data: failing() }, { stream: () => Promise.reject(cause) }, { stream: thrower }]) {
      const log = {};
      const entries = [{ name: "ok", data: noise(99_999) }, { name: "bad", ...form }];
      const { bytes, error } = await untilFailure(
        write([...entries, { name: "z", data: stalled(undefined, log) }]),
      );
      assert.deepEqual([error.code, error.entry, error.cause, log.cancelled], ["source", "bad", cause, true]);
      assert.ok(bytes.length > 99_999 && !contains(bytes, 0x02014b50) && !contains(bytes, 0x06054b50));
    }
  });

  it("treats a response that is not ok as a failure", async () => {
    const error = await refuses(
      zip([{ name: "a", data: new Response("gone", { status: 404 }) }]),
      "source",
      /404/,
    );
    assert.equal(error.status, 404);
  });

  it("stops whatever supplies the entries", async () => {
    let finished = false;
    function* entries() {
      try {
        for (let i = 0;; i++) yield { name: `${i}`, data: noise(40_000) };
      } finally {
        finished = true;
      }
    }
    const reader = write(entries()).getReader();
    await reader.read();
    await reader.cancel();
    assert.ok(finished);
  });
});

describe("ZipWriter's two sides", () => {
  it("errors the writable side, and cancels queued sources, when the readable side is cancelled", async () => {
    const { readable, writable } = new ZipWriter();
    const writer = writable.getWriter();
    const logs = [{}, {}];
    const writes = logs.map((log, i) => writer.write({ name: `${i}`, data: stalled(noise(70_000), log) }));
    const settled = Promise.allSettled([...writes, writer.closed]);
    const reader = readable.getReader();
    await reader.read();
    await reader.cancel("gone");
    assert.deepEqual((await settled).map(({ reason }) => reason), ["gone", "gone", "gone"]);
    assert.deepEqual(logs.map((log) => log.cancelled), [true, true]);
  });

  it("errors the readable side when the writable side is aborted in the middle of an entry", async () => {
    const { readable, writable } = new ZipWriter();
    const writer = writable.getWriter();
    const log = {};
    writer.write({ name: "a", data: stalled(noise(70_000), log) }).catch(() => {});
    const reader = readable.getReader();
    await reader.read();
    await writer.abort("stop");
    await assert.rejects(reader.read(), (reason) => reason === "stop");
    assert.ok(log.cancelled);
  });

  it("fails both sides on a bad entry", async () => {
    const { readable, writable } = new ZipWriter();
    const written = refuses(writable.getWriter().write({ name: "../a" }), "unsafe-path");
    await refuses(collect(readable), "unsafe-path");
    await written;
  });

  it("keeps the order of entries that are prefetched", async () => {
    const { readable, writable } = new ZipWriter({ prefetch: 3 });
    const writer = writable.getWriter();
    const expected = [6, 1, 4, 0, 2].map((delay) => [`${delay}`, decode(prose(100, delay))]);
    for (const [name, text] of expected) {
      writer.write({
        name,
        stream: () => tick(+name).then(() => new Response(text).body),
      });
    }
    writer.close();
    assert.deepEqual(await texts(await collect(readable)), expected);
  });
});
