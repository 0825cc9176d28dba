// Guesses whether deflating is worth it. Deflate gains from uneven byte counts and from repeats, so the
// probe estimates both from samples, erring towards deflating.

/** Shorter data costs little to deflate, and gives too few samples to judge by. */
const MIN_SIZE = 2048;
const WORTHWHILE = 0.02;

let probe: ((data: Uint8Array) => boolean) | undefined;

/** True if deflating `data`, of up to a segment, is very unlikely to save 2%. */
export function looksIncompressible(data: Uint8Array): boolean {
  if (data.length < MIN_SIZE) return false;
  // Text gives itself away at once: it has hardly any high bytes.
  let high = 0;
  for (let i = 0; i < 32; i++) high += data[i * (data.length >> 5)] >> 7;
  return high > 3 && (probe ??= createProbe())(data);
}

function createProbe() {
  /** The data is cut into slots. The first word of each is remembered, and some are sampled whole. */
  const SLOT = 32;
  /** Bytes are counted in parts of about a block's size, since each block has its own code. */
  const PART = 16384;
  const HASH_BITS = 12, GOLDEN = 0x9e3779b1 | 0;
  const counts = new Int32Array(256);
  const seen = new Int32Array(1 << HASH_BITS);
  const hash = (word: number) => Math.imul(word, GOLDEN) >>> 32 - HASH_BITS;

  /** Estimates the share of the bytes between `from` and `to` that deflate would save. */
  function gain(view: DataView, from: number, to: number, sparseness: number): number {
    let samples = 0, pairs = 0, repeats = 0;
    counts.fill(0);
    for (let at = from; at < to; at += SLOT) {
      // Uneven steps, so that records of a fixed size cannot hide between the samples.
      if (!(Math.imul(at / SLOT + 1, GOLDEN) >>> 32 - sparseness)) {
        for (let i = at; i < at + SLOT; i++) {
          const word = view.getInt32(i, true);
          pairs += counts[word & 255]++;
          if (seen[hash(word)] === word) repeats++;
        }
        samples += SLOT;
      }
      const word = view.getInt32(at, true);
      seen[hash(word)] = word;
    }
    // How much more often two bytes are equal than in noise. A Huffman code saves up to an eighth of that.
    const unevenness = 512 * pairs / (samples * (samples - 1)) - 1;
    // Only one word in SLOT is remembered, so each repeat found stands for that many.
    return unevenness / 8 + SLOT * repeats / samples;
  }

  return (data: Uint8Array): boolean => {
    const view = new DataView(data.buffer, data.byteOffset, data.length);
    // One slot in 2, 4 or 8, for a thousand samples or more.
    const sparseness = Math.min(3, 21 - Math.clz32(data.length));
    const parts = Math.ceil(data.length / PART);
    const size = SLOT * Math.floor((data.length - 3) / parts / SLOT);
    let sum = 0;
    // Not zeros, which most file headers have.
    seen.fill(GOLDEN);
    for (let part = 0; part < parts; part++) {
      sum += gain(view, part * size, (part + 1) * size, sparseness);
      if (sum > WORTHWHILE * parts) return false;
    }
    return true;
  };
}
