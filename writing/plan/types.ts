import type { EntryData, EntryInit, WriteOptions } from "../types.ts";

/** An entry of a plan. It can be read more than once, and its size is known without reading it. */
export interface PlannedEntry extends EntryInit {
  /** Opens the content, or exactly the given range of it. With this, `size` is required. */
  stream?(range?: { offset: number; length: number }): EntryData | PromiseLike<EntryData>;
  /** Any text that changes whenever the content does, such as an R2 or S3 object's ETag. */
  etag?: string;
}

/** Options of `plan`. They mean what they do for `write`. */
export type PlanOptions = Pick<
  WriteOptions,
  "comment" | "zip64" | "signal" | "duplicates" | "onWarning" | "timeZone"
>;

/** A run of a planned archive's bytes, which are made when they are read. */
export interface ZipSlice {
  /** The exact length in bytes. */
  readonly size: number;
  /** Makes the bytes, opening one source at a time. It can be called again, and more than once at a time. */
  stream(): ReadableStream<Uint8Array<ArrayBuffer>>;
  /** The bytes from `start` up to `end`. As in `Blob`, a negative position counts from the end. */
  slice(start?: number, end?: number): ZipSlice;
}

/** An archive of which every byte has its place, although none has been made. */
export interface ZipPlan extends ZipSlice {
  /**
   * An HTTP entity tag, with its quotes. It is weak (`W/"…"`) unless every entry has a `crc32`, an `etag`, or
   * its bytes in memory.
   */
  readonly etag: string;
}
