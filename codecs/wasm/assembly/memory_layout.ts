// The address of everything in the module's memory. Each area starts where the one above it ends, at a multiple of
// 16. The small ones come first, since a page costs time only once it is touched.

/** The compiler keeps constant arrays below this. */
const START = 1024;
/** Room for the 339 symbols of a block's three codes, as in ../../deflate_codes.ts. */
const SYMBOL_ROOM = 352;

// Inflate.

/** i32: the bit, the output position, the phase, `final` and `storedLeft` at which `inflate` stopped. */
export const INFLATE_POSITION = START;
/** u8: the code length of each symbol. */
export const INFLATE_LENGTHS = INFLATE_POSITION + 32;
/** i32: each symbol's table entry without its code length, for deflate and then for Deflate64. */
export const DEFLATE_ENTRIES = INFLATE_LENGTHS + SYMBOL_ROOM;
export const DEFLATE64_ENTRIES = DEFLATE_ENTRIES + 4 * SYMBOL_ROOM;
/** u8: for each distance under 16, the 16 indexes that repeat so many bytes. */
export const PATTERNS = DEFLATE64_ENTRIES + 4 * SYMBOL_ROOM;
/** u8: for each distance under 16, its greatest multiple up to 16. */
export const PATTERN_STEPS = PATTERNS + 16 * 16;
/** i32: three decoding tables, laid out as inflate/table_builder.ts says. The last two have room for subtables. */
export const HEADER_TABLE = PATTERN_STEPS + 16;
export const LENGTH_TABLE = HEADER_TABLE + 4 * 128;
export const DISTANCE_TABLE = LENGTH_TABLE + 4 * (2048 + 144 * 16);

// Both directions.

/** i32: the first symbol of each code length, and after each symbol the next of its length. */
export const FIRST_OF_LENGTH = DISTANCE_TABLE + 4 * (256 + 16 * 128);
export const NEXT_OF_SAME_LENGTH = FIRST_OF_LENGTH + 4 * 16;

// Deflate's codes. The arrays are those of the same names in ../../deflate/.

export const TALLY = NEXT_OF_SAME_LENGTH + 4 * SYMBOL_ROOM;
export const TALLY_BYTES = 4 * (512 + 32);
export const COUNTS = TALLY + TALLY_BYTES;
export const LENGTHS = COUNTS + 4 * SYMBOL_ROOM;
export const FIXED_LENGTHS = LENGTHS + SYMBOL_ROOM;
export const CODES = FIXED_LENGTHS + SYMBOL_ROOM;
export const TOKEN_CODES = CODES + 4 * SYMBOL_ROOM;
export const DISTANCE_CODES = TOKEN_CODES + 4 * 512;
export const LENGTH_SYMBOLS = DISTANCE_CODES + 4 * 32;
export const RUNS = LENGTH_SYMBOLS + 4 * 260;
export const BUCKETS = RUNS + 4 * SYMBOL_ROOM;
export const UNSORTED = BUCKETS + 4 * 136;
export const LEAVES = UNSORTED + 4 * SYMBOL_ROOM;
export const WEIGHTS = LEAVES + 4 * SYMBOL_ROOM;
export const PARENTS = WEIGHTS + 4 * SYMBOL_ROOM;
export const COUNT_PER_LENGTH = PARENTS + 4 * SYMBOL_ROOM;

// CRC-32.

/** u32: entry `256 * k + byte` is the CRC of the byte followed by k zeros. */
export const CRC_TABLE = COUNT_PER_LENGTH + 4 * 20;
/** The most that is folded at once. */
export const CRC_PIECE_SIZE = 65536;
/** The distance of the furthest tap, when folding by 16 bytes. */
export const CRC_WIDE_SPAN = 16 * 300;
/** A piece while it is folded. It has a span of zeros before it, and room for a span and a vector after it. */
export const CRC_PIECE = CRC_TABLE + 4 * 8 * 256 + CRC_WIDE_SPAN;
/** What the wide fold leaves, and then what the narrow fold leaves. Each is a span and up to two vectors. */
export const CRC_WIDE_REST = CRC_PIECE + CRC_PIECE_SIZE + CRC_WIDE_SPAN + 32;
export const CRC_NARROW_REST = CRC_WIDE_REST + CRC_WIDE_SPAN + 32;

// The large areas.

/** A piece of input, the history and a step's output, as ../../inflate/block_decoder.ts divides them. */
export const INFLATE_HEAP = CRC_NARROW_REST + 336;
export const INFLATE_HEAP_SIZE = 279616;

/** A window of history and a segment, and slack for the loads that pass its end. */
const DEFLATE_INPUT_SIZE = 32768 + 262144 + 32;
export const DEFLATE_INPUT = INFLATE_HEAP + INFLATE_HEAP_SIZE;
/** No block is larger than its stored form, and the input's room for history covers the headers. */
export const DEFLATE_OUTPUT = DEFLATE_INPUT + DEFLATE_INPUT_SIZE;
export const BLOCK_TOKENS = 16384;
/** i32: a block's tokens. */
export const TOKENS = DEFLATE_OUTPUT + DEFLATE_INPUT_SIZE;
/** i32: the last position of each hash. */
export const HEADS = TOKENS + 4 * BLOCK_TOKENS;
export const HEADS_BYTES = 4 * 65536;
/** u16: for each position, how far back the last one with the same hash is. */
export const GAPS = HEADS + HEADS_BYTES;

export const MEMORY_SIZE = GAPS + 2 * DEFLATE_INPUT_SIZE;
