// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import fc from "fast-check";
import { safePath } from "../../../mod.ts";

describe("safePath", () => {
  it("drops roots, dots and repeated separators, and keeps all else", () => {
    const cases = {
      "/etc/passwd": "etc/passwd",
      "\\\\server\\share\\a": "server/share/a",
      "./a//b/./c/": "a/b/c",
      "./": "",
      "..a/b../.../é c": "..a/b../.../é c",
      "logs/12:00": "logs/12:00",
    };
    for (const [name, path] of Object.entries(cases)) assert.equal(safePath(name), path);
  });

  it("refuses a way out, a drive and NUL", () => {
    for (const name of ["..", "../a", "a/../b", "a\\..\\b", "a/.. /b", "C:\\a", "c:a", "/./C:/a", "a\0b"]) {
      assert.throws(() => safePath(name), { name: "ZipError", code: "unsafe-path", entry: name });
    }
  });

  it("gives only paths that stay under a base, and that it leaves alone", () => {
    const pieces = fc.array(fc.constantFrom("a", ".", "..", "/", "\\", "C:"), { maxLength: 8 });
    fc.assert(
      fc.property(pieces, (pieces) => {
        let path;
        try {
          path = safePath(pieces.join(""));
        } catch (error) {
          return assert.equal(error.code, "unsafe-path");
        }
        assert.equal(new URL("./" + path, "http://localhost/base/").href, `http://localhost/base/${path}`);
        assert.equal(safePath(path), path);
      }),
      { numRuns: 1000 },
    );
  });
});
