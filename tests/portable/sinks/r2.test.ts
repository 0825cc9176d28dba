// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { r2Sink } from "../../../sinks/mod.ts";
import { mockR2, PART, reasonFrom, writeAll } from "../../support/store_mocks.ts";

const TWO_PARTS = new Uint8Array(PART + 1);

/** The calls that a small and a large object make with these options. */
async function callsWith(options) {
  const store = mockR2();
  await writeAll(r2Sink(store.bucket, "a.zip", options));
  await writeAll(r2Sink(store.bucket, "a.zip", options), TWO_PARTS);
  return Object.fromEntries(store.calls.map((call) => [call.action, call]));
}

describe("r2Sink", () => {
  it("gives R2's options, and only those, to a put and to an upload", async () => {
    const options = {
      httpMetadata: { cacheControl: "no-store" },
      customMetadata: { a: "1" },
      storageClass: "InfrequentAccess",
      ssecKey: "00".repeat(32),
    };
    const { put, create, part } = await callsWith({ ...options, retries: 1, onlyIf: undefined });
    assert.deepEqual([put.key, put.options, create.key, create.options], [
      "a.zip",
      options,
      "a.zip",
      options,
    ]);
    assert.deepEqual(part.options, { ssecKey: options.ssecKey });
  });

  it("puts contentType into either form of httpMetadata, and changes neither", async () => {
    const contentType = "application/zip";
    const plain = Object.freeze({ contentType: "text/plain", cacheControl: "no-store" });
    const headers = new Headers({ "content-type": "text/plain", "cache-control": "no-store" });
    assert.deepEqual((await callsWith({ contentType })).put.options, { httpMetadata: { contentType } });
    const { create } = await callsWith({ contentType, httpMetadata: plain });
    assert.deepEqual(create.options.httpMetadata, { contentType, cacheControl: "no-store" });
    const { put } = await callsWith({ contentType, httpMetadata: headers });
    assert.deepEqual([...put.options.httpMetadata.values()], ["no-store", contentType]);
    assert.equal(headers.get("content-type"), "text/plain");
  });

  it("refuses the options that only a put has", () => {
    for (const option of ["onlyIf", "md5", "sha1", "sha256", "sha384", "sha512"]) {
      const message =
        `Cannot write "a.zip" to R2: there is no option "${option}"; a multipart upload cannot honour it`;
      assert.throws(() => r2Sink(mockR2().bucket, "a.zip", { [option]: "x" }), {
        name: "TypeError",
        message,
      });
    }
  });

  it("refuses what is not a bucket and a key", () => {
    for (const [bucket, key] of [[undefined, "a"], [{}, "a"], [mockR2().bucket, 1]]) {
      assert.throws(() => r2Sink(bucket, key), { name: "TypeError", message: /a bucket binding and a key/ });
    }
  });

  it("keeps the binding's error as the cause", async () => {
    const cause = new Error("put: Your metadata is too large. (10012)");
    const { bucket } = mockR2({ put: () => Promise.reject(cause) });
    const error = await reasonFrom(writeAll(r2Sink(bucket, "a.zip")));
    assert.equal(error.message, `Cannot write "a.zip" to R2: ${cause.message}`);
    assert.equal(error.cause, cause);
  });
});
