// JSR's package.json has no `sideEffects`, so a bundler must see for itself that a module does nothing when it loads.
//
// esbuild is the strictest. At the top level of a module it keeps calls, `new`, property reads, arithmetic (even
// `64 * 1024`) and classes with computed keys. Write the number out, or put the rest in a call marked `@__PURE__`.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { leaveOutLazyParts } from "../../support/runtimes_bundle.ts";
import { needs } from "../../support/tools.ts";
import { bundleIn, fromJsr, fromTarball } from "./apps.ts";
import { exported, name, webSubpaths } from "./manifest.ts";

/**
 * In a bundle of one file, esbuild wraps each module that a lazy import can reach in a function. It keeps these
 * functions and their calls even when they are empty, unless there is `sideEffects`.
 */
const MAX_WRAPPER_BYTES = 4500;

describe("a bundle from JSR's npm package", needs("npm"), () => {
  for (const subpath of webSubpaths) {
    it(`is empty if it only imports ${subpath}`, async () => {
      const options = { plugins: [leaveOutLazyParts], minify: false, minifySyntax: true };
      assert.equal(await bundleIn(fromJsr(), `import "${subpath}";`, options), "");
    });
  }

  it("is about as small as one from the tarball, which has sideEffects, for each export", async () => {
    // The main subpath reaches the most modules, so an export that it has too is measured only there.
    const seen = new Set();
    for (const subpath of webSubpaths) {
      for (const key of exported[subpath].filter((key) => !seen.has(key))) {
        seen.add(key);
        const contents = `export { ${key} } from "${subpath}";`;
        const [bare, marked] = await Promise.all(
          [fromJsr(), fromTarball()].map((app) => bundleIn(app, contents)),
        );
        assert.ok(
          bare.length <= marked.length + MAX_WRAPPER_BYTES,
          `${key}: ${bare.length} and ${marked.length} bytes`,
        );
      }
    }
  });

  it("leaves the reader out if it only writes", async () => {
    const [writing, reading] = await Promise.all(
      ["write", "read"].map((key) => bundleIn(fromJsr(), `export { ${key} } from "${name}";`)),
    );
    for (const mark of ["Cannot read the archive", "video/mp4"]) {
      assert.deepEqual([writing.includes(mark), reading.includes(mark)], [false, true], mark);
    }
  });
});
