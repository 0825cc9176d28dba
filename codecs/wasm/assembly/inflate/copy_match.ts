// Copies a match within the inflater's heap, 16 bytes at a time. It may write up to 31 bytes past the match.
import { INFLATE_HEAP, PATTERN_STEPS, PATTERNS } from "../memory_layout.ts";

export function preparePatterns(): void {
  for (let distance = 1; distance < 16; distance++) {
    for (let i = 0; i < 16; i++) store<u8>(16 * distance + i, i % distance, PATTERNS);
    store<u8>(distance, 16 - 16 % distance, PATTERN_STEPS);
  }
}

/** @inline */
export function copyMatch(to: i32, end: i32, distance: i32): void {
  if (distance >= 16) {
    let from = to - distance;
    do {
      v128.store(to, v128.load(from, INFLATE_HEAP), INFLATE_HEAP);
      v128.store(to, v128.load(from, INFLATE_HEAP + 16), INFLATE_HEAP + 16);
      from += 32;
      to += 32;
    } while (to < end);
  } else {
    const pattern = v128.swizzle(v128.load(to - distance, INFLATE_HEAP), v128.load(distance << 4, PATTERNS));
    const step = i32(load<u8>(distance, PATTERN_STEPS));
    do {
      v128.store(to, pattern, INFLATE_HEAP);
      to += step;
    } while (to < end);
  }
}
