// Walks deflate blocks (RFC 1951, 3.2.3) in the one heap that all inflaters share.
import { DISTANCES, END_OF_BLOCK, HEADER_ORDER, setFixedLengths, SYMBOLS } from "../deflate_codes.ts";
import {
  type Cursor,
  FINISHED,
  NEEDS_INPUT,
  OUTPUT_FULL,
  type Stop,
  symbolDecoder,
} from "./symbol_decoder.ts";
import {
  ALL_SYMBOLS,
  DISTANCE_ROOT,
  DISTANCE_TABLE,
  HEADER_ROOT,
  HEADER_SYMBOLS,
  HEADER_TABLE,
  LENGTH_ROOT,
  LENGTH_TABLE,
  symbolEntries,
  tableBuilder,
  TABLES_SIZE,
} from "./table_builder.ts";

// The heap: a piece of input, after what was left of the last one; the history; the output of one step.
export const MAX_PIECE = 16384;
export const OUTPUT_START = MAX_PIECE + 1024 + 65536;
const OUTPUT_LIMIT = OUTPUT_START + 131072;
/** Deflate64's longest match may start just before the limit. */
const HEAP_SIZE = OUTPUT_LIMIT + 65536 + 64;

export const AT_HEADER = 0;
const IN_STORED = 1;
const IN_CODES = 2;

/** How far one stream has come. */
export interface Progress extends Cursor {
  deflate64: boolean;
  phase: number;
  /** Whether the block in hand is the last. */
  final: boolean;
  /** The bytes still to come of a stored block. */
  stored: number;
  /** Where the stream's history starts in the heap. */
  floor: number;
}

export type BlockDecoder = ReturnType<typeof blockDecoder>;

/** Runs once: engines compile the arrays of a closure that is made only once as constants. */
export function blockDecoder() {
  const heap = new Uint8Array(HEAP_SIZE);
  const view = new DataView(heap.buffer);
  const lengths = new Uint8Array(ALL_SYMBOLS);
  const tables = new Int32Array(TABLES_SIZE);
  const entries32 = symbolEntries(false);
  const entries64 = symbolEntries(true);
  const build = tableBuilder(tables, lengths);
  const decodeSymbols = symbolDecoder(heap, tables);
  /** If the tables hold the fixed codes, whether those are Deflate64's. */
  let fixedFor: boolean | undefined;

  const peek = (bit: number) => view.getInt32(bit >> 3, true) >> (bit & 7);

  /** Builds a block's tables from `lengths`. */
  function buildTables(deflate64: boolean): Stop {
    const entries = deflate64 ? entries64 : entries32;
    fixedFor = undefined;
    if (!build(entries, 0, DISTANCES, LENGTH_TABLE, LENGTH_ROOT)) {
      return "invalid literal/length code lengths";
    }
    return build(entries, DISTANCES, SYMBOLS, DISTANCE_TABLE, DISTANCE_ROOT)
      ? FINISHED
      : "invalid distance code lengths";
  }

  /** Reads a dynamic block's codes. If they are cut short it starts over next time: they are under 300 bytes. */
  function readCodes(progress: Progress, end: number): Stop {
    let bit = progress.bit + 17;
    const counts = peek(bit - 14);
    const literals = 257 + (counts & 31);
    const distances = 1 + (counts >> 5 & 31);
    const listed = 4 + (counts >> 10 & 15);
    if (bit > end) return NEEDS_INPUT;
    if (literals > 286 || distances > 30 && !progress.deflate64) return "too many length or distance symbols";
    if (bit + 3 * listed > end) return NEEDS_INPUT;
    fixedFor = undefined;
    lengths.fill(0);
    for (let i = 0; i < listed; i++, bit += 3) lengths[HEADER_SYMBOLS + HEADER_ORDER[i]] = peek(bit) & 7;
    if (!build(entries32, HEADER_SYMBOLS, ALL_SYMBOLS, HEADER_TABLE, HEADER_ROOT)) {
      return "an invalid code-length code";
    }

    const total = literals + distances;
    for (let at = 0; at < total;) {
      const entry = tables[HEADER_TABLE + (peek(bit) & (1 << HEADER_ROOT) - 1)];
      const symbol = entry >> 16;
      bit += entry & 31;
      if (symbol < 16) lengths[at++] = symbol;
      else {
        const extra = symbol < 18 ? symbol - 14 : 7;
        const stop = at + (symbol < 18 ? 3 : 11) + (peek(bit) & (1 << extra) - 1);
        bit += extra;
        if (stop > total || symbol === 16 && !at) {
          return bit > end ? NEEDS_INPUT : "an invalid code length repeat";
        }
        if (symbol === 16) { for (; at < stop; at++) lengths[at] = lengths[at - 1]; }
        at = stop;
      }
      if (bit > end) return NEEDS_INPUT;
    }
    for (let i = distances - 1; i >= 0; i--) {
      lengths[DISTANCES + i] = lengths[literals + i];
      lengths[literals + i] = 0;
    }
    const stop = lengths[END_OF_BLOCK] ? buildTables(progress.deflate64) : "no end-of-block code";
    if (!stop) progress.bit = bit;
    return stop;
  }

  /** Reads a block's header, whole or not at all. */
  function readHeader(progress: Progress, end: number): Stop {
    if (progress.bit + 3 > end) return NEEDS_INPUT;
    const header = peek(progress.bit);
    const type = header >> 1 & 3;
    if (type === 0) {
      const at = progress.bit + 10 >> 3;
      if (8 * at + 32 > end) return NEEDS_INPUT;
      progress.stored = view.getUint16(at, true);
      if (progress.stored + view.getUint16(at + 2, true) !== 0xffff) return "an invalid stored block length";
      progress.bit = 8 * at + 32;
    } else if (type === 1) {
      if (fixedFor !== progress.deflate64) {
        setFixedLengths(lengths);
        buildTables(progress.deflate64);
        fixedFor = progress.deflate64;
      }
      progress.bit += 3;
    } else {
      const stop = type === 2 ? readCodes(progress, end) : "an invalid block type";
      if (stop) return stop;
    }
    progress.final = (header & 1) === 1;
    progress.phase = type ? IN_CODES : IN_STORED;
    return FINISHED;
  }

  function copyStored(progress: Progress, end: number): Stop {
    if (progress.stored && progress.out >= OUTPUT_LIMIT) return OUTPUT_FULL;
    const at = progress.bit >> 3;
    const count = Math.min(progress.stored, (end >> 3) - at);
    heap.copyWithin(progress.out, at, at + count);
    progress.bit += 8 * count;
    progress.out += count;
    progress.stored -= count;
    return progress.stored ? NEEDS_INPUT : FINISHED;
  }

  /** Decodes the input up to bit `end`. FINISHED means that the final block has ended. */
  function decode(progress: Progress, end: number): Stop {
    while (progress.phase !== AT_HEADER || !progress.final) {
      const stop = progress.phase === AT_HEADER && readHeader(progress, end) ||
        (progress.phase === IN_STORED
          ? copyStored(progress, end)
          : decodeSymbols(progress, end, progress.floor, OUTPUT_LIMIT));
      if (stop) return stop;
      progress.phase = AT_HEADER;
    }
    return FINISHED;
  }

  /** Copies what a stream has in the heap, and returns the function that puts it back. */
  function save(progress: Progress): () => void {
    const history = heap.slice(progress.floor, progress.out);
    const codeLengths = lengths.slice();
    return () => {
      heap.set(history, progress.floor);
      if (progress.phase !== IN_CODES) return;
      lengths.set(codeLengths);
      buildTables(progress.deflate64);
    };
  }

  return { heap, decode, save };
}
