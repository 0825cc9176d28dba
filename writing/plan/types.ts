import type { EntryInit, OpenedData, WriteOptions } from "../types.ts";

/** An entry of a plan. It can be read more than once, and its size is known without reading it. */
export interface PlannedEntry extends EntryInit {
  /** Opens the content, or exactly the given range of it. With this, `size` is required. */
  stream?(range?: { offset: number; length: number }): OpenedData | PromiseLike<OpenedData>;
  /** Any text that changes whenever the content does, such as an R2 or S3 object's ETag. */
  etag?: string;
}

/**
 * The CRC-32 of a run of one entry's bytes, as a short opaque string. Only a plan of the same entries, in the same
 * versions, accepts it.
 */
export type PlanChecksum = string;

/** A place for one text, such as an object in a bucket, in which a plan keeps the checksums that it learns. */
export interface ChecksumStore {
  /** Gives the text that was saved last, or anything with a `text()`, such as an R2 object. It may give none. */
  load(): StoredText | PromiseLike<StoredText>;
  /** Replaces the text. It is called about once a second while there is news, and when a stream ends. */
  save(text: string): unknown;
  /** For a Worker, which must be told of a save that may outlast its response. */
  waitUntil?(saving: Promise<void>): void;
}

/** What a {@linkcode ChecksumStore} gives. */
export type StoredText = string | { text(): Promise<string> } | null | undefined;

/** Options of `plan`. Those that `write` has too mean what they do there. */
export interface PlanOptions extends
  Pick<
    WriteOptions,
    "comment" | "zip64" | "align" | "signal" | "duplicates" | "portable" | "onWarning" | "timeZone" | "engine"
  > {
  /** A plan cannot encrypt. With `false`, it decrypts the entries that it copies. */
  password?: false;
  /**
   * How many times in a row a source that fails is opened again, at the byte that it had reached. Any new byte
   * starts the count again. The default is 3.
   */
  retries?: number;
  /**
   * Called for each run that was read of an entry that has no `crc32`, but has an `etag` or a `lastModified`. If it
   * returns a promise, the stream waits for that. If it throws or rejects, the stream fails.
   */
  onChecksum?(checksum: PlanChecksum): unknown;
  /**
   * What `onChecksum` was given, by any number of earlier slices, in any order. It spares reading those runs again,
   * and changes neither the bytes nor the ETag. A value that is damaged, or is of other entries, is ignored.
   */
  checksums?: Iterable<PlanChecksum>;
  /** Loads and saves the checksums for you, so that a resumed download reads only what is left. */
  checksumStore?: ChecksumStore;
  /** How many coming sources to open early, to hide their latency. The default is 4. */
  prefetch?: number;
}

/** A run of a planned archive's bytes, which are made when they are read. */
export interface ZipSlice {
  /** The exact length in bytes. */
  readonly size: number;
  /** Makes the bytes. It can be called again, and more than once at a time. */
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
