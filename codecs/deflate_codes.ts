// What RFC 1951 fixes about blocks and their Huffman codes, for both the deflater and the inflater.
//
// Both keep the symbols of three codes in one array: the literal/length code from 0, the distance code from
// DISTANCES_START, and from HEADER_START the code-length code, in which a dynamic header describes the
// others.
//
// The WebAssembly kernels are compiled with the constants of this file, so those must be plain numbers.

export const DISTANCES_START = 288;
/** The number of literal/length and distance symbols together. */
export const BLOCK_SYMBOLS = 320;
export const HEADER_START = BLOCK_SYMBOLS;
export const ALL_SYMBOLS = 339;

// The types of block (3.2.3).
export const STORED_BLOCK = 0;
export const FIXED_BLOCK = 1;
export const DYNAMIC_BLOCK = 2;

export const END_OF_BLOCK = 256;
export const MAX_CODE_LENGTH = 15;

/** The order in which a dynamic header lists the lengths of its code-length code (3.2.7). */
export const HEADER_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/** Sets the code lengths of a fixed block (3.2.6). */
export function setFixedLengths(lengths: Uint8Array): void {
  lengths.fill(8, 0, DISTANCES_START).fill(9, 144, 256).fill(7, 256, 280);
  lengths.fill(5, DISTANCES_START, BLOCK_SYMBOLS);
}

/** The number of extra bits after length symbol `257 + index` (3.2.5). */
export function lengthExtraBits(index: number): number {
  return index < 4 || index > 27 ? 0 : (index >> 2) - 1;
}

/** The number of extra bits after a distance symbol. */
export function distanceExtraBits(symbol: number): number {
  return symbol < 2 ? 0 : (symbol >> 1) - 1;
}

/**
 * The number of extra bits after a symbol of the code-length code (3.2.7). Symbols below 16 are lengths. 16
 * repeats the previous length 3 to 6 times, 17 stands for 3 to 10 zeros, and 18 for 11 to 138 zeros.
 */
export function repeatExtraBits(symbol: number): number {
  if (symbol < 16) return 0;
  return symbol < 18 ? symbol - 14 : 7;
}

/** The canonical code after `code`. Both are bit-reversed, as they lie in the stream. */
export function nextCode(code: number, length: number): number {
  const highestZero = 1 << 31 - Math.clz32(code ^ (1 << length) - 1);
  return code & highestZero - 1 | highestZero;
}

// Why decoding has stopped, and in which phase.

/** The only reason that is falsy. */
export const FINISHED = 0;
export const NEEDS_INPUT = 1;
export const OUTPUT_FULL = 2;

// Faults in the data. inflate/inflater.ts has their wording.
export const FIRST_FAULT = 3;
export const INVALID_BLOCK_TYPE = 3;
export const INVALID_STORED_LENGTH = 4;
export const TOO_MANY_SYMBOLS = 5;
export const INVALID_HEADER_CODE = 6;
export const INVALID_REPEAT = 7;
export const NO_END_OF_BLOCK = 8;
export const INVALID_LITERAL_LENGTHS = 9;
export const INVALID_DISTANCE_LENGTHS = 10;
export const INVALID_LENGTH_CODE = 11;
export const INVALID_DISTANCE_CODE = 12;
export const DISTANCE_TOO_FAR = 13;

export const AT_HEADER = 0;
export const IN_STORED = 1;
export const IN_CODES = 2;
