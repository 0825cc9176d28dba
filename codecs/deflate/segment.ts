// Deflate (RFC 1951) in stateless segments, so that the bytes depend on neither chunking nor threads.
//
// For each block, block_encoder.ts turns input into tokens, and chooses how to write them. All calls
// share one set of buffers.
import { type Bytes, dataViewOf } from "../../format/bytes.ts";
import { type Engine, kernelsFor } from "../engine.ts";
import { createBlockWriter, createMatchFinder, TALLY_SIZE, WINDOW_SIZE } from "./block_encoder.ts";

export { WINDOW_SIZE };

/** The most that one call deflates. */
export const SEGMENT_SIZE: number = 262144;

const BLOCK_TOKENS = 16384;
/** The zeros after the input, for word loads that pass its end. */
const SLACK = 16;
/** For each level, how many candidates may fail to improve a match. */
const SEARCH_DEPTHS = [0, 1, 2, 3, 5, 8, 16, 48, 160, 600];

let deflate: ReturnType<typeof createDeflate> | undefined;

/** Runs once: engines compile the arrays of a closure that is made only once as constants. */
function createDeflate() {
  const input = new Uint8Array(WINDOW_SIZE + SEGMENT_SIZE + SLACK);
  const tokens = new Int32Array(BLOCK_TOKENS);
  const tally = new Int32Array(TALLY_SIZE);
  const { linkPositions, findTokens } = createMatchFinder(input, tokens, tally);
  const { resetOutput, writeBlock, writeStored, takeOutput } = createBlockWriter(input, tokens, tally);

  return (data: Uint8Array, start: number, depth: number, last: boolean): Bytes => {
    const end = data.length;
    input.set(data);
    input.fill(0, end, end + SLACK);
    resetOutput();
    if (depth) {
      linkPositions(end);
      const block = { count: 0, end: start };
      do {
        tally.fill(0);
        findTokens(block, end, depth);
        writeBlock(block.count, start, block.end, last && block.end === end);
        start = block.end;
      } while (start < end);
    } else writeStored(start, end, last);
    return takeOutput(last);
  };
}

/**
 * Deflates `data` from `start` (at most a segment), after the history before `start` (at most a window).
 * Unless it is the `last`, the output ends on a byte boundary, so segments join into one ordinary stream.
 * Level 0 only stores. The bytes depend on nothing but the first four arguments.
 */
export function deflateSegment(
  data: Uint8Array,
  start: number,
  level: number,
  last: boolean,
  engine?: Engine,
): Bytes {
  const length = data.length - start;
  // A longer input would overrun its place in the kernels' memory.
  if (length > SEGMENT_SIZE || data.length > WINDOW_SIZE + SEGMENT_SIZE) {
    throw new RangeError(`Cannot deflate ${length} bytes after ${start} as one segment`);
  }
  const kernels = kernelsFor(engine);
  if (kernels) return kernels.deflate(data, start, SEARCH_DEPTHS[level], last);
  deflate ??= createDeflate();
  return deflate(data, start, SEARCH_DEPTHS[level], last);
}

/** One piece of an entry, which can be deflated on any thread with the same result. */
export interface Segment {
  /** Up to 32 KiB that came before, then the bytes to deflate. */
  data: Uint8Array;
  /** Where the bytes to deflate begin in `data`. */
  start: number;
  /** From 1 to 9. */
  level: number;
  /** Whether it ends the entry. */
  last: boolean;
  /** Whether bytes that will not shrink are to be left in stored blocks without trying. */
  auto: boolean;
  /** The writer's `engine`. It does not change the result. */
  engine?: Engine;
}

/** Whether a segment is to be stored without trying. */
export function isLeftStored({ data, start, auto }: Segment): boolean {
  return auto && looksIncompressible(start ? data.subarray(start) : data);
}

export function compressSegment(segment: Segment): Bytes {
  const { data, start, level, last, engine } = segment;
  return deflateSegment(data, start, isLeftStored(segment) ? 0 : level, last, engine);
}

// Guesses whether deflating is worth it. Deflate gains from uneven byte counts and from repeats, so the
// probe estimates both from samples, erring towards deflating.

/** Shorter data costs little to deflate, and gives too few samples to judge by. */
const MIN_SIZE = 2048;
const MIN_SAVING = 0.02;

let probe: ((data: Uint8Array) => boolean) | undefined;

/** True if deflating `data`, of up to a segment, is very unlikely to save 2%. */
export function looksIncompressible(data: Uint8Array): boolean {
  if (data.length < MIN_SIZE) return false;
  // A quick test for text, which has hardly any bytes over 127.
  let highBytes = 0;
  for (let i = 0; i < 32; i++) highBytes += data[i * (data.length >> 5)] >> 7;
  if (highBytes <= 3) return false;
  probe ??= createProbe();
  return probe(data);
}

function createProbe() {
  /** The data is cut into slots. The first word of each is remembered, and some are sampled whole. */
  const SLOT_SIZE = 32;
  /** Bytes are counted in parts of about a block's size, since each block has its own code. */
  const PART_SIZE = 16384;
  const HASH_BITS = 12;
  const GOLDEN_RATIO = 0x9e3779b1 | 0;
  const counts = new Int32Array(256);
  const seenWords = new Int32Array(1 << HASH_BITS);
  const hash = (word: number) => Math.imul(word, GOLDEN_RATIO) >>> 32 - HASH_BITS;

  /** Estimates the share of the bytes between `from` and `to` that deflate would save. */
  function estimateSaving(view: DataView, from: number, to: number, sparseness: number): number {
    let samples = 0;
    let equalPairs = 0;
    let repeats = 0;
    counts.fill(0);
    for (let at = from; at < to; at += SLOT_SIZE) {
      // Uneven steps, so that records of a fixed size cannot hide between the samples.
      const isSampled = !(Math.imul(at / SLOT_SIZE + 1, GOLDEN_RATIO) >>> 32 - sparseness);
      if (isSampled) {
        for (let i = at; i < at + SLOT_SIZE; i++) {
          const word = view.getInt32(i, true);
          const count = counts[word & 255];
          counts[word & 255] = count + 1;
          equalPairs += count;
          if (seenWords[hash(word)] === word) repeats++;
        }
        samples += SLOT_SIZE;
      }
      const word = view.getInt32(at, true);
      seenWords[hash(word)] = word;
    }
    // How much more often two bytes are equal than in noise. A Huffman code saves up to an eighth of that.
    const unevenness = 512 * equalPairs / (samples * (samples - 1)) - 1;
    // Only one word in SLOT_SIZE is remembered, so each repeat found stands for that many.
    return unevenness / 8 + SLOT_SIZE * repeats / samples;
  }

  return (data: Uint8Array): boolean => {
    const view = dataViewOf(data);
    // One slot in 2, 4 or 8, for a thousand samples or more.
    const sparseness = Math.min(3, 21 - Math.clz32(data.length));
    const parts = Math.ceil(data.length / PART_SIZE);
    const size = SLOT_SIZE * Math.floor((data.length - 3) / parts / SLOT_SIZE);
    let savings = 0;
    // A table of zeros would make the zeros in most file headers look like repeats.
    seenWords.fill(GOLDEN_RATIO);
    for (let part = 0; part < parts; part++) {
      savings += estimateSaving(view, part * size, (part + 1) * size, sparseness);
      if (savings > MIN_SAVING * parts) return false;
    }
    return true;
  };
}
