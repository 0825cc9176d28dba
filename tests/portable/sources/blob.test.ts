// @ts-nocheck: tests carry no type annotations.
// WebKit's `Blob.stream()` loads all of a file at once, so every way in reads a Blob by slices.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, plan, write, zipResponse } from "../../../mod.ts";
import { refuses, zip } from "../../support/archives.ts";
import { assertBytes, collect, noise, tick } from "../../support/data.ts";

const DATA = noise(24_000_000);
const STORE = { compression: "store", reproducible: true };
const ARCHIVE = zip([{ name: "a", data: DATA }], STORE);

/** A File of another frame, which is no `instanceof Blob`. `log.read` counts as WebKit would load it. */
function watchedFile(bytes, log) {
  const load = () => {
    log.read += bytes.length;
    return log.read > log.failAfter
      ? Promise.reject(new Error("it has gone"))
      : Promise.resolve(bytes.slice());
  };
  return {
    [Symbol.toStringTag]: "File",
    name: "a",
    size: bytes.length,
    lastModified: Date.UTC(2020, 0, 1),
    slice: (start, end) => watchedFile(bytes.subarray(start, end), log),
    async arrayBuffer() {
      const { buffer } = await load();
      log.buffers?.push(buffer);
      return buffer;
    },
    stream: () =>
      new ReadableStream({
        async start(controller) {
          controller.enqueue(await load());
          controller.close();
        },
      }),
  };
}

/** The same as a real Blob. */
function watchedBlob(bytes, log) {
  const { slice, arrayBuffer, stream } = watchedFile(bytes, log);
  return Object.defineProperties(new Blob([bytes]), {
    slice: { value: slice },
    arrayBuffer: { value: arrayBuffer },
    stream: { value: stream },
  });
}

const fileLike = (blob) => ({ name: "a", size: blob.size, slice: blob.slice, stream: blob.stream });
const firstEntry = async (input) => (await open(input)).entries[0];
const contentOf = async (bytes) => (await firstEntry(bytes)).bytes();

/** Each is [how to get a stream of a Blob, what the Blob holds, how to get DATA out of the stream's bytes]. */
const USES = {
  "write, as data": [(data) => write([{ name: "a", data }]), DATA, contentOf],
  "write, from a function": [(data) => write([{ name: "a", data: () => data }]), DATA, contentOf],
  "plan": [(data) => plan([{ name: "a", data }]).stream(), DATA, contentOf],
  "plan, from a function": [
    (data) => plan([{ name: "a", size: data.size, data: () => data }]).stream(),
    DATA,
    contentOf,
  ],
  "open": [async (blob) => (await firstEntry(blob)).stream(), ARCHIVE],
  "open, through a FileLike": [async (blob) => (await firstEntry(fileLike(blob))).stream(), ARCHIVE],
  "zipResponse": [(blob) => zipResponse(blob).body, DATA],
};

describe("a large Blob", () => {
  for (const [use, [streamOf, bytes, unpack = (bytes) => bytes]] of Object.entries(USES)) {
    it(`is read little ahead, and whole, by ${use}`, async () => {
      for (const watched of [watchedBlob, watchedFile]) {
        const log = { read: 0 };
        const stream = await streamOf(watched(await bytes, log));
        const reader = stream.getReader();
        const start = [];
        for (let length = 0; length < 1e6; length += start.at(-1).length) {
          start.push((await reader.read()).value);
        }
        await tick(20);
        assert.ok(log.read < DATA.length / 2, `${log.read} bytes were read`);
        reader.releaseLock();
        const whole = await new Blob([...start, await collect(stream)]).arrayBuffer();
        assertBytes(await unpack(new Uint8Array(whole)), DATA);
      }
    });
  }

  it("is read little ahead for a range of a planned FileLike", async () => {
    const log = { read: 0 };
    const reader = plan([{ ...fileLike(watchedFile(DATA, log)), crc32: 1 }]).slice(1000).stream().getReader();
    await reader.read();
    await reader.cancel();
    assert.ok(log.read < DATA.length / 2, `${log.read} bytes were read`);
  });

  it("leaves no bytes in the promises that Firefox keeps", async () => {
    const isFirefox = /Firefox\//.test(globalThis.navigator?.userAgent);
    for (const size of [1000, 3_000_000]) {
      const log = { read: 0, buffers: [] };
      const bytes = DATA.subarray(0, size);
      assertBytes(await contentOf(await zip([watchedFile(bytes, log)], STORE)), bytes);
      const kept = log.buffers.reduce((sum, buffer) => sum + buffer.byteLength, 0);
      assert.equal(kept, isFirefox ? 0 : size);
    }
  });

  it("from another frame is an entry, with its name and date", async () => {
    const entry = await firstEntry(await zip([watchedFile(DATA, { read: 0 })], { compression: "store" }));
    assert.deepEqual([entry.name, entry.size, entry.lastModified], ["a", DATA.length, Date.UTC(2020, 0, 1)]);
  });

  it("that fails midway is a source error", async () => {
    const file = watchedFile(DATA, { read: 0, failAfter: 3e6 });
    await refuses(zip([file], STORE), "source", /"a".*it has gone/);
  });

  it("that fails in the block that was read ahead leaves no rejection after a cancel", async () => {
    const log = { read: 0, failAfter: 1.5e6 };
    const reader = write([watchedFile(DATA, log)]).getReader();
    await reader.read();
    await reader.cancel();
    await tick(20);
    assert.ok(log.read > log.failAfter);
  });
});
