// The twins of the functions in ../../deflate_codes.ts, with the lists of symbols by code length that both directions build.
import { BLOCK_SYMBOLS, DISTANCES_START, MAX_CODE_LENGTH } from "../../deflate_codes.ts";
import { FIRST_OF_LENGTH, NEXT_OF_SAME_LENGTH } from "./memory_layout.ts";

export {
  ALL_SYMBOLS,
  BLOCK_SYMBOLS,
  DISTANCES_START,
  DYNAMIC_BLOCK,
  END_OF_BLOCK,
  FIXED_BLOCK,
  HEADER_ORDER,
  HEADER_START,
  MAX_CODE_LENGTH,
  STORED_BLOCK,
} from "../../deflate_codes.ts";

/** For each code length, a list of its symbols in rising order. -1 ends a list. */
export const firstOfLength = changetype<StaticArray<i32>>(FIRST_OF_LENGTH);
export const nextOfSameLength = changetype<StaticArray<i32>>(NEXT_OF_SAME_LENGTH);

export function setFixedLengths(address: i32): void {
  memory.fill(address, 8, DISTANCES_START);
  memory.fill(address + 144, 9, 256 - 144);
  memory.fill(address + 256, 7, 280 - 256);
  memory.fill(address + DISTANCES_START, 5, BLOCK_SYMBOLS - DISTANCES_START);
}

/** @inline */
export function lengthExtraBits(index: i32): i32 {
  return index < 4 || index > 27 ? 0 : (index >> 2) - 1;
}

/** @inline */
export function distanceExtraBits(symbol: i32): i32 {
  return max((symbol >> 1) - 1, 0);
}

/** @inline */
export function repeatExtraBits(symbol: i32): i32 {
  if (symbol < 16) return 0;
  return symbol < 18 ? symbol - 14 : 7;
}

/** @inline */
export function nextCode(code: i32, length: i32): i32 {
  const highestZero = 1 << 31 - clz(code ^ (1 << length) - 1);
  return code & highestZero - 1 | highestZero;
}

/**
 * Lists the symbols from `first` to `end` by the code lengths at `address`. Returns the share of all codes that they
 * take, in units of the longest possible code.
 */
export function listSymbolsByLength(address: i32, first: i32, end: i32): i32 {
  let used = 0;
  for (let length = 0; length <= MAX_CODE_LENGTH; length++) firstOfLength[length] = -1;
  // Sixteen symbols at a time, from the last, visiting only those that have a code.
  for (let group = first + (end - first - 1 & ~15); group >= first; group -= 16) {
    const inRange = (1 << min(end - group, 16)) - 1;
    let inUse = i8x16.bitmask(i8x16.ne(v128.load(address + group), i8x16.splat(0))) & inRange;
    while (inUse) {
      const place = 31 - clz(inUse);
      const length = i32(load<u8>(address + group + place));
      nextOfSameLength[group + place] = firstOfLength[length];
      firstOfLength[length] = group + place;
      used += 1 << MAX_CODE_LENGTH - length;
      inUse ^= 1 << place;
    }
  }
  return used;
}
