// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { s3Sink } from "../../../sinks/mod.ts";
import { tick } from "../../support/data.ts";
import {
  errorXml,
  forever,
  mockS3,
  OLD,
  PART,
  reasonFrom,
  RESULT_XML,
  shortenWaits,
  writeAll,
} from "../../support/store_mocks.ts";
import { until, untilStill } from "../../support/until.ts";

const OBJECT = "https://s3.test/bucket/a.zip";
const SECRET_URL = "https://user:secret@s3.test/bucket/a.zip?X-Amz-Signature=secret#secret";
const TWO_PARTS = new Uint8Array(PART + 1);

const put = (store, options, url = OBJECT) => writeAll(s3Sink(url, { fetch: store.fetch, ...options }));
const upload = (store, options, url = OBJECT) =>
  writeAll(s3Sink(url, { fetch: store.fetch, ...options }), TWO_PARTS);
const firstTime = (answer) => ({ attempt }) => attempt === 1 ? answer : undefined;

describe("s3Sink: requests", () => {
  it("adds to the URL's own query, and escapes the id and the ETags", async () => {
    const store = mockS3();
    await upload(store, {}, new URL(`${OBJECT}?v=a%20b&flag#fragment`));
    const id = "uploadId=a%2Bb%2Fc%3D%26%3Cd%3E%20%C3%A9";
    assert.deepEqual(
      store.calls.map(({ url }) => url),
      ["uploads", `partNumber=1&${id}`, `partNumber=2&${id}`, id].map((end) =>
        `${OBJECT}?v=a%20b&flag&${end}`
      ),
    );
    const part = (n) => `<Part><PartNumber>${n}</PartNumber><ETag>"&lt;e${n}&amp;&gt;"</ETag></Part>`;
    assert.equal(
      store.calls[3].body,
      `<CompleteMultipartUpload>${part(1)}${part(2)}</CompleteMultipartUpload>`,
    );
    assert.equal(store.open, 0);
  });

  it("sends each header with the requests that take it", async () => {
    const routes = {
      "authorization": "put create part complete abort",
      "x-api-key": "put create part complete abort",
      "x-amz-security-token": "put create part complete abort",
      "x-amz-request-payer": "put create part complete abort",
      "x-amz-expected-bucket-owner": "put create part complete abort",
      "x-amz-content-sha256": "put create part complete abort",
      "x-amz-server-side-encryption-customer-key": "put create part complete",
      "x-amz-server-side-encryption": "put create",
      "x-amz-meta-upload-token": "put create",
      "x-amz-storage-class": "put create",
      "content-disposition": "put create",
      "cache-control": "put create",
      "if-match": "put complete",
      "if-none-match": "put complete",
    };
    const headers = new Headers(Object.keys(routes).map((name) => [name, "UNSIGNED-PAYLOAD"]));
    const store = mockS3({ complete: () => ({ status: 412 }) });
    await put(store, { headers });
    await assert.rejects(upload(store, { headers }), { code: "sink", status: 412 });
    for (const [name, expected] of Object.entries(routes)) {
      const actions = new Set(store.calls.filter((call) => call.headers[name]).map(({ action }) => action));
      assert.equal([...actions].join(" "), expected, name);
    }
  });

  it("gives contentType to the object, and not to the parts or the completion", async () => {
    const store = mockS3();
    const options = { contentType: "application/zip", headers: { "Content-Type": "text/plain" } };
    await put(store, options);
    await upload(store, options);
    assert.deepEqual(
      store.calls.map(({ headers }) => headers["content-type"]),
      ["application/zip", "application/zip", undefined, undefined, "application/xml"],
    );
  });

  it("sends userinfo as Authorization", async () => {
    const store = mockS3();
    await put(store, {}, "https://a:b%40@s3.test/bucket/a.zip");
    assert.deepEqual([store.calls[0].url, store.calls[0].headers], [OBJECT, {
      authorization: "Basic YTpiQA==",
    }]);
  });

  it("refuses headers that could hold only for a single put", () => {
    const names = "Content-MD5 content-length x-amz-checksum-crc32 x-amz-content-sha256 x-amz-copy-source";
    for (const name of names.split(" ")) {
      const message = new RegExp(`cannot honour the header ${name}$`, "i");
      assert.throws(() => put(mockS3(), { headers: { [name]: "1" } }), { name: "TypeError", message });
    }
  });

  it("refuses a bad URL, fetch or timeout", () => {
    for (const url of ["https://[?secret", "s3://bucket/a.zip", "https://s3.test/?secret", null]) {
      const message = "Cannot write to S3: expected the http or https URL of an object, with its key";
      assert.throws(() => put(mockS3(), {}, url), { name: "TypeError", message });
    }
    assert.throws(() => s3Sink(OBJECT), { name: "TypeError", message: /the option fetch/ });
    assert.throws(() => put(mockS3(), { timeout: 0 }), RangeError);
  });
});

describe("s3Sink: answers", () => {
  const delays = shortenWaits();

  it("tries again after what may pass", async () => {
    const answers = [
      ...[408, 429, 500, 503].map((status) => ({ status })),
      { status: 400, text: errorXml("RequestTimeout") },
      { status: 503, text: errorXml("Other"), drop: 5 },
      { status: 200, text: errorXml("InternalError") },
    ];
    const hooks = [
      ...answers.map(firstTime),
      ({ attempt }) => attempt === 1 ? Promise.reject(OLD) : undefined,
    ];
    await Promise.all(hooks.map(async (hook, index) => {
      const store = mockS3({ put: hook });
      await put(store);
      assert.deepEqual([index, store.actions(), store.open], [index, "put put", 0]);
    }));
  });

  it("does not try again after other statuses, even if their text is lost", async () => {
    for (const status of [400, 403, 404, 409, 412, 501]) {
      const store = mockS3({ put: () => ({ status, text: errorXml("Other"), drop: 5 }) });
      const message = `Cannot write "${OBJECT}": the server answered ${status}`;
      await assert.rejects(put(store), { code: "sink", status, message });
      assert.deepEqual([store.actions(), store.open], ["put", 0]);
    }
  });

  it("waits as long as Retry-After says", async () => {
    const store = mockS3({ put: firstTime({ status: 503, headers: { "retry-after": "1" } }) });
    await put(store);
    assert.ok(delays.at(-1) > 500, `${delays.at(-1)} ms`);
  });

  it("ends that wait on an abort", async () => {
    const store = mockS3({ put: () => ({ status: 503, headers: { "retry-after": "30" } }) });
    const start = Date.now();
    const control = new AbortController();
    const refused = assert.rejects(put(store, { signal: control.signal }), { name: "AbortError" });
    await until(() => store.calls.length && store.open === 0);
    await untilStill(() => store.calls.length);
    control.abort();
    await refused;
    assert.equal(store.calls.length, 1);
    assert.ok(Date.now() - start < 10_000);
  });

  it("cancels an answer that does not end", async () => {
    const store = mockS3({ create: () => ({ status: 400, text: " ".repeat(300_000), stall: 300_000 }) });
    await assert.rejects(upload(store), { status: 400 });
    assert.equal(store.open, 0);
  });

  for (const action of ["create", "part", "complete"]) {
    it(`finds an error inside the 200 of a ${action}`, async () => {
      const answer = { text: " \n ".repeat(999) + errorXml("InvalidPart"), headers: { etag: "1" } };
      const store = mockS3({ [action]: () => answer });
      const message = /answered 200 with an error \(InvalidPart: No\.\)$/;
      await assert.rejects(upload(store), { code: "sink", status: 200, message });
      assert.deepEqual([store.callsOf(action).length, store.isUploading, store.open], [1, false, 0]);
    });
  }

  for (
    const [what, answer] of Object.entries({
      "SlowDown": { text: '<?xml version="1.0"?>\n    <Error><Code>SlowDown</Code></Error>' },
      "only spaces": { text: "   " },
      "a page": { text: "<html>Welcome</html>" },
      "half a result": { text: RESULT_XML.slice(0, -5) },
      "half an error": { text: "<Error><Code>Inter" },
      "a dropped connection": { text: RESULT_XML, drop: 30 },
      "a stalled body": { text: RESULT_XML, stall: 30 },
      "no end": { text: " ".repeat(300_000) + RESULT_XML, stall: 300_000 },
    })
  ) {
    it(`completes again after a 200 with ${what}`, async () => {
      const store = mockS3({ complete: firstTime(answer) });
      await upload(store, { timeout: what === "a stalled body" ? 300 : Infinity });
      assert.deepEqual([store.actions(), store.open], ["create part part complete complete", 0]);
    });
  }

  it("does not take NoSuchUpload after a lost answer for success", async () => {
    const store = mockS3({
      complete(call) {
        if (call.attempt > 1) return;
        store.apply(call);
        throw new TypeError("fetch failed");
      },
    });
    await assert.rejects(upload(store), { status: 404, message: /NoSuchUpload.*may still have succeeded/ });
  });

  it("needs an UploadId, and an ETag for each part", async () => {
    await assert.rejects(upload(mockS3({ create: () => ({}) })), { message: /without an UploadId/ });
    const store = mockS3({ part: () => ({}) });
    await assert.rejects(upload(store), { code: "sink", message: /no ETag.*ExposeHeaders.*CORS/ });
    assert.equal(store.actions(), "create part abort");
  });

  it("follows no redirect", async () => {
    for (
      const [answer, message] of [
        [{ status: 301, headers: { "x-amz-bucket-region": "eu-west-1" } }, /redirects; .* region eu-west-1$/],
        [{ status: 307, headers: { location: SECRET_URL } }, /redirects; use the final URL$/],
        [{ status: 0, type: "opaqueredirect" }, /redirects/],
        [{ status: 200, redirected: true }, /redirects/],
      ]
    ) {
      const store = mockS3({ put: () => answer });
      await assert.rejects(put(store), { code: "sink", message });
      assert.deepEqual([store.calls.map(({ redirect }) => redirect), store.open], [["manual"], 0]);
    }
  });

  it("drops a request that stalls", async () => {
    const store = mockS3({ part: forever });
    await assert.rejects(upload(store, { timeout: 200, retries: 0 }), { message: /timeout \(200 ms\)/ });
    assert.deepEqual([store.callsOf("part")[0].signal.aborted, store.isUploading], [true, false]);
  });

  for (const action of ["part", "put"]) {
    it(`drops the request of a ${action} on an abort`, async () => {
      const control = new AbortController();
      const store = mockS3({ [action]: () => tick().then(() => control.abort()).then(forever) });
      const send = action === "put" ? put : upload;
      await assert.rejects(send(store, { signal: control.signal }), { name: "AbortError" });
      assert.equal(store.callsOf(action)[0].signal.aborted, true);
    });
  }
});

describe("s3Sink: messages", () => {
  it("hold no secret of the URL, and neither does the cause", async () => {
    const cause = new TypeError(`error sending request for url (${SECRET_URL})`);
    for (
      const hook of [() => Promise.reject(cause), () => ({ status: 403, text: errorXml("No", SECRET_URL) })]
    ) {
      const error = await reasonFrom(put(mockS3({ put: hook }), { retries: 0 }, SECRET_URL));
      assert.match(error.message, /^Cannot write "https:\/\/s3\.test\/bucket\/a\.zip": /);
      assert.doesNotMatch(`${error.message} ${error.cause}`, /secret|user/);
    }
  });

  it("keep the cause where the URL has no query", async () => {
    const cause = new TypeError("fetch failed");
    const error = await reasonFrom(put(mockS3({ put: () => Promise.reject(cause) }), { retries: 0 }));
    assert.equal(error.cause, cause);
  });

  it("cut the server's text, and escape its control characters", async () => {
    const text = errorXml("Bad", "\x1b[2J&#27;\u202e\r\n&#x110000;" + "long ".repeat(999));
    const { message } = await reasonFrom(put(mockS3({ put: () => ({ status: 400, text }) })));
    assert.match(message, /\(Bad: \\u001b\[2J\\u001b\\u202e\\r\\n&#x110000;[a-z ]{100,200}…\)$/);
  });

  it("say why a presigned URL takes no parts", async () => {
    const store = mockS3({ create: () => ({ status: 403 }) });
    await assert.rejects(upload(store, {}, SECRET_URL), { message: /presigned URL/ });
  });
});

describe("s3Sink: what stores differ in", () => {
  shortenWaits();

  it("sends Content-MD5 once a bucket with Object Lock has asked for it", async () => {
    const message = "Content-MD5 OR x-amz-checksum- HTTP header is required for Put Part requests";
    const locked = ({ headers }) =>
      headers["content-md5"] ? undefined : { status: 400, text: errorXml("InvalidRequest", message) };
    const store = mockS3({ put: locked, part: locked });
    await put(store, { retries: 0 });
    await upload(store, { retries: 0 });
    assert.equal(store.actions(), "put put create part part part complete");
    // Of nothing, of 5 MiB of zeros, and of one zero, by md5sum.
    assert.deepEqual(store.calls.flatMap(({ headers }) => headers["content-md5"] ?? []), [
      "1B2M2Y8AsgTpgAmY7PhCfg==",
      "XzY+DlipXwbL6bvGYsXftg==",
      "k7iFrf4NoInN9jSQT9WfcQ==",
    ]);
  });

  for (const [status, code] of [[409, "ConditionalRequestConflict"], [400, "ClientDisconnect"]]) {
    it(`tries again after ${status} ${code}, which leaves no doubt of what was stored`, async () => {
      const store = mockS3({ put: firstTime({ status, text: errorXml(code) }) });
      await put(store);
      assert.equal(store.actions(), "put put");
      const refusing = mockS3({ put: () => ({ status, text: errorXml(code) }) });
      assert.doesNotMatch((await reasonFrom(put(refusing))).message, /may still have succeeded/);
    });
  }

  it("refuses an address that a URL would turn into another key", () => {
    for (const key of ["a/../b", "a/%2E%2e/b", "./b", "a/..", "a\\b", "C#/b", "a\tb", "a "]) {
      assert.throws(() => s3Sink(`https://s3.test/bucket/${key}`, { fetch }), /would name another key/, key);
    }
    for (const key of ["a..b/...", "a%5Cb%23", "a//b", "b?x=/../"]) {
      s3Sink(`https://s3.test/bucket/${key}`, { fetch });
    }
  });

  it("keeps an object under If-None-Match, although the store ignores that", async () => {
    const options = { headers: { "If-None-Match": "*" } };
    for (const send of [put, upload]) {
      for (const status of [206, 416]) {
        const store = mockS3({ peek: () => ({ status }) });
        await assert.rejects(send(store, options), { code: "sink", status: 412 });
        assert.deepEqual([store.object, store.isUploading], [OLD, false]);
      }
      for (const status of [404, 403]) {
        const store = mockS3({ peek: () => ({ status }) });
        await send(store, options);
        assert.notEqual(store.object, OLD);
      }
    }
  });
});
