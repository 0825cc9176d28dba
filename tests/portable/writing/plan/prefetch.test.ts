// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { crc32, plan } from "../../../../mod.ts";
import { KnownRuns } from "../../../../writing/plan/runs.ts";
import { refuses, texts } from "../../../support/archives.ts";
import { crcOf } from "../../../support/craft.ts";
import { assertBytes, chunked, collect, encode, noise, seeded, tick } from "../../../support/data.ts";
import { cancelAfter, ranged, untilFailure, withoutWaits } from "../../../support/planned.ts";
import { until } from "../../../support/until.ts";

/** Entries whose sources answer after uneven waits. `seen` gets their names, and the most that were open at once. */
function slowEntries(sizes, seen = {}) {
  Object.assign(seen, { names: [], open: 0, most: 0 });
  return sizes.map((size, i) => ({
    name: `${i}`,
    size,
    etag: "v1",
    async *stream({ offset, length } = { offset: 0, length: size }) {
      seen.names.push(`${i}`);
      seen.open++;
      seen.most = Math.max(seen.most, seen.open);
      try {
        await tick(2 + i * 7 % 5);
        yield noise(size, i + 1).subarray(offset, offset + length);
      } finally {
        seen.open--;
      }
    },
  }));
}

const SIZES = Array.from({ length: 24 }, (_, i) => [100, 70_000, 0, 400_000][i % 4]);
const expected = (sizes) => collect(plan(slowEntries(sizes), { prefetch: 0 }).stream());

describe("plan: prefetch", () => {
  for (const [prefetch, most] of [[undefined, 5], [0, 1], [8, 9]]) {
    it(`of ${prefetch} has ${most} sources open, for the data and for the CRCs`, async () => {
      const sizes = Array(24).fill(70_000);
      const whole = await expected(sizes);
      for (const start of [0, -24 * 60]) {
        const seen = {};
        const slice = plan(slowEntries(sizes, seen), { prefetch }).slice(start);
        assertBytes(await collect(slice.stream()), whole.slice(start));
        assert.deepEqual([seen.most, seen.names.length], [most, 24]);
      }
    });
  }

  it("gives any range, with entries in memory between the others", async () => {
    const entries = () =>
      slowEntries(SIZES).flatMap((entry, i) => [entry, { name: `m${i}`, data: noise(i * 9000) }]);
    const whole = await collect(plan(entries(), { prefetch: 0 }).stream());
    const next = seeded(5);
    for (let i = 0; i < 6; i++) {
      const range = [next() % whole.length, i % 2 ? whole.length : next() % whole.length];
      assertBytes(await collect(plan(entries()).slice(...range).stream()), whole.subarray(...range));
    }
  });

  it("sends what comes before a source that has failed early", async () => {
    const entries = [
      ...slowEntries([400_000, 400_000]),
      ranged("bad", noise(9), [], { stream: () => "short" }),
    ];
    const { count, error } = await untilFailure(plan(entries).stream());
    assert.deepEqual([error.code, error.entry], ["size-mismatch", "bad"]);
    assert.ok(count > 650_000, `${count} bytes`);
  });

  it("lets go of every source on a cancel", async () => {
    const seen = {};
    await cancelAfter(plan(slowEntries(Array(9).fill(900_000), seen)).stream(), 100_000);
    await until(() => seen.open === 0);
    assert.equal(seen.names.length, 5);
  });

  it("takes functions that refill one buffer", async () => {
    for (const size of [9, 200_000, 4_200_000]) {
      const buffer = new Uint8Array(size);
      const entries = [..."abc"].map((name) => ({ name, size, data: () => buffer.fill(name.charCodeAt(0)) }));
      const found = await texts(plan(entries).stream());
      assert.deepEqual(found.map(([name, text]) => text === name.repeat(size)), [true, true, true]);
    }
  });
});

describe("plan: checksumStore", () => {
  function memoryStore() {
    const store = { text: null, calls: 0, saves: [] };
    store.load = () => {
      store.calls++;
      return store.text && new Response(store.text);
    };
    store.save = (text) => {
      store.text = text;
    };
    store.waitUntil = (saving) => store.saves.push(saving);
    return store;
  }

  it("lets a download that was cut resume at the cost of what is left", async () => {
    const whole = await expected(SIZES);
    const checksumStore = memoryStore();
    const cut = whole.length - 300_000;
    await cancelAfter(plan(slowEntries(SIZES), { checksumStore }).stream(), cut);
    await Promise.all(checksumStore.saves);
    const seen = {};
    const rest = plan(slowEntries(SIZES, seen), { checksumStore }).slice(cut);
    assertBytes(await collect(rest.stream()), whole.subarray(cut));
    assert.deepEqual(seen.names, ["23"]);
    await Promise.all(checksumStore.saves);
  });

  it("keeps what another download has saved, and drops what is of other entries", async () => {
    const checksumStore = memoryStore();
    const countSavedBy = async (sizes, start, end) => {
      await collect(plan(slowEntries(sizes), { checksumStore }).slice(start, end).stream());
      await Promise.all(checksumStore.saves);
      return checksumStore.text.split("\n").length - 1;
    };
    assert.equal(await countSavedBy([100, 100], 140, 280), 1);
    assert.equal(await countSavedBy([100, 100], 0, 140), 2);
    assert.equal(await countSavedBy([101]), 1);
  });

  it("saves before a Worker has used up its calls, however soon that is", async () => {
    const checksumStore = memoryStore();
    let calls = 0;
    const counted = (call) => (...args) => {
      calls++;
      if (calls > 1000) throw new Error("Too many API requests by single worker invocation.");
      return call(...args);
    };
    const entries = Array.from(
      { length: 1200 },
      (_, i) => ({ name: `${i}`, size: 1, etag: "v1", data: counted(() => "x") }),
    );
    const limited = {
      ...checksumStore,
      load: counted(() => checksumStore.text),
      save: counted(checksumStore.save),
    };
    await refuses(collect(plan(entries, { checksumStore: limited, retries: 0 }).stream()), "source");
    assert.ok(checksumStore.text?.split("\n").length > 750);
    await withoutWaits(() => Promise.all(checksumStore.saves));
  });

  it("is left alone if every entry has its CRC", async () => {
    const checksumStore = memoryStore();
    await collect(
      plan([ranged("a", noise(99), [], { crc32: crcOf(noise(99)) })], { checksumStore }).slice(9).stream(),
    );
    assert.equal(checksumStore.calls, 0);
  });

  it("fails nothing when it fails itself", () =>
    withoutWaits(async () => {
      const whole = await expected([100]);
      const faults = [{ load: () => Promise.reject(new Error("down")) }, {
        save: () => new Response("", { status: 403 }),
      }];
      for (const fault of faults) {
        const checksumStore = { ...memoryStore(), ...fault };
        const warnings = [];
        const onWarning = ({ message }) => warnings.push(message);
        const slice = plan(slowEntries([100]), { checksumStore, onWarning }).slice(1);
        assertBytes(await collect(slice.stream()), whole.subarray(1));
        await Promise.all(checksumStore.saves);
        assert.match(warnings.join("\n"), /^The checksumStore has failed.*(down|403)$/);
      }
      assert.throws(() => plan([], { checksumStore: new Map() }), /load and save/);
    }));
});

describe("the known runs of an entry", () => {
  it("are joined in any order, so that they do not pile up", () => {
    const bytes = noise(3000);
    const next = seeded(3);
    const starts = Array.from({ length: 1000 }, (_, i) => [next(), 3 * i]).sort(([a], [b]) => a - b);
    const known = new KnownRuns();
    for (const [, start] of starts) {
      known.add({ start, end: start + 3, crc: crcOf(bytes.subarray(start, start + 3)) });
    }
    assert.deepEqual(known.all, [{ start: 0, end: 3000, crc: crcOf(bytes) }]);
  });

  it("give the right CRC after ranges that overlap", async () => {
    const bytes = noise(100_000);
    const planned = plan([ranged("a", bytes)]);
    const whole = await collect(plan([ranged("a", bytes)]).stream());
    const next = seeded(9);
    for (let i = 0; i < 200; i++) {
      const start = 40 + next() % 99_000;
      await collect(planned.slice(start, start + 1 + next() % 900).stream());
    }
    assertBytes(await collect(planned.slice(-99).stream()), whole.subarray(-99));
  });
});

describe("crc32", () => {
  it("sums bytes and text, and goes on from an earlier result", () => {
    const bytes = noise(9000);
    assert.equal(crc32("123456789"), 0xcbf43926);
    assert.equal(crc32(encode("é").buffer), crc32("é"));
    assert.equal(crc32(bytes.subarray(7), crc32(bytes.subarray(0, 7)) | 0), crcOf(bytes));
  });

  it("refuses what it cannot sum", () => {
    for (const args of [[new Blob(["a"])], [chunked(noise(1))], [], [[1, 2]], ["a", "5"]]) {
      assert.throws(() => crc32(...args), TypeError);
    }
  });
});

describe("a listed source that is gone", () => {
  it("is source-changed", async () => {
    for (const [found, message] of [[null, /deleted/], [{ etag: "v2", httpEtag: '"v2"' }, /replaced/]]) {
      const entries = [{ name: "a", size: 9, etag: "v1", stream: (_range) => found }];
      for (const start of [0, 44]) {
        await refuses(collect(plan(entries).slice(start).stream()), "source-changed", message);
      }
    }
  });
});
