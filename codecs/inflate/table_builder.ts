// Decoding tables. A table is indexed by the next bits of input, and each entry is one integer:
//
//   bits 0-4    bits to consume: the code and its extra bits
//   bits 5-7    LITERAL, LINK or SPECIAL; none for a length or a distance
//   bits 8-12   the code's own length, which is where its extra bits start
//   bits 16-31  the literal, the base length or distance, the subtable's index, or which special it is
//
// A code longer than the table's root bits has a LINK to a subtable, whose entries count only the bits
// after the root. In a link, bits 0-4 are the size of the subtable's index.
import {
  distanceExtraBits,
  DISTANCES,
  END_OF_BLOCK,
  lengthExtraBits,
  MAX_CODE_LENGTH,
  nextCode,
  SYMBOLS,
} from "../deflate_codes.ts";

export const LITERAL = 32;
export const LINK = 64;
export const SPECIAL = 128;
// The specials. Deflate64's 16 extra bits do not fit in one load with their code.
export const INVALID = 0;
export const BLOCK_END = 1;
export const LONG_LENGTH = 2;

export const LENGTH_ROOT = 10;
export const DISTANCE_ROOT = 8;
export const HEADER_ROOT = 7;

// Each table is followed by room for its subtables. A subtable holds two codes or more.
export const LENGTH_TABLE = 0;
export const DISTANCE_TABLE = 1024 + 144 * 32;
export const HEADER_TABLE = DISTANCE_TABLE + 256 + 16 * 128;
export const TABLES_SIZE = HEADER_TABLE + 128;

/** Code lengths are kept in one array: literal/length, distance, then these of the code-length code. */
export const HEADER_SYMBOLS = SYMBOLS;
export const ALL_SYMBOLS = SYMBOLS + 19;

/** Each symbol's entry, but for its code length. */
export function symbolEntries(deflate64: boolean): Int32Array {
  const entries = new Int32Array(ALL_SYMBOLS).fill(SPECIAL | INVALID << 16);
  for (let i = 0; i < 256; i++) entries[i] = LITERAL | i << 16;
  for (let i = 0; i < 19; i++) entries[HEADER_SYMBOLS + i] = i << 16;
  for (let i = 0, base = 3; i < 28; base += 1 << lengthExtraBits(i++)) {
    entries[257 + i] = lengthExtraBits(i) | base << 16;
  }
  for (let i = 0, base = 1; i < (deflate64 ? 32 : 30); base += 1 << distanceExtraBits(i++)) {
    entries[DISTANCES + i] = distanceExtraBits(i) | base << 16;
  }
  entries[END_OF_BLOCK] = SPECIAL | BLOCK_END << 16;
  entries[285] = deflate64 ? SPECIAL | LONG_LENGTH << 16 : 258 << 16;
  return entries;
}

/**
 * Makes the function that builds the table at `base` for the symbols `first` to `end`. It returns false
 * if their lengths are not a code that zlib accepts.
 */
export function tableBuilder(tables: Int32Array, lengths: Uint8Array) {
  // For each code length, a list of its symbols in rising order. -1 ends a list.
  const heads = new Int16Array(MAX_CODE_LENGTH + 1);
  const links = new Int16Array(ALL_SYMBOLS);

  return (entries: Int32Array, first: number, end: number, base: number, root: number): boolean => {
    let room = 1 << MAX_CODE_LENGTH;
    let longest = 0;
    for (let length = 0; length <= MAX_CODE_LENGTH; length++) heads[length] = -1;
    for (let symbol = end - 1; symbol >= first; symbol--) {
      const length = lengths[symbol];
      if (!length) continue;
      links[symbol] = heads[length];
      heads[length] = symbol;
      room -= 1 << MAX_CODE_LENGTH - length;
      if (length > longest) longest = length;
    }
    // A block's code may be empty, or a single code of one bit. No other may be incomplete.
    if (room < 0 || room > 0 && (longest > 1 || base === HEADER_TABLE)) return false;
    tables[base] = tables[base + 1] = SPECIAL | INVALID << 16 | 0x101;

    let code = 0;
    for (let length = 1; length <= root; length++) {
      for (let symbol = heads[length]; symbol >= 0; symbol = links[symbol]) {
        tables[base + code] = entries[symbol] + length * 0x101;
        code = nextCode(code, length);
      }
      // The table grows by a bit at a time, so each code is written only once.
      const size = 1 << length;
      if (length === root) break;
      if (size > 32) tables.copyWithin(base + size, base, base + size);
      else for (let i = base; i < base + size; i++) tables[i + size] = tables[i];
    }

    const subBits = longest - root;
    for (let length = 1, prefix = -1, sub = 0, free = base + (1 << root); length <= subBits; length++) {
      for (let symbol = heads[root + length]; symbol >= 0; symbol = links[symbol]) {
        if (prefix !== (code & (1 << root) - 1)) {
          prefix = code & (1 << root) - 1;
          sub = free;
          free += 1 << subBits;
          tables[base + prefix] = LINK | subBits | sub << 16;
        }
        for (let i = sub + (code >> root); i < free; i += 1 << length) {
          tables[i] = entries[symbol] + length * 0x101;
        }
        code = nextCode(code, root + length);
      }
    }
    return true;
  };
}
