// @ts-nocheck: tests carry no type annotations.
// What `open` and `openSync` list.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, read } from "../../../mod.ts";
import { openSync } from "../../../sync.ts";
import { craft } from "../../support/craft.ts";
import { all, chunked } from "../../support/data.ts";

const FILE = craft([{ name: "a.txt", data: "A", attributes: 0o100640 * 0x10000, comment: "note" }]);
const FIELDS = {
  name: "a.txt",
  size: 1,
  compressedSize: 1,
  crc32: 0xd3d99e8b,
  lastModified: new Date(2024, 0, 1).getTime(),
  directory: false,
  mode: 0o640,
  symlink: false,
  comment: "note",
  compressionMethod: 0,
  encrypted: false,
};
const asJson = (value) => JSON.parse(JSON.stringify(value));

for (const opener of [open, openSync]) {
  describe(`an archive of ${opener.name}`, () => {
    it("finds a name in another case only if it is asked to, and has no exact one", async () => {
      const names = ["xl/Workbook.XML", "README", "readme", "ΟΔΟΣ.txt", "./E\u0301te\u0301"];
      const archive = await opener(craft(names.map((name) => ({ name }))));
      const find = (name) => archive.get(name, { ignoreCase: true })?.name;
      assert.equal(archive.get("xl/workbook.xml"), undefined);
      assert.deepEqual(["/XL\\workbook.xml", "README", "readme", "οδος.TXT", "éTÉ"].map(find), names);
      assert.deepEqual(["ReadMe", "xl/workbook"].map(find), ["readme", undefined]);
    });

    it("shows as JSON, as its entries do", async () => {
      assert.deepEqual(asJson(await opener(FILE)), { entries: [FIELDS], comment: "" });
    });
  });
}

describe("an entry that is read forward", () => {
  it("shows as JSON", async () => assert.deepEqual(asJson(await all(read(chunked(FILE)))), [FIELDS]));
});
