// The TypeScript twin of the kernels' deflater: it finds the matches of a block, and then writes the block.
//
// It looks only for matches of four bytes or more, in short chains, which trades a little size for speed. Against zlib
// 1.2 at level 6, files of source, JSON, CSV and WebAssembly come out between 0.4% smaller and 1.4% larger, x86
// executables 2.5 to 2.8% larger, and noise in a two-letter alphabet 12% larger.
import type { Bytes } from "../../format/bytes.ts";
import {
  ALL_SYMBOLS,
  BLOCK_SYMBOLS,
  distanceExtraBits,
  DISTANCES_START,
  DYNAMIC_BLOCK,
  END_OF_BLOCK,
  FIXED_BLOCK,
  HEADER_ORDER,
  HEADER_START,
  lengthExtraBits,
  MAX_CODE_LENGTH,
  nextCode,
  repeatExtraBits,
  setFixedLengths,
} from "../deflate_codes.ts";

// The deflater's hot loops: they turn input into tokens, whose layout is described with the loop that writes them.
//
// First every position is linked to the last one whose four bytes hash alike, in a pass with no branches.
// The search can then use the chains of positions *ahead* of it. A match that beats the one in hand must
// cover the byte at which that one fails, so the search follows the chain of the four bytes that end there.
// It is far shorter than the chain of the first four. A candidate need only agree from the second byte on,
// so the same walk finds the match that is worth waiting a byte for (zlib's lazy matching).
//
// - `heads[hash]` is the last position with that hash, plus `epoch`, which grows with each input. So the
//   table need not be cleared: positions of earlier inputs look out of reach.
// - `gaps[at]` is how far back the previous position with the same hash is, or MAX_GAP if it is further.
// - Word loads may read a few bytes past the input. Those are zero, and lengths are cut to the input.
// - `| 0` after a sum spares the engine an overflow check.

/** How far back a match may reach. */
export const WINDOW_SIZE = 32768;

/** Makes the functions that find matches in `input`, list them in `tokens` and count them in `tally`. */
export function createMatchFinder(input: Uint8Array, tokens: Int32Array, tally: Int32Array) {
  // Engines compile a closure's numbers as constants, but not a module's.
  const WINDOW = WINDOW_SIZE;
  const LENGTHS = MATCH_BASE;
  const DISTANCES = DISTANCE_TALLY_START;
  const MAX_MATCH = 258;
  const MAX_GAP = 65535;
  const HASH_BITS = 16;
  const MULTIPLIER = 0x1e35a7bd;
  /** Leaves room for one more search, which can add a literal for each byte of a match. */
  const TOKEN_LIMIT = tokens.length - MAX_MATCH;

  const view = new DataView(input.buffer);
  const heads = new Int32Array(1 << HASH_BITS);
  const gaps = new Uint16Array(input.length);
  let epoch = 0;

  // V8 sees that an array is constant in these, which it inlines, but not inside a loop.
  const wordAt = (at: number) => view.getInt32(at, true);
  const gapAt = (at: number) => gaps[at];
  const byteAt = (at: number) => input[at];

  function addLiteral(index: number, byte: number): void {
    tokens[index] = byte;
    tally[byte]++;
  }

  function linkPosition(at: number, base: number, mask: number): void {
    const hash = Math.imul(wordAt(at), MULTIPLIER) >>> 32 - HASH_BITS & mask;
    const here = base + at | 0;
    const gap = here - heads[hash] | 0;
    heads[hash] = here;
    gaps[at] = gap | MAX_GAP - gap >> 31;
  }

  /** Links the positions before `end`. */
  function linkPositions(end: number): void {
    if (epoch > 1 << 29) {
      epoch = 0;
      heads.fill(0);
    }
    const base = epoch + MAX_GAP | 0;
    epoch = base + end + 4;
    // A short input keeps to a part of the table, which stays in the cache.
    const mask = -1 >>> Math.clz32(end | 1) - 2;
    end |= 0;
    // Four positions a step. The last step may link up to three past `end`, which nothing reads.
    for (let at = 0; at < end; at++) {
      linkPosition(at, base, mask);
      at++;
      linkPosition(at, base, mask);
      at++;
      linkPosition(at, base, mask);
      at++;
      linkPosition(at, base, mask);
    }
  }

  /** The first position from `at` whose byte differs from the one `back` before it, or else `limit`. */
  function findMatchEnd(at: number, back: number, limit: number): number {
    for (; at < limit; at = at + 4 | 0) {
      const difference = wordAt(at) ^ wordAt(at - back | 0);
      if (difference) return Math.min(at + (31 - Math.clz32(difference & -difference) >> 3) | 0, limit);
    }
    return limit;
  }

  function addMatch(index: number, length: number, distance: number): void {
    const offset = distance - 1 | 0;
    const extraBits = 30 - Math.clz32(offset | 2);
    const symbol = 2 * extraBits + (offset >> extraBits) | 0;
    tally[LENGTHS + length | 0]++;
    tally[DISTANCES + symbol | 0]++;
    tokens[index] = LENGTHS + length | symbol << 9 | (offset & (1 << extraBits) - 1) << 14;
  }

  /**
   * Makes one block's tokens from `block.end` on, trying about `depth` candidates for each match. Leaves
   * their number, and where they end, in `block`.
   */
  function findTokens(block: { count: number; end: number }, end: number, depth: number): void {
    let at = block.end | 0;
    let count = 0;
    end |= 0;
    depth |= 0;
    while (at < end && count < TOKEN_LIMIT) {
      const reach = Math.min(at, WINDOW);
      const first = wordAt(at);
      let distance = gapAt(at);
      let tries = depth;
      while (distance <= reach && wordAt(at - distance | 0) !== first) {
        tries--;
        distance = tries > 0 ? distance + gapAt(at - distance | 0) | 0 : MAX_GAP;
      }
      if (distance > reach || (at + 4 | 0) > end) {
        addLiteral(count, first & 255);
        count++;
        at++;
        continue;
      }

      const limit = Math.min(at + MAX_MATCH | 0, end);
      let stop = findMatchEnd(at + 4 | 0, distance, limit);
      search: while (stop < limit) {
        const second = at + 1 | 0;
        let chain = stop - 3 | 0;
        let probe = second;
        let back = gapAt(chain);
        // The chain of a run, such as indentation, has a link for every byte, so follow the
        // chain of the match's start instead.
        if (back === 1) {
          probe = chain;
          chain = second;
          back = distance + gapAt(second - distance | 0) | 0;
        }
        const word = wordAt(probe);
        // deno-lint-ignore one-effect/no-comma -- In this hot loop, each `continue` needs both steps.
        for (; back <= reach && tries > 0; back = back + gapAt(chain - back | 0) | 0, tries = tries - 1 | 0) {
          if (wordAt(probe - back | 0) !== word) continue;
          const further = findMatchEnd(second, back, limit);
          if (further <= stop) continue;
          if (byteAt(at) !== byteAt(at - back | 0)) {
            // Waiting costs a literal, and each doubling of the distance costs a bit.
            if (2 * (further - stop) + Math.clz32(back) - Math.clz32(distance) < 5) continue;
            addLiteral(count, byteAt(at));
            count++;
            at++;
          }
          stop = further;
          distance = back;
          continue search;
        }
        break;
      }
      addMatch(count, stop - at | 0, distance);
      count++;
      at = stop;
    }
    block.count = count;
    block.end = at;
  }

  return { linkPositions, findTokens };
}

// Writes tokens as the smallest of a stored, a fixed and a dynamic block (RFC 1951, 3.2.3).

const MAX_STORED_SIZE = 65535;

/** Makes the functions that write blocks of `tokens`, counted in `tally`, that stand for bytes of `input`. */
export function createBlockWriter(input: Uint8Array, tokens: Int32Array, tally: Int32Array) {
  // No block is larger than its stored form, and the input's room for history covers the headers.
  const output = new Uint8Array(input.length);
  const view = new DataView(output.buffer);
  const counts = new Int32Array(ALL_SYMBOLS);
  const lengths = new Uint8Array(ALL_SYMBOLS);
  const codes = new Int32Array(ALL_SYMBOLS);
  // The layout of these two is described below, with the loop that reads them.
  const tokenCodes = new Int32Array(DISTANCE_TALLY_START);
  const distanceCodes = new Int32Array(32);
  const writeTokens = createTokenWriter(tokens, tokenCodes, distanceCodes, output);
  /** The dynamic header's code lengths, run-length coded: `extra << 5 | symbol`. */
  const runs = new Int32Array(BLOCK_SYMBOLS);
  const fixedLengths = new Uint8Array(BLOCK_SYMBOLS);
  setFixedLengths(fixedLengths);
  const { buildLengths, buildCodes } = createCodeBuilder(counts, lengths, codes);
  /** `extra << 5 | symbol - 257` for each match length. */
  const lengthSymbols = new Int32Array(259);
  for (let index = 0, length = 3; index < 28; index++) {
    for (let extra = 0; extra < 1 << lengthExtraBits(index); extra++) {
      lengthSymbols[length++] = extra << 5 | index;
    }
  }
  lengthSymbols[258] = 28;

  /** The bits written so far. The unused bits of the last byte are zero. */
  let bitPosition = 0;
  let runCount = 0;

  /** Writes up to 24 bits. */
  function writeBits(bits: number, count: number): void {
    view.setInt32(bitPosition >> 3, output[bitPosition >> 3] | bits << (bitPosition & 7), true);
    bitPosition += count;
  }

  /** Turns the tally into symbol counts, and returns the number of extra bits. */
  function countSymbols(): number {
    let extraBits = 0;
    counts.fill(0, 256);
    for (let i = 0; i < 256; i++) counts[i] = tally[i];
    counts[END_OF_BLOCK] = 1;
    for (let length = 3; length <= 258; length++) {
      if (tally[MATCH_BASE + length]) {
        counts[257 + (lengthSymbols[length] & 31)] += tally[MATCH_BASE + length];
      }
    }
    for (let i = 0; i < 30; i++) {
      counts[DISTANCES_START + i] = tally[DISTANCE_TALLY_START + i];
      extraBits += counts[DISTANCES_START + i] * distanceExtraBits(i) + counts[257 + i] * lengthExtraBits(i);
    }
    return extraBits;
  }

  /** Adds the lengths of some symbols to `runs`. See `repeatExtraBits` for what 16, 17 and 18 stand for. */
  function addRuns(first: number, end: number): void {
    let count = runCount;
    for (let at = first; at < end;) {
      const length = lengths[at];
      const repeatsPrevious = at > first && lengths[at - 1] === length;
      let longestRun = 138;
      if (length) longestRun = repeatsPrevious ? 6 : 1;
      const stop = Math.min(end, at + longestRun);
      let run = 1;
      while (at + run < stop && lengths[at + run] === length) run++;
      let symbol = length;
      let extra = 0;
      if (run < 3) run = 1;
      else if (run < 11) {
        symbol = length ? 16 : 17;
        extra = run - 3;
      } else {
        symbol = 18;
        extra = run - 11;
      }
      runs[count++] = extra << 5 | symbol;
      counts[HEADER_START + symbol]++;
      at += run;
    }
    runCount = count;
  }

  /** How many of the `count` symbols from `first` a header must list: all up to the last one in use. */
  function countListedSymbols(first: number, count: number): number {
    while (!lengths[first + count - 1]) count--;
    return count;
  }

  function countListedHeaderSymbols(): number {
    let count = 19;
    while (!lengths[HEADER_START + HEADER_ORDER[count - 1]]) count--;
    return count;
  }

  /** Builds the dynamic codes, and returns the bits that they and the symbols take. */
  function buildDynamicCodes(): number {
    const symbolBits = buildLengths(0, DISTANCES_START, MAX_CODE_LENGTH) +
      buildLengths(DISTANCES_START, BLOCK_SYMBOLS, MAX_DISTANCE_CODE_LENGTH);
    runCount = 0;
    addRuns(0, countListedSymbols(0, 286));
    addRuns(DISTANCES_START, DISTANCES_START + countListedSymbols(DISTANCES_START, 30));
    const runBits = buildLengths(HEADER_START, ALL_SYMBOLS, 7);
    const runExtraBits = 2 * counts[HEADER_START + 16] + 3 * counts[HEADER_START + 17] +
      7 * counts[HEADER_START + 18];
    // The header starts with three counts in 14 bits, and 3 bits for each length of the code-length code.
    return 14 + 3 * countListedHeaderSymbols() + runBits + runExtraBits + symbolBits;
  }

  function writeDynamicHeader(): void {
    const count = countListedHeaderSymbols();
    writeBits(
      countListedSymbols(0, 286) - 257 | countListedSymbols(DISTANCES_START, 30) - 1 << 5 | count - 4 << 10,
      14,
    );
    for (let i = 0; i < count; i++) writeBits(lengths[HEADER_START + HEADER_ORDER[i]], 3);
    buildCodes(HEADER_START, ALL_SYMBOLS);
    for (let i = 0; i < runCount; i++) {
      const symbol = runs[i] & 31;
      const code = codes[HEADER_START + symbol];
      writeBits(code >> 5 | runs[i] >> 5 << code, (code & 31) + repeatExtraBits(symbol));
    }
  }

  function prepareTokenCodes(): void {
    buildCodes(0, DISTANCES_START);
    buildCodes(DISTANCES_START, BLOCK_SYMBOLS);
    for (let i = 0; i < 256; i++) tokenCodes[i] = codes[i];
    for (let length = 3; length <= 258; length++) {
      if (!tally[MATCH_BASE + length]) continue;
      const index = lengthSymbols[length] & 31;
      const code = codes[257 + index];
      tokenCodes[MATCH_BASE + length] = (code | lengthSymbols[length] >> 5 << (code & 31) + 5) +
        lengthExtraBits(index);
    }
    for (let i = 0; i < 30; i++) {
      const code = codes[DISTANCES_START + i];
      distanceCodes[i] = code >> 5 << 10 | (code & 31) + distanceExtraBits(i) << 5 | code & 31;
    }
  }

  /** Writes bytes of the input as stored blocks, one at least. */
  function writeStored(from: number, to: number, final: boolean): void {
    do {
      const size = Math.min(to - from, MAX_STORED_SIZE);
      writeBits(final && from + size === to ? 1 : 0, 3);
      const at = bitPosition + 7 >> 3;
      view.setInt32(at, size | ~size << 16, true);
      output.set(input.subarray(from, from + size), at + 4);
      from += size;
      output[at + 4 + size] = 0;
      bitPosition = at + 4 + size << 3;
    } while (from < to);
  }

  /** Writes the first `count` tokens, which stand for the input between `from` and `to`. */
  function writeBlock(count: number, from: number, to: number, final: boolean): void {
    const extraBits = countSymbols();
    let fixedBits = 0;
    for (let i = 0; i < BLOCK_SYMBOLS; i++) fixedBits += counts[i] * fixedLengths[i];
    const dynamicBits = buildDynamicCodes();
    // Padding to a byte, two 16-bit lengths, the bytes, and a header of 5 bytes for each further stored
    // block.
    const storedBits = (-bitPosition - 3 & 7) + 32 + 8 * (to - from) +
      40 * ((to - from - 1) / MAX_STORED_SIZE | 0);
    if (storedBits <= Math.min(fixedBits, dynamicBits) + extraBits) writeStored(from, to, final);
    else {
      const type = dynamicBits < fixedBits ? DYNAMIC_BLOCK : FIXED_BLOCK;
      writeBits(type << 1 | (final ? 1 : 0), 3);
      if (type === DYNAMIC_BLOCK) writeDynamicHeader();
      else lengths.set(fixedLengths);
      prepareTokenCodes();
      bitPosition = writeTokens(count, bitPosition);
      writeBits(codes[END_OF_BLOCK] >> 5, codes[END_OF_BLOCK] & 31);
    }
  }

  /** Hands over what was written. Unless the stream has ended, an empty stored block fills the last byte. */
  function takeOutput(ended: boolean): Bytes {
    if (!ended && bitPosition & 7) writeStored(0, 0, false);
    return output.slice(0, bitPosition + 7 >> 3);
  }

  function resetOutput(): void {
    bitPosition = 0;
    output[0] = 0;
  }

  return { resetOutput, writeStored, writeBlock, takeOutput };
}

// The hot loop that writes a block's tokens in their Huffman codes.
//
// A token is a literal byte, or for a match:
//   bits 0-8    MATCH_BASE + the length
//   bits 9-13   the distance symbol
//   bits 14-26  the distance's extra bits
//
// - `tokenCodes` has `bits << 5 | count` for a token's low 9 bits. A length's code comes with its extra bits.
// - `distanceCodes` has `code << 10 | count << 5 | the code's own length` for a distance symbol. The count
//   includes the extra bits.
// - Between writes, `bits` has the `held` bits, under 8, of the unfinished byte at `at`. A write adds at most
//   24 and stores a whole word, so the output needs slack after it.
// - `| 0` after a sum spares the engine an overflow check.

const MATCH_BASE = 253;
/** Tokens are counted by their low 9 bits, and from here by their distance symbol. */
const DISTANCE_TALLY_START = 512;
export const TALLY_SIZE = /* @__PURE__ */ (() => DISTANCE_TALLY_START + 32)();
/** With its 13 extra bits, a distance then fits in one write. The longer codes would save next to nothing. */
const MAX_DISTANCE_CODE_LENGTH = 11;

/**
 * Makes the function that writes the first `count` tokens at a bit position, and returns the one after them.
 */
function createTokenWriter(
  tokens: Int32Array,
  tokenCodes: Int32Array,
  distanceCodes: Int32Array,
  output: Uint8Array,
) {
  const view = new DataView(output.buffer);

  return function writeTokens(count: number, bitPosition: number): number {
    // V8 sees that an array is constant only if it is named before the loop.
    const list = tokens;
    const firstCodes = tokenCodes;
    const secondCodes = distanceCodes;
    const out = view;
    count |= 0;
    let at = bitPosition >> 3;
    let held = bitPosition & 7;
    let bits = output[at];
    for (let i = 0; i < count; i++) {
      const token = list[i];
      let code = firstCodes[token & 511];
      bits |= code >> 5 << held;
      held = held + (code & 31) | 0;
      out.setInt32(at, bits, true);
      at = at + (held >> 3) | 0;
      bits >>= held & 24;
      held &= 7;
      // For a literal this writes no bits, which is faster than a branch that cannot be predicted.
      code = secondCodes[token >> 9 & 31] & token << 23 >> 31;
      bits |= (code >> 10 | token >> 14 << code) << held;
      held = held + (code >> 5 & 31) | 0;
      out.setInt32(at, bits, true);
      at = at + (held >> 3) | 0;
      bits >>= held & 24;
      held &= 7;
    }
    return at << 3 | held;
  };
}

// Builds length-limited Huffman codes from symbol counts, in integers only.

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
