// Guesses whether deflating is worth it. Deflate gains from uneven byte counts and from repeats, so the
// probe estimates both from samples, erring towards deflating.
import { dataViewOf } from "../../format/bytes.ts";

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
