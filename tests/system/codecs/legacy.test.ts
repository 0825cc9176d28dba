// The portable tests of Shrink and Implode rest on our own encoders, so outside tools confirm what those write.
// Neither of them reads Reduce, or the Implode of PKZIP 1.01.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { describe, it } from "node:test";
import { decodeImplode } from "../../../codecs/legacy/implode.ts";
import { open } from "../../../mod.ts";
import { assertBytes, join, noise, prose } from "../../support/data.ts";
import { packBits, shannonFano } from "../../support/legacy_encoders.ts";
import { LEGACY_VARIANTS, legacyArchive, longContent, SHORT_CONTENT } from "../../support/legacy_samples.ts";
import { decodeWith, fault } from "../../support/method_stages.ts";
import { inTemp, needs, run } from "../../support/tools.ts";

const TOOLS = { unzip: ["-p", "-P", "secret"], "7z": ["e", "-so", "-psecret"] };

/** It fills Shrink's table often enough for prefixes that are free codes to come into use. */
const huge = () => join([prose(200_000), noise(150_000).map((byte) => byte & 7), noise(30_000)]);

function canRead(tool, { name, method }) {
  // APPNOTE allows a clear at any time, but unzip fails on data that clears before the table is full.
  if (name.includes("early clears")) return tool === "7z";
  return (method === 1 || method === 6) && !name.includes("PKZIP 1.01");
}

for (const [tool, args] of Object.entries(TOOLS)) {
  describe(`${tool} and our reader agree on`, () => {
    for (const variant of LEGACY_VARIANTS.filter((variant) => canRead(tool, variant))) {
      it(variant.name, needs(tool), () =>
        inTemp(async (cwd) => {
          const cases = [[SHORT_CONTENT], [SHORT_CONTENT, { password: "secret" }], [longContent()]];
          if (variant.name === "Shrink") cases.push([huge()]);
          for (const [content, options] of cases) {
            const archive = legacyArchive(variant, content, options);
            writeFileSync(`${cwd}/a.zip`, archive);
            assertBytes(run(tool, [...args, "a.zip"], { cwd }), content, tool);
            assertBytes(await (await open(archive, options)).entries[0].bytes(), content);
          }
        }));
    }
  });
}

describe("the rule of PKZIP 1.01", () => {
  const trees = packBits(Array(2).fill(shannonFano(Array(64).fill(6)).stored).flat());
  // With the large window, each gives 2 bytes by APPNOTE's rule and 3 by the early one.
  const twoMatches = packBits(Array(2).fill([[0, 8], [63, 6], [63, 6]]).flat());
  const explode = (pairs, size) => {
    const bytes = new Uint8Array(pairs * twoMatches.length).map((_, at) =>
      twoMatches[at % twoMatches.length]
    );
    return decodeWith(decodeImplode, join([trees, bytes]), { size, bitFlag: 2 }, [50_000]);
  };

  it("is looked for in 2 MiB of input, and no more", async () => {
    const most = Math.floor(2 ** 21 / twoMatches.length);
    assert.equal((await explode(most, 6 * most)).length, 6 * most);
    assert.equal((await explode(most + 1, 4 * (most + 1))).length, 4 * (most + 1));
    await assert.rejects(explode(most + 1, 6 * (most + 1)), fault("corrupt", /ends early/));
  });
});
