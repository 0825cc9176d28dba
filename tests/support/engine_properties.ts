// @ts-nocheck: tests carry no type annotations.
// The kernels and their TypeScript twins cannot be told apart. The suite checks this briefly, and the fuzzer at length.
import assert from "node:assert/strict";
import fc from "fast-check";
import { deflateRaw } from "pako";
import { deflateSegment, SEGMENT_SIZE, WINDOW_SIZE } from "../../codecs/deflate/segment.ts";
import { crc32, kernelsFor } from "../../codecs/engine.ts";
import { Inflater } from "../../codecs/inflate/inflater.ts";
import { DataFault } from "../../format/zip_error.ts";
import { assertBytes, noise, prose } from "./data.ts";
import { patchwork } from "./deflate_data.ts";

/** Without the kernels, a property would compare the TypeScript with itself. */
const differential = (...args) => fc.property(...args).beforeEach(() => assert.ok(kernelsFor("auto")));

const KINDS = [
  patchwork,
  patchwork,
  prose,
  noise,
  (length, seed) => noise(length, seed).map((byte) => byte & 1),
  (length, seed) => new Uint8Array(length).map((_, at) => at % (1 + seed % 40)),
];
const contentOf = (length) =>
  fc.tuple(fc.constantFrom(...KINDS), length, fc.nat()).map(([make, length, seed]) => make(length, seed));
const lengthUpTo = (most) =>
  fc.oneof({ arbitrary: fc.nat(40), weight: 2 }, { arbitrary: fc.nat(3000), weight: 6 }, {
    arbitrary: fc.nat(most),
    weight: 1,
  });

export const enginesSumAlike = differential(
  fc.oneof(fc.nat(1300), fc.nat(20_000), fc.nat(200_000)),
  fc.nat(17),
  fc.nat(2 ** 32 - 1),
  (length, start, previous) => {
    const bytes = noise(start + length, previous).subarray(start);
    assert.equal(crc32(bytes, previous, "auto"), crc32(bytes, previous, "js"));
  },
);

export const enginesDeflateAlike = differential(
  contentOf(lengthUpTo(WINDOW_SIZE + SEGMENT_SIZE)),
  fc.oneof(fc.constant(0), fc.nat(WINDOW_SIZE)),
  fc.nat(9),
  fc.boolean(),
  (data, history, level, last) => {
    const start = Math.max(Math.min(history, data.length), data.length - SEGMENT_SIZE);
    assertBytes(
      deflateSegment(data, start, level, last, "auto"),
      deflateSegment(data, start, level, last, "js"),
    );
  },
);

/** A damaged Deflate64 stream can give 64 KiB for a few bits. */
const MAX_STEPS = 40;

/** All that a caller can see of an inflater: the length and CRC of each step, and how it ends. */
function traceInflater(engine, input, sizes, deflate64) {
  const sum = { crc32: 0 };
  const inflater = new Inflater(deflate64, engine, sum);
  const trace = [];
  let crc = 0;
  let largeSteps = 0;
  try {
    for (let turn = 0, at = 0; !inflater.done && at < input.length; turn++) {
      const size = sizes[turn % sizes.length];
      inflater.push(input.subarray(at, at + size));
      at += size;
      for (let output; (output = inflater.read());) {
        crc = crc32(output, crc, "js");
        assert.equal(sum.crc32, crc);
        trace.push([at, output.length, crc]);
        if (output.length > 65536) largeSteps++;
        if (largeSteps > MAX_STEPS) return { trace };
      }
    }
    return { trace, done: inflater.done, unused: inflater.unused };
  } catch (error) {
    if (!(error instanceof DataFault)) throw error;
    return { trace, fault: error.message };
  } finally {
    inflater.release();
  }
}

const zlibOptions = fc.record({
  level: fc.nat(9),
  strategy: fc.nat(4),
  memLevel: fc.integer({ min: 1, max: 9 }),
});
/** A place and a mask. Damage to the first bytes hits a block's header. */
const flip = fc.tuple(
  fc.oneof(fc.nat(70), fc.nat()),
  fc.oneof(fc.nat(7).map((bit) => 1 << bit), fc.nat(255)),
);
const chunkSizes = fc.array(fc.integer({ min: 1, max: 40 }), { maxLength: 3 })
  .chain((small) => fc.constantFrom(30, 5000, 2 ** 20).map((large) => [...small, large]));

/** For sound streams and damaged ones, as deflate and as Deflate64. */
export const enginesInflateAlike = differential(
  contentOf(lengthUpTo(400_000)),
  zlibOptions,
  fc.array(flip, { maxLength: 3 }),
  chunkSizes,
  fc.boolean(),
  (data, options, flips, sizes, deflate64) => {
    const input = deflateRaw(data, options);
    for (const [at, mask] of flips) input[at % input.length] ^= mask;
    assert.deepEqual(
      traceInflater("auto", input, sizes, deflate64),
      traceInflater("js", input, sizes, deflate64),
    );
  },
);
