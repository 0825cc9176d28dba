// What the inflater's parts tell each other: how the heap is divided, and where a stream is in it.
import type { Bytes } from "../../format/bytes.ts";

// The heap has three areas: a piece of input, after what was left of the last piece; the history; and the
// output of one step.
export const MAX_PIECE_SIZE = 16384;
export const OUTPUT_START = /* @__PURE__ */ (() => MAX_PIECE_SIZE + 1024 + 65536)();
export const STEP_SIZE = 131072;
/** No symbol is begun at or after this. */
export const OUTPUT_LIMIT = /* @__PURE__ */ (() => OUTPUT_START + STEP_SIZE)();
/** Deflate64's longest match may start just before the limit. */
export const HEAP_SIZE = /* @__PURE__ */ (() => OUTPUT_LIMIT + 65536 + 64)();

/** One of the numbers in stop_reasons.ts. */
export type StopReason = number;

/** A place in the heap. */
export interface HeapPosition {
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
