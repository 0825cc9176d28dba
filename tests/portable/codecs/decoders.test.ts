// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { decodeBzip2 as bzip2 } from "../../../codecs/bzip2.ts";
import { crc32 } from "../../../codecs/engine.ts";
import { decodeLzma as lzma } from "../../../codecs/lzma/decode_lzma.ts";
import { decodeXz as xz } from "../../../codecs/lzma/decode_xz.ts";
import { decodeZstd as zstd } from "../../../codecs/zstd/decode_zstd.ts";
import { DataFault } from "../../../format/zip_error.ts";
import { assertBytes, join, noise, seeded } from "../../support/data.ts";
import { sampleNamed, storedPart } from "../../support/method_samples.ts";
import { decodeWith, drain, fault, mutate } from "../../support/method_stages.ts";

const DECODERS = { bzip2, lzma, "lzma-no-marker": lzma, xz, zstd };
const stored = (name) => storedPart(sampleNamed(name)).bytes;
const { content } = sampleNamed("xz");

for (const [name, decode] of Object.entries(DECODERS)) {
  describe(`the decoder of ${name}`, () => {
    const { bytes, bitFlag } = storedPart(sampleNamed(name));
    const known = { size: content.length, bitFlag };

    it("takes chunks of any size, with or without the entry's size", async () => {
      for (const sizes of [[1], [7, 64, 2], [65536]]) {
        assertBytes(await decodeWith(decode, bytes, known, sizes), content);
        assertBytes(await decodeWith(decode, bytes, { bitFlag }, sizes), content);
      }
    });

    it("notices a cut anywhere", async () => {
      for (
        let length = 0;
        length < bytes.length;
        length += length < 40 || length > bytes.length - 40 ? 1 : 9
      ) {
        await assert.rejects(
          decodeWith(decode, bytes.subarray(0, length), known),
          fault("corrupt", /ends early/),
        );
      }
    });

    it("refuses bytes after the end", async () => {
      await assert.rejects(decodeWith(decode, join([bytes, noise(20)]), known), fault("corrupt"));
    });

    it("passes on its input's error, even after the last byte", async () => {
      for (const length of [30, bytes.length]) {
        const failure = new Error("the source failed");
        const input = (async function* () {
          yield bytes.subarray(0, length);
          throw failure;
        })();
        await assert.rejects(
          drain(decode(input, { ...known, maxWindowSize: 2 ** 28 })),
          (e) => e === failure,
        );
      }
    });

    it("answers damage with a DataFault or with bytes, and nothing else", async () => {
      const next = seeded(6);
      let faults = 0;
      for (let round = 0; round < 60; round++) {
        await decodeWith(decode, mutate(bytes, next), round % 2 ? known : { bitFlag }).catch((error) => {
          assert.ok(error instanceof DataFault, error);
          faults++;
        });
      }
      assert.ok(faults > 40, `${faults} faults`);
    });
  });
}

describe("streams in a row", () => {
  it("are all read", async () => {
    const skippable = Uint8Array.of(0x5e, 0x2a, 0x4d, 0x18, 2, 0, 0, 0, 9, 9);
    for (const [name, gap] of [["bzip2", []], ["xz", new Uint8Array(8)], ["zstd", skippable]]) {
      const twice = join([stored(name), gap, stored(name), gap]);
      assertBytes(await decodeWith(DECODERS[name], twice, {}, [5]), join([content, content]), name);
    }
  });
});

/** A zstd frame of `[type, size, body]` blocks, whose window is 2^windowLog bytes. */
function zstdFrame(windowLog, ...blocks) {
  return join([
    [0x28, 0xb5, 0x2f, 0xfd, 0, windowLog - 10 << 3],
    ...blocks.flatMap(([type, size, body], i) => {
      const header = size << 3 | type << 1 | +(i === blocks.length - 1);
      return [[header, header >> 8, header >> 16], body];
    }),
  ]);
}

describe("a declared window", () => {
  const hugeLzma = stored("lzma").fill(0xff, 5, 9);
  const hugeXz = stored("xz");
  const headerEnd = 12 + 4 * hugeXz[12];
  hugeXz[hugeXz.indexOf(0x21, 14) + 2] = 40;
  new DataView(hugeXz.buffer).setUint32(headerEnd, crc32(hugeXz.subarray(12, headerEnd)), true);
  const hugeZstd = zstdFrame(41, [0, content.length, content]);

  for (const [name, bytes] of [["lzma", hugeLzma], ["xz", hugeXz], ["zstd", hugeZstd]]) {
    it(`of gigabytes counts only as far as ${name} data fills it`, async () => {
      for (const size of [content.length, undefined]) {
        const within = (maxWindowSize) => decodeWith(DECODERS[name], bytes, { size, maxWindowSize });
        assertBytes(await within(content.length), content);
        await assert.rejects(within(content.length - 1), fault("limit", /limits\.maxWindowSize/));
      }
      await assert.rejects(decodeWith(DECODERS[name], bytes, { size: 2 ** 32 }), fault("limit", /268435456/));
    });
  }
});

describe("LZMA without an end marker", () => {
  it("stops at a size that is learned when the input ends", async () => {
    const info = { size: undefined, bitFlag: 0, maxWindowSize: 2 ** 28 };
    const input = (async function* () {
      yield stored("lzma-no-marker");
      info.size = content.length - 1;
    })();
    await assert.rejects(drain(lzma(input, info)), fault("corrupt", /after the entry's 1499 bytes/));
  });
});

describe("zstd", () => {
  it("refuses at once a block whose matches add up to gigabytes", async () => {
    const frame = zstdFrame(17, [0, 8, noise(8)], [2, 9, [0, 255, 255, 255, 0x54, 0, 0, 52, 1]]);
    await assert.rejects(decodeWith(zstd, frame), fault("corrupt"));
  });

  it("refuses a match from before the start", async () => {
    // One sequence: no literals, and 3 bytes from 5 back.
    const match = [2, 7, [0, 1, 0x54, 0, 3, 0, 8]];
    const five = Uint8Array.of(1, 2, 3, 4, 5);
    assertBytes(await decodeWith(zstd, zstdFrame(17, [0, 5, five], match)), [...five, 1, 2, 3]);
    const short = zstdFrame(17, [0, 4, five.subarray(1)], match);
    await assert.rejects(decodeWith(zstd, short), fault("corrupt", /beyond the window/));
  });

  it("copies from more than 64 MiB back", async () => {
    const start = noise(16), filler = Array(513).fill([1, 2 ** 17, [0]]);
    // With offset code 26 and a match of 16 bytes, the offset plus 3 is the whole bit stream.
    const value = 16 + 513 * 2 ** 17 + 3;
    const sequence = [0, 1, 0x54, 0, 26, 13, value, value >> 8, value >> 16, value >> 24];
    const frame = zstdFrame(27, [0, 16, start], ...filler, [2, sequence.length, sequence]);
    let last;
    for await (
      const chunk of zstd(
        (async function* () {
          yield frame;
        })(),
        { maxWindowSize: 2 ** 27 },
      )
    ) last = chunk;
    assertBytes(last, start);
  });

  it("names a dictionary that it would need", async () => {
    const frame = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 1, 0, 77, 1, 0, 0);
    await assert.rejects(decodeWith(zstd, frame), fault("unsupported", /dictionary 77/));
  });
});

describe("bzip2", () => {
  it("checks the CRC of each block, and of the stream", async () => {
    for (const [at, what] of [[10, /block/], [stored("bzip2").length - 2, /stream/]]) {
      const bytes = stored("bzip2");
      bytes[at] ^= 1;
      await assert.rejects(decodeWith(bzip2, bytes), fault("checksum", what));
    }
  });

  it("names a randomised block", async () => {
    const bytes = stored("bzip2");
    bytes[14] |= 0x80;
    await assert.rejects(decodeWith(bzip2, bytes), fault("unsupported", /randomised/));
  });
});
