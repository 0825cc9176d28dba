// Blobs that a runtime makes of a file, and whose `size` is not always true.
import assert from "node:assert/strict";
import fs from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { plan } from "../../../mod.ts";
import { isNode } from "../../../streams/runtime.ts";
import { refuses, zip } from "../../support/archives.ts";
import { collect } from "../../support/data.ts";
import { inTemp } from "../../support/tools.ts";

describe(
  "Node's Blob of a file over 4 GiB, whose size wraps",
  { skip: !isNode() && "only Node's wraps" },
  () => {
    it("fails the archive, and is not cut short", () =>
      inTemp(async (folder) => {
        const path = join(folder, "sparse");
        fs.writeFileSync(path, "");
        fs.truncateSync(path, 2 ** 32 + 6e6);
        const entries = [{ name: "a", data: await fs.openAsBlob(path) }];
        assert.equal(entries[0].data.size, 6e6);
        await refuses(zip(entries, { compression: "store" }), "size-mismatch");
        await refuses(collect(plan(entries).stream()), "size-mismatch");
      }));
  },
);
