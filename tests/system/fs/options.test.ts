import assert from "node:assert/strict";
import { chmodSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { extract, fileSink, fileSource, walk } from "../../../fs.ts";
import { open } from "../../../mod.ts";
import { zip } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { inTemp } from "../../support/tools.ts";
import { plant } from "../../support/trees.ts";

const ARCHIVE = craft([{ name: "a", data: "A" }]);
const misuse = (call, message) => assert.rejects(async () => await call(), { name: "TypeError", message });

describe("the calls on a disk", () => {
  it("refuse an option that they would ignore, and touch nothing", () =>
    inTemp(async (root) => {
      await misuse(() => walk(root, { ignore: [".env"] }), /"ignore".*`exclude`/);
      await misuse(() => walk(root, () => true), /such as \{ filter/);
      await misuse(() => walk(root, { onWarning: async () => {} }), /not async/);
      await misuse(() => extract(ARCHIVE, root, { limit: { maxEntries: 0 } }), /did you mean `limits`/);
      await misuse(() => extract(ARCHIVE, root, { maxEntries: 0 }), /limits: \{ maxEntries/);
      await misuse(() => extract(ARCHIVE, root, { overwrite: "false" }), /overwrite is "false"/);
      await misuse(() => extract(ARCHIVE, root, true), /such as \{ overwrite/);
      await misuse(() => fileSink(join(root, "a"), { flags: "wx" }), /no option "flags"; it takes mode/);
      await misuse(() => fileSource(root, { limits: {} }), /no options/);
      assert.deepEqual(readdirSync(root), []);
    }));

  it("refuse a filter that has forgotten its return", () =>
    inTemp(async (root) => {
      plant(root, { "in/a": "A" });
      for (const filter of [() => {}, async () => {}]) {
        await misuse(() => zip(walk(join(root, "in"), { filter })), /filter gave undefined for "a"/);
        await misuse(() => extract(ARCHIVE, join(root, "out"), { filter }), /filter gave undefined for "a"/);
      }
    }));

  it("pack a file whose real mode looks decimal", () =>
    inTemp(async (root) => {
      plant(root, { a: "A" });
      chmodSync(join(root, "a"), 777);
      assert.equal((await open(await zip(walk(root)))).get("a").mode, 777);
    }));
});
