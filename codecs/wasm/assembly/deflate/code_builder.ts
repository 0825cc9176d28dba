// The twin of the code builder in ../../../deflate/block_encoder.ts, which explains each step.
import {
  firstOfLength,
  listSymbolsByLength,
  MAX_CODE_LENGTH,
  nextCode,
  nextOfSameLength,
} from "../deflate_codes.ts";
import {
  BUCKETS,
  CODES,
  COUNT_PER_LENGTH,
  COUNTS,
  LEAVES,
  LENGTHS,
  PARENTS,
  UNSORTED,
  WEIGHTS,
} from "../memory_layout.ts";

const SYMBOL_BITS = 9;
const BUCKET_COUNT = 136;

export const counts = changetype<StaticArray<i32>>(COUNTS);
export const lengths = changetype<StaticArray<u8>>(LENGTHS);
export const codes = changetype<StaticArray<i32>>(CODES);
const buckets = changetype<StaticArray<i32>>(BUCKETS);
const unsorted = changetype<StaticArray<i32>>(UNSORTED);
const leaves = changetype<StaticArray<i32>>(LEAVES);
const weights = changetype<StaticArray<i32>>(WEIGHTS);
const parents = changetype<StaticArray<i32>>(PARENTS);
const countPerLength = changetype<StaticArray<i32>>(COUNT_PER_LENGTH);

/** Sets the lengths of a complete code, none over `limit`, and returns the bits that the symbols take. */
export function buildLengths(first: i32, end: i32, limit: i32): i32 {
  const leafCount = sortLeaves(first, end);
  joinNodes(leafCount);
  for (let length = 0; length <= limit; length++) countPerLength[length] = 0;
  countPerLength[1] = 2;
  parents[leafCount - 2] = 0;
  for (let node = leafCount - 3; node >= 0; node--) {
    parents[node] = parents[parents[node]] + 1;
    let depth = min(parents[node], limit - 1);
    while (!countPerLength[depth]) depth--;
    countPerLength[depth]--;
    countPerLength[depth + 1] += 2;
  }
  let bits = 0;
  memory.fill(LENGTHS + first, 0, end - first);
  for (let length = limit, leaf = 0; length > 0; length--) {
    for (const stop = leaf + countPerLength[length]; leaf < stop; leaf++) {
      lengths[first + (leaves[leaf] & (1 << SYMBOL_BITS) - 1)] = u8(length);
      bits += length * (leaves[leaf] >> SYMBOL_BITS);
    }
  }
  return bits;
}

/** Sets each symbol's `code << 5 | length`, with the code bit-reversed. */
export function buildCodes(first: i32, end: i32): void {
  listSymbolsByLength(LENGTHS, first, end);
  for (let length = 1, code = 0; length <= MAX_CODE_LENGTH; length++) {
    for (let symbol = firstOfLength[length]; symbol >= 0; symbol = nextOfSameLength[symbol]) {
      codes[symbol] = code << 5 | length;
      code = nextCode(code, length);
    }
  }
}

function sortLeaves(first: i32, end: i32): i32 {
  let leafCount = 0;
  for (let symbol = first; symbol < end; symbol++) {
    const count = counts[symbol];
    unsorted[leafCount] = count << SYMBOL_BITS | symbol - first;
    leafCount += i32(count > 0);
  }
  for (let spare = 0; leafCount < 2; spare++) if (!counts[first + spare]) unsorted[leafCount++] = spare;
  if (leafCount > 20) sortRoughly(leafCount);
  else for (let i = 0; i < leafCount; i++) leaves[i] = unsorted[i];
  for (let i = 1; i < leafCount; i++) {
    const leaf = leaves[i];
    let at = i;
    for (; at > 0 && leaves[at - 1] > leaf; at--) leaves[at] = leaves[at - 1];
    leaves[at] = leaf;
  }
  return leafCount;
}

function sortRoughly(leafCount: i32): void {
  memory.fill(BUCKETS, 0, 4 * BUCKET_COUNT);
  for (let i = 0; i < leafCount; i++) buckets[bucketOf(unsorted[i])]++;
  for (let i = 0, start = 0; start < leafCount; i++) {
    const size = buckets[i];
    buckets[i] = start;
    start += size;
  }
  for (let i = 0; i < leafCount; i++) {
    const bucket = bucketOf(unsorted[i]);
    leaves[buckets[bucket]] = unsorted[i];
    buckets[bucket]++;
  }
}

/** @inline */
function bucketOf(leaf: i32): i32 {
  const count = leaf >> SYMBOL_BITS;
  const shift = 28 - clz(count | 8);
  return (shift << 3) + (count >> shift);
}

function joinNodes(leafCount: i32): void {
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
