// @ts-nocheck: tests carry no type annotations.
// Long work on bytes in memory lets timers run. No test here is timed: each job would take many seconds, or the
// clock is stopped, as it is on Cloudflare Workers, so that only the estimates count.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, plan, read, write } from "../../../mod.ts";
import { WorkBudget } from "../../../streams/work_budget.ts";
import { zip } from "../../support/archives.ts";
import { craft, le } from "../../support/craft.ts";
import { all, chunked, join, prose, withStoppedClock } from "../../support/data.ts";
import pako from "pako";

const MiB = 1 << 20;
const repeated = (bytes, count) => join(Array(count).fill(bytes));
const drain = (stream) => stream.pipeTo(new WritableStream({}));

/** `count` copies of one entry. */
async function archiveOf(count, size) {
  const [entry] = await open(await zip([{ name: "a", data: new Uint8Array(size) }]));
  const stored = new Uint8Array(await (await entry.rawBytes()).arrayBuffer());
  const spec = { method: 8, stored, size, crc: entry.crc32 };
  return craft(Array.from({ length: count }, (_, i) => ({ ...spec, name: `${i}` })));
}

async function readAll(input, options) {
  for await (const entry of read(input, options)) await entry.bytes();
}

/** Each makes its input, and returns the job. */
const JOBS = {
  "entries in memory, one by one": async () => {
    const bytes = await archiveOf(40, MiB);
    return (options) => readAll(bytes, options);
  },
  "entries in memory, all at once": async () => {
    const bytes = await archiveOf(40, MiB);
    return async (options) => Promise.all((await open(bytes, options)).entries.map((entry) => entry.bytes()));
  },
  "entries that arrive in one chunk": async () => {
    const bytes = await archiveOf(150, MiB / 4);
    return (options) => readAll(chunked(bytes, [Infinity]), options);
  },
  "one large entry": async () => {
    const bytes = await archiveOf(1, 32 * MiB);
    return (options) => readAll(bytes, options);
  },
  "a forward skip of a large entry": () => {
    const deflater = new pako.Deflate({ raw: true });
    const pieces = [];
    deflater.onData = (piece) => pieces.push(piece.slice());
    deflater.push(new Uint8Array(MiB), pako.constants.Z_FULL_FLUSH);
    const stored = join([repeated(join(pieces), 40), Uint8Array.of(3, 0)]);
    const bytes = craft([{ name: "a", method: 8, stored, size: 40 * MiB, descriptor: {} }]);
    return (options) => all(read(chunked(bytes, [Infinity]), options));
  },
  "empty zstd frames": async () => {
    const stored = repeated(le("4 1 1 3", 0xfd2fb528, 0x20, 0, 1), 2000);
    // Loading the decoder would give a turn too.
    await readAll(craft([{ name: "a", method: 93, stored: stored.subarray(0, 9) }]));
    return (options) => readAll(craft([{ name: "a", method: 93, stored }]), options);
  },
  "empty archives, end to end": () => {
    const bytes = repeated(craft([]), 1500);
    return (options) => open(bytes, { ...options, concatenated: true });
  },
  "the same, forward": () => {
    const bytes = repeated(craft([]), 20_000);
    return (options) => all(read(chunked(bytes, [Infinity]), { ...options, concatenated: true }));
  },
  "a stream that open() buffers": () => {
    const bytes = craft([{ name: "a", data: prose(30_000) }]);
    return (options) => open(chunked(bytes, [1]), options);
  },
  "writing small entries": () => {
    const entries = Array.from({ length: 20_000 }, (_, i) => ({ name: `${i}`, data: "" }));
    return (options) => drain(write(entries, options));
  },
  "deflating a large entry in memory": () => (options) =>
    drain(write([{ name: "a", data: new Uint8Array(8 * MiB) }], { ...options, reproducible: true })),
  "storing one": () => (options) =>
    drain(write([{ name: "a", data: new Uint8Array(64 * MiB) }], { ...options, level: 0 })),
  "a plan": () => (options) => drain(plan([{ name: "a", data: new Uint8Array(64 * MiB) }], options).stream()),
};

describe("with the clock stopped, timers run during", () => {
  for (const [what, prepare] of Object.entries(JOBS)) {
    it(what, async () => {
      const job = await prepare();
      await withStoppedClock(async () => {
        let turns = 0;
        const timer = setInterval(() => {
          turns++;
        }, 0);
        await job({}).finally(() => clearInterval(timer));
        assert.ok(turns > 0, "no timer ran");

        const control = new AbortController();
        setTimeout(() => control.abort("late"));
        await assert.rejects(job({ signal: control.signal }), (reason) => reason === "late");
      });
    });
  }
});

describe("a work budget", () => {
  it("lets AbortSignal.timeout end a read of 28 GiB", async () => {
    const bytes = await archiveOf(400, 7 * MiB);
    const signal = AbortSignal.timeout(100);
    const reading = async () => {
      for (let i = 0; i < 10; i++) await readAll(bytes, { signal });
    };
    await assert.rejects(reading(), (reason) => reason === signal.reason);
  });

  it("goes by the clock where work takes longer than its estimate", async () => {
    const { now } = Date;
    const budget = new WorkBudget();
    let time = 0;
    let pause;
    Date.now = () => time;
    try {
      for (; time < 1000 && !pause; time += 5) pause = budget.spend(200_000);
    } finally {
      Date.now = now;
    }
    assert.ok(time <= 50, `${time} ms`);
    await pause;
  });

  it("lets those who wait through in order, a budget's worth in each turn", () =>
    withStoppedClock(async () => {
      const budget = new WorkBudget();
      const order = [];
      let overruns = 0;
      budget.count(1e9);
      await Promise.all(Array.from({ length: 40 }, async (_, i) => {
        await budget.pauseIfDue();
        order.push(i);
        if (budget.pauseIfDue()) overruns++;
        budget.count(5e6);
      }));
      assert.deepEqual([order, overruns], [order.toSorted((a, b) => a - b), 0]);
    }));

  it("does not stop for timers that a test has faked", async () => {
    const bytes = await archiveOf(40, MiB);
    const real = globalThis.setTimeout;
    globalThis.setTimeout = () => 0;
    try {
      const sizes = await withStoppedClock(async () =>
        Promise.all((await open(bytes)).entries.map(async (entry) => (await entry.bytes()).length))
      );
      assert.deepEqual(sizes, Array(40).fill(MiB));
    } finally {
      globalThis.setTimeout = real;
    }
  });
});
