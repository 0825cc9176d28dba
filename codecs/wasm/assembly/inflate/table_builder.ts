// The twin of the table builder in ../../../inflate/block_decoder.ts. Its entries differ, to suit 64 bits of buffer:
//
//   bits 0-7    bits to consume: the code and its extra bits
//   bits 8-12   the code's own length, which is where its extra bits start
//   bits 13-15  LITERAL, LINK or SPECIAL; none for a length or a distance
//   bits 16-31  the literal, the base length or distance, the subtable's index, or which special it is
//
// A subtable's entries count the root's bits too. A link looks like a code of the root's length, whose extra bits
// are the index in the subtable.
import {
  ALL_SYMBOLS,
  distanceExtraBits,
  DISTANCES_START,
  END_OF_BLOCK,
  firstOfLength,
  HEADER_START,
  lengthExtraBits,
  listSymbolsByLength,
  MAX_CODE_LENGTH,
  nextCode,
  nextOfSameLength,
} from "../deflate_codes.ts";
import { DEFLATE64_ENTRIES, DEFLATE_ENTRIES, HEADER_TABLE, INFLATE_LENGTHS } from "../memory_layout.ts";

export const LITERAL = 1 << 13;
export const LINK = 1 << 14;
export const SPECIAL = 1 << 15;
// The kinds of SPECIAL.
const INVALID = 0;
export const BLOCK_END = 1;
export const LONG_LENGTH = 2;

export const LENGTH_ROOT_BITS = 11;
export const DISTANCE_ROOT_BITS = 8;
export const HEADER_ROOT_BITS = 7;

/** Multiplying a code length by this puts it in both fields of an entry. */
const BOTH_FIELDS = 0x101;

export function prepareSymbolEntries(): void {
  fillSymbolEntries(changetype<StaticArray<i32>>(DEFLATE_ENTRIES), false);
  fillSymbolEntries(changetype<StaticArray<i32>>(DEFLATE64_ENTRIES), true);
}

function fillSymbolEntries(entries: StaticArray<i32>, deflate64: bool): void {
  for (let i = 0; i < ALL_SYMBOLS; i++) entries[i] = i < 256 ? LITERAL | i << 16 : SPECIAL | INVALID << 16;
  for (let i = 0; i < 19; i++) entries[HEADER_START + i] = i << 16;
  for (let i = 0, base = 3; i < 28; i++) {
    entries[257 + i] = lengthExtraBits(i) | base << 16;
    base += 1 << lengthExtraBits(i);
  }
  const distanceCount = deflate64 ? 32 : 30;
  for (let i = 0, base = 1; i < distanceCount; i++) {
    entries[DISTANCES_START + i] = distanceExtraBits(i) | base << 16;
    base += 1 << distanceExtraBits(i);
  }
  entries[END_OF_BLOCK] = SPECIAL | BLOCK_END << 16;
  entries[285] = deflate64 ? SPECIAL | LONG_LENGTH << 16 : 258 << 16;
}

/** Builds the table at `address` for the symbols `first` to `end`. False if zlib would refuse their lengths. */
export function buildTable(address: i32, rootBits: i32, first: i32, end: i32, deflate64: bool): bool {
  const unused = (1 << MAX_CODE_LENGTH) - listSymbolsByLength(INFLATE_LENGTHS, first, end);
  let longest = MAX_CODE_LENGTH;
  while (longest && firstOfLength[longest] < 0) longest--;
  // A block's code may be empty, or a single code of one bit. No other may be incomplete.
  const mayBeIncomplete = longest <= 1 && address !== HEADER_TABLE;
  if (unused < 0 || unused > 0 && !mayBeIncomplete) return false;
  const entries = changetype<StaticArray<i32>>(deflate64 ? DEFLATE64_ENTRIES : DEFLATE_ENTRIES);
  const firstLongCode = fillRoot(address, entries, rootBits);
  fillSubtables(changetype<StaticArray<i32>>(address), entries, rootBits, longest, firstLongCode);
  return true;
}

/** Enters the codes of up to `rootBits` bits, and returns the first code after them. */
function fillRoot(address: i32, entries: StaticArray<i32>, rootBits: i32): i32 {
  const table = changetype<StaticArray<i32>>(address);
  table[0] = SPECIAL | INVALID << 16 | BOTH_FIELDS;
  table[1] = table[0];
  let code = 0;
  for (let length = 1; length <= rootBits; length++) {
    for (let symbol = firstOfLength[length]; symbol >= 0; symbol = nextOfSameLength[symbol]) {
      table[code] = entries[symbol] + length * BOTH_FIELDS;
      code = nextCode(code, length);
    }
    // The table grows by a bit at a time, so each code is written only once.
    if (length < rootBits) repeatBytes(address, 4 << length);
  }
  return code;
}

/** @inline */
function repeatBytes(address: i32, size: i32): void {
  if (size > 256) memory.copy(address + size, address, size);
  else for (let at = address; at < address + size; at += 16) v128.store(at + size, v128.load(at));
}

/** Enters the longer codes, from `code` on, in subtables after the root. */
function fillSubtables(
  table: StaticArray<i32>,
  entries: StaticArray<i32>,
  rootBits: i32,
  longest: i32,
  code: i32,
): void {
  let prefix = -1;
  let subtable = 0;
  let subtableEnd = 1 << rootBits;
  for (let length = rootBits + 1; length <= longest; length++) {
    for (let symbol = firstOfLength[length]; symbol >= 0; symbol = nextOfSameLength[symbol]) {
      if (prefix !== (code & (1 << rootBits) - 1)) {
        prefix = code & (1 << rootBits) - 1;
        subtable = subtableEnd;
        subtableEnd += 1 << longest - rootBits;
        table[prefix] = LINK | longest | rootBits << 8 | subtable << 16;
      }
      for (let i = subtable + (code >> rootBits); i < subtableEnd; i += 1 << length - rootBits) {
        table[i] = entries[symbol] + length * BOTH_FIELDS;
      }
      code = nextCode(code, length);
    }
  }
}
