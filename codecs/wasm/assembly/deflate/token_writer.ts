// The twin of the token loop in ../../../deflate/block_encoder.ts, which has their layout and codes. With 64 bits, one
// store writes a whole token.
import { DEFLATE_OUTPUT, DISTANCE_CODES, TOKEN_CODES, TOKENS } from "../memory_layout.ts";

export const MATCH_BASE = 253;
export const DISTANCE_TALLY_START = 512;
export const MAX_DISTANCE_CODE_LENGTH = 11;

/** Writes the first `count` tokens at a bit position, and returns the one after them. */
export function writeTokens(count: i32, bitPosition: i32): i32 {
  let at = bitPosition >> 3;
  let held = bitPosition & 7;
  let bits = u64(load<u8>(at, DEFLATE_OUTPUT));
  for (let place = 0; place < count << 2; place += 4) {
    const token = load<i32>(place, TOKENS);
    const first = load<i32>((token & 511) << 2, TOKEN_CODES);
    bits |= u64(u32(first >> 5 << held));
    held += first & 31;
    // For a literal this adds no bits, which is faster than a branch that cannot be predicted.
    const second = load<i32>((token >> 9 & 31) << 2, DISTANCE_CODES) & token << 23 >> 31;
    bits |= u64(u32(second >> 10 | token >> 14 << second)) << u64(held);
    held += second >> 5 & 31;
    store<u64>(at, bits, DEFLATE_OUTPUT);
    at += held >> 3;
    bits >>= u64(held & 56);
    held &= 7;
  }
  return at << 3 | held;
}
