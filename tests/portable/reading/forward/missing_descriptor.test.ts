// @ts-nocheck: tests carry no type annotations.
// adm-zip's edits and some OpenDocument files have the flag for a data descriptor, the sums in the header, and none.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { read } from "../../../../mod.ts";
import { FORWARD_INPUTS, refuses, texts, zip } from "../../../support/archives.ts";
import { craft, localRecord } from "../../../support/craft.ts";
import { all, assertBytes, decode, join, noise, prose } from "../../../support/data.ts";

const TEXT = decode(prose(700));
const flagged = (name, data = "", more = {}) => ({ name, data, flags: 8, ...more });
const pairs = (specs) => specs.map(({ name, data }) => [name, data]);
const SHAPES = {
  "stored": flagged("s", TEXT),
  "deflated": flagged("d", TEXT, { method: 8 }),
  "empty": flagged("e"),
  "empty and deflated": flagged("f", "", { method: 8 }),
  "empty, with no deflate data": flagged("g", "", { method: 8, stored: new Uint8Array(0) }),
  "a folder": flagged("h/"),
};
const PLAIN = { name: "plain", data: "P" };

for (const [kind, input] of Object.entries(FORWARD_INPUTS)) {
  describe(`an entry with no descriptor after all, in ${kind}`, () => {
    for (const [shape, spec] of Object.entries(SHAPES)) {
      it(`is read, skipped, copied and salvaged if it is ${shape}`, async () => {
        for (const specs of [[spec], [spec, PLAIN], [PLAIN, spec, { ...PLAIN, name: "q", descriptor: {} }]]) {
          const bytes = craft(specs);
          assert.deepEqual(await texts(input(bytes)), pairs(specs));
          assert.deepEqual(await texts(input(bytes), { salvage: true }), pairs(specs));
          assert.deepEqual((await all(read(input(bytes)))).length, specs.length);
          assert.deepEqual(await texts(await zip(read(input(bytes)))), pairs(specs));
        }
      });
    }

    it("is refused if its header's CRC is wrong", async () => {
      await refuses(texts(input(craft([flagged("d", TEXT, { method: 8, crc: 1 })]))), "checksum");
      await assert.rejects(texts(input(craft([flagged("s", TEXT, { crc: 1 })]))), { name: "ZipError" });
    });

    it("is not seen in one that has both the sums and a descriptor", async () => {
      const specs = [SHAPES.stored, SHAPES.deflated].map((spec) => ({ ...spec, gap: undefined }));
      const withBoth = specs.map((spec) => ({
        ...spec,
        gap: localRecord({ ...spec, descriptor: {} }).slice(-16),
      }));
      assert.deepEqual(await texts(input(craft(withBoth))), pairs(specs));
    });

    it("is not seen in a stored archive, whole or cut, even one that lists an empty entry of that name", async () => {
      for (const size of [10, 1_200_000]) {
        const inner = craft([{ name: "n", data: "" }, { name: "big", data: noise(size) }]);
        const outer = craft([{ name: "n", data: inner, descriptor: {} }]);
        const contents = [];
        for await (const entry of read(input(outer))) contents.push(await entry.bytes());
        assertBytes(join(contents), inner);
      }
      const cut = craft([{ name: "n", data: craft([PLAIN]), descriptor: {} }]).slice(0, 130);
      await refuses(texts(input(cut)), "truncated", /"n"/);
    });

    it("is believed to be empty far from the directory, once the writer has shown its habit", async () => {
      const specs = [SHAPES.deflated, SHAPES.empty, { name: "big", data: "x".repeat(1_200_000) }];
      assert.deepEqual(await texts(input(craft(specs))), pairs(specs));
    });
  });
}
