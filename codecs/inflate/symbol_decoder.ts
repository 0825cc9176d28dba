// The inflater's hot loop. It works in one heap: a piece of input from byte 0, then the window.
//
// - Input is addressed by bit. One unaligned load gives at least 25 bits.
// - Both areas have slack after them, so the loop reads and writes whole words without looking. A symbol
//   that turns out to end after the input is dropped, and `position` stays at its start. An invalid symbol
//   leaves it there too.
// - `| 0` after a sum spares the engine an overflow check.
import type { Bytes } from "../../format/bytes.ts";
import {
  DISTANCE_TOO_FAR,
  FINISHED,
  INVALID_DISTANCE_CODE,
  INVALID_LENGTH_CODE,
  NEEDS_INPUT,
  OUTPUT_FULL,
} from "./stop_reasons.ts";

/** One of the numbers in stop_reasons.ts. */
export type StopReason = number;

/** A place in the heap. */
interface HeapPosition {
  /** The next bit of input. */
  bit: number;
  /** The next byte of output. */
  out: number;
}

/** Where one stream is among its blocks. */
export interface BlockState extends HeapPosition {
  deflate64: boolean;
  /** AT_HEADER, IN_STORED or IN_CODES. */
  phase: number;
  /** Whether the current block is the last. */
  final: boolean;
  /** The bytes still to come of a stored block. */
  storedLeft: number;
  /** Where the stream's history starts in the heap. */
  historyStart: number;
}

/** Walks the blocks of one stream at a time. There is one in TypeScript, and one in WebAssembly. */
export interface BlockDecoder {
  heap: Bytes;
  /** The code lengths of the current block. */
  lengths: Bytes;
  /** Builds a block's tables from `lengths`. */
  buildTables(deflate64: boolean): StopReason;
  /** Decodes up to bit `end` of the input, or `limit` of the output. FINISHED means that the final block has ended. */
  decode(state: BlockState, end: number, limit: number): StopReason;
  /** The CRC-32 of a part of the heap, after bytes whose CRC is `previous`. */
  sum(start: number, end: number, previous: number): number;
}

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

/**
 * Makes the function that decodes a block's symbols, from input that ends at bit `end`, until the output
 * reaches `limit` (a match may pass it). The stream's history starts at `historyStart`.
 */
export function createSymbolDecoder(heapBytes: Uint8Array, allTables: Int32Array) {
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
