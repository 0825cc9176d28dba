// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { deflateRaw, gzip, inflateRaw } from "pako";
import { createCodeBuilder } from "../../../codecs/deflate/block_encoder.ts";
import {
  deflateSegment,
  looksIncompressible,
  SEGMENT_SIZE,
  WINDOW_SIZE,
} from "../../../codecs/deflate/segment.ts";
import { assertBytes, encode, join, noise, prose, seeded } from "../../support/data.ts";
import { deflateAll, patchwork } from "../../support/deflate_data.ts";
import { describeOnEachEngine } from "../../support/engines.ts";
import fc from "fast-check";

const filled = (length, byteAt) => new Uint8Array(length).map((_, at) => byteAt(at));

describeOnEachEngine("deflateSegment", (engine) => {
  const deflate = (...args) => deflateSegment(...args, engine);
  const roundTrip = (data, level) => {
    const deflated = deflateAll(data, level, engine);
    assertBytes(inflateRaw(deflated), data);
    return deflated;
  };

  it("makes what zlib inflates, at every level, however the segments are cut", () => {
    const size = fc.oneof(fc.nat(12), fc.nat(600), fc.nat(40_000));
    fc.assert(
      fc.property(fc.nat(), size, size, fc.nat(9), (seed, first, second, level) => {
        const data = patchwork(first + second, seed);
        const history = Math.min(first, WINDOW_SIZE);
        const head = deflate(data.subarray(0, first), 0, level, false);
        const tail = deflate(data.subarray(first - history), history, level, true);
        assertBytes(inflateRaw(join([head, tail])), data);
      }),
      { seed: 1, numRuns: 150 },
    );
  });

  it("writes the smallest kind of block", () => {
    const kind = (data) => roundTrip(data, 6)[0] >> 1 & 3;
    assert.deepEqual([noise(300), encode("hello"), prose(3000)].map(kind), [0, 1, 2]);
    assertBytes(deflate(new Uint8Array(0), 0, 6, true), [3, 0]);
  });

  it("adds only the headers to what it stores", () => {
    assert.equal(roundTrip(prose(SEGMENT_SIZE), 0).length, SEGMENT_SIZE + 5 * 5);
    assert.equal(roundTrip(prose(65535), 0).length, 65535 + 5);
    assert.ok(roundTrip(noise(SEGMENT_SIZE), 6).length < SEGMENT_SIZE + 100);
  });

  it("reaches back a whole window into the history, and no further", () => {
    const repeated = (period) => {
      const block = noise(period);
      return roundTrip(filled(SEGMENT_SIZE + 20_000, (at) => block[at % period]), 6).length;
    };
    assert.ok(repeated(WINDOW_SIZE) < WINDOW_SIZE + 5000);
    assert.ok(repeated(WINDOW_SIZE + 1) > SEGMENT_SIZE);
  });

  it("is about as small as zlib on text, runs, short periods and small alphabets", () => {
    const next = seeded(1);
    const inputs = [() => 0, (at) => at % 3, (at) => at % 259, () => next() & 3];
    for (const data of [prose(60_000), ...inputs.map((byteAt) => filled(60_000, byteAt))]) {
      const size = roundTrip(data, 6).length, zlib = deflateRaw(data).length;
      assert.ok(size <= zlib * 1.06 + 8, `${size} bytes, zlib has ${zlib}`);
    }
  });

  it("stays within 15% of zlib on two-letter noise, where its short chains lose the most", () => {
    const next = seeded(1);
    const data = filled(60_000, () => next() & 1);
    assert.ok(roundTrip(data, 6).length <= deflateRaw(data).length * 1.15);
  });

  it("does not depend on what it deflated before", () => {
    const data = patchwork(9000, 3);
    const cuts = [5, 300, 4000, 8997];
    const expected = cuts.map((cut) => deflate(data.slice(0, cut), 0, 6, false));
    cuts.forEach((cut, i) => {
      for (const earlier of [data, data.subarray(1), new Uint8Array(9000).fill(255)]) {
        deflate(earlier, 0, 9, true);
        assertBytes(deflate(data.subarray(0, cut), 0, 6, false), expected[i]);
      }
    });
    // Enough calls for the hash table's positions to start over.
    const short = encode("abcdabcdabcd, abcd");
    const first = deflate(short, 0, 6, true);
    for (let i = 0; i < 8300; i++) assertBytes(deflate(short, 0, 6, true), first);
  });

  it("refuses more than a segment", () => {
    assert.throws(() => deflate(new Uint8Array(SEGMENT_SIZE + 1), 0, 6, true), RangeError);
  });
});

describe("Huffman code lengths", () => {
  function lengthsFor(weights, limit) {
    const counts = new Int32Array(288), lengths = new Uint8Array(288);
    counts.set(weights);
    const bits = createCodeBuilder(counts, lengths, new Int32Array(288)).buildLengths(0, 288, limit);
    assert.equal(bits, counts.reduce((sum, count, symbol) => sum + count * lengths[symbol], 0));
    assert.equal(lengths.reduce((sum, length) => sum + (length && 2 ** -length), 0), 1, "a complete code");
    assert.ok(lengths.every((length, symbol) => length <= limit && (length || !counts[symbol])));
    return [...lengths.subarray(0, weights.length)];
  }

  it("are Huffman's where the limit allows", () => {
    assert.deepEqual(lengthsFor([45, 13, 12, 16, 9, 5], 15), [1, 3, 3, 3, 4, 4]);
    assert.deepEqual(lengthsFor([0, 0, 7], 15), [1, 0, 1]);
    assert.deepEqual(lengthsFor([0, 0], 15), [1, 1]);
  });

  it("stay complete and within the limit for the most uneven counts", () => {
    const fibonacci = [1, 1];
    while (fibonacci.length < 19) fibonacci.push(fibonacci.at(-1) + fibonacci.at(-2));
    for (const limit of [7, 11, 15]) assert.equal(Math.max(...lengthsFor(fibonacci, limit)), limit);
    const counts = fc.array(fc.nat(14).map((bits) => 1 << bits >> 1), { maxLength: 286, size: "max" });
    fc.assert(
      fc.property(counts, fc.integer({ min: 9, max: 15 }), (c, limit) => {
        lengthsFor(c, limit);
      }),
      { seed: 1, numRuns: 60 },
    );
  });
});

describe("looksIncompressible", () => {
  it("is true for noise and gzip", () => {
    for (const size of [2048, 5000, 16385, 70_000, SEGMENT_SIZE]) {
      assert.equal(looksIncompressible(noise(size + 1, size).subarray(1)), true, `${size} bytes`);
    }
    assert.equal(looksIncompressible(gzip(prose(60_000))), true);
  });

  it("is false for short data, and for whatever deflate would shrink", () => {
    const random = noise(100_000);
    const cases = {
      short: random.subarray(0, 500),
      text: prose(50_000),
      "text last": join([random, prose(10_000)]),
      "text first": join([prose(10_000), random]),
      ramp: filled(100_000, (at) => at),
      "short repeated block": filled(4000, (at) => random[at % 1001]),
      "long repeated block": filled(100_000, (at) => random[at % 30_011]),
      "200 byte values": filled(100_000, (at) => 56 + (random[at] << 8 | random[99_999 - at]) % 200),
      "padded records": filled(100_000, (at) => at % 256 < 224 ? random[at] : 0),
    };
    for (const [name, data] of Object.entries(cases)) assert.equal(looksIncompressible(data), false, name);
  });
});
