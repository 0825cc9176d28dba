// JSR shows the module doc of each subpath as its page. `deno task test:docs` runs the examples.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, it } from "node:test";
import { exports, subpaths } from "./manifest.ts";

const moduleDoc = (file) => readFileSync(file, "utf8").match(/^\/\*\*(?:(?!\*\/).)*@module/s)?.[0] ?? "";

describe("the module docs", () => {
  Object.values(exports).forEach((file, i) => {
    it(`have an example that imports ${subpaths[i]}, and name it on the package's page`, () => {
      assert.match(moduleDoc(file), new RegExp(`\`\`\`ts.*from "${subpaths[i]}"`, "s"));
      assert.ok(moduleDoc(exports["."]).includes(subpaths[i]));
    });
  });
});
