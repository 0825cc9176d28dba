// The buffer that holds the compressed block being decoded, and the ways to read it.
//
// Positions named `bit` count bits from the start of `block`. Coded streams are read backwards, from a
// closing 1 bit down to their first byte. The block has PADDING on both sides, so a loop may overrun by
// one step before it checks. A block is decoded synchronously, so all entries share this buffer.
import type { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault } from "../decoder.ts";

export const MAX_BLOCK_SIZE = 128 * 1024;
export const PADDING = 32;

export const block: Uint8Array = /* @__PURE__ */ new Uint8Array(MAX_BLOCK_SIZE + 2 * PADDING);
const view = /* @__PURE__ */ new DataView(block.buffer);

/** A part of `block` that is still to be read, in bytes. */
export interface Span {
  at: number;
  end: number;
}

export function damagedFault(why: string): DataFault {
  return corruptDataFault("zstd", `is damaged: ${why}`);
}

export const log2 = (value: number): number => 31 - Math.clz32(value);

/** Up to 25 bits, from `bit` upwards. */
export function bitsAt(bit: number, count: number): number {
  return view.getInt32(bit >> 3, true) >> (bit & 7) & (1 << count) - 1;
}

/** Consumes `length` bytes, and returns where they start. */
export function takeBytes(span: Span, length: number): number {
  if (length > span.end - span.at) throw damagedFault("a section overruns its block");
  span.at += length;
  return span.at - length;
}

/** Consumes `length` bytes as a span of their own. */
export function takeSpan(span: Span, length: number): Span {
  return { at: takeBytes(span, length), end: span.at };
}

/** Where a backward stream's closing bit is. */
export function findClosingBit({ at, end }: Span): number {
  if (at >= end || block[end - 1] === 0) throw damagedFault("a bit stream has no closing bit");
  return 8 * (end - 1) + log2(block[end - 1]);
}
