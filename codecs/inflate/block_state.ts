// What the inflater's parts tell each other about a stream: where it is, and why decoding stopped.

/** Why decoding stopped: one of the numbers below, or what is wrong with the data. Only FINISHED is falsy. */
export type StopReason = number | string;
export const FINISHED = 0;
export const NEEDS_INPUT = 1;
export const OUTPUT_FULL = 2;

/** A place in the heap. */
export interface HeapPosition {
  /** The next bit of input. */
  bit: number;
  /** The next byte of output. */
  out: number;
}

export const AT_HEADER = 0;
export const IN_STORED = 1;
export const IN_CODES = 2;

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
