// The decoding tables. A table is indexed by the next bits of input, and each entry is one integer:
//
//   bits 0-4    bits to consume: the code and its extra bits
//   bits 5-7    LITERAL, LINK or SPECIAL; none for a length or a distance
//   bits 8-12   the code's own length, which is where its extra bits start
//   bits 16-31  the literal, the base length or distance, the subtable's index, or which special it is
//
// A code longer than the table's root bits has a LINK to a subtable, whose entries count only the bits
// after the root. In a link, bits 0-4 are the size of the subtable's index.

export const LITERAL = 32;
export const LINK = 64;
export const SPECIAL = 128;
// The kinds of SPECIAL. LONG_LENGTH is Deflate64's symbol 285, whose 16 extra bits need a load of their own.
export const INVALID = 0;
export const BLOCK_END = 1;
export const LONG_LENGTH = 2;

export const LENGTH_ROOT_BITS = 10;
export const DISTANCE_ROOT_BITS = 8;
export const HEADER_ROOT_BITS = 7;

// Each table is followed by room for its subtables. A subtable holds two codes or more.
export const LENGTH_TABLE = 0;
export const DISTANCE_TABLE = /* @__PURE__ */ (() => 1024 + 144 * 32)();
export const HEADER_TABLE = /* @__PURE__ */ (() => DISTANCE_TABLE + 256 + 16 * 128)();
export const TABLES_SIZE = /* @__PURE__ */ (() => HEADER_TABLE + 128)();
