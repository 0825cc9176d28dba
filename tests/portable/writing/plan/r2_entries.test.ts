// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { plan, r2Entries, write } from "../../../../mod.ts";
import { refuses, texts } from "../../../support/archives.ts";
import { chunked, collect, encode } from "../../../support/data.ts";
import { withoutWaits } from "../../../support/planned.ts";

/** Its pages have three objects. `objects` gives each key its text, or its fields. */
function bucketOf(objects) {
  const describe = (key) => {
    const { text = "", ...fields } = typeof objects[key] === "string" ? { text: objects[key] } : objects[key];
    return {
      key,
      text,
      size: encode(text).length,
      etag: `tag of ${text}`,
      uploaded: new Date(1e12),
      ...fields,
    };
  };
  return {
    list({ prefix, cursor = "0", include }) {
      assert.deepEqual(include, ["httpMetadata", "customMetadata"]);
      const keys = Object.keys(objects).filter((key) => key.startsWith(prefix)).sort().slice(+cursor);
      return {
        objects: keys.slice(0, 3).map(describe),
        truncated: keys.length > 3,
        cursor: `${+cursor + 3}`,
      };
    },
    get(key, { onlyIf }) {
      if (!(key in objects)) return null;
      const object = describe(key);
      return onlyIf.etagMatches === object.etag ? { ...object, body: chunked(encode(object.text)) } : object;
    },
  };
}

const contentsOf = async (objects, prefix = "") =>
  Object.fromEntries(await texts(plan(await r2Entries(bucketOf(objects), { prefix })).stream()));

describe("r2Entries", () => {
  it("lists every page, and names the objects from the prefix's folder", async () => {
    const objects = { "p/": "", "p/a": "A", "p/ab": "B", "p/c/": "", "p/d/e": "E", "p/f": "", "q": "Q" };
    assert.deepEqual(await contentsOf(objects, "p/"), { "a": "A", "ab": "B", "c/": "", "d/e": "E", "f": "" });
    assert.deepEqual(await contentsOf(objects, "p/a"), { a: "A", ab: "B" });
    assert.equal(Object.keys(await contentsOf(objects)).length, 7);
    await assert.rejects(r2Entries(bucketOf(objects), { prefix: undefined }), /prefix must be a string/);
  });

  it("is named as a promise if it is not awaited", () => {
    for (const use of [plan, write]) assert.throws(() => use(r2Entries(bucketOf({}))), /so await it/);
  });

  it("gives each odd key a safe name of its own, and takes none from a good key", async () => {
    const names = {
      "x/../y": "x/_/y",
      "a//b": "a/_/b (3)",
      "a/_/b": "a/_/b",
      "a/_/b (2)": "a/_/b (2)",
      "dir/": "dir/_",
      "C:x": "C_x",
      "..": "_ (2)",
      "/root": "_/root",
      "q\\..\\r": "q/_/r",
      "nul\0": "nul_",
      "f": "f (2)",
      "f/g": "f/g",
      "h": "h",
      "h\\i": "h (2)/i",
    };
    assert.deepEqual(
      await contentsOf(Object.fromEntries(Object.keys(names).map((key) => [key, key]))),
      Object.fromEntries(Object.entries(names).map(([key, name]) => [name, key])),
    );
  });

  it("says in the name if an object is stored with a Content-Encoding", async () => {
    const encoded = (contentEncoding) => ({ text: "x", httpMetadata: { contentEncoding } });
    const objects = { "a.html": encoded("gzip"), "b.gz": encoded("gzip"), "c": encoded("constructor") };
    assert.deepEqual(Object.keys(await contentsOf(objects)), ["a.html.gz", "b.gz", "c"]);
  });

  it("takes a CRC from the metadata only if it is surely decimal", async () => {
    const crcsOf = async (...texts) => {
      const objects = Object.fromEntries(
        texts.map((crc32, i) => [i, { text: "x", customMetadata: { crc32 } }]),
      );
      return (await r2Entries(bucketOf(objects))).map(({ crc32 }) => crc32);
    };
    assert.deepEqual(await crcsOf("4294967295", "12345678", "", "0"), [4294967295, 12345678, undefined, 0]);
    assert.deepEqual(await crcsOf("12345678"), [undefined]);
    for (const other of ["deadbeef", "01234567", "4294967296"]) {
      assert.deepEqual(await crcsOf("123456789", "12345678", other), [123456789, undefined, undefined]);
    }
  });

  it("is source-changed for an object that is replaced or deleted", async () => {
    const objects = { a: "old", b: "old" };
    const [a, b] = await r2Entries(bucketOf(objects));
    objects.a = "new";
    delete objects.b;
    for (const make of [write, (entries) => plan(entries).stream()]) {
      await refuses(collect(make([a])), "source-changed", /"a".*replaced/);
      await refuses(collect(make([b])), "source-changed", /"b".*deleted/);
    }
  });

  it("tries a page again after an internal error, and no other", () =>
    withoutWaits(async () => {
      const bucket = bucketOf({ a: "A" });
      const errors = ["Internal error (10001)", undefined, "Access denied (10003)"];
      const list = (options) => {
        const error = errors.shift();
        return error ? Promise.reject(new Error(error)) : bucket.list(options);
      };
      assert.equal((await r2Entries({ list })).length, 1);
      await refuses(r2Entries({ list }), "source", /denied/);
    }));
});
