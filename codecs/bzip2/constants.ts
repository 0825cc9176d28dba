// The numbers of the bzip2 format, and the sizes that follow from them.

/** "BZh". */
export const SIGNATURE = 0x425a68;
export const BLOCK_MAGIC = 0x314159265359;
export const END_MAGIC = 0x177245385090;
export const DIGIT_ZERO = 0x30;
export const BLOCK_SIZE_PER_LEVEL = 100_000;

export const MAX_CODE_BITS = 20;
/** A code of up to this many bits is found in one step. */
export const SHORT_CODE_BITS = 10;
/** Two run symbols, 255 ranks and the end of the block. */
export const MAX_SYMBOLS = 258;

/** The table in use can change after this many symbols. */
export const GROUP_SIZE = 50;
/** The most input that one group of symbols takes. */
export const MAX_GROUP_BYTES = 128;
/** The most that a block's header takes: 32,767 selectors of 6 bits, and 6 × 258 lengths of 39 bits. */
export const MAX_HEADER_BYTES = 32 * 1024;
