// The names that the manual shows must keep working. Any other export may change, and more may be added.
// tests/integration/released_*.test.ts check the types and the command.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, it } from "node:test";

const IN_ROOT = {
  "./reader": ["ZipError", "ZipReaderStream", "open", "read", "safePath"],
  "./writer": ["ZipError", "ZipWriter", "plan", "write"],
  "./edit": ["edit"],
  "./serve": ["entryResponse", "zipResponse"],
  "./sources": ["httpSource", "r2Source", "splitSource"],
  "./sinks": ["r2Sink", "s3Sink"],
};
const SHOWN = {
  ...IN_ROOT,
  ".": Object.values(IN_ROOT).flat(),
  "./parallel": ["deflatePool", "runDeflateWorker"],
  "./browser": ["download", "removeStaleDownloads"],
  "./fs": ["extract", "fileSink", "fileSource", "walk"],
  "./cli": ["main"],
};

const load = (subpath: string) => import(`@zipgo/zip${subpath.slice(1)}`);

describe("the exports that the manual shows", () => {
  for (const manifest of ["deno.json", "package.json"]) {
    it(`are subpaths of ${manifest}`, () => {
      const { exports } = JSON.parse(readFileSync(new URL(`../../../${manifest}`, import.meta.url), "utf8"));
      assert.deepEqual(Object.keys(SHOWN).filter((subpath) => !exports[subpath]), []);
    });
  }

  for (const [subpath, names] of Object.entries(SHOWN)) {
    it(`are in "${subpath}"`, async () => {
      const module = await load(subpath);
      assert.deepEqual(names.filter((name) => typeof module[name] !== "function"), []);
    });
  }

  it("include the default exports that zip-go has", async () => {
    const reader = await load("./reader");
    const writer = await load("./writer");
    assert.equal(reader.default, reader.read);
    assert.equal(writer.default, writer.ZipWriter);
  });

  it("are the same from the root as from a subpath", async () => {
    const root = await load(".");
    for (const [subpath, names] of Object.entries(IN_ROOT)) {
      const module = await load(subpath);
      for (const name of names) assert.equal(root[name], module[name], `${name} of "${subpath}"`);
    }
  });
});
