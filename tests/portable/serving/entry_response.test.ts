// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ungzip } from "pako";
import { entryResponse, open, read, zipResponse } from "../../../mod.ts";
import { loggedSource, zip } from "../../support/archives.ts";
import { assertBytes, chunked, collect, noise, prose } from "../../support/data.ts";
import { untilFailure } from "../../support/planned.ts";
import { untilStill } from "../../support/until.ts";

const TEXT = prose(100_000);
const VIDEO = noise(3_000_000);
const DATE = "Sun, 06 Nov 1994 08:49:37 GMT";
const lastModified = Date.parse(DATE);
const GZIP = { "Accept-Encoding": "gzip" };

let made;
function bytes() {
  made ??= zip([
    { name: "a.mp4", data: VIDEO, lastModified },
    { name: "a.html", data: TEXT, lastModified },
    { name: "empty", data: "", lastModified: 4e12 },
    { name: "secret.txt", data: TEXT, password: "p" },
  ]);
  return made;
}

// A browser's own Request drops Accept-Encoding.
const get = (headers = {}, method = "GET") => ({ method, headers: new Headers(headers) });
const serve = async (name, headers = {}, method = "GET", options = {}) =>
  entryResponse((await open(await bytes(), options)).get(name), {
    request: get(headers, method),
    gzip: true,
  });
const head = (name, headers = {}) => serve(name, headers, "HEAD");

describe("entryResponse", () => {
  it("gives the content with its type, length and validators", async () => {
    const { headers, body } = await serve("a.html");
    const { etag, ...rest } = Object.fromEntries(headers);
    assert.match(etag, /^"[0-9a-f]{8}-100000"$/);
    assert.deepEqual(rest, {
      "accept-ranges": "bytes",
      "cache-control": "no-cache, no-transform",
      "content-length": "100000",
      "content-security-policy": "sandbox",
      "content-type": "text/html",
      "last-modified": DATE,
      "vary": "Accept-Encoding",
      "x-content-type-options": "nosniff",
    });
    assertBytes(await collect(body), TEXT);
  });

  it("serves an empty entry of no known type, and dates nothing in the future", async () => {
    const { status, headers, body } = await serve("empty", { Range: "bytes=-5", ...GZIP });
    assert.deepEqual([status, headers.get("Content-Type")], [200, "application/octet-stream"]);
    assert.ok(Date.parse(headers.get("Last-Modified")) <= Date.now());
    assert.equal((await collect(body)).length, 0);
    assert.equal((await serve("empty", { Range: "bytes=0-" })).status, 416);
  });

  it("reads only the range of a stored entry, and nothing for HEAD", async () => {
    const log = {};
    const entry = (await open(loggedSource(await bytes(), log))).get("a.mp4");
    log.bytes = 0;
    assert.equal(entryResponse(entry, { request: get({}, "HEAD") }).headers.get("Accept-Ranges"), "bytes");
    await untilStill(() => log.bytes);
    assert.equal(log.bytes, 0);
    const { status, headers, body } = entryResponse(entry, {
      request: get({ Range: "bytes=2000000-2000009" }),
    });
    assert.deepEqual([status, headers.get("Content-Range")], [206, "bytes 2000000-2000009/3000000"]);
    assertBytes(await collect(body), VIDEO.subarray(2_000_000, 2_000_010));
    assert.ok(log.bytes < 500_000, `${log.bytes} bytes read`);
  });

  it("answers a range of a deflated entry, also to a client that accepts gzip", async () => {
    const { status, headers, body } = await serve("a.html", { ...GZIP, Range: "bytes=5-" });
    assert.deepEqual([status, headers.get("Content-Encoding")], [206, null]);
    assertBytes(await collect(body), TEXT.subarray(5));
  });

  it("offers ranges, and no gzip, for a video that was streamed with default options", async () => {
    const entry = (await open(await zip([{ name: "a.mp4", data: chunked(VIDEO) }]))).get("a.mp4");
    assert.equal(entry.compressionMethod, 8);
    const { headers } = entryResponse(entry, { request: get(GZIP, "HEAD") });
    assert.deepEqual([headers.get("Accept-Ranges"), headers.get("Content-Length")], ["bytes", "3000000"]);
    const { status, body } = entryResponse(entry, { request: get({ Range: "bytes=2000000-2000099" }) });
    assert.equal(status, 206);
    assertBytes(await collect(body), VIDEO.subarray(2_000_000, 2_000_100));
  });

  it("frames deflated bytes as gzip, under a tag of their own", async () => {
    const { headers, body } = await serve("a.html", GZIP);
    const sent = await collect(body);
    assertBytes(ungzip(sent), TEXT);
    assertBytes(sent.subarray(10, -8), await collect((await open(await bytes())).get("a.html").rawStream()));
    assert.deepEqual([headers.get("Content-Encoding"), headers.get("Content-Length")], [
      "gzip",
      `${sent.length}`,
    ]);
    const condition = { "If-None-Match": headers.get("ETag") };
    const fresh = await head("a.html", { ...GZIP, ...condition });
    assert.deepEqual([fresh.status, fresh.headers.get("Vary")], [304, "Accept-Encoding"]);
    assert.equal((await head("a.html", condition)).status, 200);
  });

  it("inflates them unless gzip is asked for, or is safe on the runtime", async () => {
    const archive = await open(await zip(["a.html", "a.css"].map((name) => ({ name, data: TEXT }))));
    const encodings = (gzip) =>
      archive.entries.map((entry) => {
        const { headers } = entryResponse(entry, { request: get(GZIP, "HEAD"), gzip });
        assert.equal(headers.has("Vary"), headers.has("Content-Encoding"));
        return headers.get("Content-Encoding");
      });
    const runtime = globalThis.navigator?.userAgent.split("/")[0];
    const defaults = { "Cloudflare-Workers": [null, null], "Bun": [null, "gzip"] };
    assert.deepEqual(encodings(undefined), defaults[runtime] ?? ["gzip", "gzip"]);
    assert.deepEqual([encodings(true), encodings(false)], [["gzip", "gzip"], [null, null]]);
  });

  it("weighs Accept-Encoding", async () => {
    const yes = ["br, GZIP", "x-gzip", "*", "gzip ; q=0.1", "gzip;q=1, identity;q=0.5"];
    const no = ["", "br", "gzip;q=0", "*, gzip;q=0.0", "*;q=0", "notgzip", "gzip;q=0.5, identity"];
    for (const list of [...yes, ...no]) {
      const { headers } = await head("a.html", { "Accept-Encoding": list });
      assert.equal(headers.has("Content-Encoding"), yes.includes(list), list);
    }
  });

  it("compares dates in all three forms, and no other", async () => {
    const forms = (
      s,
    ) => [
      `Sun, 06 Nov 1994 08:49:${s} GMT`,
      `Sunday, 06-Nov-94 08:49:${s} GMT`,
      `Sun Nov  6 08:49:${s} 1994`,
    ];
    const statuses = async (date) => [
      (await head("a.mp4", { "If-Modified-Since": date })).status,
      (await head("a.mp4", { "If-Unmodified-Since": date })).status,
    ];
    for (const date of forms(37)) assert.deepEqual(await statuses(date), [304, 200], date);
    for (const date of forms(36)) assert.deepEqual(await statuses(date), [200, 412], date);
    for (const date of ["2099", "1", "soon", `${DATE}, ${DATE}`]) {
      assert.deepEqual(await statuses(date), [200, 200], date);
    }
    assert.equal((await head("a.mp4", { "If-Modified-Since": DATE, "If-None-Match": '"x"' })).status, 200);
  });

  it("decrypts, and never sends what is encrypted", async () => {
    const { status, headers, body } = await serve("secret.txt", { ...GZIP, Range: "bytes=5-" }, "GET", {
      password: "p",
    });
    assert.deepEqual([status, headers.get("Content-Encoding")], [206, null]);
    assertBytes(await collect(body), TEXT.subarray(5));
    await assert.rejects(serve("secret.txt"), { code: "password-required" });
  });

  it("fails a damaged entry short of its length", async () => {
    const damaged = (await bytes()).slice();
    damaged[1000] ^= 1;
    const { body } = entryResponse((await open(damaged)).get("a.mp4"), {
      request: get({ Range: "bytes=0-" }),
    });
    const { count, error } = await untilFailure(body);
    assert.match(error.message, /CRC-32/);
    assert.ok(count < VIDEO.length);
  });

  it("serves entries that are read forward, of known size or not", async () => {
    const input = await zip([{ name: "a", data: TEXT, compression: "store" }, {
      name: "b",
      data: chunked(TEXT),
    }]);
    const lengths = [];
    for await (const entry of read(chunked(input))) {
      const { status, headers, body } = entryResponse(entry, {
        request: get({ ...GZIP, Range: "bytes=5-" }),
      });
      lengths.push([status, headers.get("Content-Length")]);
      assertBytes(await collect(body), TEXT);
    }
    assert.deepEqual(lengths, [[200, "100000"], [200, null]]);
  });

  it("says what it needs when given a framework's request, as zipResponse does", async () => {
    const entry = (await open(await bytes())).get("a.html");
    const requests = [
      [{ method: "GET", url: "/", headers: { range: "bytes=0-1" } }, /new Request\(/],
      [{ method: "GET", raw: get(), header() {} }, /c\.req\.raw/],
    ];
    for (const [request, message] of requests) {
      assert.throws(() => entryResponse(entry, { request }), { name: "TypeError", message });
      assert.throws(() => zipResponse([], { request }), { name: "TypeError", message });
    }
  });

  it("answers a folder with 404, which the caller's headers cannot have cached", async () => {
    const [folder] = await open(await zip([{ name: "d/" }]));
    const { status, headers } = entryResponse(folder, { headers: { "Cache-Control": "max-age=60" } });
    assert.deepEqual([status, headers.get("Cache-Control")], [404, "no-cache, no-transform"]);
  });

  it("refuses what is not an entry", () => {
    for (const value of [undefined, new File([], "a")]) assert.throws(() => entryResponse(value), TypeError);
  });
});
