// Walks deflate blocks (RFC 1951, 3.2.3) in the one heap that all inflaters share.
import {
  ALL_SYMBOLS,
  BLOCK_SYMBOLS,
  DISTANCES_START,
  DYNAMIC_BLOCK,
  END_OF_BLOCK,
  FIXED_BLOCK,
  HEADER_ORDER,
  HEADER_START,
  repeatExtraBits,
  setFixedLengths,
  STORED_BLOCK,
} from "../deflate_codes.ts";
import {
  AT_HEADER,
  type BlockState,
  FINISHED,
  IN_CODES,
  IN_STORED,
  NEEDS_INPUT,
  OUTPUT_FULL,
  type StopReason,
} from "./block_state.ts";
import { createSymbolDecoder } from "./symbol_decoder.ts";
import { createSymbolEntries, createTableBuilder } from "./table_builder.ts";
import {
  DISTANCE_ROOT_BITS,
  DISTANCE_TABLE,
  HEADER_ROOT_BITS,
  HEADER_TABLE,
  LENGTH_ROOT_BITS,
  LENGTH_TABLE,
  TABLES_SIZE,
} from "./table_layout.ts";

// The heap has three areas: a piece of input, after what was left of the last piece; the history; and the
// output of one step.
export const MAX_PIECE_SIZE = 16384;
export const OUTPUT_START = /* @__PURE__ */ (() => MAX_PIECE_SIZE + 1024 + 65536)();
const OUTPUT_LIMIT = /* @__PURE__ */ (() => OUTPUT_START + 131072)();
/** Deflate64's longest match may start just before the limit. */
const HEAP_SIZE = /* @__PURE__ */ (() => OUTPUT_LIMIT + 65536 + 64)();

export type BlockDecoder = ReturnType<typeof createBlockDecoder>;

/** Runs once: engines compile the arrays of a closure that is made only once as constants. */
export function createBlockDecoder() {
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

  /** Builds a block's tables from `lengths`. */
  function buildTables(deflate64: boolean): StopReason {
    const entries = deflate64 ? deflate64Entries : deflateEntries;
    fixedTablesAreDeflate64 = undefined;
    if (!buildTable(entries, 0, DISTANCES_START, LENGTH_TABLE, LENGTH_ROOT_BITS)) {
      return "invalid literal/length code lengths";
    }
    if (!buildTable(entries, DISTANCES_START, BLOCK_SYMBOLS, DISTANCE_TABLE, DISTANCE_ROOT_BITS)) {
      return "invalid distance code lengths";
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
      return "too many length or distance symbols";
    }
    if (bit + 3 * headerSymbolCount > end) return NEEDS_INPUT;
    fixedTablesAreDeflate64 = undefined;
    lengths.fill(0);
    for (let i = 0; i < headerSymbolCount; i++) {
      lengths[HEADER_START + HEADER_ORDER[i]] = peekBits(bit) & 7;
      bit += 3;
    }
    if (!buildTable(deflateEntries, HEADER_START, ALL_SYMBOLS, HEADER_TABLE, HEADER_ROOT_BITS)) {
      return "an invalid code-length code";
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
          return bit > end ? NEEDS_INPUT : "an invalid code length repeat";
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
    if (!lengths[END_OF_BLOCK]) return "no end-of-block code";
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
      if (state.storedLeft + view.getUint16(at + 2, true) !== 0xffff) return "an invalid stored block length";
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
    } else return "an invalid block type";
    state.final = (header & 1) === 1;
    state.phase = type === STORED_BLOCK ? IN_STORED : IN_CODES;
    return FINISHED;
  }

  function copyStored(state: BlockState, end: number): StopReason {
    if (state.storedLeft && state.out >= OUTPUT_LIMIT) return OUTPUT_FULL;
    const at = state.bit >> 3;
    const count = Math.min(state.storedLeft, (end >> 3) - at);
    heap.copyWithin(state.out, at, at + count);
    state.bit += 8 * count;
    state.out += count;
    state.storedLeft -= count;
    return state.storedLeft ? NEEDS_INPUT : FINISHED;
  }

  /** Decodes the input up to bit `end`. FINISHED means that the final block has ended. */
  function decode(state: BlockState, end: number): StopReason {
    while (state.phase !== AT_HEADER || !state.final) {
      if (state.phase === AT_HEADER) {
        const stop = readHeader(state, end);
        if (stop) return stop;
      }
      const stop = state.phase === IN_STORED
        ? copyStored(state, end)
        : decodeSymbols(state, end, state.historyStart, OUTPUT_LIMIT);
      if (stop) return stop;
      state.phase = AT_HEADER;
    }
    return FINISHED;
  }

  /** Copies what a stream has in the heap, and returns the function that puts it back. */
  function save(state: BlockState): () => void {
    const history = heap.slice(state.historyStart, state.out);
    const codeLengths = lengths.slice();
    return () => {
      heap.set(history, state.historyStart);
      if (state.phase !== IN_CODES) return;
      lengths.set(codeLengths);
      buildTables(state.deflate64);
    };
  }

  return { heap, decode, save };
}
