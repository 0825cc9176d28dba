// The twin of the match finder in ../../../deflate/block_encoder.ts, which explains the search. This one hashes four
// positions at once, and compares 16 bytes at once.
import { BLOCK_TOKENS, DEFLATE_INPUT, GAPS, HEADS, HEADS_BYTES, TALLY, TOKENS } from "../memory_layout.ts";
import { DISTANCE_TALLY_START, MATCH_BASE } from "./token_writer.ts";

const WINDOW = 32768;
const MAX_MATCH = 258;
const MAX_GAP = 65535;
const HASH_BITS = 16;
const MULTIPLIER = 0x1e35a7bd;
const TOKEN_LIMIT = BLOCK_TOKENS - MAX_MATCH;

let epoch = 0;
/** Where the tokens of the last `findTokens` end in the input. */
export let blockEnd = 0;

export function linkPositions(end: i32): void {
  if (epoch > 1 << 29) {
    epoch = 0;
    memory.fill(HEADS, 0, HEADS_BYTES);
  }
  const base = epoch + MAX_GAP;
  epoch = base + end + 4;
  const mask = i32x4.splat(-1 >>> clz(end | 1) - 2);
  const multiplier = i32x4.splat(MULTIPLIER);
  const overlappingWords = i8x16(0, 1, 2, 3, 1, 2, 3, 4, 2, 3, 4, 5, 3, 4, 5, 6);
  for (let at = 0; at < end; at += 4) {
    const words = v128.swizzle(v128.load(at, DEFLATE_INPUT), overlappingWords);
    const hashes = v128.and(i32x4.shr_u(i32x4.mul(words, multiplier), 32 - HASH_BITS), mask);
    const places = i32x4.shl(hashes, 2);
    const here = base + at;
    let gaps = i32x4.splat(replaceHead(i32x4.extract_lane(places, 0), here));
    gaps = i32x4.replace_lane(gaps, 1, replaceHead(i32x4.extract_lane(places, 1), here + 1));
    gaps = i32x4.replace_lane(gaps, 2, replaceHead(i32x4.extract_lane(places, 2), here + 2));
    gaps = i32x4.replace_lane(gaps, 3, replaceHead(i32x4.extract_lane(places, 3), here + 3));
    // Narrowing saturates at MAX_GAP.
    v128.store64_lane(at << 1, i16x8.narrow_i32x4_u(gaps, gaps), 0, GAPS);
  }
}

/**
 * Returns how far back the old head is.
 * @inline
 */
function replaceHead(place: i32, here: i32): i32 {
  const gap = here - load<i32>(place, HEADS);
  store<i32>(place, here, HEADS);
  return gap;
}

/** Makes one block's tokens from `at` on, and returns their number. */
export function findTokens(at: i32, end: i32, depth: i32): i32 {
  let count = 0;
  while (at < end && count < TOKEN_LIMIT) {
    const reach = min(at, WINDOW);
    const first = wordAt(at);
    let distance = gapAt(at);
    let tries = depth;
    while (distance <= reach && wordAt(at - distance) !== first) {
      tries--;
      distance = tries > 0 ? distance + gapAt(at - distance) : MAX_GAP;
    }
    if (distance > reach || at + 4 > end) {
      addLiteral(count, first & 255);
      count++;
      at++;
      continue;
    }

    const limit = min(at + MAX_MATCH, end);
    let stop = findMatchEnd(at + 4, distance, limit);
    let isImproved = true;
    while (isImproved && stop < limit) {
      const second = at + 1;
      let chain = stop - 3;
      let probe = second;
      let back = gapAt(chain);
      if (back === 1) {
        probe = chain;
        chain = second;
        back = distance + gapAt(second - distance);
      }
      const word = wordAt(probe);
      isImproved = false;
      // deno-lint-ignore one-effect/no-comma -- In this hot loop, each `continue` needs both steps.
      for (; back <= reach && tries > 0; back += gapAt(chain - back), tries--) {
        if (wordAt(probe - back) !== word) continue;
        const further = findMatchEnd(second, back, limit);
        if (further <= stop) continue;
        if (byteAt(at) !== byteAt(at - back)) {
          if (2 * (further - stop) + clz(back) - clz(distance) < 5) continue;
          addLiteral(count, byteAt(at));
          count++;
          at++;
        }
        stop = further;
        distance = back;
        isImproved = true;
        break;
      }
    }
    addMatch(count, stop - at, distance);
    count++;
    at = stop;
  }
  blockEnd = at;
  return count;
}

/** @inline */
function findMatchEnd(at: i32, back: i32, limit: i32): i32 {
  do {
    const isEqual = i8x16.eq(v128.load(at, DEFLATE_INPUT), v128.load(at - back, DEFLATE_INPUT));
    const equalCount = ctz(~i8x16.bitmask(isEqual));
    if (equalCount < 16) return min(at + equalCount, limit);
    at += 16;
  } while (at < limit);
  return limit;
}

/** @inline */
function addLiteral(index: i32, byte: i32): void {
  store<i32>(index << 2, byte, TOKENS);
  addToTally(byte);
}

/** @inline */
function addMatch(index: i32, length: i32, distance: i32): void {
  const offset = distance - 1;
  const extraBits = 30 - clz(offset | 2);
  const symbol = 2 * extraBits + (offset >> extraBits);
  addToTally(MATCH_BASE + length);
  addToTally(DISTANCE_TALLY_START + symbol);
  store<i32>(index << 2, MATCH_BASE + length | symbol << 9 | (offset & (1 << extraBits) - 1) << 14, TOKENS);
}

/** @inline */
function addToTally(index: i32): void {
  store<i32>(index << 2, load<i32>(index << 2, TALLY) + 1, TALLY);
}

/** @inline */
function wordAt(at: i32): i32 {
  return load<i32>(at, DEFLATE_INPUT);
}

/** @inline */
function byteAt(at: i32): i32 {
  return load<u8>(at, DEFLATE_INPUT);
}

/** @inline */
function gapAt(at: i32): i32 {
  return load<u16>(at << 1, GAPS);
}
