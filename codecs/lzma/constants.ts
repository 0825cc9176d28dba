// The numbers of the formats around LZMA's symbols. Section numbers are those of "The .xz File Format".

/** The bytes that open the range coder. */
export const CODER_START_SIZE = 5;
/** No symbol takes more input than this. */
export const MAX_SYMBOL_BYTES = 32;
/** The distance, all 32 bits set, that marks the end of the data. */
export const END_MARKER = -1;

// The header of method 14 (APPNOTE 5.8).
export const PROPERTIES_SIZE = 5;
export const MAX_LITERAL_BITS = 12;
/** The general purpose bit that promises an end marker. */
export const HAS_END_MARKER = 2;

// An LZMA2 chunk's first byte. From COMPRESSED up, each kind also resets what the kinds below it reset.
export const END_CHUNK = 0;
export const STORED_NEW_WINDOW = 1;
export const STORED = 2;
export const COMPRESSED = 0x80;
export const NEW_STATE = 0xa0;
export const NEW_PROPERTIES = 0xc0;
export const NEW_WINDOW = 0xe0;

export const LZMA2_MAX_LITERAL_BITS = 4;

// An XZ stream (2.1) and its index (4).
export const FOOTER_MAGIC = 0x5a59;
export const STREAM_HEADER_SIZE = 12;
export const STREAM_FOOTER_SIZE = 12;
/** All stream flags but the four bits that name the check. */
export const RESERVED_STREAM_FLAGS = 0xf0ff;
/** The index starts with this byte, which cannot start a block. */
export const INDEX_INDICATOR = 0;
export const INDEX_PIECE_SIZE = 4096;

// An XZ block's flags (3.1.2). The count of filters leaves out the last one, which is LZMA2.
export const FILTER_COUNT = 3;
export const RESERVED_BLOCK_FLAGS = 0x3c;
export const HAS_PACKED_SIZE = 0x40;
export const HAS_SIZE = 0x80;

/** LZMA2's one byte of properties gives the window size. This value stands for 4 GiB. */
export const MAX_WINDOW_CODE = 40;

// The IDs of checks (2.1.1.2).
export const NO_CHECK = 0;
export const CRC32_CHECK = 1;
export const CRC64_CHECK = 4;
export const SHA256_CHECK = 10;

// The IDs of filters (5.3).
export const LZMA2_FILTER = 0x21;
export const DELTA_FILTER = 3;
export const X86_FILTER = 4;
