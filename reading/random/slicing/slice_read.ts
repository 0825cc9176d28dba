import type { Bytes } from "../../../format/bytes.ts";
import type { EntryRead } from "../../content/entry_read.ts";
import type { StoredChunks } from "../../content/stored_chunks.ts";
import type { InputBuffer } from "../../input_buffer.ts";
import type { ByteRange } from "../../types.ts";
import type { EntrySpan } from "../entry_span.ts";

/** One read of a part of an entry's content. */
export interface SliceRead {
  span: EntrySpan;
  range: ByteRange;
  /** Starts to fetch a range of the input, in place of the last one. Closing the body stops it. */
  fetchBytes(start: number, end: number): InputBuffer;
  /** Opens all of the entry's stored bytes, in the same way. */
  openData(): Promise<[StoredChunks, EntryRead]>;
  earlyEndError(): Error;
}

/** Content that starts at `position`, which is at or before the range, and may go on past its end. */
export interface PlacedContent {
  position: number;
  chunks: AsyncIterable<Bytes>;
}

export function entryReadOf({ context, entry, central }: EntrySpan): EntryRead {
  return { context, entry, header: central, sized: true };
}
