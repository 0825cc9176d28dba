// @ts-nocheck: tests carry no type annotations.
// One open archive under many callers: nobody waits for another, and what it holds stays within its limit.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, read } from "../../../../mod.ts";
import { ReadContext } from "../../../../reading/context.ts";
import { isWorkerd } from "../../../../streams/runtime.ts";
import { loggedSource, zip } from "../../../support/archives.ts";
import { assertBytes, chunked, collect, join, noise, tick } from "../../../support/data.ts";

const MiB = 1024 * 1024;
const never = () => new Promise(() => {});

/** A stored archive of `count` entries, and a source over it that logs what is fetched after it has been opened. */
async function opened(count, size, { streams = false, ...options } = {}) {
  const bodies = Array.from({ length: count }, (_, i) => noise(size, i + 1));
  const entries = [...bodies.map((data, i) => ({ name: `${i}`, data })), {
    name: "end",
    data: noise(70_000),
  }];
  const bytes = await zip(entries, { compression: "store" });
  const log = {}, flows = [];
  const source = loggedSource(bytes, log);
  if (streams) {
    source.stream = (offset, length) => {
      flows.push({});
      return chunked(bytes.subarray(offset, offset + length), [65_536], flows.at(-1));
    };
  }
  const archive = await open(source, options);
  Object.assign(log, { reads: [], bytes: 0 });
  const fetched = () => flows.reduce((sum, { pulled }) => sum + pulled, log.bytes);
  return { archive, entries: archive.entries.slice(0, count), bodies, source, log, flows, fetched };
}

/** Pipes into a sink that takes one chunk, and no more until the gate opens. Gives all the bytes. */
async function pipeBehind(gate, entry) {
  const chunks = [];
  const write = (chunk) => {
    chunks.push(chunk);
    gate.waiting++;
    return gate;
  };
  await entry.stream().pipeTo(new WritableStream({ write }));
  return join(chunks);
}

function closedGate() {
  let open;
  const gate = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(gate, { open, waiting: 0 });
}

async function until(check) {
  for (let i = 0; i < 1000 && !check(); i++) await tick(10);
  assert.ok(check(), `never true: ${check}`);
}

describe("a caller of a shared archive", () => {
  it("does not wait for calls of others that are never answered, even for the same entry", async () => {
    const { entries, bodies, source } = await opened(8, 200_000);
    const { read } = source;
    source.read = never;
    for (const entry of entries) {
      entry.bytes();
      await tick();
    }
    source.read = read;
    for (const [i, entry] of entries.entries()) assertBytes(await entry.bytes(), bodies[i]);
  });

  it("keeps its one stream, however many others are being read slowly", async () => {
    const { entries: [entry], bodies, log, flows } = await opened(1, 1_200_000, { streams: true });
    const gate = closedGate(), downloads = [];
    for (let i = 0; i < 10; i++) {
      downloads.push(pipeBehind(gate, entry));
      await tick(20);
    }
    gate.open();
    for (const download of downloads) assertBytes(await download, bodies[0]);
    assert.deepEqual([flows.length, log.reads.length], [10, 0]);
  });

  it("gets a small entry in one call while others have all the room", async () => {
    const limits = { maxBufferedBytes: 2e6 };
    const { entries, bodies, log, flows } = await opened(3, 400_000, { streams: true, limits });
    await entries[0].stream().getReader().read();
    await tick();
    assertBytes(await collect(entries[2].stream()), bodies[2]);
    assert.deepEqual([log.reads.length, flows.length], [1, 1]);
  });

  const onWorkerd = {
    skip: isWorkerd() && "it has no such limit",
  };
  it("gets a connection, if abandoned bodies have all that there are", onWorkerd, async () => {
    const { entries: [entry], bodies, source, flows } = await opened(1, 1_200_000, { streams: true });
    const readers = [];
    for (let i = 0; i < 6; i++) {
      readers.push(entry.stream().getReader());
      await readers[i].read();
      await tick();
    }
    const { read } = source;
    source.read = (...range) =>
      until(() => flows.some(({ cancelled }) => cancelled)).then(() => read(...range));
    assertBytes(await collect(entry.rawStream({ offset: 5, length: 9 })), bodies[0].subarray(5, 14));
    assert.ok((await readers[0].read()).value.length > 0);
  });

  it("shares calls with the reads that a loop starts without waiting for them", async () => {
    const { archive, bodies, source, log } = await opened(500, 10_000);
    const { read: readRange } = source;
    source.read = (...range) => tick(5).then(() => readRange(...range));
    for (const entries of [archive, read(source)]) {
      log.reads = [];
      const reads = [];
      for await (const entry of entries) reads.push(entry.bytes());
      assertBytes((await Promise.all(reads))[499], bodies[499]);
      assert.ok(log.reads.length <= 12, `${log.reads.length} calls`);
    }
  });

  it("is forgotten on workerd, where it may have been dropped, once many have come after it", () => {
    const countTold = (signal) => {
      const { stop } = new ReadContext({ signal });
      const told = [];
      for (let i = 0; i < 100; i++) stop.onFire(() => told.push(i));
      stop.fire();
      assert.equal(told.at(-1), 99);
      return told.length;
    };
    assert.deepEqual([countTold(), countTold(new AbortController().signal)], [isWorkerd() ? 32 : 100, 100]);
  });

  it("fails at its next step once the archive is closed, however many there are", async () => {
    const { archive, entries: [entry] } = await opened(1, 900_000);
    const readers = Array.from({ length: 40 }, () => entry.stream().getReader());
    await Promise.all(readers.map((reader) => reader.read()));
    await archive.close();
    for (const reader of readers) await assert.rejects(reader.read(), /it is closed/);
  });
});

describe("what an archive fetches for stalled consumers", () => {
  const SHAPES = { small: [100, 200_000], large: [20, 1_100_000] };
  for (const [shape, [count, size]] of Object.entries(SHAPES)) {
    for (const streams of [false, true]) {
      it(`is within maxBufferedBytes, for ${shape} entries of a source ${streams ? "with" : "without"} streams`, async () => {
        const limits = { maxBufferedBytes: 2e6 };
        const { entries, bodies, fetched } = await opened(count, size, { streams, limits });
        const gate = closedGate();
        const downloads = Promise.all(entries.map((entry) => pipeBehind(gate, entry)));
        // Every sink gets its first chunk, since one consumer may want them all before it goes on.
        await until(() => gate.waiting === count);
        assert.ok(fetched() <= 2e6, `${fetched()} bytes`);
        gate.open();
        (await downloads).forEach((bytes, i) => assertBytes(bytes, bodies[i]));
        assert.ok(fetched() < count * size * 1.3, `${fetched()} bytes in the end`);
      });
    }
  }

  it("is within maxBufferedBytes if they come one after another", async () => {
    const { entries, fetched } = await opened(100, 200_000, { limits: { maxBufferedBytes: 2e6 } });
    for (let i = 0; i < 100; i++) {
      await entries[i * 37 % 100].stream().getReader().read();
      await tick();
    }
    assert.ok(fetched() <= 2e6, `${fetched()} bytes`);
  });

  it("is a chunk each, for fifty downloads of a large entry", async () => {
    const { entries: [entry], fetched } = await opened(1, 3 * MiB);
    await Promise.all(Array.from({ length: 50 }, () => entry.stream().getReader().read()));
    assert.ok(fetched() <= 50 * MiB / 4, `${fetched()} bytes`);
  });

  it("leaves all the room to later callers once they are cancelled", async () => {
    const { entries, bodies, log } = await opened(40, 200_000, { limits: { maxBufferedBytes: 2e6 } });
    const readers = entries.map((entry) => entry.stream().getReader());
    const reads = readers.map((reader) => reader.read());
    await reads[0];
    await Promise.all(readers.map((reader) => reader.cancel()));
    await tick();
    log.reads = [];
    assertBytes(await collect(entries[30].stream()), bodies[30]);
    assert.equal(log.reads.length, 1);
  });

  it("stops counting against others after 30 seconds, since their requests may be gone", async () => {
    const { entries, log } = await opened(5, 400_000, { limits: { maxBufferedBytes: 2e6 } });
    await entries[0].stream().getReader().read();
    const callsFor = async (entry, secondsLater) => {
      await tick();
      const { now } = Date;
      Date.now = () => now() + secondsLater * 1000;
      log.reads = [];
      try {
        await collect(entry.stream());
      } finally {
        Date.now = now;
      }
      return log.reads.length;
    };
    assert.deepEqual([await callsFor(entries[2], 10), await callsFor(entries[4], 31)], [5, 1]);
  });

  it("takes few calls when they do not stall", async () => {
    const { entries, bodies, log } = await opened(1000, 10_000, { limits: { maxBufferedBytes: 8e6 } });
    const contents = await Promise.all(entries.map((entry) => collect(entry.stream())));
    contents.forEach((bytes, i) => assertBytes(bytes, bodies[i]));
    assert.ok(log.reads.length <= 20, `${log.reads.length} calls`);
  });
});

describe("reading ahead", () => {
  it("goes backwards from the middle of an entry, whose start has left the cache", async () => {
    const { entries, bodies, log } = await opened(3, 300_000, { limits: { maxBufferedBytes: 2e6 } });
    await entries[1].bytes();
    const reader = entries[1].rawStream().getReader();
    const first = (await reader.read()).value;
    await entries[2].bytes();
    assertBytes(join([first, (await reader.read()).value]), bodies[1]);
    assert.deepEqual(log.reads.at(-1), [
      entries[1].offset + 262_144,
      entries[2].offset - entries[1].offset - 262_144,
    ]);
    assert.equal(log.reads.length, 3);
  });

  it("is as long as the caller's pace is fast", async () => {
    const longestRead = async (msPerEntry) => {
      const { entries, log } = await opened(200, 50_000);
      const { now } = Date;
      let time = now();
      Date.now = () => time;
      try {
        for (const entry of entries) {
          await entry.bytes();
          time += msPerEntry;
        }
      } finally {
        Date.now = now;
      }
      return Math.max(...log.reads.map(([, length]) => length));
    };
    assert.equal(Math.round(await longestRead(0) / MiB), 6);
    assert.equal(Math.round(await longestRead(200) / 100_000), 5);
  });
});
