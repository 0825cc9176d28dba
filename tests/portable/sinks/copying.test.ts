// @ts-nocheck: tests carry no type annotations.
// An edit that is saved over its input on S3. tests/integration/sinks.test.ts does that in a real store.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, httpSource, s3Sink } from "../../../mod.ts";
import { edited, refuses, zip } from "../../support/archives.ts";
import { assertBytes, join, noise, prose } from "../../support/data.ts";
import { honest } from "../../support/http_mock.ts";
import { errorXml, MiB, PART, shortenWaits } from "../../support/store_mocks.ts";

const ADDRESS = "https://bucket.s3.test/a%20%26.zip";
const DATA = noise(2 * MiB);
const lastModified = 1e12;
const APPEND = { put: [{ name: "new", data: "hello", lastModified }] };

let made;
/** Fourteen stored entries of about 2 MiB, with a folder and a deflated entry before each. */
function archive() {
  const entries = Array.from({ length: 14 }, (_, i) => [
    { name: `${i}/` },
    { name: `${i}/text`, data: prose(5000, i) },
    { name: `${i}/video`, data: DATA.subarray(i), level: 0, align: i === 9 ? 4096 : undefined },
  ]);
  made ??= zip(entries.flat());
  return made;
}

/** One object. As R2 does, it wants equal parts. `onCopy` may answer a copy in its place. */
async function copyingStore(onCopy = () => {}) {
  const store = { bytes: await archive(), version: 1, moved: 0, copies: [], parts: [], isUploading: false };
  const refusal = (status, code) => new Response(errorXml(code), { status });
  function copy(headers, partNumber) {
    store.copies.push(headers);
    const answer = onCopy(headers, store);
    if (answer) return answer;
    if (headers["x-amz-copy-source"] !== "/bucket/a%20%26.zip") return refusal(404, "NoSuchKey");
    const version = `"${store.version}"`;
    if ((headers["x-amz-copy-source-if-match"] ?? version) !== version) {
      return refusal(412, "PreconditionFailed");
    }
    const [first, last] = headers["x-amz-copy-source-range"].match(/\d+/g);
    store.parts[partNumber - 1] = store.bytes.subarray(+first, +last + 1);
    return new Response(`<CopyPartResult><ETag>&quot;${partNumber}&quot;</ETag></CopyPartResult>`);
  }
  function complete(xml) {
    const parts = xml.match(/(?<=<ETag>")\d+/g).map((number) => store.parts[number - 1]);
    const [{ length: size }] = parts;
    const areEqual = parts.slice(0, -1).every(({ length }) => length === size) && parts.at(-1).length <= size;
    if (!areEqual || size < PART) return refusal(400, "InvalidPart");
    Object.assign(store, { bytes: join(parts), isUploading: false });
    return new Response("<CompleteMultipartUploadResult/>");
  }
  function respond(url, { method = "GET", headers, body }) {
    const partNumber = new URL(url).searchParams.get("partNumber");
    if (method === "GET") {
      const answer = honest(store.bytes, headers.range, { etag: `"${store.version}"` });
      store.moved += answer.body.length;
      return new Response(answer.body, answer);
    }
    if (headers["x-amz-copy-source"]) return copy(headers, partNumber);
    if (method === "POST" && body) return complete(body);
    if (method !== "PUT") {
      store.isUploading = method === "POST";
      return new Response("<R><Bucket>bucket</Bucket><Key>a &amp;.zip</Key><UploadId>1</UploadId></R>");
    }
    store.moved += body.length;
    if (partNumber) store.parts[partNumber - 1] = body;
    else store.bytes = body;
    return new Response("", { headers: { etag: `"${partNumber}"` } });
  }
  const fetch = (url, init) => Promise.resolve(respond(url, init));
  store.source = () => httpSource(ADDRESS, { fetch });
  store.sink = (options) => s3Sink(ADDRESS, { fetch, ...options });
  store.save = (changes, options) => edit(store.source(), changes, options).pipeTo(store.sink());
  return store;
}

describe("an edit that is saved over its input on S3", () => {
  shortenWaits();

  const EDITS = {
    "a new entry": [100_000, APPEND],
    "a comment": [100_000, { comment: "c" }],
    "no change": [100_000, {}],
    "a large new entry": [8_500_000, { put: [{ name: "new", data: noise(8e6), lastModified, level: 0 }] }],
    "the last entry removed": [100_000, { remove: ["13/video"] }],
    "the first entry removed": [36e6, { remove: ["0/text"] }],
    "an entry replaced": [22e6, { put: [{ name: "10/text", data: "new", lastModified }] }],
    "a folder renamed": [36e6, { rename: { "3/": "three/" } }],
    "alignment": [65e6, {}, { align: 64 }],
  };
  for (const [what, [most, changes, options]] of Object.entries(EDITS)) {
    it(`gives the usual bytes, and moves under ${most} of them: ${what}`, async () => {
      const store = await copyingStore();
      await store.save(changes, options);
      assertBytes(store.bytes, await edited(await archive(), changes, options));
      assert.ok(store.moved < most, `${store.moved} bytes`);
      assert.ok(store.copies.every((headers) => headers["x-amz-copy-source-if-match"] === '"1"'));
    });
  }

  const QUIRKS = {
    "refuses to copy": () => new Response(errorXml("AccessDenied"), { status: 403 }),
    "takes a copy for an empty part": () => new Response("", { headers: { etag: '"0"' } }),
    "fails the third copy": (headers) =>
      /^bytes=1\d{7}-/.test(headers["x-amz-copy-source-range"]) && new Response(errorXml("InternalError")),
  };
  for (const [quirk, onCopy] of Object.entries(QUIRKS)) {
    it(`sends the bytes itself to a store that ${quirk}`, async () => {
      const store = await copyingStore(onCopy);
      await store.save(APPEND);
      assertBytes(store.bytes, await edited(await archive(), APPEND));
    });
  }

  it("copies in a store that has no conditions on a copy", async () => {
    const store = await copyingStore((headers) =>
      headers["x-amz-copy-source-if-match"] && new Response(errorXml("NotImplemented"), { status: 501 })
    );
    await store.save(APPEND);
    assert.ok(store.moved < 100_000, `${store.moved} bytes`);
  });

  for (const isPinned of [true, false]) {
    it(`stores nothing if the object is replaced during a copy that is ${isPinned ? "" : "not "}pinned`, async () => {
      const store = await copyingStore((headers, store) => {
        store.version = 2;
        if (!isPinned) delete headers["x-amz-copy-source-if-match"];
      });
      await refuses(store.save(APPEND), "source-changed");
      assert.deepEqual([store.bytes === await archive(), store.isUploading], [true, false]);
    });
  }

  it("aborts the upload on an abort during the copies", async () => {
    const controller = new AbortController();
    const store = await copyingStore(() => controller.abort(new Error("stop")));
    await assert.rejects(
      edit(store.source(), APPEND).pipeTo(store.sink({ signal: controller.signal })),
      /stop/,
    );
    assert.deepEqual([store.bytes === await archive(), store.isUploading], [true, false]);
  });

  it("gives a customer's key for the old object too", async () => {
    const store = await copyingStore();
    const headers = { "x-amz-server-side-encryption-customer-key": "k" };
    await edit(store.source(), APPEND).pipeTo(store.sink({ headers }));
    assert.equal(store.copies[0]["x-amz-copy-source-server-side-encryption-customer-key"], "k");
  });

  it("copies nothing behind the back of a source that wraps it", async () => {
    const store = await copyingStore();
    const source = await store.source();
    await edit({ ...source, read: (...args) => source.read(...args) }, APPEND).pipeTo(store.sink());
    assert.deepEqual(store.copies, []);
  });
});
