// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, plan, write, zipResponse } from "../../../mod.ts";
import { stalled, texts } from "../../support/archives.ts";
import { assertBytes, chunked, collect, noise, tick } from "../../support/data.ts";
import { ranged, summed, untilFailure } from "../../support/planned.ts";
import { until, untilStill } from "../../support/until.ts";

const A = noise(100_000);
const get = (headers = {}, init = {}) => new Request("http://localhost/", { headers, ...init });

describe("zipResponse of a plan", () => {
  const opened = [];
  const zip = plan([summed("a", A, opened)]);
  const { size, etag } = zip;

  it("has a type, a length and a validator", async () => {
    const response = zipResponse(zip, { filename: "a.zip" });
    assert.deepEqual(Object.fromEntries(response.headers), {
      "accept-ranges": "bytes",
      "cache-control": "no-cache, no-transform",
      "content-disposition": 'attachment; filename="a.zip"',
      "content-length": `${size}`,
      "content-type": "application/zip",
      "etag": etag,
      "x-content-type-options": "nosniff",
    });
    assertBytes(await collect(response.body), await collect(zip.stream()));
  });

  const range = (value) => ({ Range: value });
  const CASES = [
    [range("bytes=0-0"), 206, 0, 1],
    [range("bytes=100-"), 206, 100, size],
    [range("bytes=0-"), 206, 0, size],
    [range("BYTES=5-99999999999999999999999"), 206, 5, size],
    [range("bytes=-22"), 206, size - 22, size],
    [range("bytes=-9999999"), 206, 0, size],
    [range(`bytes=${size - 1}-`), 206, size - 1, size],
    [range(`bytes=${size}-`), 416],
    [range("bytes=-0"), 416],
    ...["bytes=5-2", "bytes=-", "bytes=a-b", "items=0-1", "bytes=0-1,5-6", "bytes=1.5-2"].map((
      value,
    ) => [range(value), 200]),
    [{ ...range("bytes=1-2"), "If-Range": etag }, 206, 1, 3],
    ...['"other"', `W/${etag}`, "Sun, 06 Nov 1994 08:49:37 GMT"].map((
      tag,
    ) => [{ ...range("bytes=1-2"), "If-Range": tag }, 200]),
    [{ ...range(`bytes=${size}-`), "If-Range": '"other"' }, 200],
    ...[etag, `W/${etag}`, `"a,b", ${etag}`, "*"].map((tag) => [{ "If-None-Match": tag }, 304]),
    [{ "If-None-Match": etag, ...range(`bytes=${size}-`) }, 304],
    [{ "If-None-Match": '"other"' }, 200],
    ...[etag, "*"].map((tag) => [{ "If-Match": tag }, 200]),
    ...['"other"', `W/${etag}`].map((tag) => [{ "If-Match": tag, "If-None-Match": etag }, 412]),
    [{ "If-Modified-Since": "Sun, 06 Nov 2094 08:49:37 GMT" }, 200],
  ];
  for (const [headers, status, start = 0, end = size] of CASES) {
    it(`answers ${JSON.stringify(headers)} with ${status}`, async () => {
      opened.length = 0;
      const response = zipResponse(zip, { request: get(headers) });
      const contentRange = { 206: `bytes ${start}-${end - 1}/${size}`, 416: `bytes */${size}` }[status] ??
        null;
      assert.deepEqual(
        [response.status, response.headers.get("Content-Range"), response.headers.get("ETag")],
        [status, contentRange, etag],
      );
      if (status >= 300) return assert.deepEqual([response.body, opened], [null, []]);
      assert.equal(response.headers.get("Content-Length"), `${end - start}`);
      assertBytes(await collect(response.body), (await collect(zip.stream())).subarray(start, end));
    });
  }

  it("answers HEAD as it would GET, with no range and no source", async () => {
    opened.length = 0;
    const { status, headers, body } = zipResponse(zip, {
      request: get(range("bytes=0-1"), { method: "HEAD" }),
    });
    await untilStill(() => opened.length);
    assert.deepEqual([status, headers.get("Content-Length"), body, opened], [200, `${size}`, null, []]);
  });

  it("fails another method whose If-None-Match matches", () => {
    assert.equal(
      zipResponse(zip, { request: get({ "If-None-Match": etag }, { method: "POST" }) }).status,
      412,
    );
  });

  it("does not resume on a weak tag", async () => {
    const weak = plan([ranged("a", A)]);
    for (const tag of [weak.etag, weak.etag.slice(2)]) {
      const response = zipResponse(weak, { request: get({ ...range("bytes=1-"), "If-Range": tag }) });
      assert.deepEqual([response.status, (await collect(response.body)).length], [200, weak.size]);
    }
  });

  it("fails the body short of its length if a source is wrong", async () => {
    const wrong = plan([ranged("a", A, [], { crc32: 1, stream: () => chunked(A, [50_000]) })]);
    const { count, error } = await untilFailure(
      zipResponse(wrong, { request: get(range("bytes=0-100039")) }).body,
    );
    assert.match(error.message, /CRC-32/);
    assert.ok(count < 100_040);
  });

  it("refuses a password rather than ignore it", () => {
    assert.throws(() => zipResponse(zip, { password: "p" }), TypeError);
  });
});

describe("zipResponse of entries", () => {
  it("streams them through the writer, and offers no range", async () => {
    const request = get({ Range: "bytes=0-1" });
    const response = zipResponse([{ name: "a", data: "text" }], { request, password: "p" });
    assert.equal(response.status, 200);
    for (const name of ["Content-Length", "ETag", "Accept-Ranges"]) {
      assert.equal(response.headers.get(name), null);
    }
    assert.deepEqual(await texts(response, { password: "p" }), [["a", "text"]]);
  });

  it("lets go of open sources on HEAD", async () => {
    const log = {};
    const response = zipResponse([{ name: "a", data: stalled(A, log) }], {
      request: get({}, { method: "HEAD" }),
    });
    await tick();
    assert.deepEqual([response.body, log.cancelled], [null, true]);
  });
});

describe("zipResponse stops its sources", () => {
  const STOPS = {
    "the body is cancelled": () => [{}, (reader) => reader.cancel()],
    "the request is aborted": (controller) => [{ request: get({}, { signal: controller.signal }) }],
    "its signal aborts": ({ signal }) => [{ signal }],
  };
  for (const [when, arrange] of Object.entries(STOPS)) {
    for (const [form, make] of [["a plan", plan], ["entries", (entries) => entries]]) {
      it(`of ${form} when ${when}`, async () => {
        const opened = [];
        const controller = new AbortController();
        const [options, cancel] = arrange(controller);
        const entries = [ranged("a", noise(4_000_000), opened), ranged("b", noise(400_000), opened)];
        const response = zipResponse(make(entries), options);
        const reader = response.body.getReader();
        while (opened.length < (make === plan ? 2 : 1)) await reader.read();
        if (cancel) await cancel(reader);
        else {
          controller.abort(new Error("stop"));
          reader.releaseLock();
          assert.match((await untilFailure(response.body)).error.message, /stop/);
        }
        await until(() => opened.every(({ cancelled }) => cancelled));
        assert.equal(opened.length, make === plan ? 2 : 1);
      });
    }
  }
});

describe("zipResponse's filename", () => {
  const disposition = (filename) =>
    zipResponse([], { filename, request: get({}, { method: "HEAD" }) }).headers.get("Content-Disposition");
  const NAMES = [
    [undefined, ""],
    ["a; b.zip", '; filename="a; b.zip"'],
    ["é😀 ('*').zip", `; filename="__ ('*').zip"; filename*=UTF-8''%C3%A9%F0%9F%98%80%20%28%27%2A%27%29.zip`],
    ['a"%41.zip', `; filename="a__41.zip"; filename*=UTF-8''a%22%2541.zip`],
    ["../a\\b\r\nX: y\0.zip", '; filename=".._a_b__X: y_.zip"'],
    ["\ud800a\u202egpj.zip", '; filename="_a_gpj.zip"'],
    ["a".repeat(9999) + ".zip", `; filename="${"a".repeat(246)}.zip"`],
  ];
  it("stays text, whatever it holds", () => {
    for (const [name, expected] of NAMES) assert.equal(disposition(name), `attachment${expected}`);
  });
});

describe("zipResponse of an archive that is being written", () => {
  it("sends the result of an edit as a download", async () => {
    const edited = edit(write([{ name: "a", data: "A" }]), { put: [{ name: "b", data: "B" }] });
    const response = zipResponse(edited, { filename: "a.zip" });
    assert.equal(response.headers.get("Content-Disposition"), 'attachment; filename="a.zip"');
    assert.deepEqual(await texts(response), [["a", "A"], ["b", "B"]]);
  });

  it("cancels it for a HEAD, and on an abort", async () => {
    for (const options of [{ request: get({}, { method: "HEAD" }) }, { signal: AbortSignal.abort() }]) {
      const log = {};
      zipResponse(write([{ name: "a", data: stalled(undefined, log) }]), options);
      await until(() => log.cancelled);
    }
  });

  it("refuses the writer's options, which would come too late", () => {
    for (const options of [{ password: "p" }, { password: undefined }, { level: 9 }]) {
      assert.throws(() => zipResponse(write([]), options), {
        name: "TypeError",
        message: /to write\(\) or edit/,
      });
    }
  });
});
