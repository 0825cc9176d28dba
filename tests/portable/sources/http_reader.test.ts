// @ts-nocheck: tests carry no type annotations.
// The reader on top of httpSource: how many requests it makes and keeps open.
import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { open, read } from "../../../reader.ts";
import { httpSource } from "../../../sources/http_source.ts";
import { write } from "../../../writer.ts";
import { all, assertBytes, collect, join, noise, tick } from "../../support/data.ts";
import { honest, mockServer, refusal } from "../../support/http_mock.ts";
import { withoutWaits } from "../../support/planned.ts";

const URL_ = "https://files.test/a.zip";
const zipOf = (bodies) =>
  collect(write(bodies.map((data, n) => ({ name: `${n}`, data })), { compression: "store" }));

function serve(zip, respond = ({ range }) => honest(zip, range)) {
  const server = mockServer(respond);
  return { server, source: httpSource(URL_, { fetch: server.fetch }) };
}

describe("an archive over HTTP", () => {
  let large, zip;
  before(async () => {
    large = Array.from({ length: 6 }, (_, n) => noise(1_200_000, n));
    zip = await zipOf(large);
  });

  it("streams a large entry in one request", async () => {
    const { server, source } = serve(zip);
    assertBytes(await collect((await open(source)).get("2").stream()), large[2]);
    assert.deepEqual([server.requests.length, server.open], [2, 0]);
    assert.ok(server.sent < 1_340_000, `${server.sent} bytes`);
  });

  it("keeps four requests open at most, with six bodies read in lockstep", async () => {
    const { server, source } = serve(zip);
    const readers = (await open(source, { concurrency: 4 })).entries.map((entry) =>
      entry.stream().getReader()
    );
    const chunks = readers.map(() => []);
    for (let more = true; more;) {
      const steps = await Promise.all(readers.map((reader) => reader.read()));
      steps.forEach((step, n) => step.done || chunks[n].push(step.value));
      more = steps.some((step) => !step.done);
    }
    chunks.forEach((list, n) => assertBytes(join(list), large[n]));
    assert.ok(server.peak <= 4, `${server.peak} at once`);
    assert.ok(server.requests.length <= 40, `${server.requests.length} requests`);
    assert.equal(server.open, 0);
  });

  it("fetches scattered entries as many at once as the platform, or `concurrency`, allows", async () => {
    const scattered = await zipOf(Array.from({ length: 80 }, (_, n) => noise(n % 2 ? 140_000 : 100, n)));
    const agent = globalThis.navigator?.userAgent ?? "";
    const usual = agent === "Cloudflare-Workers" ? 4 : agent.startsWith("Mozilla/") ? 16 : 32;
    for (const [concurrency, expected] of [[undefined, usual], [1, 1], [9, 9]]) {
      const { server, source } = serve(scattered);
      const { entries } = await open(source, { concurrency });
      await Promise.all(entries.filter(({ size }) => size === 100).map((entry) => entry.bytes()));
      assert.equal(server.peak, expected);
    }
    await assert.rejects(open(scattered, { concurrency: 0 }), RangeError);
  });

  it("has no more bytes under way for a higher `concurrency`", async () => {
    const { server, source } = serve(await zipOf(Array.from({ length: 20 }, (_, n) => noise(500_000, n))));
    const { entries } = await open(source, { concurrency: 50, limits: { maxBufferedBytes: 5e6 } });
    await Promise.all(entries.map((entry) => entry.bytes()));
    assert.equal(server.peak, 4);
  });

  it("takes `aws-chunked` for no encoding", async () => {
    const validators = { "etag": '"v1"', "content-encoding": "aws-chunked" };
    const { server, source } = serve(zip, ({ range }) => honest(zip, range, validators));
    assertBytes(await (await open(source)).get("2").bytes(), large[2]);
    assert.ok(server.sent < 1_340_000, `${server.sent} bytes`);
  });

  it("passes on a Request's `cache`", async () => {
    const server = mockServer(({ range }) => honest(zip, range));
    await httpSource({ url: URL_, method: "GET", cache: "no-store" }, { fetch: server.fetch });
    assert.equal(server.requests[0].cache, "no-store");
  });

  it("is not blocked by abandoned bodies, and releases them on close", async () => {
    const { server, source } = serve(zip);
    const archive = await open(source);
    for (const entry of archive.entries.slice(0, 5)) await entry.stream().getReader().read();
    assertBytes(await archive.get("5").bytes(), large[5]);
    await archive.close();
    await tick();
    assert.equal(server.open, 0);
  });

  it("releases a body on a cancel or an abort", async () => {
    const { server, source } = serve(zip), control = new AbortController();
    const { entries } = await open(source, { signal: control.signal });
    const [a, b] = entries.map((entry) => entry.stream().getReader());
    await a.read();
    await a.cancel();
    await tick();
    assert.equal(server.open, 0);
    await b.read();
    control.abort();
    await tick();
    assert.equal(server.open, 0);
    await assert.rejects(b.read(), { name: "AbortError" });
  });

  it("opens a stored archive inside it without reading that whole", async () => {
    const { server, source } = serve(await zipOf([noise(99), zip, noise(99_000)]));
    const inner = await open((await open(source)).get("1"));
    assertBytes(await inner.get("3").bytes(), large[3]);
    assert.ok(server.sent < 1_600_000, `${server.sent} bytes`);
    assert.equal(server.open, 0);
  });

  it("is read forward, or buffered up to a limit, where ranges are ignored", async () => {
    const ignoring = () => serve(zip, () => honest(zip));
    const forward = ignoring(), buffered = ignoring(), limited = ignoring(), left = ignoring();
    let n = 0;
    for await (const entry of read(forward.source)) assertBytes(await entry.bytes(), large[n++]);
    assert.equal(n, 6);
    assertBytes(await (await open(buffered.source)).get("4").bytes(), large[4]);
    await assert.rejects(open(limited.source, { limits: { maxBufferedBytes: 1e6 } }), { code: "limit" });
    for await (const _ of read(left.source)) break;
    await tick();
    for (const { server } of [forward, buffered, limited, left]) {
      assert.deepEqual([server.requests.length, server.open], [1, 0]);
    }
  });

  it("never gives another version's bytes, with or without a validator", async () => {
    const other = await zipOf(large.toReversed());
    for (
      const [code, validators] of [[/source-changed/, (etag) => ({ etag })], [
        /ambiguous|checksum/,
        () => ({}),
      ]]
    ) {
      const { source } = serve(
        zip,
        ({ index, range }) => honest(index ? other : zip, range, validators(`"${index}"`)),
      );
      await assert.rejects((await open(source)).get("0").bytes(), { code });
    }
  });

  it("tells an empty file from an empty archive", async () => {
    await assert.rejects(open(serve(new Uint8Array(0)).source), { code: "not-a-zip" });
    assert.deepEqual(await all(read(serve(await zipOf([])).source)), []);
  });
});

describe("a remote file as the content of an entry", () => {
  async function writeFrom(respond) {
    const server = mockServer(respond);
    const data = () => httpSource(URL_, { fetch: server.fetch });
    const { entries } = await open(await write([{ name: "a", data }]).bytes());
    assert.equal(server.open, 0);
    return entries[0].bytes();
  }

  for (const size of [0, 9, 300_000]) {
    const bytes = noise(size);
    it(`is whole, with ${size} bytes, although requests fail and are cut`, () =>
      withoutWaits(async () => {
        const respond = ({ range, index }) =>
          index % 2 ? { ...honest(bytes, range), drop: index === 3 ? 1000 : undefined } : refusal(503);
        assertBytes(await writeFrom(respond), bytes);
      }));

    it(`is whole, with ${size} bytes, from a server without ranges`, async () => {
      assertBytes(await writeFrom(() => honest(bytes)), bytes);
    });
  }

  it("fails if it is replaced meanwhile", async () => {
    const respond = ({ range, index }) => honest(noise(300_000), range, { etag: `"v${index}"` });
    await assert.rejects(writeFrom(respond), { code: "source-changed" });
  });
});
