// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { it } from "node:test";
import fc from "fast-check";
import { deflateRaw, Inflate } from "pako";
import { inflateInto, Inflater } from "../../../codecs/inflate/inflater.ts";
import { DataFault } from "../../../format/zip_error.ts";
import { crcOf } from "../../support/craft.ts";
import { assertBytes, encode, join, noise, prose, seeded } from "../../support/data.ts";
import { inflateAll as inflateAllOn, patchwork } from "../../support/deflate_data.ts";
import { describeOnEachEngine } from "../../support/engines.ts";

// Streams are written by hand as strings of bits, in the order in which they are read.
const code = (value, count) => value.toString(2).padStart(count, "0");
const field = (value, count) => [...code(value, count)].reverse().join("");
const pack = (bits) =>
  Uint8Array.from(bits.match(/.{1,8}/g), (byte) => parseInt([...byte].reverse().join(""), 2));

const FIXED = "110", FIXED_A = code(0x30 + 97, 8), FIXED_END = code(0, 7), FIXED_LENGTH_3 = code(1, 7);
const FIXED_285 = code(0xc5, 8);

/** The start of a final dynamic block. `header` has the code-length code's lengths, as they are listed. */
const opening = (literals, distances, header) =>
  "101" + field(literals - 257, 5) + field(distances - 1, 5) + field(header.length - 4, 4) +
  header.map((length) => field(length, 3)).join("");

/** A final dynamic block's header, from `{ symbol: length }` and the distance code's lengths. */
function dynamic(literals, distances) {
  const lengths = [...Array.from({ length: 286 }, (_, symbol) => literals[symbol] ?? 0), ...distances];
  return opening(286, distances.length, [0, 0, 0, ...Array(16).fill(4)]) +
    lengths.map((length) => code(length, 4)).join("");
}

/** What zlib makes of a stream. */
function zlibVerdict(input) {
  const inflate = new Inflate({ raw: true, chunkSize: 4096 });
  inflate.push(input);
  return inflate.ended && !inflate.err ? { output: inflate.result, used: inflate.strm.next_in } : undefined;
}

describeOnEachEngine("Inflater", (engine) => {
  const inflateAll = (input, sizes, deflate64) => inflateAllOn(input, sizes, deflate64, engine);

  function ourVerdict(input, sizes) {
    try {
      const result = inflateAll(input, sizes);
      return result.used === undefined ? undefined : result;
    } catch (error) {
      if (!(error instanceof DataFault)) throw error;
    }
  }

  it("reads what zlib writes, in any chunking, and says where it ends", () => {
    const options = fc.record({
      level: fc.nat(9),
      strategy: fc.nat(4),
      memLevel: fc.integer({ min: 1, max: 9 }),
    });
    const sizes = fc.array(fc.oneof(fc.nat(9), fc.nat(700), fc.nat(40_000)), { maxLength: 4 });
    const length = fc.oneof(fc.nat(300), fc.nat(40_000));
    fc.assert(
      fc.property(fc.nat(), length, options, sizes, fc.nat(20), (seed, length, options, sizes, trailing) => {
        const data = patchwork(length, seed);
        const stream = deflateRaw(data, options);
        const input = join([stream, noise(trailing, seed)]);
        const { output, used } = inflateAll(input, [...sizes, 50]);
        assertBytes(output, data);
        assert.equal(used, stream.length);
        const target = new Uint8Array(length);
        assert.equal(inflateInto(input, target, engine), trailing ? undefined : crcOf(data));
        assertBytes(target, data);
      }),
      { seed: 1, numRuns: 80 },
    );
  });

  it("gives all that it can decode at every cut, and ends with the last byte", () => {
    const data = join([prose(700), noise(150), encode("abcabcabc")]);
    for (const options of [{ memLevel: 1 }, { level: 0 }, { strategy: 4 }]) {
      const stream = deflateRaw(data, options);
      const inflater = new Inflater(false, engine);
      const zlib = new Inflate({ raw: true });
      const outputs = [];
      let size = 0;
      for (let at = 0; at < stream.length; at++) {
        assert.equal(inflater.done, false);
        inflater.push(stream.subarray(at, at + 1));
        for (let output; (output = inflater.read()); size += output.length) outputs.push(output);
        zlib.push(stream.subarray(at, at + 1));
        assert.equal(size, zlib.strm.total_out);
      }
      assert.deepEqual([inflater.done, inflater.unused], [true, 0]);
      assertBytes(join(outputs), data);
    }
  });

  it("keeps long streams apart when they take turns", () => {
    const streams = [{ level: 1 }, { level: 0 }, { level: 1, strategy: 4 }].map((options, seed) => {
      const data = patchwork(330_000, seed);
      return {
        data,
        input: deflateRaw(data, options),
        inflater: new Inflater(false, engine),
        at: 0,
        outputs: [],
      };
    });
    const other = deflateRaw(prose(2000));
    const next = seeded(1);
    while (streams.some(({ inflater }) => !inflater.done)) {
      const stream = streams[next() % 3];
      const output = stream.inflater.read();
      if (output) {
        stream.outputs.push(output.slice());
        output.fill(0);
      } else {
        const start = stream.at;
        stream.at += next() % (2 << next() % 18);
        stream.inflater.push(stream.input.subarray(start, stream.at));
      }
      if (next() % 4 === 0) {
        assert.equal(
          inflateInto(other, new Uint8Array(2000), next() % 2 ? engine : "js"),
          crcOf(prose(2000)),
        );
      }
    }
    for (const { outputs, data } of streams) assertBytes(join(outputs), data);
  });

  it("keeps a fixed block's codes when another stream has stopped inside a dynamic header", () => {
    const input = pack(FIXED + FIXED_A.repeat(4) + FIXED_END);
    inflateAll(input);
    inflateAll(pack(dynamic({ 97: 1, 256: 1 }, [0])).subarray(0, 40));
    const inflater = new Inflater(false, engine);
    inflater.push(input.subarray(0, 3));
    const start = inflater.read();
    assert.equal(inflater.read(), undefined);
    inflateAll(deflateRaw(prose(3000)));
    inflater.push(input.subarray(3));
    assertBytes(join([start, inflater.read()]), encode("aaaa"));
  });

  it("gives a bomb in bounded steps", () => {
    const { output } = inflateAll(pack(FIXED + FIXED_A + (FIXED_285 + code(0, 5)).repeat(4000) + FIXED_END));
    assertBytes(output, new Uint8Array(1 + 258 * 4000).fill(97));
  });

  it("passes over any number of empty blocks", () => {
    const empties = pack(("010" + FIXED_END).repeat(4) + "000" + "00000" + field(0, 16) + field(0xffff, 16));
    const input = join([...Array(10_000).fill(empties), pack(FIXED + FIXED_A + FIXED_END)]);
    assert.deepEqual(inflateAll(input), { output: encode("a"), used: input.length });
  });

  it("takes the incomplete codes that zlib takes, and the longest codes", () => {
    const staircase = Array.from({ length: 16 }, (_, i) => Math.min(i + 1, 15));
    const literals = Object.fromEntries(staircase.map((length, i) => [[97, 256][i] ?? 255 + i, length]));
    for (
      const bits of [
        dynamic({ 256: 1 }, [0]) + "0",
        dynamic({ 97: 1, 256: 2, 257: 2 }, [1]) + "0" + "11" + "0" + "10",
        dynamic(literals, staircase) + "0".repeat(300) + "1".repeat(15) + "01" + "1".repeat(15) + "101101" +
        "10",
      ]
    ) {
      const expected = zlibVerdict(pack(bits));
      for (const size of [1, Infinity]) assertBytes(inflateAll(pack(bits), [size]).output, expected.output);
    }
  });

  it("reads Deflate64's long lengths and far distances", () => {
    const start = noise(65535);
    const bits = FIXED + FIXED_A + FIXED_285 + field(65535, 16) + code(31, 5) + field(16383, 14) +
      FIXED_285 + field(0, 16) + code(30, 5) + field(0, 14) + FIXED_END;
    const input = join([pack("00000000" + field(65535, 16) + field(0, 16)), start, pack(bits)]);
    const head = join([start, encode("a"), start, encode("a"), start.subarray(0, 2)]);
    const expected = join([head, head.subarray(-32769, -32766)]);
    for (const sizes of [[Infinity], [65540, ...Array(20).fill(1)]]) {
      assertBytes(inflateAll(input, sizes, true).output, expected);
    }
    assert.throws(() => inflateAll(input), DataFault);
  });

  const INVALID = [
    ["an invalid block type", "111"],
    ["an invalid stored block length", "10000000" + field(1, 16) + field(1, 16)],
    ["an invalid literal/length code", FIXED + code(0xc6, 8)],
    ["an invalid literal/length code", FIXED + code(0xc7, 8)],
    ["an invalid literal/length code", dynamic({ 256: 1 }, [0]) + "1"],
    ["an invalid distance code", FIXED + FIXED_A + FIXED_LENGTH_3 + code(30, 5)],
    ["an invalid distance code", FIXED + FIXED_A + FIXED_LENGTH_3 + code(31, 5)],
    ["an invalid distance code", dynamic({ 97: 1, 256: 2, 257: 2 }, [1]) + "0111"],
    ["an invalid distance code", dynamic({ 97: 1, 256: 2, 257: 2 }, [0]) + "0110"],
    ["a distance that reaches before its start", FIXED + FIXED_A + FIXED_LENGTH_3 + code(1, 5)],
    ["too many length or distance symbols", opening(287, 1, [1, 1, 0, 0])],
    ["too many length or distance symbols", opening(257, 31, [1, 1, 0, 0])],
    ["an invalid code-length code", opening(257, 1, [1, 1, 1, 0])],
    ["an invalid code-length code", opening(257, 1, [0, 0, 0, 1])],
    ["an invalid code length repeat", opening(257, 1, [1, 0, 1, 0]) + "000"],
    ["an invalid code length repeat", opening(257, 1, [1, 0, 1, 0]) + "1".repeat(16)],
    ["no end-of-block code", dynamic({ 97: 1, 98: 1 }, [0])],
    ["invalid literal/length code lengths", dynamic({ 97: 1, 98: 1, 256: 1 }, [0])],
    ["invalid literal/length code lengths", dynamic({ 97: 2, 256: 2 }, [0])],
    ["invalid distance code lengths", dynamic({ 97: 1, 256: 1 }, [1, 1, 1])],
    ["invalid distance code lengths", dynamic({ 97: 1, 256: 1 }, [2])],
  ];

  it("names what is wrong with an invalid stream", () => {
    for (const [reason, bits] of INVALID) {
      const input = pack(bits);
      const zlib = new Inflate({ raw: true });
      zlib.push(join([input, new Uint8Array(8)]));
      assert.equal(zlib.err, -3, `zlib finds ${reason}`);
      // An earlier stream's bytes must not stand in for missing history.
      inflateAll(deflateRaw(prose(300)));
      for (const size of [1, Infinity]) {
        assert.throws(() => inflateAll(input, [size]), {
          code: "corrupt",
          message: `the deflate data has ${reason}`,
        }, reason);
      }
      for (const size of [0, 1, 4]) assert.equal(inflateInto(input, new Uint8Array(size), engine), undefined);
    }
  });

  it("returns what comes before a fault, then throws every time", () => {
    const inflater = new Inflater(false, engine);
    inflater.push(pack(FIXED + FIXED_A + code(0xc6, 8)));
    assertBytes(inflater.read(), [97]);
    for (let i = 0; i < 2; i++) assert.throws(() => inflater.read(), DataFault);
    inflater.release();
    inflater.release();
    assert.deepEqual([inflater.read(), inflater.done], [undefined, false]);
  });

  it("agrees with zlib on damaged streams", () => {
    const next = seeded(5);
    const streams = [0, 1, 2, 3].map((seed) => deflateRaw(patchwork(900, seed), { memLevel: 1 }));
    streams.push(deflateRaw(prose(400)), deflateRaw(prose(100), { strategy: 4 }));
    let accepted = 0;
    for (let run = 0; run < 1200; run++) {
      const input = streams[run % streams.length].slice();
      input[next() % (run % 5 ? input.length : 20)] ^= 1 << next() % 8;
      const expected = zlibVerdict(input), actual = ourVerdict(input, [1 + next() % 200]);
      assert.equal(actual?.used, expected?.used, `run ${run}`);
      if (!expected) continue;
      assertBytes(actual.output, expected.output);
      accepted++;
    }
    assert.ok(accepted > 100 && accepted < 1100, `${accepted} were valid`);
  });
});

describeOnEachEngine("inflateInto", (engine) => {
  it("gives the CRC only for a whole stream of exactly that size, and writes nowhere else", () => {
    for (const size of [1, 100, 131_072, 300_000]) {
      const data = patchwork(size, 2);
      const stream = deflateRaw(data, { level: 1 });
      const room = new Uint8Array(size + 6).fill(7);
      assert.equal(inflateInto(stream, room.subarray(3, -3), engine), crcOf(data));
      assertBytes(room, join([[7, 7, 7], data, [7, 7, 7]]));
      assert.equal(inflateInto(stream, new Uint8Array(size - 1), engine), undefined);
      assert.equal(inflateInto(stream, new Uint8Array(size + 1), engine), undefined);
      assert.equal(inflateInto(stream.subarray(0, -1), new Uint8Array(size), engine), undefined);
    }
    assert.equal(inflateInto(Uint8Array.of(3, 0), new Uint8Array(0), engine), 0);
    assert.equal(inflateInto(new Uint8Array(0), new Uint8Array(0), engine), undefined);
  });
});
