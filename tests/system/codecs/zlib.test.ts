import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join as joinPath } from "node:path";
import { describe, it } from "node:test";
import { constants, deflateRawSync, gzipSync, inflateRawSync } from "node:zlib";
import { looksIncompressible, SEGMENT_SIZE } from "../../../codecs/deflate/segment.ts";
import { crc32 } from "../../../codecs/engine.ts";
import { inflateInto } from "../../../codecs/inflate/inflater.ts";
import { u16, u32 } from "../../../format/bytes.ts";
import { crcOf } from "../../support/craft.ts";
import { assertBytes, join, noise, prose } from "../../support/data.ts";
import { deflateAll, inflateAll, patchwork } from "../../support/deflate_data.ts";
import { inTemp, needs, run, which } from "../../support/tools.ts";
import process from "node:process";
import fc from "fast-check";
import "../../support/engines.ts";

/** Real source files that we did not write. */
function sourceFiles() {
  const folder = joinPath(process.cwd(), "node_modules/pako/lib/zlib");
  return readdirSync(folder).sort().map((name) => readFileSync(joinPath(folder, name)));
}

describe("the codecs beside node:zlib", () => {
  it("agree both ways, over several segments", () => {
    const length = fc.integer({ min: SEGMENT_SIZE - 2, max: 3 * SEGMENT_SIZE });
    fc.assert(
      fc.property(fc.nat(), length, fc.nat(9), fc.nat(4), (seed, length, level, strategy) => {
        const data = patchwork(length, seed);
        assertBytes(inflateRawSync(deflateAll(data, level)), data);
        const member = gzipSync(data, { level, strategy });
        assert.equal(crc32(data), u32(member, member.length - 8));
        const { output, used } = inflateAll(member.subarray(10), [65536]);
        assertBytes(output, data);
        assert.equal(used, member.length - 18);
      }),
      { seed: 1, numRuns: 6 },
    );
  });

  it("read a flushed stream up to the flush", () => {
    const data = prose(5000);
    const { output, used } = inflateAll(deflateRawSync(data, { finishFlush: constants.Z_SYNC_FLUSH }));
    assertBytes(output, data);
    assert.equal(used, undefined);
  });

  it("deflate source code to within 2% of zlib's size, file by file and joined", () => {
    for (const files of [sourceFiles(), [join(sourceFiles())]]) {
      let ours = 0, theirs = 0;
      for (const file of files) {
        const deflated = deflateAll(file, 6), reference = deflateRawSync(file);
        assertBytes(inflateRawSync(deflated), file);
        const output = new Uint8Array(file.length);
        assert.equal(inflateInto(reference, output), crcOf(file));
        assertBytes(output, file);
        ours += deflated.length;
        theirs += reference.length;
      }
      assert.ok(ours <= theirs * 1.02, `${ours} bytes, zlib has ${theirs}`);
    }
  });

  it("take an executable for compressible, and its gzip for not", needs("unzip"), () => {
    const program = readFileSync(which("unzip")).subarray(0, SEGMENT_SIZE);
    assert.equal(looksIncompressible(program), false);
    assert.equal(looksIncompressible(gzipSync(program)), true);
    assertBytes(inflateRawSync(deflateAll(program, 6)), program);
  });
});

describe("Deflate64", () => {
  it("reads what 7-Zip writes", needs("7z"), () =>
    inTemp((folder) => {
      const far = noise(60_000);
      const data = join([far, far, new Uint8Array(100_000), patchwork(200_000), far]);
      writeFileSync(joinPath(folder, "data"), data);
      run("7z", ["a", "-tzip", "-mm=Deflate64", "a.zip", "data"], { cwd: folder });
      const archive = readFileSync(joinPath(folder, "a.zip"));
      assert.equal(u16(archive, 8), 9);
      const input = archive.subarray(30 + u16(archive, 26) + u16(archive, 28));
      for (const sizes of [[Infinity], [1, 7, 300]]) {
        const { output, used } = inflateAll(input, sizes, true);
        assertBytes(output, data);
        assert.equal(used, u32(archive, 18));
      }
      assert.equal(inflateInto(input, new Uint8Array(data.length)), undefined);
    }));
});
