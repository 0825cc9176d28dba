// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { refuses, texts, zip } from "../../../support/archives.ts";
import { craft, localRecord } from "../../../support/craft.ts";
import { chunked, decode, encode, join, noise, prose } from "../../../support/data.ts";

const FORMS = [{}, { method: 8 }, { method: 8, descriptor: {} }, { descriptor: {} }, {}];
const SPECS = FORMS.map((form, i) => ({ name: `${i}.txt`, data: decode(prose(400, i)), ...form }));
const pairs = (specs) => specs.map(({ name, data }) => [name, data]);

for (
  const [kind, input] of [["by random access", (b) => new Blob([b])], [
    "forward",
    (b) => chunked(b, [1, 200, 33]),
  ]]
) {
  const salvage = async (bytes, options = {}) => {
    const warnings = [];
    const found = await texts(input(bytes), {
      salvage: true,
      onWarning: (w) => warnings.push(w),
      ...options,
    });
    return { found, warnings };
  };

  describe(`salvage ${kind}`, () => {
    it("changes nothing for a sound archive", async () => {
      assert.deepEqual(await salvage(craft(SPECS)), { found: pairs(SPECS), warnings: [] });
    });

    it("gives the entries before any cut, and warns", async () => {
      const bytes = craft(SPECS);
      let end = 0;
      const ends = SPECS.map((spec) => {
        end += localRecord(spec).length;
        return end;
      });
      for (let length = 3; length < bytes.length; length += 37) {
        const { found, warnings } = await salvage(bytes.slice(0, length));
        assert.deepEqual(found, pairs(SPECS.filter((_, i) => ends[i] <= length)), `cut at ${length}`);
        assert.ok(warnings.some((warning) => warning.code === "truncated"));
        assert.equal(new Set(warnings.map(String)).size, warnings.length, `a warning repeats at ${length}`);
        assert.doesNotMatch(warnings.join(), /directory does not list/, "there is no directory");
      }
    });

    it("keeps a stored entry that ends exactly at the cut", async () => {
      assert.deepEqual((await salvage(localRecord(SPECS[3]))).found, pairs([SPECS[3]]));
    });

    it("goes on after an entry with damaged data, size or signature, and names it", async () => {
      for (const [i] of SPECS.entries()) {
        for (const at of [0, 19, 27, 60]) {
          if (at === 19 && FORMS[i].descriptor) continue;
          const records = SPECS.map(localRecord);
          records[i][at] ^= 0x55;
          const { found, warnings } = await salvage(join(records));
          assert.deepEqual(found, pairs(SPECS.filter((_, k) => k !== i)), `entry ${i}, byte ${at}`);
          if (at === 60) assert.ok(warnings.some((warning) => warning.entry === SPECS[i].name));
        }
      }
    });

    it("reads past a damaged directory", async () => {
      const bytes = craft(SPECS);
      const { found, warnings } = await salvage(bytes.fill(0, bytes.length - 150, bytes.length - 60));
      assert.deepEqual(found, pairs(SPECS));
      assert.ok(warnings.length);
    });

    it("does not give the entries of an archive stored in a lost entry", async () => {
      const data = craft([{ name: "phantom", data: "boo" }, { name: "filler", data: noise(99) }]);
      for (const descriptor of [undefined, {}]) {
        const outer = localRecord({ name: "in.zip", data, descriptor });
        assert.deepEqual(
          (await salvage(join([localRecord(SPECS[0]), outer.subarray(0, -60)]))).found,
          pairs([SPECS[0]]),
        );
        outer[160] ^= 1;
        assert.deepEqual((await salvage(join([outer, localRecord(SPECS[0])]))).found, pairs([SPECS[0]]));
      }
    });

    it("gives an entry that is larger than the buffer", async () => {
      const { found } = await salvage(join(SPECS.map(localRecord)), { limits: { maxBufferedBytes: 100 } });
      assert.deepEqual(found, pairs(SPECS));
    });

    it("checks encrypted entries when it has the password", async () => {
      const bytes = await zip(SPECS.slice(0, 2), { password: "p", encryption: "zipcrypto" });
      assert.deepEqual(
        (await salvage(bytes.subarray(0, -9), { password: "p" })).found,
        pairs(SPECS.slice(0, 2)),
      );
      await refuses(salvage(bytes.subarray(0, -9)), "password-required");
    });

    it("still refuses what is no ZIP, and what is past a limit", async () => {
      await refuses(salvage(encode("<html>")), "not-a-zip");
      await refuses(salvage(join(SPECS.map(localRecord)), { limits: { maxEntries: 2 } }), "limit");
    });
  });
}
