// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { httpSource, open, plan, s3Sink } from "../../../mod.ts";
import { refuses, zip } from "../../support/archives.ts";
import { collect } from "../../support/data.ts";

const SIGNED = "https://user:SECRET@files.test/a.bin?sig=SECRET#SECRET";

/** All that a log could print of it. */
const dump = (value, depth = 6) =>
  Object(value) === value && depth
    ? [
      value.message,
      value.href,
      ...Object.getOwnPropertyNames(value).map((key) => dump(value[key], depth - 1)),
    ].join()
    : String(value);

describe("a URL in the failure of a source", () => {
  // The shapes in which runtimes and clients report it. tests/system/sources/secrets.test.ts has the real ones.
  const failures = [
    new TypeError(`error sending request for url (${SIGNED}): refused`),
    new TypeError("fetch failed", { cause: Object.assign(new Error("Invalid URL"), { input: SIGNED }) }),
    Object.assign(new Error("Unable to connect"), { path: "https://files.test/a?SECRET" }),
    Object.assign(new Error("Timeout"), { request: { options: { url: new URL(SIGNED) } } }),
    new TypeError("Failed to parse URL from /a.bin?sig=SECRET"),
    new TypeError("Invalid URL: https://user:SECRET/x@files.test/a"),
    new DOMException(`Cannot fetch ${SIGNED}`, "NetworkError"),
    `Cannot fetch ${SIGNED}`,
  ];

  it("loses its query and its userinfo, in the message and in the cause", async () => {
    for (const failure of failures) {
      const data = () => Promise.reject(failure);
      const planned = () => collect(plan([{ name: "a", size: 1, data }], { retries: 0 }).stream());
      for (const call of [() => zip([{ name: "a", data }]), () => open(data()), planned]) {
        assert.doesNotMatch(dump(await refuses(call(), "source")), /SECRET/);
      }
    }
  });

  it("keeps its host and its path, and the cause keeps its code", async () => {
    const failure = Object.assign(new TypeError(`No answer from ${SIGNED}`), { code: "ETIMEDOUT" });
    const { cause } = await refuses(
      open(Promise.reject(failure)),
      "source",
      /from https:\/\/files.test\/a.bin$/,
    );
    assert.deepEqual([cause.name, cause.code], ["TypeError", "ETIMEDOUT"]);
  });

  it("is not seen where there is none", async () => {
    for (const text of ["open '/tmp/What?.txt' by me@home", "https://jsr.io/@std/fs", "http://host:80/@a"]) {
      const failure = new Error(text);
      const error = await refuses(open(Promise.reject(failure)), "source");
      assert.equal(error.cause, failure);
      assert.ok(error.message.endsWith(text));
    }
  });
});

describe("a header that is malformed", () => {
  it("is not quoted", async () => {
    const options = { fetch: assert.fail, headers: { Authorization: "Bearer SECRET\nmore" } };
    for (const call of [httpSource, s3Sink]) {
      await assert.rejects(async () => await call("https://files.test/a", options), (error) => {
        assert.doesNotMatch(dump(error), /SECRET/);
        return error instanceof TypeError && /`headers`/.test(error.message);
      });
    }
  });
});
