// @ts-nocheck: tests carry no type annotations.
// Data and drivers for the tests of inflate and deflate.
import assert from "node:assert/strict";
import { deflateSegment, SEGMENT_SIZE, WINDOW_SIZE } from "../../codecs/deflate/segment.ts";
import { Inflater } from "../../codecs/inflate/inflater.ts";
import { join, seeded } from "./data.ts";

/** Stretches of noise, of bytes with very uneven counts, and of repeats at every distance. */
export function patchwork(length, seed = 1) {
  const next = seeded(seed);
  const data = new Uint8Array(length);
  for (let at = 0; at < length;) {
    const kind = next() % 5;
    const end = Math.min(length, at + 1 + next() % (2 << next() % 10));
    const distance = 1 + next() % Math.min(at || 1, 1 << next() % 17);
    for (; at < end; at++) {
      data[at] = kind === 0 && seed % 2 ? next() : kind < 2 ? 97 + Math.clz32(next()) : data[at - distance];
    }
  }
  return data;
}

/** Deflates data of any length into one stream. */
export function deflateAll(data, level, engine) {
  const segments = [];
  for (let at = 0; at === 0 || at < data.length; at += SEGMENT_SIZE) {
    const history = Math.min(at, WINDOW_SIZE), end = at + SEGMENT_SIZE;
    segments.push(
      deflateSegment(data.subarray(at - history, end), history, level, end >= data.length, engine),
    );
  }
  return join(segments);
}

/**
 * Inflates `input` in chunks of the given sizes, in turn, spoiling each chunk once it has been read.
 * `used` is the stream's length, or undefined if it did not end.
 */
export function inflateAll(input, sizes = [Infinity], deflate64 = false, engine = "auto") {
  const inflater = new Inflater(deflate64, engine);
  const outputs = [];
  let at = 0;
  for (let turn = 0; !inflater.done && at < input.length; turn++) {
    const chunk = new Uint8Array(input.subarray(at, at + sizes[turn % sizes.length]));
    at += chunk.length;
    inflater.push(chunk);
    for (let output; (output = inflater.read());) {
      assert.ok(output.length > 0 && output.length <= 256 * 1024);
      outputs.push(output);
    }
    chunk.fill(0xaa);
  }
  inflater.release();
  return { output: join(outputs), used: inflater.done ? at - inflater.unused : undefined };
}
