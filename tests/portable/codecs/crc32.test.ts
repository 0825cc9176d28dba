// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { gzip } from "pako";
import { crc32, joinCrc32 } from "../../../codecs/engine.ts";
import { u32 } from "../../../format/bytes.ts";
import { encode, noise } from "../../support/data.ts";
import { describeOnEachEngine } from "../../support/engines.ts";
import fc from "fast-check";

/** zlib's CRC-32, from a gzip trailer. */
function reference(bytes) {
  const member = gzip(bytes, { level: 0 });
  return u32(member, member.length - 8);
}

describeOnEachEngine("crc32", (engine) => {
  const sum = (bytes, previous) => crc32(bytes, previous, engine);

  it("gives the published check value, unsigned", () => {
    assert.equal(sum(encode("123456789")), 0xcbf43926);
    assert.equal(sum(new Uint8Array(0)), 0);
    assert.equal(sum(new Uint8Array(0), 0xcbf43926), 0xcbf43926);
  });

  it("agrees with zlib around each change of method, at every alignment", () => {
    const data = noise(70_000);
    for (const around of [9, 600, 3500, 14_400, 65_536, 1200 + 16384, 2400 + 16384, 1200 + 32768]) {
      for (let length = around - 9; length <= around + 9; length++) {
        const bytes = data.subarray(length % 5, length % 5 + length);
        assert.equal(sum(bytes), reference(bytes), `${length} bytes`);
      }
    }
  });

  it("goes on from an earlier value", () => {
    const data = noise(200_000, 2);
    const expected = reference(data);
    fc.assert(
      fc.property(fc.array(fc.oneof(fc.nat(40), fc.nat(5000), fc.nat(70_000))), (sizes) => {
        let at = 0, crc = 0;
        for (const size of sizes) {
          crc = sum(data.subarray(at, at + size), crc);
          at += size;
        }
        assert.equal(sum(data.subarray(at), crc), expected);
      }),
      { seed: 1, numRuns: 40 },
    );
  });
});

describe("joinCrc32", () => {
  it("gives the CRC of two runs together", () => {
    const data = noise(70_000, 3);
    for (const at of [0, 1, 4, 255, 4464, 69_999, 70_000]) {
      const joined = joinCrc32(crc32(data.subarray(0, at)), crc32(data.subarray(at)), data.length - at);
      assert.equal(joined, reference(data), `at ${at}`);
    }
  });

  it("takes a length of more than 32 bits", () => {
    let zeros = crc32(new Uint8Array(5));
    for (let length = 5; length < 5 * 2 ** 31; length *= 2) zeros = joinCrc32(zeros, zeros, length);
    // What Python's zlib.crc32 gives for 10 GiB of zeros.
    assert.equal(zeros, 0xf41d912f);
  });
});
