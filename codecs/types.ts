// What the kernels and their TypeScript twins both are.
import type { Bytes } from "../format/bytes.ts";

/** The twins of `crc32`, of the function inside `deflateSegment`, and of `createBlockDecoder`'s result. */
export interface Kernels {
  crc32(bytes: Uint8Array, previous: number): number;
  deflate(data: Uint8Array, start: number, depth: number, last: boolean): Bytes;
  blockDecoder: BlockDecoder;
}

/** One of the numbers in deflate_codes.ts. */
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
