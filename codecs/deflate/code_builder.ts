// Builds length-limited Huffman codes from symbol counts, in integers only.
import { MAX_CODE_LENGTH, nextCode } from "../deflate_codes.ts";

const MAX_SYMBOLS = 288;

/**
 * Sorts counts roughly: exactly below 16, then in eight steps to each power of two. Counts are under 2^19.
 */
function bucketOf(count: number): number {
  const shift = 28 - Math.clz32(count | 8);
  return (shift << 3) + (count >> shift);
}

/** Makes the functions that turn `counts` into `lengths`, and those into `codes`, for a range of symbols. */
export function createCodeBuilder(counts: Int32Array, lengths: Uint8Array, codes: Int32Array) {
  // Engines compile a closure's numbers as constants, but not a module's.
  const SYMBOL_BITS = 9;
  const BUCKETS = 136;
  const buckets = new Int32Array(BUCKETS);
  const unsorted = new Int32Array(MAX_SYMBOLS);
  /** `count << SYMBOL_BITS | symbol - first`, rarest first. */
  const leaves = new Int32Array(MAX_SYMBOLS + 1);
  const weights = new Int32Array(MAX_SYMBOLS);
  /** Each inner node's parent, and later its depth. */
  const parents = new Int32Array(MAX_SYMBOLS);
  const countPerLength = new Int32Array(MAX_CODE_LENGTH + 2);
  const nextOfSameLength = new Int32Array(counts.length);

  /** Sorts the symbols that are in use into `leaves`, and returns their number. */
  function sortLeaves(first: number, end: number): number {
    let leafCount = 0;
    for (let symbol = first; symbol < end; symbol++) {
      unsorted[leafCount] = counts[symbol] << SYMBOL_BITS | symbol - first;
      // Adds 1 if the symbol is in use, without a branch.
      leafCount += -counts[symbol] >>> 31;
      lengths[symbol] = 0;
    }
    // Some inflaters take only complete codes, and those have two symbols or more.
    for (let spare = 0; leafCount < 2; spare++) if (!counts[first + spare]) unsorted[leafCount++] = spare;
    // A rough sort into buckets leaves little for the insertion sort below to do.
    if (leafCount > 20) {
      buckets.fill(0);
      for (let i = 0; i < leafCount; i++) buckets[bucketOf(unsorted[i] >> SYMBOL_BITS)]++;
      for (let i = 1; i < BUCKETS; i++) buckets[i] += buckets[i - 1];
      for (let i = leafCount - 1; i >= 0; i--) {
        leaves[--buckets[bucketOf(unsorted[i] >> SYMBOL_BITS)]] = unsorted[i];
      }
    } else for (let i = 0; i < leafCount; i++) leaves[i] = unsorted[i];
    for (let i = 1; i < leafCount; i++) {
      const leaf = leaves[i];
      let at = i;
      for (; at > 0 && leaves[at - 1] > leaf; at--) leaves[at] = leaves[at - 1];
      leaves[at] = leaf;
    }
    return leafCount;
  }

  /** Builds the tree by joining the two lightest nodes again and again. Inner nodes arise in sorted order. */
  function joinNodes(leafCount: number): void {
    leaves[leafCount] = 0x7fffffff;
    for (let node = 0, leaf = 0, inner = 0; node < leafCount - 1; node++) {
      let weight = 0;
      for (let child = 0; child < 2; child++) {
        if (inner < node && weights[inner] < leaves[leaf] >> SYMBOL_BITS) {
          weight += weights[inner];
          parents[inner++] = node;
        } else weight += leaves[leaf++] >> SYMBOL_BITS;
      }
      weights[node] = weight;
    }
  }

  /** Sets the lengths of a complete code, none over `limit`, and returns the bits that the symbols take. */
  function buildLengths(first: number, end: number, limit: number): number {
    const leafCount = sortLeaves(first, end);
    joinNodes(leafCount);
    // From the root down, each inner node splits a leaf in two. One that is too deep splits the deepest
    // leaf that can be split instead, so the code stays complete.
    for (let length = 0; length <= limit; length++) countPerLength[length] = 0;
    countPerLength[1] = 2;
    parents[leafCount - 2] = 0;
    for (let node = leafCount - 3; node >= 0; node--) {
      let depth = parents[parents[node]] + 1;
      parents[node] = depth;
      if (depth >= limit) depth = limit - 1;
      while (!countPerLength[depth]) depth--;
      countPerLength[depth]--;
      countPerLength[depth + 1] += 2;
    }
    let bits = 0;
    for (let length = limit, leaf = 0; length > 0; length--) {
      for (const stop = leaf + countPerLength[length]; leaf < stop; leaf++) {
        lengths[first + (leaves[leaf] & (1 << SYMBOL_BITS) - 1)] = length;
        bits += length * (leaves[leaf] >> SYMBOL_BITS);
      }
    }
    return bits;
  }

  /** Sets each symbol's `code << 5 | length`, with the code bit-reversed. */
  function buildCodes(first: number, end: number): void {
    // Reuses the array for the first symbol of each length. -1 ends a list.
    const heads = countPerLength;
    for (let length = 0; length <= MAX_CODE_LENGTH; length++) heads[length] = -1;
    for (let symbol = end - 1; symbol >= first; symbol--) {
      const length = lengths[symbol];
      if (!length) continue;
      nextOfSameLength[symbol] = heads[length];
      heads[length] = symbol;
    }
    for (let length = 1, code = 0; length <= MAX_CODE_LENGTH; length++) {
      for (let symbol = heads[length]; symbol >= 0; symbol = nextOfSameLength[symbol]) {
        codes[symbol] = code << 5 | length;
        code = nextCode(code, length);
      }
    }
  }

  return { buildLengths, buildCodes };
}
