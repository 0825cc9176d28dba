// The twin of the hot loop in ../../../inflate/block_decoder.ts.
//
// `decodeQuickly` does nearly all the work, but only far from the ends of the input and the output, and it stops
// before any symbol that is rare or wrong. `decodeOneSymbol` then takes that symbol with every check.
import {
  DISTANCE_TOO_FAR,
  FINISHED,
  INVALID_DISTANCE_CODE,
  INVALID_LENGTH_CODE,
  NEEDS_INPUT,
  OUTPUT_FULL,
} from "../../../deflate_codes.ts";
import { DISTANCE_TABLE, INFLATE_HEAP, LENGTH_TABLE } from "../memory_layout.ts";
import { copyMatch } from "./copy_match.ts";
import { peekBits, position } from "./position.ts";
import {
  BLOCK_END,
  DISTANCE_ROOT_BITS,
  LENGTH_ROOT_BITS,
  LINK,
  LITERAL,
  LONG_LENGTH,
  SPECIAL,
} from "./table_builder.ts";

/** What `decodeOneSymbol` returns if there is no reason to stop. */
const GO_ON = -1;
/** The most symbols that one round of the quick loop decodes. */
const SYMBOLS_PER_ROUND = 3;

export function decodeSymbols(end: i32, historyStart: i32, limit: i32): i32 {
  let stop = GO_ON;
  while (stop === GO_ON) {
    decodeQuickly((end >> 3) - 8, historyStart, limit - SYMBOLS_PER_ROUND);
    stop = position.out < limit ? decodeOneSymbol(end, historyStart) : OUTPUT_FULL;
  }
  return stop;
}

/**
 * - `bits` has the next input, of which `held & 63` bits have been counted. `at` is the byte after those.
 * - A refill makes all 64 bits valid, and counts at least 56. A match takes up to 49, so the next entry can be looked
 *   up before the refill.
 * - Whole entries are subtracted from `held`, whose higher bits mean nothing.
 */
function decodeQuickly(lastRefillAt: i32, historyStart: i32, limit: i32): void {
  let out = position.out;
  let at = (position.bit >> 3) + 7;
  let held = 56 - (position.bit & 7);
  let bits = peekBits(position.bit);
  let entry = lengthEntry(bits);
  while (at <= lastRefillAt && out < limit) {
    bits |= load<u64>(at, INFLATE_HEAP) << u64(held);
    at += ~held >> 3 & 7;
    held |= 56;

    if (entry & LITERAL) {
      store<u8>(out, entry >> 16, INFLATE_HEAP);
      out++;
      bits >>= u64(entry);
      held -= entry;
      entry = lengthEntry(bits);
      if (!(entry & LITERAL)) continue;
      store<u8>(out, entry >> 16, INFLATE_HEAP);
      out++;
      bits >>= u64(entry);
      held -= entry;
      entry = lengthEntry(bits);
      if (!(entry & LITERAL)) continue;
      store<u8>(out, entry >> 16, INFLATE_HEAP);
      out++;
      bits >>= u64(entry);
      held -= entry;
      entry = lengthEntry(bits);
      continue;
    }
    if (entry & (LINK | SPECIAL)) {
      if (entry & SPECIAL) break;
      entry = followLink(LENGTH_TABLE, entry, bits);
      continue;
    }

    const length = valueOf(entry, bits);
    const after = bits >> u64(entry);
    let second = distanceEntry(after);
    if (second & (LINK | SPECIAL)) {
      if (second & LINK) second = followLink(DISTANCE_TABLE, second, after);
      if (second & SPECIAL) break;
    }
    const distance = valueOf(second, after);
    if (out - distance < historyStart) break;
    bits = after >> u64(second);
    held -= entry + second;
    entry = lengthEntry(bits);
    copyMatch(out, out + length, distance);
    out += length;
  }
  position.bit = 8 * at - (held & 63);
  position.out = out;
}

/** A symbol that is invalid, or that ends after the input, leaves the position at its start. */
function decodeOneSymbol(end: i32, historyStart: i32): i32 {
  const out = position.out;
  let bits = peekBits(position.bit);
  let entry = lengthEntry(bits);
  if (entry & LINK) entry = followLink(LENGTH_TABLE, entry, bits);
  let next = position.bit + (entry & 255);
  if (next > end) return NEEDS_INPUT;
  let length = valueOf(entry, bits);
  if (entry & LITERAL) {
    store<u8>(out, length, INFLATE_HEAP);
    position.bit = next;
    position.out = out + 1;
    return GO_ON;
  }
  if (entry & SPECIAL) {
    if (length === BLOCK_END) {
      position.bit = next;
      return FINISHED;
    }
    if (length !== LONG_LENGTH) return INVALID_LENGTH_CODE;
    length = 3 + (i32(peekBits(next)) & 0xffff);
    next += 16;
  }

  bits = peekBits(next);
  entry = distanceEntry(bits);
  if (entry & LINK) entry = followLink(DISTANCE_TABLE, entry, bits);
  next += entry & 255;
  if (next > end) return NEEDS_INPUT;
  if (entry & SPECIAL) return INVALID_DISTANCE_CODE;
  const distance = valueOf(entry, bits);
  if (out - distance < historyStart) return DISTANCE_TOO_FAR;
  copyMatch(out, out + length, distance);
  position.bit = next;
  position.out = out + length;
  return GO_ON;
}

/** @inline */
function lengthEntry(bits: u64): i32 {
  return load<i32>((i32(bits) & (1 << LENGTH_ROOT_BITS) - 1) << 2, LENGTH_TABLE);
}

/** @inline */
function distanceEntry(bits: u64): i32 {
  return load<i32>((i32(bits) & (1 << DISTANCE_ROOT_BITS) - 1) << 2, DISTANCE_TABLE);
}

/** @inline */
function followLink(table: i32, link: i32, bits: u64): i32 {
  return load<i32>(table + (valueOf(link, bits) << 2));
}

/**
 * An entry's base, plus its extra bits.
 * @inline
 */
function valueOf(entry: i32, bits: u64): i32 {
  return (entry >>> 16) + ((i32(bits) & ~(-1 << entry)) >> (entry >> 8));
}
