// Entries whose kind or name is not plain from their header.
import assert from "node:assert/strict";
import { lstatSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { extract } from "../../../fs.ts";
import { craft, hex } from "../../support/craft.ts";
import { chunked } from "../../support/data.ts";
import { DOS, LEGACY_NAMES, legacyNamed } from "../../support/legacy_names.ts";
import { inTemp } from "../../support/tools.ts";
import { modeOf, plant, treeOf } from "../../support/trees.ts";

const markedFolder = (name, change = {}) => ({ name, attributes: 0o40750 * 0x10000, ...change });
const FILE = { name: "docs/a.txt", data: "A" };

for (const [way, input] of [["by random access", (bytes) => bytes], ["forward", (bytes) => chunked(bytes)]]) {
  const attempt = (bytes, before = {}, options = {}) =>
    inTemp(async (root) => {
      const error = await extract(input(bytes), plant(root, before), options).then(() => undefined, (error) =>
        error);
      return [error?.code ?? error, treeOf(root)];
    });

  describe(`extracting odd entries ${way}`, () => {
    it("keeps files whose names have the byte of a backslash in them", async () => {
      const [error, tree] = await attempt(legacyNamed(LEGACY_NAMES.shift_jis));
      assert.equal(error, undefined);
      assert.deepEqual(Object.keys(tree).sort(), [
        "能力表.txt",
        "請求書/ソフト代金.xlsx",
        "請求書/十二月の予定表",
      ]);
    });

    it("writes the content of an entry that is named as a folder, in any encoding", async () => {
      for (const descriptor of [undefined, {}]) {
        const specs = [{ name: hex("955c"), data: "table", descriptor, ...DOS }, {
          name: "b/",
          data: "B",
          descriptor,
        }];
        assert.deepEqual(await attempt(craft(specs), {}, { encoding: "cp437" }), [undefined, {
          "ò": "table",
          b: "B",
        }]);
      }
    });

    it("makes a folder of an empty entry that its attributes mark as one, wherever it stands", async () => {
      const expected = [undefined, { "docs/a.txt": "A", "empty/": null }];
      for (const change of [{}, { descriptor: {} }, { attributes: 0x10, ...DOS }]) {
        const [docs, empty] = [markedFolder("docs", change), markedFolder("empty", change)];
        assert.deepEqual(await attempt(craft([docs, FILE, empty])), expected);
        assert.deepEqual(await attempt(craft([empty, FILE, docs])), expected);
        assert.deepEqual(await attempt(craft([docs, FILE, empty]), { "empty/": null }), expected);
      }
      assert.deepEqual(await attempt(craft([{ name: "docs\\" }, FILE, { name: "empty\\" }])), expected);
    });

    it("gives such a folder its mode", () =>
      inTemp(async (root) => {
        await extract(input(craft([markedFolder("docs"), FILE])), root);
        assert.deepEqual([lstatSync(join(root, "docs")).isDirectory(), modeOf(join(root, "docs"))], [
          true,
          0o750,
        ]);
      }));

    it("does not let an empty file and a folder share a name, nor a folder replace a file", async () => {
      for (const descriptor of [undefined, {}]) {
        const empty = { name: "docs", descriptor };
        for (const specs of [[empty, FILE], [FILE, empty], [FILE, { ...empty, data: "content" }]]) {
          assert.equal((await attempt(craft(specs)))[0], "exists");
        }
      }
      for (const overwrite of [false, true]) {
        assert.deepEqual(await attempt(craft([markedFolder("docs")]), { docs: "" }, { overwrite }), [
          "exists",
          { docs: "" },
        ]);
      }
    });

    it("decodes the target of a link in the page that was guessed", async () => {
      const names = LEGACY_NAMES.ibm866;
      const link = { name: "link", data: names[2][1], attributes: 0o120777 * 0x10000 };
      await inTemp(async (root) => {
        await extract(input(craft([...names.map(([data, name]) => ({ name, data })), link])), root);
        assert.equal(readlinkSync(join(root, "link")), names[2][0]);
      });
    });

    it("gives an entry that has no name one, with a warning", async () => {
      const warnings = [];
      const onWarning = ({ message }) => warnings.push(message);
      assert.deepEqual(await attempt(craft([{ name: "", data: "piped" }]), {}, { onWarning }), [undefined, {
        unnamed: "piped",
      }]);
      assert.deepEqual(warnings, ['An entry has no name, so it is extracted as "unnamed"']);
    });
  });
}
