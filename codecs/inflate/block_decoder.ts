// The TypeScript twin of the kernels' inflater: the hot loop, and then the walk over blocks that gives it its tables.
import {
  ALL_SYMBOLS,
  AT_HEADER,
  BLOCK_SYMBOLS,
  DISTANCE_TOO_FAR,
  distanceExtraBits,
  DISTANCES_START,
  DYNAMIC_BLOCK,
  END_OF_BLOCK,
  FINISHED,
  FIXED_BLOCK,
  HEADER_ORDER,
  HEADER_START,
  IN_CODES,
  IN_STORED,
  INVALID_BLOCK_TYPE,
  INVALID_DISTANCE_CODE,
  INVALID_DISTANCE_LENGTHS,
  INVALID_HEADER_CODE,
  INVALID_LENGTH_CODE,
  INVALID_LITERAL_LENGTHS,
  INVALID_REPEAT,
  INVALID_STORED_LENGTH,
  lengthExtraBits,
  MAX_CODE_LENGTH,
  NEEDS_INPUT,
  nextCode,
  NO_END_OF_BLOCK,
  OUTPUT_FULL,
  repeatExtraBits,
  setFixedLengths,
  STORED_BLOCK,
  TOO_MANY_SYMBOLS,
} from "../deflate_codes.ts";
import { crc32 } from "../engine.ts";
import type { BlockDecoder, BlockState, HeapPosition, StopReason } from "../types.ts";

// The inflater's hot loop. It works in one heap: a piece of input from byte 0, then the window.
//
// - Input is addressed by bit. One unaligned load gives at least 25 bits.
// - Both areas have slack after them, so the loop reads and writes whole words without looking. A symbol
//   that turns out to end after the input is dropped, and `position` stays at its start. An invalid symbol
//   leaves it there too.
// - `| 0` after a sum spares the engine an overflow check.

// The decoding tables. A table is indexed by the next bits of input, and each entry is one integer:
//
//   bits 0-4    bits to consume: the code and its extra bits
//   bits 5-7    LITERAL, LINK or SPECIAL; none for a length or a distance
//   bits 8-12   the code's own length, which is where its extra bits start
//   bits 16-31  the literal, the base length or distance, the subtable's index, or which special it is
//
// A code longer than the table's root bits has a LINK to a subtable, whose entries count only the bits
// after the root. In a link, bits 0-4 are the size of the subtable's index.

const LITERAL = 32;
const LINK = 64;
const SPECIAL = 128;
// The kinds of SPECIAL. LONG_LENGTH is Deflate64's symbol 285, whose 16 extra bits need a load of their own.
const INVALID = 0;
const BLOCK_END = 1;
const LONG_LENGTH = 2;

const LENGTH_ROOT_BITS = 10;
const DISTANCE_ROOT_BITS = 8;
const HEADER_ROOT_BITS = 7;

// Each table is followed by room for its subtables. A subtable holds two codes or more.
const LENGTH_TABLE = 0;
const DISTANCE_TABLE = /* @__PURE__ */ (() => 1024 + 144 * 32)();
const HEADER_TABLE = /* @__PURE__ */ (() => DISTANCE_TABLE + 256 + 16 * 128)();
const TABLES_SIZE = /* @__PURE__ */ (() => HEADER_TABLE + 128)();

/**
 * Makes the function that decodes a block's symbols, from input that ends at bit `end`, until the output
 * reaches `limit` (a match may pass it). The stream's history starts at `historyStart`.
 */
function createSymbolDecoder(heapBytes: Uint8Array, allTables: Int32Array) {
  // Engines compile a closure's numbers as constants, but not a module's.
  const IS_LITERAL = LITERAL;
  const IS_LINK = LINK;
  const IS_SPECIAL = SPECIAL;
  const LENGTH_BITS = LENGTH_ROOT_BITS;
  const DISTANCE_BITS = DISTANCE_ROOT_BITS;
  const distanceTable = allTables.subarray(DISTANCE_TABLE);
  const view = new DataView(heapBytes.buffer);

  const peekBits = (bit: number) => view.getInt32(bit >> 3, true) >> (bit & 7);
  const valueOf = (entry: number, bits: number) =>
    (entry >>> 16) + ((bits & ~(-1 << entry)) >> (entry >> 8)) | 0;
  const copyWord = (to: number, from: number) => view.setInt32(to, view.getInt32(from, true), true);

  /** Fills the output from `to` until `end` with a pattern of one to three bytes. */
  function repeatPattern(to: number, end: number, period: number): void {
    let word = view.getInt32(to - period | 0, true) & ~(-1 << 8 * period);
    word |= word << 8 * period;
    if (period === 1) word |= word << 16;
    for (const step = period === 3 ? 3 : 4; to < end; to = to + step | 0) view.setInt32(to, word, true);
  }

  return function decodeSymbols(
    position: HeapPosition,
    end: number,
    historyStart: number,
    limit: number,
  ): StopReason {
    // V8 sees that an array is constant only if it is named before the loop.
    const heap = heapBytes;
    const tables = allTables;
    const distances = distanceTable;
    let bit = position.bit | 0;
    let out = position.out | 0;
    let stop: StopReason = NEEDS_INPUT;
    end |= 0;
    historyStart |= 0;
    limit |= 0;
    while (out < limit) {
      let bits = peekBits(bit);
      let entry = tables[bits & (1 << LENGTH_BITS) - 1];
      let next = bit + (entry & 31) | 0;
      if (entry & IS_LITERAL) {
        if (next > end) break;
        heap[out] = entry >> 16;
        out = out + 1 | 0;
        bit = next;
        if (out >= limit) break;
        // The same load holds the next code too.
        entry = tables[bits >> entry & (1 << LENGTH_BITS) - 1];
        next = bit + (entry & 31) | 0;
        if (entry & IS_LITERAL) {
          if (next > end) break;
          heap[out] = entry >> 16;
          out = out + 1 | 0;
          bit = next;
          continue;
        }
        bits = peekBits(bit);
      }

      let length = valueOf(entry, bits);
      // A root entry takes 15 bits at most, so the distance's lookup need not wait for another load.
      let after = bits >> entry;
      if (entry & (IS_LINK | IS_SPECIAL)) {
        if (entry & IS_LINK) {
          bits >>= LENGTH_BITS;
          entry = tables[(entry >>> 16) + (bits & ~(-1 << entry)) | 0];
          next = bit + LENGTH_BITS + (entry & 31) | 0;
          length = valueOf(entry, bits);
        }
        if (next > end) break;
        if (entry & IS_LITERAL) {
          heap[out] = length;
          out = out + 1 | 0;
          bit = next;
          continue;
        }
        if (entry & IS_SPECIAL) {
          if (length !== LONG_LENGTH) {
            if (length === BLOCK_END) bit = next;
            stop = length === BLOCK_END ? FINISHED : INVALID_LENGTH_CODE;
            break;
          }
          length = 3 + (peekBits(next) & 0xffff);
          next = next + 16 | 0;
        }
        after = peekBits(next);
      }

      bits = peekBits(next);
      entry = distances[after & (1 << DISTANCE_BITS) - 1];
      if (entry & (IS_LINK | IS_SPECIAL)) {
        if (entry & IS_LINK) {
          next = next + DISTANCE_BITS | 0;
          bits = peekBits(next);
          entry = tables[(entry >>> 16) + (bits & ~(-1 << entry)) | 0];
        }
        if (entry & IS_SPECIAL) {
          if (next + (entry & 31) <= end) stop = INVALID_DISTANCE_CODE;
          break;
        }
      }
      next = next + (entry & 31) | 0;
      if (next > end) break;
      const distance = valueOf(entry, bits);
      let from = out - distance | 0;
      if (from < historyStart) {
        stop = DISTANCE_TOO_FAR;
        break;
      }
      bit = next;

      let to = out;
      out = out + length | 0;
      if (distance < 4) repeatPattern(to, out, distance);
      else {
        do {
          copyWord(to, from);
          copyWord(to + 4 | 0, from + 4 | 0);
          copyWord(to + 8 | 0, from + 8 | 0);
          copyWord(to + 12 | 0, from + 12 | 0);
          to = to + 16 | 0;
          from = from + 16 | 0;
        } while (to < out);
      }
    }
    position.bit = bit;
    position.out = out;
    return stop === NEEDS_INPUT && out >= limit ? OUTPUT_FULL : stop;
  };
}

// Walks deflate blocks (RFC 1951, 3.2.3) in the one heap that all inflaters share.

// The heap has three areas: a piece of input, after what was left of the last piece; the history; and the
// output of one step.
export const MAX_PIECE_SIZE = 16384;
export const OUTPUT_START = /* @__PURE__ */ (() => MAX_PIECE_SIZE + 1024 + 65536)();
export const STEP_SIZE = 131072;
/** No symbol is begun at or after this. */
export const OUTPUT_LIMIT = /* @__PURE__ */ (() => OUTPUT_START + STEP_SIZE)();
/** Deflate64's longest match may start just before the limit. */
export const HEAP_SIZE = /* @__PURE__ */ (() => OUTPUT_LIMIT + 65536 + 64)();

/** Runs once: engines compile the arrays of a closure that is made only once as constants. */
export function createBlockDecoder(): BlockDecoder {
  const heap = new Uint8Array(HEAP_SIZE);
  const view = new DataView(heap.buffer);
  const lengths = new Uint8Array(ALL_SYMBOLS);
  const tables = new Int32Array(TABLES_SIZE);
  const deflateEntries = createSymbolEntries(false);
  const deflate64Entries = createSymbolEntries(true);
  const buildTable = createTableBuilder(tables, lengths);
  const decodeSymbols = createSymbolDecoder(heap, tables);
  /** Undefined unless the tables hold the fixed codes. */
  let fixedTablesAreDeflate64: boolean | undefined;

  const peekBits = (bit: number) => view.getInt32(bit >> 3, true) >> (bit & 7);

  function buildTables(deflate64: boolean): StopReason {
    const entries = deflate64 ? deflate64Entries : deflateEntries;
    fixedTablesAreDeflate64 = undefined;
    if (!buildTable(entries, 0, DISTANCES_START, LENGTH_TABLE, LENGTH_ROOT_BITS)) {
      return INVALID_LITERAL_LENGTHS;
    }
    if (!buildTable(entries, DISTANCES_START, BLOCK_SYMBOLS, DISTANCE_TABLE, DISTANCE_ROOT_BITS)) {
      return INVALID_DISTANCE_LENGTHS;
    }
    return FINISHED;
  }

  /** 3.2.7. If the input ends inside the header, the next call starts over: it is under 300 bytes long. */
  function readDynamicHeader(state: BlockState, end: number): StopReason {
    let bit = state.bit + 17;
    const counts = peekBits(bit - 14);
    const literalCount = 257 + (counts & 31);
    const distanceCount = 1 + (counts >> 5 & 31);
    const headerSymbolCount = 4 + (counts >> 10 & 15);
    if (bit > end) return NEEDS_INPUT;
    if (literalCount > 286 || distanceCount > 30 && !state.deflate64) {
      return TOO_MANY_SYMBOLS;
    }
    if (bit + 3 * headerSymbolCount > end) return NEEDS_INPUT;
    fixedTablesAreDeflate64 = undefined;
    lengths.fill(0);
    for (let i = 0; i < headerSymbolCount; i++) {
      lengths[HEADER_START + HEADER_ORDER[i]] = peekBits(bit) & 7;
      bit += 3;
    }
    if (!buildTable(deflateEntries, HEADER_START, ALL_SYMBOLS, HEADER_TABLE, HEADER_ROOT_BITS)) {
      return INVALID_HEADER_CODE;
    }
    return readCodeLengths(state, bit, end, literalCount, distanceCount);
  }

  /** Reads the rest of a dynamic header, from `bit`, and builds the block's tables. */
  function readCodeLengths(
    state: BlockState,
    bit: number,
    end: number,
    literalCount: number,
    distanceCount: number,
  ): StopReason {
    const total = literalCount + distanceCount;
    for (let at = 0; at < total;) {
      const entry = tables[HEADER_TABLE + (peekBits(bit) & (1 << HEADER_ROOT_BITS) - 1)];
      const symbol = entry >> 16;
      bit += entry & 31;
      if (symbol < 16) lengths[at++] = symbol;
      else {
        const repeatsPrevious = symbol === 16;
        const extraBits = repeatExtraBits(symbol);
        const runEnd = at + (symbol < 18 ? 3 : 11) + (peekBits(bit) & (1 << extraBits) - 1);
        bit += extraBits;
        if (runEnd > total || repeatsPrevious && !at) {
          return bit > end ? NEEDS_INPUT : INVALID_REPEAT;
        }
        // The other runs are of zeros, which `lengths` already holds.
        if (repeatsPrevious) {
          for (; at < runEnd; at++) lengths[at] = lengths[at - 1];
        }
        at = runEnd;
      }
      if (bit > end) return NEEDS_INPUT;
    }
    // The header lists the distance code right after the literal/length code. Move it to its own place.
    for (let i = distanceCount - 1; i >= 0; i--) {
      lengths[DISTANCES_START + i] = lengths[literalCount + i];
      lengths[literalCount + i] = 0;
    }
    if (!lengths[END_OF_BLOCK]) return NO_END_OF_BLOCK;
    const stop = buildTables(state.deflate64);
    if (!stop) state.bit = bit;
    return stop;
  }

  /** Reads a block's header, whole or not at all. */
  function readHeader(state: BlockState, end: number): StopReason {
    if (state.bit + 3 > end) return NEEDS_INPUT;
    const header = peekBits(state.bit);
    const type = header >> 1 & 3;
    if (type === STORED_BLOCK) {
      const at = state.bit + 10 >> 3;
      if (8 * at + 32 > end) return NEEDS_INPUT;
      state.storedLeft = view.getUint16(at, true);
      if (state.storedLeft + view.getUint16(at + 2, true) !== 0xffff) return INVALID_STORED_LENGTH;
      state.bit = 8 * at + 32;
    } else if (type === FIXED_BLOCK) {
      if (fixedTablesAreDeflate64 !== state.deflate64) {
        setFixedLengths(lengths);
        buildTables(state.deflate64);
        fixedTablesAreDeflate64 = state.deflate64;
      }
      state.bit += 3;
    } else if (type === DYNAMIC_BLOCK) {
      const stop = readDynamicHeader(state, end);
      if (stop) return stop;
    } else return INVALID_BLOCK_TYPE;
    state.final = (header & 1) === 1;
    state.phase = type === STORED_BLOCK ? IN_STORED : IN_CODES;
    return FINISHED;
  }

  function copyStored(state: BlockState, end: number, limit: number): StopReason {
    if (state.storedLeft && state.out >= limit) return OUTPUT_FULL;
    const at = state.bit >> 3;
    const count = Math.min(state.storedLeft, (end >> 3) - at);
    heap.copyWithin(state.out, at, at + count);
    state.bit += 8 * count;
    state.out += count;
    state.storedLeft -= count;
    return state.storedLeft ? NEEDS_INPUT : FINISHED;
  }

  function decode(state: BlockState, end: number, limit: number): StopReason {
    while (state.phase !== AT_HEADER || !state.final) {
      if (state.phase === AT_HEADER) {
        const stop = readHeader(state, end);
        if (stop) return stop;
      }
      const stop = state.phase === IN_STORED
        ? copyStored(state, end, limit)
        : decodeSymbols(state, end, state.historyStart, limit);
      if (stop) return stop;
      state.phase = AT_HEADER;
    }
    return FINISHED;
  }

  const sum = (start: number, end: number, previous: number) =>
    crc32(heap.subarray(start, end), previous, "js");

  return { heap, lengths: lengths.subarray(0, BLOCK_SYMBOLS), buildTables, decode, sum };
}

// Turns code lengths into the tables that are described above.

/** Each symbol's table entry, to which its code length is still to be added. */
function createSymbolEntries(deflate64: boolean): Int32Array {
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
function createTableBuilder(tables: Int32Array, lengths: Uint8Array) {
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
