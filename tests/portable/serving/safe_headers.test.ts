// @ts-nocheck: tests carry no type annotations.
// tests/integration/served_pages.test.ts shows what a browser makes of these.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { entryResponse, open, plan, zipResponse } from "../../../mod.ts";
import { zip } from "../../support/archives.ts";

const head = (headers = {}) => ({ method: "HEAD", headers: new Headers(headers) });
const entryOf = async (name, init = {}) =>
  (await open(await zip([{ name, data: "x", ...init }]), { password: "p" })).entries[0];
const headerOf = async (name, header, options = {}) =>
  entryResponse(await entryOf(name), { request: head(), ...options }).headers.get(header);

describe("entryResponse's defaults", () => {
  it("sandbox every type that can run a script, unless it is trusted", async () => {
    const policy = (name, options) => headerOf(name, "Content-Security-Policy", options);
    for (
      const name of ["a.html", "a.HTM", "a.svg", "a.svgz", "a.xhtml", "a.xml", "a.xsl", "a.atom", "a.eml"]
    ) {
      assert.deepEqual([await policy(name), await policy(name, { trusted: true })], ["sandbox", null], name);
    }
    for (const name of ["a.pdf", "a.png", "a.txt", "a.docx", "a"]) {
      assert.equal(await policy(name), null, name);
    }
    assert.equal(await policy("a", { headers: { "Content-Type": "text/HTML; charset=utf-8" } }), "sandbox");
    assert.equal(
      await policy("a.svg", { headers: { "Content-Security-Policy": "img-src *" } }),
      "img-src *, sandbox",
    );
  });

  it("give a charset only to text that cannot state its own, and know common types", async () => {
    const types = {
      "a.txt": "text/plain; charset=utf-8",
      "a.csv": "text/csv; charset=utf-8",
      "a.js": "text/javascript; charset=utf-8",
      "a.json": "application/json; charset=utf-8",
      "a.html": "text/html",
      "a.css": "text/css",
      "a.svg": "image/svg+xml",
      "a.DOCX": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
      "a.xls": "application/vnd.ms-excel",
      "a.odt": "application/vnd.oasis.opendocument.text",
      "a.ico": "image/vnd.microsoft.icon",
      "a.mkv": "video/x-matroska",
      "a.avi": "video/x-msvideo",
      "a.flac": "audio/flac",
      "a.constructor": "application/octet-stream",
    };
    for (const [name, type] of Object.entries(types)) {
      assert.equal(await headerOf(name, "Content-Type"), type);
    }
  });

  it("give no 304 for a date that every version may have", async () => {
    const request = head({ "If-Modified-Since": "Sat, 01 Jan 2022 00:00:00 GMT" });
    const statusOf = async (init) => entryResponse(await entryOf("a", init), { request }).status;
    assert.equal(await statusOf({ lastModified: "2020-01-01" }), 304);
    assert.equal(await statusOf({ lastModified: "1980-01-01T12:00Z" }), 200);
    assert.equal(await statusOf({ lastModified: "2020-01-01", password: "p" }), 200);
  });
});

describe("a plan's ETag", () => {
  it("gives a 304 only if it is strong", () => {
    const statusOf = (etag, prefix = "") => {
      const zip = plan([{ name: "a", size: 1, etag, stream: () => "a" }]);
      return zipResponse(zip, { request: head({ "If-None-Match": prefix + zip.etag }) }).status;
    };
    assert.deepEqual([statusOf(undefined), statusOf("1"), statusOf("1", "W/")], [200, 304, 304]);
  });
});

const RESPONSES = {
  entryResponse: async (options) => entryResponse(await entryOf("a.html"), options),
  zipResponse: (options) =>
    Promise.resolve().then(() => zipResponse(plan([{ name: "a", data: "x" }]), options)),
};

for (const [title, respond] of Object.entries(RESPONSES)) {
  describe(`the headers of ${title}`, () => {
    it("take the place of the defaults, but never let a refusal be cached", async () => {
      const headers = { "cache-control": "max-age=60", "Content-Type": "a/b", "X-Mine": "1", ETag: '"mine"' };
      const found = [];
      for (const condition of [{}, { "If-None-Match": '"mine"' }, { "If-Match": '"other"' }]) {
        const response = await respond({ request: head(condition), headers });
        found.push([response.status, ...Object.keys(headers).map((name) => response.headers.get(name))]);
      }
      assert.deepEqual(found, [
        [200, "max-age=60", "a/b", "1", '"mine"'],
        [304, "max-age=60", null, "1", '"mine"'],
        [412, "no-cache, no-transform", null, "1", '"mine"'],
      ]);
    });

    it("cannot contradict the body", async () => {
      for (const headers of [{ "content-length": "1" }, [["Content-Encoding", "br"]], { a: "b\nc" }]) {
        await assert.rejects(respond({ headers }), { name: "TypeError", message: /`headers`/ });
      }
    });
  });
}
