// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { httpSource } from "../../../sources/http_source.ts";
import { assertBytes, collect, noise } from "../../support/data.ts";
import { honest, mockServer, refusal, without } from "../../support/http_mock.ts";

const URL_ = "https://files.test/a.zip";
const FILE = noise(200_000);
const SUFFIX = "bytes=-66000",
  PROBE = "bytes=0-0",
  TAIL = "bytes=134000-199999",
  BEYOND = "bytes=134000-200000";

const hidden = (answer) => ({ ...without(answer, "content-range", "etag"), type: "cors" });
const plus = (answer, headers) => ({ ...answer, headers: { ...answer.headers, ...headers } });
const fail = () => Promise.reject(new TypeError("Failed to fetch"));

/** Servers that allow random access, and the ranges it takes to open FILE. */
const RANGED = {
  "is honest": [(file, { range }) => honest(file, range), [SUFFIX]],
  ...Object.fromEntries([400, 405, 416, 501].map((status) => [`answers a suffix range with ${status}`, [
    (file, { range }) => range === SUFFIX ? refusal(status) : honest(file, range),
    [SUFFIX, PROBE, TAIL],
  ]])),
  "answers ranges with 200 and Content-Range, as rclone does": [
    (file, { range }) => ({ ...honest(file, range), ...file.length && { status: 200 } }),
    [SUFFIX],
  ],
  "fails the preflight": [(file, { range }) => range === SUFFIX ? fail() : honest(file, range), [
    SUFFIX,
    PROBE,
    TAIL,
  ]],
  "takes a suffix for a prefix": [(file, { range }) => honest(file, range?.replace("=-", "=0-")), [
    SUFFIX,
    TAIL,
  ]],
  "ignores only suffix ranges": [
    (file, { range }) => plus(honest(file, range === SUFFIX ? "" : range), { "accept-ranges": "bytes" }),
    [SUFFIX, TAIL],
  ],
  "hides Content-Range": [(file, { range }) => hidden(honest(file, range)), [SUFFIX, undefined, BEYOND]],
  "hides Content-Range, and refuses the preflight and HEAD": [
    (file, { range, method }) =>
      range === SUFFIX ? fail() : method === "HEAD" ? refusal(403) : hidden(honest(file, range)),
    [SUFFIX, PROBE, undefined, undefined, BEYOND],
  ],
  "hides Content-Range, and gives HEAD a gzipped length": [
    (file, { range, method }) => hidden(honest(method === "HEAD" ? file.subarray(9) : file, range)),
    [SUFFIX, undefined, "bytes=133991-199991", undefined, BEYOND],
  ],
  "gives no total": [(file, { range }) => {
    const answer = honest(file, range);
    if (range) answer.headers["content-range"] = answer.headers["content-range"].replace(/\d+$/, "*");
    return answer;
  }, [SUFFIX, undefined, BEYOND]],
};

/** Servers that leave only forward reading, and how many requests it takes to find that out. */
const SEQUENTIAL = {
  "ignores ranges": [(file) => honest(file), 1],
  "ignores ranges and gives no length": [(file) => without(honest(file), "content-length"), 1],
  "ignores ranges, but echoes them in Content-Range": [
    (file, { range }) =>
      plus(honest(file), { "content-range": honest(file, range).headers["content-range"] }),
    1,
  ],
  "lies in Accept-Ranges": [(file) => plus(honest(file), { "accept-ranges": "bytes" }), 2],
  "refuses every range": [(file, { range }) => range ? refusal(501) : honest(file), 3],
  "stores the file gzipped": [
    (file, { range }) => plus(honest(file, range), { "content-encoding": "gzip", "content-length": "777" }),
    2,
  ],
  "hides its Content-Encoding": [(file) => hidden(plus(honest(file), { "content-length": "200040" })), 2],
  "never tells the size": [(file, { range }) => without(hidden(honest(file, range)), "content-length"), 3],
};

describe("httpSource, opening a file on a server that", () => {
  for (const [name, [respond, ranges]] of Object.entries(RANGED)) {
    it(name, async () => {
      const server = mockServer((request) => respond(FILE, request));
      const source = await httpSource(URL_, { fetch: server.fetch, retries: 0 });
      assert.equal(source.size, FILE.length);
      assert.equal(source.sequential, undefined);
      assertBytes(await source.read(134_000, 66_000), FILE.subarray(134_000));
      assert.deepEqual(server.ranges(), ranges);
      assertBytes(await source.read(5, 10), FILE.subarray(5, 15));
      assertBytes(await collect(source.stream(1, 150_000)), FILE.subarray(1, 150_001));
      assert.deepEqual([server.open, server.peak], [0, 1]);
    });
  }

  for (const [name, [respond, count]] of Object.entries(SEQUENTIAL)) {
    it(name, async () => {
      const server = mockServer((request) => respond(FILE, request));
      const source = await httpSource(URL_, { fetch: server.fetch, retries: 0 });
      assertBytes(await collect(source.sequential()), FILE);
      assert.deepEqual([server.requests.length, server.open, server.peak], [count, 0, 1]);
    });
  }

  it("does any of that with an empty or tiny file", async () => {
    for (const [name, [respond]] of Object.entries({ ...RANGED, ...SEQUENTIAL })) {
      for (const size of [0, 1, 22, 65_999, 66_000, 66_001]) {
        const file = FILE.subarray(0, size);
        const server = mockServer((request) => respond(file, request));
        const source = await httpSource(URL_, { fetch: server.fetch, retries: 0 });
        const bytes = source.sequential
          ? await collect(source.sequential())
          : await source.read(0, source.size);
        assertBytes(bytes, file, `${name}, ${size} bytes`);
        assert.equal(server.open, 0);
      }
    }
  });
});

describe("httpSource, opening", () => {
  it("needs one plain range when given the size", async () => {
    const server = mockServer(({ range }) => hidden(honest(FILE, range)));
    const source = await httpSource(URL_, { fetch: server.fetch, size: FILE.length });
    assertBytes(await source.read(199_000, 1000), FILE.subarray(199_000));
    assert.deepEqual(server.requests.map((request) => request.headers), [{ range: TAIL }]);
  });

  it("refuses a size that the server contradicts", async () => {
    for (const size of [0, 100, 199_999, 200_001, 900_000]) {
      const server = mockServer(({ range }) => honest(FILE, range));
      await assert.rejects(httpSource(URL_, { fetch: server.fetch, size }), {
        code: "source-changed",
        message: new RegExp(`200000 bytes, not ${size}$`),
      });
      assert.equal(server.open, 0);
    }
  });

  it("cancels an ignored range's body on close, unless it was taken", async () => {
    const server = mockServer(() => honest(FILE));
    (await httpSource(URL_, { fetch: server.fetch })).close();
    assert.equal(server.open, 0);
    const source = await httpSource(URL_, { fetch: server.fetch });
    const body = source.sequential();
    source.close();
    assertBytes(await collect(body), FILE);
    assert.throws(() => source.sequential(), { code: "source" });
    await assert.rejects(source.read(0, 1), { code: "source", message: /ignores ranges/ });
    await (await httpSource(URL_, { fetch: server.fetch })).sequential().cancel();
    assert.equal(server.open, 0);
  });

  it("notices that a whole body is short", async () => {
    const server = mockServer(() => ({ ...honest(FILE), body: FILE.subarray(0, 150_000) }));
    const source = await httpSource(URL_, { fetch: server.fetch });
    await assert.rejects(collect(source.sequential()), {
      code: "source",
      message: /150000 bytes, not 200000/,
    });
  });

  it("gives up at once on a 4xx, naming the status but no secret", async () => {
    for (const status of [401, 403, 404]) {
      const server = mockServer(() => refusal(status));
      await assert.rejects(
        httpSource("https://me:pass@files.test/a.zip?sig=1#top", { fetch: server.fetch }),
        {
          name: "ZipError",
          code: "source",
          status,
          message: `Cannot read "${URL_}": the server answered ${status}`,
        },
      );
      assert.deepEqual([server.requests.length, server.open], [1, 0]);
    }
  });

  it("keeps secrets out of a network failure", async () => {
    const cause = new Error("redirected to https://you:secret@cdn.test/b?token=secret");
    const fetch = (url) => Promise.reject(new TypeError(`error for url (${url})`, { cause }));
    const error = await httpSource(URL_ + "?sig=secret", { fetch, retries: 0 }).catch((error) => error);
    assert.match(error.message, /error for url.*redirected to https:..cdn.test.b$/);
    assert.equal(/secret/.test(error.stack + error.message + error.cause), false);
  });

  it("takes headers from the userinfo, a Request and the options", async () => {
    const server = mockServer(({ range }) => honest(FILE, range));
    await httpSource("https://m%C3%A9:p%40ss@files.test/a.zip", { fetch: server.fetch });
    const request = new Request(URL_, { headers: { "x-a": "1", "x-b": "1", range: "bytes=1-2" } });
    await httpSource(request, { fetch: server.fetch, headers: [["X-B", "2"]] });
    assert.deepEqual(server.requests.map(({ url, headers }) => [url, headers]), [
      [URL_, { authorization: "Basic bcOpOnBAc3M=", range: SUFFIX }],
      [URL_, { "x-a": "1", "x-b": "2", range: SUFFIX }],
    ]);
  });

  it("names fileSource where a file: URL cannot be fetched", async () => {
    await assert.rejects(httpSource("file:///a.zip", { fetch: fail }), {
      name: "TypeError",
      message: /fileSource/,
    });
  });

  it("refuses misuse", async () => {
    const { fetch } = mockServer(() => refusal(404));
    await assert.rejects(httpSource("https://?sig=1", { fetch }), { name: "TypeError", message: /^[^?]*$/ });
    await assert.rejects(httpSource(new Request(URL_, { method: "POST" }), { fetch }), TypeError);
    for (const bad of [{ size: -1 }, { size: 1.5 }, { retries: NaN }, { timeout: 0 }]) {
      await assert.rejects(httpSource(URL_, { fetch, ...bad }), RangeError);
    }
  });
});

describe("httpSource, redirected", () => {
  const headers = { authorization: "Bearer 1", "x-api-key": "2", accept: "application/zip" };

  it("drops credentials at another origin, and does not take them up again", async () => {
    const route = ["/b.zip", "https://cdn.test/c.zip", "https://files.test/d.zip"];
    const server = mockServer(({ index, range }) =>
      route[index] ? refusal(302, { location: route[index] }) : honest(FILE, range)
    );
    await httpSource(URL_, { fetch: server.fetch, headers });
    const all = { ...headers, range: SUFFIX }, harmless = { accept: headers.accept, range: SUFFIX };
    assert.deepEqual(server.requests.map((request) => request.headers), [all, all, harmless, harmless]);
    assert.equal(server.open, 0);
  });

  it("stops at a loop, and at another scheme", async () => {
    for (const [location, count] of [[URL_, 21], ["data:,PK", 1]]) {
      const server = mockServer(() => refusal(307, { location }));
      await assert.rejects(httpSource(URL_, { fetch: server.fetch, headers }), {
        code: "source",
        status: 307,
      });
      assert.deepEqual([server.requests.length, server.open], [count, 0]);
    }
  });

  it("lets a browser follow only with headers that it will drop", async () => {
    const { fetch } = mockServer(({ redirect, range }) =>
      redirect === "manual" ? { status: 0, type: "opaqueredirect" } : honest(FILE, range)
    );
    assert.equal((await httpSource(URL_, { fetch, headers: { authorization: "1" } })).size, FILE.length);
    await assert.rejects(httpSource(URL_, { fetch, headers }), { code: "source", message: /final URL/ });
  });
});
