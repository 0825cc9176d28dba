// Why decoding stopped, and in which phase. The WebAssembly kernels are compiled with this file too, so it holds
// nothing but plain numbers.

/** The only reason that is falsy. */
export const FINISHED = 0;
export const NEEDS_INPUT = 1;
export const OUTPUT_FULL = 2;

// Faults in the data. inflater.ts has their wording.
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
