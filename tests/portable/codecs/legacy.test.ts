// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { decodeImplode } from "../../../codecs/legacy/implode.ts";
import { reduceDecoder } from "../../../codecs/legacy/reduce.ts";
import { decodeShrink } from "../../../codecs/legacy/shrink.ts";
import { ZipError } from "../../../format/zip_error.ts";
import { assertBytes, decode, join, seeded } from "../../support/data.ts";
import { packBits, shannonFano } from "../../support/legacy_encoders.ts";
import { LEGACY_VARIANTS, legacyArchive, longContent, SHORT_CONTENT } from "../../support/legacy_samples.ts";
import { each, READERS } from "../../support/method_readers.ts";
import { storedPart } from "../../support/method_samples.ts";
import { decodeWith, drain, fault, fleeting, mutate } from "../../support/method_stages.ts";

const DECODERS = [undefined, decodeShrink, ...[1, 2, 3, 4].map(reduceDecoder), decodeImplode];
const LONG_CONTENT = longContent();

/** Decodes as when reading forward with a data descriptor: the size comes when the input has ended. */
function decodeWithLateSize(decoder, bytes, { size, bitFlag }, sizes) {
  const info = { size: undefined, bitFlag };
  async function* input() {
    yield* fleeting(bytes, sizes);
    info.size = size;
  }
  return drain(decoder(input(), info));
}

for (const variant of LEGACY_VARIANTS) {
  describe(variant.name, () => {
    const decoder = DECODERS[variant.method];
    const bytes = variant.pack(SHORT_CONTENT);
    const info = { size: SHORT_CONTENT.length, bitFlag: variant.flags };

    it("takes chunks of any size, and a size that comes early or late", async () => {
      assertBytes(await decodeWith(decoder, bytes, info, [7, 64, 2]), SHORT_CONTENT);
      assertBytes(await decodeWithLateSize(decoder, bytes, info, [1]), SHORT_CONTENT);
    });

    it("uses all of its window or table", async () => {
      // Early clears keep the table small, and the test's encoder is slow at them.
      const content = variant.name.includes("early") ? LONG_CONTENT.subarray(0, 5000) : LONG_CONTENT;
      const long = { ...info, size: content.length };
      assertBytes(await decodeWithLateSize(decoder, variant.pack(content), long), content);
    });

    it("is read both ways, under ZipCrypto and with a descriptor", async () => {
      const archive = legacyArchive(variant, SHORT_CONTENT, { password: "secret", descriptor: {} });
      for (const [way, read] of READERS) {
        assertBytes((await each(read(archive, { password: "secret" })))[0], SHORT_CONTENT, way);
      }
    });

    it("can be empty, with or without its header", async () => {
      for (const stored of [variant.pack(new Uint8Array(0)), new Uint8Array(0)]) {
        assertBytes(await decodeWithLateSize(decoder, stored, { ...info, size: 0 }), []);
      }
    });

    it("passes on its input's error, even after the last byte", async () => {
      const failure = new Error("the source failed");
      async function* input() {
        yield bytes;
        throw failure;
      }
      await assert.rejects(drain(decoder(input(), info)), (error) => error === failure);
    });

    it("notices a cut", async () => {
      // Cut data has the entry's size under neither rule, so it is read by APPNOTE's, which can make it too long.
      const words = variant.name.includes("PKZIP 1.01") ? /ends early|goes on/ : /ends early/;
      for (const length of [0, 1, 40, 250, bytes.length - 2, bytes.length - 1]) {
        await assert.rejects(
          decodeWith(decoder, bytes.subarray(0, length), info),
          fault("corrupt", words),
        );
      }
    });

    it("refuses to go on after the entry's size", async () => {
      const tooLong = fault("corrupt", /goes on after the entry's/);
      await assert.rejects(decodeWith(decoder, join([bytes, [0, 0]]), { ...info, size: 700 }), tooLong);
      await assert.rejects(decodeWithLateSize(decoder, bytes, { ...info, size: 700 }, [50]), tooLong);
      await assert.rejects(decodeWith(decoder, join([bytes, [0]]), info), fault("corrupt"));
    });

    it("gives the right bytes or a ZipError when it is damaged", async () => {
      const sound = legacyArchive(variant, SHORT_CONTENT);
      const next = seeded(variant.method);
      for (let round = 0; round < 6; round++) {
        const archive = sound.slice();
        archive.set(mutate(bytes, next), storedPart({ archive }).start);
        await each(READERS[0][1](archive)).then(
          ([content]) => assertBytes(content, SHORT_CONTENT),
          (error) => assert.ok(error instanceof ZipError, error),
        );
      }
    });
  });
}

describe("Shrink's codes", () => {
  const [A, B, C, D] = [97, 98, 99, 100];
  const CLEAR = [256, 2];
  const unshrink = async (codes, size) =>
    decode(await decodeWith(decodeShrink, packBits(codes.flat().map((code) => [code, 9])), { size }));
  const assertText = async (codes, text) => assert.equal(await unshrink(codes, text.length), text);
  const assertFault = (codes, words) => assert.rejects(unshrink(codes, 99), fault("corrupt", words));

  it("can be used by the code that defines them", () => assertText([A, 257, 258], "aaaaaa"));

  it("are freed if they are leaves, and used again from the lowest", async () => {
    // 257 is "ab", and stays as the prefix of 259. Then 258 becomes "cd".
    await assertText([A, B, 257, C, CLEAR, D, 258, 257], "ababcdcdab");
    await assertFault([A, B, 257, C, CLEAR, D, 260], /code 260, which has no string/);
    await assertText([A, B, 257, C, CLEAR, CLEAR, D, 257], "ababcdcd");
  });

  it("can have a free code as their prefix, and mean what it is defined as later", async () => {
    // The clear frees 258. Then 257 is 258 and "d", and 258 is "da".
    await assertText([A, B, C, 258, CLEAR, D, A, 257], "abcbcdadad");
    // Here 258 is defined by the very code that needs it.
    await assertText([A, B, C, 258, CLEAR, D, 257], "abcbcdddd");
    await assertFault([A, B, C, D, 259, CLEAR, A, 257], /code 257, which has no string/);
  });

  it("can be their own prefix, and are then never freed, and cannot be used", async () => {
    await assertText([A, B, 257, CLEAR, C, CLEAR, D, 258], "ababcdcd");
    await assertFault([A, B, 257, CLEAR, C, 257], /code 257, whose string is a loop/);
  });

  it("stay as they are while the table is full", async () => {
    const widen = [9, 10, 11, 12].flatMap((width) => [[256, width], [1, width]]);
    const bytes = packBits([...Array(7935).fill([A, 9]), [B, 9], [C, 9], ...widen, [8191, 13]]);
    assert.equal(decode(await decodeWith(decodeShrink, bytes, { size: 7939 })), "a".repeat(7935) + "bcab");
  });

  it("start with a byte, know two commands, and have at most 13 bits", async () => {
    await assertFault([257], /code 257, which has no string/);
    await assertFault([A, 256, 3], /unknown command 3/);
    const bytes = packBits([9, 10, 11, 12, 13].flatMap((width) => [[256, width], [1, width]]));
    await assert.rejects(decodeWith(decodeShrink, bytes, { size: 1 }), fault("corrupt", /more than 13 bits/));
  });

  it("count as work even when they give no output", async () => {
    const bytes = packBits([...Array(4000).fill([[256, 9], [2, 9]]).flat(), [A, 9]]);
    let counted = 0;
    const budget = {
      spend(count) {
        counted += count;
      },
    };
    await decodeWith(decodeShrink, bytes, { size: 1, budget }, [1000]);
    assert.equal(counted, bytes.length);
  });
});

describe("Reduce's follower sets", () => {
  /** Only the byte 0, whose set is stored last, has followers. */
  const withSet = (followers, ...fields) =>
    packBits([...Array(255).fill([0, 6]), [followers.length, 6], ...followers.map((b) => [b, 8]), ...fields]);
  const expand = (bytes, size) => decodeWith(reduceDecoder(4), bytes, { size });

  it("take a bit for the index into a set of one", async () => {
    assertBytes(await expand(withSet([5], [0, 1], [0, 1], [6, 8]), 2), [5, 6]);
  });

  it("have at most 32 bytes, and no index beyond them", async () => {
    await assert.rejects(expand(withSet(Array(33).fill(1)), 1), fault("corrupt", /set of 33 bytes/));
    const beyond = withSet([1, 2, 3], [0, 1], [3, 2]);
    await assert.rejects(expand(beyond, 1), fault("corrupt", /follower 4 of a set of 3/));
  });
});

describe("Implode's trees", () => {
  it("are written by the tests as in the example of APPNOTE 5.3.8", () => {
    const { stored, codes } = shannonFano([3, 3, 3, 3, 3, 2, 4, 4]);
    assertBytes(packBits(stored), [0x02, 0x42, 0x01, 0x13]);
    assert.deepEqual(codes.map(([code]) => code), [0b101, 0b001, 0b110, 0b010, 0b100, 0b11, 0b1000, 0]);
  });

  it("must have a code for each symbol, with no overlap and no gap", async () => {
    const cases = [[63, 6, /length tree of 63 codes, not 64/], [64, 5, /overlap/], [64, 7, /gap/]];
    for (const [count, length, words] of cases) {
      const bytes = packBits(shannonFano(Array(count).fill(length)).stored);
      await assert.rejects(
        decodeWith(decodeImplode, bytes, { size: 1, bitFlag: 0 }),
        fault("corrupt", words),
      );
    }
  });
});
