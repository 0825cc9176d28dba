// What RFC 1951 fixes about its codes, for both directions.

export const END_OF_BLOCK = 256;
/** Where the distance code's lengths follow the literal/length code's, in an array of both. */
export const DISTANCES = 288;
export const SYMBOLS = 320;
export const MAX_CODE_LENGTH = 15;

/** The order in which a dynamic header lists the lengths of its code-length code (3.2.7). */
export const HEADER_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/** Sets the code lengths of a fixed block (3.2.6). */
export function setFixedLengths(lengths: Uint8Array): void {
  lengths.fill(8, 0, DISTANCES).fill(9, 144, 256).fill(7, 256, 280).fill(5, DISTANCES, SYMBOLS);
}

/** The number of extra bits after length symbol `257 + index` (3.2.5). */
export function lengthExtraBits(index: number): number {
  return index < 4 || index > 27 ? 0 : (index >> 2) - 1;
}

/** The number of extra bits after a distance symbol. */
export function distanceExtraBits(symbol: number): number {
  return symbol < 2 ? 0 : (symbol >> 1) - 1;
}

/** The canonical code after `code`. Both are bit-reversed, as they lie in the stream. */
export function nextCode(code: number, length: number): number {
  const highestZero = 1 << 31 - Math.clz32(code ^ (1 << length) - 1);
  return code & highestZero - 1 | highestZero;
}
