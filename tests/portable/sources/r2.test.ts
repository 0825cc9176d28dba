// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { r2Source } from "../../../sources/r2_source.ts";
import { assertBytes, collect, noise, tick } from "../../support/data.ts";
import { countedBody } from "../../support/http_mock.ts";

const FILE = noise(200_000);

/** A bucket with at most one object. tests/integration has the real binding. */
function bucketOf(bytes) {
  return {
    bytes,
    etag: "1",
    calls: 0,
    open: 0,
    short: 0,
    /** After how many bytes each of the next bodies breaks off. */
    drops: [],
    head() {
      return Promise.resolve(this.bytes ? { size: this.bytes.length, etag: this.etag } : null);
    },
    async get(_key, { range, onlyIf }) {
      this.calls++;
      const object = await (this.before?.() ?? Promise.resolve()).then(() => this.head());
      if (!object || onlyIf && onlyIf.etagMatches !== this.etag) return object;
      if (!object.size) throw new Error("get: The requested range is not satisfiable (10039)");
      const { offset = Math.max(object.size - range.suffix, 0), length = range.suffix } = range;
      return {
        ...object,
        body: countedBody(this, {
          body: this.bytes.subarray(offset, offset + length - this.short),
          drop: this.drops.shift(),
        }),
      };
    },
  };
}

describe("r2Source", () => {
  it("gets the size and the tail in one call, and each range in one more", async () => {
    const bucket = bucketOf(FILE), source = await r2Source(bucket, "a.zip");
    assertBytes(await source.read(134_000, 66_000), FILE.subarray(134_000));
    assert.deepEqual([source.size, source.name, bucket.calls], [200_000, "a.zip", 1]);
    assertBytes(await source.read(3, 4), FILE.subarray(3, 7));
    assertBytes(await collect(source.stream(9, 150_000)), FILE.subarray(9, 150_009));
    assert.deepEqual([bucket.calls, bucket.open], [3, 0]);
  });

  it("opens an empty object and a tiny one", async () => {
    assert.equal((await r2Source(bucketOf(FILE.subarray(0, 0)), "a")).size, 0);
    assertBytes(
      await (await r2Source(bucketOf(FILE.subarray(0, 22)), "a")).read(2, 20),
      FILE.subarray(2, 22),
    );
  });

  it("names a missing key", async () => {
    await assert.rejects(r2Source(bucketOf(null), "b.zip"), {
      code: "source",
      status: 404,
      message: 'Cannot read "b.zip" from R2: the bucket has no such key',
    });
    await assert.rejects(r2Source(undefined, "b.zip"), TypeError);
  });

  const cause = new Error("We encountered an internal error");
  const FAULTS = {
    "a replaced object": [{ etag: "2" }, { code: "source-changed", message: /replaced/ }],
    "a deleted object": [{ bytes: null }, { code: "source-changed", message: /deleted/ }],
    "a short body": [{ short: 1 }, { code: "source", message: /99 bytes, not 100/ }],
    "a long body": [{ short: -1 }, { code: "source", message: /101 bytes, not 100/ }],
    "a failing binding": [{ before: () => Promise.reject(cause) }, { code: "source", cause }],
  };
  for (const [name, [change, expected]] of Object.entries(FAULTS)) {
    it(`reports ${name}`, async () => {
      const bucket = bucketOf(FILE), source = await r2Source(bucket, "a.zip");
      Object.assign(bucket, change);
      await assert.rejects(source.read(0, 100), expected);
      await assert.rejects(collect(source.stream(0, 100)), expected);
      assert.equal(bucket.open, 0);
    });
  }

  const failing = (...messages) => () =>
    messages.length ? Promise.reject(new Error(messages.shift())) : undefined;
  const INTERNAL = "get: We encountered an internal error. Please try again. (10001)";

  it("tries again where Cloudflare says to, when opening and later", async () => {
    const bucket = Object.assign(bucketOf(FILE), { before: failing(INTERNAL) });
    const source = await r2Source(bucket, "a.zip");
    assertBytes(await source.read(199_000, 1000), FILE.subarray(199_000));
    for (
      const message of [
        "get: ServiceUnavailable (10043)",
        "get: ClientDisconnect (10054)",
        "get: Reduce your concurrent request rate. (10058)",
        "Network connection lost.",
      ]
    ) {
      bucket.before = failing(message);
      assertBytes(await source.read(3, 4), FILE.subarray(3, 7));
    }
    assert.equal(bucket.calls, 10);
  });

  it("resumes a body that breaks off, as often as it brings bytes", async () => {
    const bucket = Object.assign(bucketOf(FILE), { drops: [1000] });
    const source = await r2Source(bucket, "a.zip", { retries: 1 });
    bucket.drops = [20_000, 1, 30_000];
    assertBytes(await collect(source.stream(5, 199_995)), FILE.subarray(5));
    assert.deepEqual([bucket.calls, bucket.open], [6, 0]);
    bucket.drops = [20_000];
    const reader = source.stream(0, 100_000).getReader();
    await reader.read();
    bucket.etag = "2";
    await assert.rejects(reader.read().then(() => reader.read()), { code: "source-changed" });
  });

  it("gives up after `retries`, at once on another error, and on an abort while it waits", async () => {
    const bucket = bucketOf(FILE), source = await r2Source(bucket, "a.zip", { retries: 1 });
    bucket.before = failing(INTERNAL, INTERNAL, "get: Access denied (10003)", INTERNAL);
    await assert.rejects(source.read(0, 1), { code: "source", message: /10001/ });
    await assert.rejects(source.read(0, 1), { code: "source", message: /10003/ });
    await assert.rejects(source.read(0, 1, AbortSignal.timeout(20)), { name: "TimeoutError" });
    assert.equal(bucket.calls, 5);
    await assert.rejects(r2Source(bucket, "a.zip", { retries: -1 }), RangeError);
  });

  it("cancels the body of a cancelled stream, and one that arrives after an abort", async () => {
    const bucket = bucketOf(FILE), source = await r2Source(bucket, "a.zip");
    const reader = source.stream(0, 100_000).getReader();
    await reader.read();
    await reader.cancel();
    assert.equal(bucket.open, 0);

    const control = new AbortController();
    let arrive;
    bucket.before = () =>
      new Promise((resolve) => {
        arrive = resolve;
      });
    const reading = source.read(0, 100, control.signal);
    control.abort();
    await assert.rejects(reading, { name: "AbortError" });
    arrive();
    await tick();
    assert.deepEqual([bucket.calls, bucket.open], [3, 0]);
  });
});
