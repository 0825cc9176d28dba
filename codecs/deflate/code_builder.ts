// Builds length-limited Huffman codes from symbol counts, in integers only.
import { MAX_CODE_LENGTH, nextCode } from "../deflate_codes.ts";

const MAX_SYMBOLS = 288;

/** Sorts counts roughly: exactly below 16, then in eight steps to each power of two. Counts are under 2^19. */
function bucketOf(count: number): number {
  const shift = 28 - Math.clz32(count | 8);
  return (shift << 3) + (count >> shift);
}

/** Makes the functions that turn `counts` into `lengths`, and those into `codes`, for a range of symbols. */
export function codeBuilder(counts: Int32Array, lengths: Uint8Array, codes: Int32Array) {
  // Engines compile a closure's numbers as constants, but not a module's.
  const SYMBOL_BITS = 9, BUCKETS = 136;
  const buckets = new Int32Array(BUCKETS);
  const unsorted = new Int32Array(MAX_SYMBOLS);
  /** `count << SYMBOL_BITS | symbol - first`, rarest first. */
  const leaves = new Int32Array(MAX_SYMBOLS + 1);
  const weights = new Int32Array(MAX_SYMBOLS);
  /** Each inner node's parent, and later its depth. */
  const parents = new Int32Array(MAX_SYMBOLS);
  const perLength = new Int32Array(MAX_CODE_LENGTH + 2);
  const links = new Int32Array(counts.length);

  /** Lists the symbols in use in `leaves`, and returns their number. */
  function sortLeaves(first: number, end: number): number {
    let used = 0;
    for (let symbol = first; symbol < end; symbol++) {
      unsorted[used] = counts[symbol] << SYMBOL_BITS | symbol - first;
      used += -counts[symbol] >>> 31;
      lengths[symbol] = 0;
    }
    // Some inflaters take only complete codes, and those have two symbols or more.
    for (let spare = 0; used < 2; spare++) if (!counts[first + spare]) unsorted[used++] = spare;
    if (used > 20) {
      buckets.fill(0);
      for (let i = 0; i < used; i++) buckets[bucketOf(unsorted[i] >> SYMBOL_BITS)]++;
      for (let i = 1; i < BUCKETS; i++) buckets[i] += buckets[i - 1];
      for (let i = used - 1; i >= 0; i--) {
        leaves[--buckets[bucketOf(unsorted[i] >> SYMBOL_BITS)]] = unsorted[i];
      }
    } else for (let i = 0; i < used; i++) leaves[i] = unsorted[i];
    for (let i = 1; i < used; i++) {
      const leaf = leaves[i];
      let at = i;
      for (; at > 0 && leaves[at - 1] > leaf; at--) leaves[at] = leaves[at - 1];
      leaves[at] = leaf;
    }
    return used;
  }

  /** Joins the two lightest of the leaves and the inner nodes, which come about in sorted order too. */
  function joinNodes(used: number): void {
    leaves[used] = 0x7fffffff;
    for (let node = 0, leaf = 0, inner = 0; node < used - 1; node++) {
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
    const used = sortLeaves(first, end);
    joinNodes(used);
    // From the root down, each inner node splits a leaf in two. One that is too deep splits the deepest
    // leaf that can be split instead, so the code stays complete.
    for (let length = 0; length <= limit; length++) perLength[length] = 0;
    perLength[1] = 2;
    parents[used - 2] = 0;
    for (let node = used - 3; node >= 0; node--) {
      let depth = parents[node] = parents[parents[node]] + 1;
      if (depth >= limit) depth = limit - 1;
      while (!perLength[depth]) depth--;
      perLength[depth]--;
      perLength[depth + 1] += 2;
    }
    let bits = 0;
    for (let length = limit, leaf = 0; length > 0; length--) {
      for (const stop = leaf + perLength[length]; leaf < stop; leaf++) {
        lengths[first + (leaves[leaf] & (1 << SYMBOL_BITS) - 1)] = length;
        bits += length * (leaves[leaf] >> SYMBOL_BITS);
      }
    }
    return bits;
  }

  /** Sets each symbol's `code << 5 | length`, with the code bit-reversed. */
  function buildCodes(first: number, end: number): void {
    const heads = perLength;
    for (let length = 0; length <= MAX_CODE_LENGTH; length++) heads[length] = -1;
    for (let symbol = end - 1; symbol >= first; symbol--) {
      const length = lengths[symbol];
      if (!length) continue;
      links[symbol] = heads[length];
      heads[length] = symbol;
    }
    for (let length = 1, code = 0; length <= MAX_CODE_LENGTH; length++) {
      for (let symbol = heads[length]; symbol >= 0; symbol = links[symbol]) {
        codes[symbol] = code << 5 | length;
        code = nextCode(code, length);
      }
    }
  }

  return { buildLengths, buildCodes };
}
