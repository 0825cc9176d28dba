import type { Bytes } from "../format/bytes.ts";
import type { Header } from "../format/records/headers.ts";
import type { Producer } from "../streams/pull_stream.ts";
import type { StoredChunks } from "./content/stored_chunks.ts";
import type { ReadContext } from "./read_context.ts";
import type { ByteRange, StreamedEntry } from "./types.ts";

/** How a body is asked for. */
export interface BodyOptions {
  /** Whether the stored bytes are wanted, and not the content. */
  raw?: boolean;
  /** A part of the content or, with `raw`, of the stored bytes. */
  range?: ByteRange;
  /** Whether the caller is sure to take the next chunk. */
  willConsume?: () => boolean;
  /** For a body that is given as a stream: whether that has a reader. */
  isLocked?: () => boolean;
}

/**
 * Where entries get their fields and bodies from. A `RandomStore` serves all the entries of a central directory,
 * and a `ForwardStore` serves one entry.
 */
export interface EntryStore {
  context: ReadContext;
  forward: boolean;
  /** Whether the header's sizes and CRC are known. */
  sized: boolean;
  name(index: number): string;
  /** Whether the entry is known not to be empty. */
  hasContent(index: number): boolean;
  /** The central header, or the local one when reading forward. */
  header(index: number): Header;
  /** The central header, once it has been read. */
  central(index: number): Header | undefined;
  offset(index: number): number;
  body(index: number, entry: StreamedEntry, options: BodyOptions): Producer<Bytes>;
  /** The whole content, if it can be had without a stream. Otherwise `body` must be used. */
  quickBytes(index: number, entry: StreamedEntry): Bytes | undefined | Promise<Bytes | undefined>;
  /** See `Origin`. Only random access has these two. */
  seemsSeekable?(index: number, entry: StreamedEntry): boolean;
  isSeekable?(index: number, entry: StreamedEntry): Promise<boolean>;
  /** Counts an entry's stated size against the limits, unless that has been done. Only for random access. */
  countOnce?(index: number, name: string): void;
  /** See `Origin`. Only reading forward has these two. */
  restore?(reopen: () => StoredChunks): void;
  correctName?(name: string): void;
  /** The stored bytes as a slice, if the input is a Blob. */
  blobSlice?(index: number, entry: StreamedEntry): Promise<Blob | undefined>;
}
