// The numbers of the Zstandard format (RFC 8878).

export const FRAME_MAGIC = 0xfd2fb528;
/** Without its low 4 bits, which are free. */
export const SKIPPABLE_MAGIC = 0x184d2a5;

// The flags that start a frame header. The other bits give the lengths of the dictionary ID and of the size.
export const HAS_CHECKSUM = 4;
export const RESERVED_FLAG = 8;
/** The header has no window size: the window is the whole content. */
export const SINGLE_SEGMENT = 32;

// How a block, its literals or one of its FSE tables is given. The fourth value is invalid for a block, and
// for the other two it means that the table of an earlier block is used again.
export const RAW = 0;
/** What 0 means for an FSE table. */
export const PREDEFINED = 0;
export const RLE = 1;
export const COMPRESSED = 2;

export const MAX_HUFFMAN_BITS = 11;
