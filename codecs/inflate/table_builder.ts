// Turns code lengths into the tables that table_layout.ts describes.
import {
  ALL_SYMBOLS,
  distanceExtraBits,
  DISTANCES_START,
  END_OF_BLOCK,
  HEADER_START,
  lengthExtraBits,
  MAX_CODE_LENGTH,
  nextCode,
} from "../deflate_codes.ts";
import { BLOCK_END, HEADER_TABLE, INVALID, LINK, LITERAL, LONG_LENGTH, SPECIAL } from "./table_layout.ts";

/** Each symbol's table entry, to which its code length is still to be added. */
export function createSymbolEntries(deflate64: boolean): Int32Array {
  const entries = new Int32Array(ALL_SYMBOLS).fill(SPECIAL | INVALID << 16);
  for (let i = 0; i < 256; i++) entries[i] = LITERAL | i << 16;
  for (let i = 0; i < 19; i++) entries[HEADER_START + i] = i << 16;
  for (let i = 0, base = 3; i < 28; i++) {
    entries[257 + i] = lengthExtraBits(i) | base << 16;
    base += 1 << lengthExtraBits(i);
  }
  for (let i = 0, base = 1; i < (deflate64 ? 32 : 30); i++) {
    entries[DISTANCES_START + i] = distanceExtraBits(i) | base << 16;
    base += 1 << distanceExtraBits(i);
  }
  entries[END_OF_BLOCK] = SPECIAL | BLOCK_END << 16;
  entries[285] = deflate64 ? SPECIAL | LONG_LENGTH << 16 : 258 << 16;
  return entries;
}

/**
 * Makes the function that builds the table at `base` for the symbols `first` to `end`. It returns false
 * if their lengths are not a code that zlib accepts.
 */
export function createTableBuilder(tables: Int32Array, lengths: Uint8Array) {
  // For each code length, a list of its symbols in rising order. -1 ends a list.
  const heads = new Int16Array(MAX_CODE_LENGTH + 1);
  const nextOfSameLength = new Int16Array(ALL_SYMBOLS);

  /** Makes those lists. Returns the longest code's length, or -1 if zlib would refuse the lengths. */
  function listSymbolsByLength(first: number, end: number, mustBeComplete: boolean): number {
    let unusedCodes = 1 << MAX_CODE_LENGTH;
    let longest = 0;
    for (let length = 0; length <= MAX_CODE_LENGTH; length++) heads[length] = -1;
    for (let symbol = end - 1; symbol >= first; symbol--) {
      const length = lengths[symbol];
      if (!length) continue;
      nextOfSameLength[symbol] = heads[length];
      heads[length] = symbol;
      unusedCodes -= 1 << MAX_CODE_LENGTH - length;
      if (length > longest) longest = length;
    }
    // A block's code may be empty, or a single code of one bit. No other may be incomplete.
    const isValid = unusedCodes === 0 || unusedCodes > 0 && longest <= 1 && !mustBeComplete;
    return isValid ? longest : -1;
  }

  /** Enters the codes of up to `rootBits` bits, and returns the first code after them. */
  function fillRoot(entries: Int32Array, base: number, rootBits: number): number {
    // Multiplying a length by 0x101 puts it in both fields of an entry.
    const invalidEntry = SPECIAL | INVALID << 16 | 0x101;
    tables[base] = invalidEntry;
    tables[base + 1] = invalidEntry;
    let code = 0;
    for (let length = 1; length <= rootBits; length++) {
      for (let symbol = heads[length]; symbol >= 0; symbol = nextOfSameLength[symbol]) {
        tables[base + code] = entries[symbol] + length * 0x101;
        code = nextCode(code, length);
      }
      // The table grows by a bit at a time, so each code is written only once.
      const size = 1 << length;
      if (length === rootBits) break;
      if (size > 32) tables.copyWithin(base + size, base, base + size);
      else for (let i = base; i < base + size; i++) tables[i + size] = tables[i];
    }
    return code;
  }

  /** Enters the longer codes, from `code` on, in subtables of `subBits` bits after the root. */
  function fillSubtables(
    entries: Int32Array,
    base: number,
    rootBits: number,
    subBits: number,
    code: number,
  ): void {
    let prefix = -1;
    let subtable = 0;
    let subtableEnd = base + (1 << rootBits);
    for (let length = 1; length <= subBits; length++) {
      for (let symbol = heads[rootBits + length]; symbol >= 0; symbol = nextOfSameLength[symbol]) {
        if (prefix !== (code & (1 << rootBits) - 1)) {
          prefix = code & (1 << rootBits) - 1;
          subtable = subtableEnd;
          subtableEnd += 1 << subBits;
          tables[base + prefix] = LINK | subBits | subtable << 16;
        }
        for (let i = subtable + (code >> rootBits); i < subtableEnd; i += 1 << length) {
          tables[i] = entries[symbol] + length * 0x101;
        }
        code = nextCode(code, rootBits + length);
      }
    }
  }

  return (entries: Int32Array, first: number, end: number, base: number, rootBits: number): boolean => {
    const longest = listSymbolsByLength(first, end, base === HEADER_TABLE);
    if (longest < 0) return false;
    const firstLongCode = fillRoot(entries, base, rootBits);
    fillSubtables(entries, base, rootBits, longest - rootBits, firstLongCode);
    return true;
  };
}
