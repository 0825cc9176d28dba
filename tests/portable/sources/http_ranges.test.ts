// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { httpSource } from "../../../sources/http_source.ts";
import { assertBytes, collect, noise, tick } from "../../support/data.ts";
import { honest, mockServer, refusal, without } from "../../support/http_mock.ts";
import fc from "fast-check";

const URL_ = "https://files.test/a.zip";
const FILE = noise(200_000), OTHER = noise(200_000, 2);
const DAY = { "last-modified": "Mon, 01 Jan 2024 00:00:00 GMT" };
const NEXT_DAY = { "last-modified": "Tue, 02 Jan 2024 00:00:00 GMT" };

/** Opens FILE honestly, and leaves the later requests to `later`. */
async function opened(later, options = {}, validators = undefined) {
  const server = mockServer((request) =>
    request.index ? later(request) : honest(FILE, request.range, validators)
  );
  return { server, source: await httpSource(URL_, { fetch: server.fetch, ...options }) };
}

/** Calls `body` with timers that fire at once, and gives the delays below the timeout that were asked for. */
async function delaysOf(body) {
  const real = globalThis.setTimeout, delays = [];
  globalThis.setTimeout = (act, ms, ...rest) => {
    const isDelay = ms < 60_000;
    if (isDelay) delays.push(ms);
    return real(act, isDelay ? 0 : ms, ...rest);
  };
  try {
    await body();
  } finally {
    globalThis.setTimeout = real;
  }
  return delays;
}

describe("httpSource, reading", () => {
  it("resumes a dropped or short body from its last byte", async () => {
    for (const cut of [() => ({ drop: 40_000 }), ({ body }) => ({ body: body.subarray(0, 40_000) })]) {
      const { server, source } = await opened(({ range, index }) => {
        const answer = honest(FILE, range);
        return index < 3 ? { ...answer, ...cut(answer) } : answer;
      }, { retries: 1 });
      assertBytes(await collect(source.stream(10, 100_000)), FILE.subarray(10, 100_010));
      assert.deepEqual(server.ranges().slice(1), [
        "bytes=10-100009",
        "bytes=40010-100009",
        "bytes=80010-100009",
      ]);
      assert.equal(server.open, 0);
    }
  });

  it("gives the right bytes wherever bodies drop, are capped or are rounded up", async () => {
    const fault = fc.record({
      drop: fc.integer({ min: 1, max: 90_000 }),
      shift: fc.integer({ min: -9e4, max: 9e4 }),
    });
    const check = async (faults, offset, length) => {
      const server = mockServer(({ range, index }) => {
        const { drop = Infinity, shift = 0 } = faults[index] ?? {};
        const moved = range.replace(
          /(\d+)-(\d+)/,
          (_, start, end) => `${start}-${Math.max(start, +end + shift)}`,
        );
        const answer = honest(FILE, moved);
        return drop <= answer.body.length ? { ...answer, drop } : answer;
      });
      const source = await httpSource(URL_, { fetch: server.fetch });
      assertBytes(await source.read(offset, length), FILE.subarray(offset, offset + length));
      assert.deepEqual([server.open, server.peak], [0, 1]);
    };
    const position = fc.integer({ min: 1, max: 100_000 });
    await fc.assert(fc.asyncProperty(fc.array(fault), position, position, check), { seed: 5, numRuns: 60 });
  });

  const WRONG = {
    "ignores the range": () => honest(FILE),
    "holds another range": () => honest(FILE, "bytes=0-99"),
    "is too long": () => without(honest(FILE, "bytes=0-999"), "content-range"),
    "runs past": ({ range }) => ({ ...honest(FILE, range), body: FILE }),
    "has a Content-Encoding": ({ range }) => honest(FILE, range, { "content-encoding": "br" }),
    "stops at byte 100": ({ range }) => ({ ...honest(FILE, range), body: new Uint8Array(0) }),
    "answered 404": () => refusal(404),
  };
  for (const [words, respond] of Object.entries(WRONG)) {
    it(`fails where the answer ${words}`, async () => {
      const { server, source } = await opened(respond, { retries: 0 });
      await assert.rejects(source.read(100, 100), { code: "source", message: new RegExp(words) });
      assert.deepEqual([server.requests.length, server.open], [2, 0]);
    });
  }

  it("requests nothing until a stream is read, and no more than is read", async () => {
    const { server, source } = await opened(({ range }) => honest(FILE, range));
    const reader = source.stream(0, 130_000).getReader();
    await tick();
    assert.equal(server.requests.length, 1);
    const { value } = await reader.read();
    await tick();
    assert.equal(server.sent, 66_000 + value.length);
    await reader.cancel();
    assert.equal(server.open, 0);
  });
});

describe("httpSource, when the file is replaced", () => {
  const CHANGES = {
    "a strong ETag": [{ etag: '"1"' }, { etag: '"2"' }],
    "a weak ETag": [{ etag: 'W/"1"' }, { etag: 'W/"2"' }],
    "Last-Modified": [DAY, NEXT_DAY],
    "Last-Modified under a weak ETag": [{ etag: 'W/"1"', ...DAY }, { etag: 'W/"1"', ...NEXT_DAY }],
    "a larger size": [{}, {}, noise(200_001)],
    "a 416": [{}, {}, noise(50)],
  };
  for (const [name, [before, after, file = OTHER]] of Object.entries(CHANGES)) {
    it(`tells by ${name}`, async () => {
      for (const respond of [({ range }) => honest(file, range, after), () => honest(file, "", after)]) {
        const { server, source } = await opened(respond, {}, before);
        await assert.rejects(source.read(100, 100), { code: "source-changed" });
        assert.deepEqual([server.requests.length, server.open], [2, 0]);
      }
    });
  }

  it("is not misled by a weakened or missing ETag, or by a new date on the same one", async () => {
    for (const after of [{ etag: 'W/"1"', ...DAY }, {}, { etag: '"1"', ...NEXT_DAY }]) {
      const { server, source } = await opened(({ range }) => honest(FILE, range, after), {}, {
        etag: '"1"',
        ...DAY,
      });
      assertBytes(await source.read(0, 9), FILE.subarray(0, 9));
      assert.deepEqual(server.requests[1].headers, { range: "bytes=0-8" });
    }
  });

  it("compares the tail before it resumes, where there is no validator", async () => {
    const read = async (next) => {
      const respond = ({ range, index }) =>
        index === 1 ? { ...honest(FILE, range, {}), drop: 500 } : honest(next, range, {});
      return (await opened(respond, {}, {})).source.read(0, 1000);
    };
    assertBytes(await read(FILE), FILE.subarray(0, 1000));
    await assert.rejects(read(OTHER), { code: "source-changed", message: /last bytes/ });
  });
});

describe("httpSource, retrying", () => {
  it("backs off on 408, 429, 5xx and a cold cache's 200", async () => {
    const statuses = [408, 429, 500, 503];
    const { server, source } = await opened(
      ({ index, range }) => index < 5 ? refusal(statuses[index - 1]) : honest(FILE, index > 5 ? range : ""),
      { retries: 5 },
    );
    const delays = await delaysOf(async () => assertBytes(await source.read(7, 9), FILE.subarray(7, 16)));
    assert.equal(delays.length, 5);
    delays.forEach((delay, n) => assert.ok(delay >= 200 * 2 ** n && delay <= 300 * 2 ** n, `${delays}`));
    assert.equal(server.open, 0);
  });

  it("obeys Retry-After, up to 30 s", async () => {
    const soon = new Date(Date.now() + 20_000).toUTCString();
    for (
      const [after, least, most] of [["9", 4e3, 9e3], [soon, 1e4, 2e4], ["86400", 3e4, 3e4], ["x", 200, 300]]
    ) {
      const { fetch } = mockServer(({ index, range }) =>
        index ? honest(FILE, range) : refusal(429, { "retry-after": after })
      );
      const [delay] = await delaysOf(() => httpSource(URL_, { fetch }));
      assert.ok(delay >= least && delay <= most, `${after}: ${delay}`);
    }
  });

  it("gives up after three retries", async () => {
    for (const status of [500, 503]) {
      const server = mockServer(() => refusal(status));
      await delaysOf(() =>
        assert.rejects(httpSource(URL_, { fetch: server.fetch }), { code: "source", status })
      );
      assert.deepEqual([server.requests.length, server.open], [4, 0]);
    }
  });

  it("gets past a server that crashes on suffix ranges", async () => {
    const { fetch } = mockServer(({ range }) => range.includes("=-") ? refusal(500) : honest(FILE, range));
    await delaysOf(async () => assert.equal((await httpSource(URL_, { fetch })).size, FILE.length));
  });

  it("takes silence for a dropped connection", async () => {
    const respond = ({ range, index }) => ({ ...honest(FILE, range), stall: index === 1 ? 10 : undefined });
    const { server, source } = await opened(respond, { timeout: 30 });
    assertBytes(await source.read(0, 99), FILE.subarray(0, 99));
    assert.deepEqual([server.ranges()[2], server.open], ["bytes=10-98", 0]);
    const fetch = () => new Promise(() => {});
    await assert.rejects(httpSource(URL_, { fetch, timeout: 1, retries: 0 }), {
      code: "source",
      message: /timeout/,
    });
  });
});

describe("httpSource, stopped", () => {
  const WAITS = {
    "for headers": ({ range }) => tick(5).then(() => honest(FILE, range)),
    "for the body": ({ range }) => ({ ...honest(FILE, range), stall: 0 }),
    "to retry": () => refusal(503, { "retry-after": "30" }),
  };
  for (const [name, respond] of Object.entries(WAITS)) {
    it(`by either signal or a cancel, while it waits ${name}`, async () => {
      for (const how of ["option", "read", "stream", "cancel"]) {
        const control = new AbortController(), { signal } = control, reason = new Error("enough");
        const { server, source } = await opened(respond, how === "option" ? { signal } : {});
        const reader = source.stream(0, 99, how === "stream" ? signal : undefined).getReader();
        const outcome = (how === "read" ? source.read(0, 99, signal) : reader.read()).catch((error) => error);
        await tick();
        if (how === "cancel") await reader.cancel();
        else control.abort(reason);
        if (how === "cancel") assert.equal((await outcome).done, true);
        else assert.equal(await outcome, reason);
        await tick(6);
        assert.deepEqual([server.requests.length, server.open], [2, 0]);
      }
    });
  }

  it("releases a body that nobody is reading", async () => {
    const control = new AbortController();
    const { server, source } = await opened(({ range }) => honest(FILE, range));
    const reader = source.stream(0, 130_000, control.signal).getReader();
    await reader.read();
    control.abort();
    assert.equal(server.open, 0);
    await assert.rejects(reader.read(), { name: "AbortError" });
  });

  it("sends nothing once aborted", async () => {
    const server = mockServer(() => honest(FILE)), signal = AbortSignal.abort();
    await assert.rejects(httpSource(URL_, { fetch: server.fetch, signal }), { name: "AbortError" });
    await assert.rejects(httpSource(new Request(URL_, { signal }), { fetch: server.fetch }), {
      name: "AbortError",
    });
    assert.equal(server.requests.length, 0);
  });
});
