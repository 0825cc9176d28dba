// @ts-nocheck: tests carry no type annotations.
// Reading forward gives the same result however the input is chunked, and however late the consumer is.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { read, ZipReaderStream } from "../../../../mod.ts";
import { refuses, stalled, zip } from "../../../support/archives.ts";
import { craft, localRecord } from "../../../support/craft.ts";
import { all, assertBytes, chunked, collect, decode, noise, prose, tick } from "../../../support/data.ts";
import { until, untilStill } from "../../../support/until.ts";

const FORMS = [{}, { method: 8 }, { method: 8, descriptor: {} }, { descriptor: {} }];
const specsOf = (size) => FORMS.map((form, i) => ({ name: `${i}`, data: prose(size, i), ...form }));
const SMALL = specsOf(50_000);
const LARGE = [0, 1, 2].map((i) => ({ name: `${i}`, data: noise(3_000_000, i) }));
const [small, large] = [craft(SMALL), craft(LARGE)];
/** Longer than a test may take, so a wait for it fails the test. */
const NEVER = { maxIdleTime: Infinity };

/** A stream that gives each chunk in a task of its own, as a network does. */
const slow = (stream) =>
  stream.pipeThrough(
    new TransformStream({ transform: (chunk, out) => tick().then(() => out.enqueue(chunk)) }),
  );
const filter = (test) =>
  new TransformStream({ transform: (entry, out) => test(entry) && out.enqueue(entry) });

/** Not every runtime's own streams are iterable. */
async function* valuesOf(stream) {
  const reader = stream.getReader();
  try {
    for (let step; !(step = await reader.read()).done;) yield step.value;
  } finally {
    await reader.cancel();
  }
}

async function find(entries, name, use) {
  for await (const entry of valuesOf(entries)) if (entry.name === name) return { result: await use(entry) };
}

describe("leaving the loop", () => {
  it("lets the body that is being read finish, and then cancels the input", async () => {
    for (const size of [1000, 16_384, 65_536]) {
      for (const { name, data } of SMALL) {
        const log = {};
        const input = chunked(craft([...SMALL, LARGE[0]].map((spec, i) => ({ ...spec, name: `${i}` }))), [
          size,
        ], log);
        const text = await (async () => {
          for await (const entry of read(input)) if (entry.name === name) return entry.text();
        })();
        assert.equal(text, decode(data));
        await until(() => log.cancelled);
        assert.ok(log.pulled < 300_000, `${log.pulled}`);
      }
    }
  });

  it("gives a returned stream at its consumer's pace", async () => {
    const log = {};
    const { result } = await find(
      read(chunked(large, [65_536], log), { limits: NEVER }),
      "0",
      (e) => e.stream(),
    );
    await untilStill(() => log.pulled);
    assert.ok(log.pulled < 1_300_000 && !log.cancelled, `${log.pulled}`);
    assertBytes(await collect(result), LARGE[0].data);
    await until(() => log.cancelled);
  });

  it("does not wait for a body that is cancelled, let go, aborted or idle", async () => {
    const control = new AbortController();
    const endings = [
      [NEVER, (reader) => reader.cancel()],
      [NEVER, (reader) => reader.releaseLock()],
      [{ maxIdleTime: 10 }, () => {}],
      [NEVER, () => control.abort()],
    ];
    for (const [limits, end] of endings) {
      const log = {};
      const input = stalled(large.subarray(0, 1000), log);
      const { result: reader } = await find(
        read(input, { limits, signal: control.signal }),
        "0",
        async (entry) => {
          const reader = entry.stream().getReader();
          reader.closed.catch(() => {});
          await reader.read();
          return reader;
        },
      );
      assert.equal(log.cancelled, false);
      await end(reader);
      await until(() => log.cancelled);
    }
  });

  it("does not take a slow input for an idle consumer", async () => {
    const { readable, writable } = new TransformStream({});
    const writer = writable.getWriter();
    const record = localRecord(SMALL[0]);
    writer.write(record.slice(0, 100));
    const entries = read(readable, { limits: { maxIdleTime: 20 } });
    const { result } = await find(entries, "0", (entry) => [collect(entry.stream())]);
    await tick(80);
    writer.write(record.slice(100)).catch(() => {});
    writer.closed.catch(() => {});
    assertBytes(await result[0], SMALL[0].data);
  });
});

describe("a consumer that is behind", () => {
  const limits = { maxBufferedBytes: 500_000 };

  it("slows the input, and loses nothing", async () => {
    const log = {};
    const uploads = [];
    const started = until(() => log.pulled > limits.maxBufferedBytes / 2).then(() =>
      untilStill(() => log.pulled)
    );
    for await (const entry of read(chunked(large, [65_536], log), { limits })) {
      const body = entry.stream();
      uploads.push(started.then(() => collect(body)));
    }
    assert.ok(await started < 700_000, `${await started} bytes pulled`);
    for (const [i, upload] of uploads.entries()) assertBytes(await upload, LARGE[i].data);
  });

  it("is waited for again after another has been given up", async () => {
    const bodies = [];
    for await (const entry of read(chunked(large), { limits: { ...limits, maxIdleTime: 1000 } })) {
      const body = entry.stream();
      bodies.push(entry.name === "0" ? body : tick(30).then(() => collect(body)));
    }
    await refuses(collect(bodies[0]), "entry-passed", /maxIdleTime \(1000 ms\)/);
    for (const i of [1, 2]) assertBytes(await bodies[i], LARGE[i].data);
  });

  it("is not waited for once it has cancelled or let go, before the buffer is full or after", async () => {
    for (const end of [(reader) => reader.cancel(), (reader) => reader.releaseLock()]) {
      for (const delay of [undefined, 30]) {
        let count = 0;
        for await (const entry of read(chunked(large), { limits: { ...limits, ...NEVER } })) {
          const reader = entry.stream().getReader();
          reader.closed.catch(() => {});
          await reader.read();
          if (delay) tick(delay).then(() => end(reader));
          else await end(reader);
          count++;
        }
        assert.equal(count, 3);
      }
    }
  });

  it("gets a body that came in tiny chunks in larger ones", async () => {
    const bodies = [];
    for await (const entry of read(chunked(craft([SMALL[0]]), [10]))) bodies.push(entry.stream());
    const chunks = await all(bodies[0]);
    assert.ok(chunks.length < 10, `${chunks.length} chunks`);
    assertBytes(new Uint8Array(await new Blob(chunks).arrayBuffer()), SMALL[0].data);
  });
});

describe("behind a filter", () => {
  const late = async (entries, use = (entry) => entry.text()) => {
    const found = [];
    for await (const entry of valuesOf(entries)) found.push(await tick(1).then(() => use(entry)));
    return found;
  };

  it("a body can be asked for late, whether or not all of it has arrived", async () => {
    for (const input of [() => chunked(small), () => slow(chunked(small, [5000]))]) {
      for (const odd of [0, 1]) {
        const wanted = ({ name }) => name % 2 === odd;
        const expected = SMALL.filter(wanted).map(({ data }) => decode(data));
        const limits = { maxBufferedBytes: 150_000, maxTotalSize: 200_000, ...NEVER };
        assert.deepEqual(await late(read(input(), { limits }).pipeThrough(filter(wanted))), expected);
        assert.deepEqual(
          await late(input().pipeThrough(new ZipReaderStream()).pipeThrough(filter(wanted))),
          expected,
        );
      }
    }
  });

  it("it is decrypted, checked and given once, as any other", async () => {
    const entries = (bytes, options) => read(chunked(bytes), options).pipeThrough(filter(() => true));
    const secret = await zip([{ name: "a", data: "one" }, { name: "b", data: chunked(SMALL[0].data) }], {
      password: "p",
    });
    assert.deepEqual(await late(entries(secret, { password: "p" })), ["one", decode(SMALL[0].data)]);
    await refuses(late(entries(craft([{ ...SMALL[2], crc: 1 }]))), "checksum");
    await refuses(
      late(entries(small), (entry) => entry.text().then(() => entry.text())),
      "entry-passed",
      /once/,
    );
    const raw = await late(
      entries(small),
      async (entry) => (await entry.rawBytes()).size === entry.compressedSize,
    );
    assert.deepEqual(raw, [true, true, true, true]);
  });

  it("a body that is returned finishes", async () => {
    const entries = read(slow(chunked(small, [5000]))).pipeThrough(filter(() => true));
    const { result } = await find(entries, "0", (entry) => tick(1).then(() => [entry.text()]));
    assert.equal(await result[0], decode(SMALL[0].data));
  });

  it("what was dropped is neither decoded nor waited for, and is kept only within the limit", async () => {
    const seen = [];
    const options = {
      limits: { maxBufferedBytes: 4_000_000, ...NEVER },
      onProgress: () => assert.fail("decoded"),
    };
    await all(read(chunked(large), options).pipeThrough(filter((entry) => !seen.push(entry))));
    await refuses(seen[1].rawBytes(), "entry-passed", /maxBufferedBytes/);
    assert.equal((await seen[2].rawBytes()).size, 3_000_000);

    options.limits.maxBufferedBytes = 1000;
    await all(read(chunked(large), options).pipeThrough(filter((entry) => !seen.push(entry))));
    await refuses(seen[5].bytes(), "entry-passed", /maxBufferedBytes/);
  });

  it("one body is kept for each KiB of the limit, or 1,024 if that is more, however short they are", async () => {
    const bytes = craft(Array.from({ length: 1200 }, (_, i) => ({ name: `${i}`, data: "x" })));
    for (const [maxBufferedBytes, count] of [[10_000, 1024], [1100 * 1024, 1100]]) {
      const seen = [];
      const entries = read(chunked(bytes), { limits: { maxBufferedBytes, ...NEVER } });
      await all(entries.pipeThrough(filter((entry) => !seen.push(entry))));
      await refuses(seen.at(-count - 1).text(), "entry-passed");
      assert.equal(await seen.at(-count).text(), "x");
    }
  });

  it("but a plain loop keeps nothing", async () => {
    const seen = [];
    for await (const entry of read(chunked(small))) seen.push(entry);
    for (const entry of seen) await refuses(entry.bytes(), "entry-passed", /moved past/);
  });
});

describe("promises that are collected", () => {
  // The test runners fail on an unhandled rejection.
  it("may reject before they are awaited", async () => {
    for (const method of ["text", "bytes", "arrayBuffer", "file", "rawBytes"]) {
      const pending = [];
      const loop = async (input) => {
        for await (const entry of read(input)) pending.push(entry[method]());
      };
      await refuses(loop(chunked(small.subarray(0, 30_000), [1000])), "truncated");
      await loop(craft([{ name: "a", data: "A", local: { crc: 1 } }]));
      await tick(5);
      await refuses(pending[0], "truncated");
      await refuses(pending[1], "ambiguous");
    }
  });
});
