// @ts-nocheck: tests carry no type annotations.
// Saving an object over itself. tests/integration/sinks.test.ts does that in real stores.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, httpSource, open, r2Sink, r2Source, read, s3Sink, write } from "../../../mod.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { chunked, encode, tick } from "../../support/data.ts";
import { errorXml, shortenWaits } from "../../support/store_mocks.ts";

const ADDRESS = "https://s3.test/bucket/a%2Bb.zip";
const putting = (name) => ({ put: [{ name, data: name }] });
const namesIn = async ({ bytes }) => (await texts(bytes)).map(([name]) => name).join();

/** One small object, behind a binding and a `fetch`. `quirk` is how its S3 side answers a PUT with If-Match. */
async function objectStore(quirk = "honours") {
  const store = { bytes: await zip([{ name: "old", data: "" }]), version: 1, uploaded: new Date(1000) };
  store.replace = (bytes) =>
    Object.assign(store, { bytes, version: store.version + 1, uploaded: new Date() });
  const describe = () => ({
    key: "a",
    size: store.bytes.length,
    etag: `${store.version}`,
    uploaded: store.uploaded,
  });
  store.bucket = {
    head: () => tick().then(describe),
    get: () => Promise.resolve({ ...describe(), body: chunked(store.bytes) }),
    async put(_key, bytes, { onlyIf }) {
      await store.beforePut?.();
      return onlyIf && onlyIf.etagMatches !== `${store.version}` ? null : store.replace(bytes);
    },
    createMultipartUpload() {},
  };
  store.fetch = async (url, { method = "GET", headers = {}, body } = {}) => {
    await tick();
    if (method === "GET") {
      if (url.includes("for-put")) return new Response(errorXml("SignatureDoesNotMatch"), { status: 403 });
      const etag = quirk === "hides ETag" ? {} : { etag: `"${store.version}"` };
      const response = new Response(store.bytes, {
        headers: { ...etag, "content-length": store.bytes.length },
      });
      return Object.defineProperty(response, "url", { value: url });
    }
    await store.beforePut?.();
    const condition = quirk === "ignores" ? undefined : headers["if-match"];
    if (condition && quirk === "refuses") return new Response(errorXml("NotImplemented"), { status: 501 });
    if (condition && condition !== `"${store.version}"`) return new Response("", { status: 412 });
    store.replace(body);
    if (quirk === "loses the answer") throw new TypeError("Connection lost");
    return new Response("");
  };
  return store;
}

const s3 = (source = ADDRESS, sink = ADDRESS) => ({ fetch }) => [
  httpSource(source, { fetch }),
  s3Sink(sink, { fetch }),
];
const WAYS = {
  "r2Source": [({ bucket }) => [r2Source(bucket, "a"), r2Sink(bucket, "a")]],
  "an R2 object": [({ bucket }) => [bucket.get("a"), r2Sink(bucket, "a")]],
  "httpSource": [s3()],
  "a Response": [({ fetch }) => [fetch(ADDRESS), s3Sink(ADDRESS, { fetch })]],
  "presigned URLs": [s3(`${ADDRESS}?for-get`, "https://s3.test/bucket/a+b.zip?for-put")],
  "a store that ignores If-Match": [s3(), "ignores"],
  "a store that refuses If-Match": [s3(), "refuses"],
};

describe("an object that is saved over itself", () => {
  shortenWaits();

  for (const [way, [connect, quirk]] of Object.entries(WAYS)) {
    it(`takes one of five edits at once, and fails the others: ${way}`, async () => {
      const store = await objectStore(quirk);
      const ends = [..."abcde"].map(() => connect(store));
      await Promise.all(ends.map(([input]) => input));
      const saving = ends.map(([input, sink], i) => edit(input, putting(`${i}`)).pipeTo(sink));
      const codes = await Promise.all(saving.map((promise) => promise.catch(({ code }) => code)));
      assert.deepEqual(codes.filter(Boolean), Array(4).fill("source-changed"));
      assert.equal(await namesIn(store), `old,${codes.indexOf(undefined)}`);
    });

    if (quirk) continue;
    it(`keeps a change that comes at the last moment: ${way}`, async () => {
      const store = await objectStore();
      store.beforePut = () => store.replace(encode("theirs"));
      const [input, sink] = connect(store);
      await refuses(write(read(input)).pipeTo(sink), "source-changed", /changed since it was read/);
      assert.deepEqual(store.bytes, encode("theirs"));
    });
  }

  it("is refused if it was read with no ETag", async () => {
    const store = await objectStore("hides ETag");
    const [input, sink] = s3()(store);
    await refuses(edit(input, putting("a")).pipeTo(sink), "sink", /no ETag.*ExposeHeaders/);
    assert.equal(store.version, 1);
  });

  it("is not called changed if the change may be its own", async () => {
    const [input, sink] = s3()(await objectStore("loses the answer"));
    await refuses(edit(input, putting("a")).pipeTo(sink), "sink", /may still have succeeded/);
  });

  it("is not confused with another bucket's, nor with a version that is being restored", async () => {
    const [from, to] = [await objectStore(), await objectStore()];
    from.replace(from.bytes).replace(from.bytes);
    await edit(from.bucket.get("a"), putting("a")).pipeTo(r2Sink(to.bucket, "a"));
    await edit(r2Source(from.bucket, "a"), putting("b")).pipeTo(r2Sink(to.bucket, "a"));
    assert.equal(await namesIn(to), "old,b");
    const { entries } = await open(httpSource(`${ADDRESS}?versionId=1`, { fetch: to.fetch }));
    to.replace(encode("bad"));
    await write(entries).pipeTo(s3Sink(ADDRESS, { fetch: to.fetch }));
    assert.equal(await namesIn(to), "old,b");
  });
});
