import type { Segment } from "../codecs/segment.ts";

export type { Segment };

/** `"auto"` deflates, without spending time on data that will not shrink. */
export type Compression = "auto" | "deflate" | "store";

/** WinZip AES, or ZipCrypto, which is weak but the only kind that some built-in unzippers open. */
export type Encryption = "aes-128" | "aes-192" | "aes-256" | "zipcrypto";

/** The content of an entry. A string is written as UTF-8. */
export type EntryData =
  | string
  | Uint8Array
  | ArrayBuffer
  | Blob
  | Response
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array>;

/** An entry to write. A `File`, and an entry from `read` or `open`, are accepted as they are. */
export interface EntryInit {
  /** The path in the archive, with `/` between its parts. A leading `/` or `./` is dropped. */
  name: string;
  /** The content. With neither this nor `stream`, the entry is empty. */
  data?: EntryData;
  /** Opens the content. It is called when the entry's turn comes. */
  stream?(): ReadableStream<Uint8Array> | Promise<ReadableStream<Uint8Array>>;
  /** The size of the content, checked against the real bytes. Give it for 4 GiB or more if you can. */
  size?: number;
  /** The CRC-32 of the content, checked against the real bytes. */
  crc32?: number;
  /** Kept to the second. The default is now, or 1980-01-01 UTC with `reproducible`. */
  lastModified?: number | Date;
  /** Makes a directory, as a name that ends in `/` does. */
  directory?: boolean;
  /** The entry's comment. */
  comment?: string;
  /** Unix permission bits. The default is `0o644`, or `0o755` for a directory. */
  mode?: number;
  /** Makes a symbolic link to this path. */
  linkTarget?: string;
  /** Overrides the writer's option. */
  compression?: Compression;
  /** Overrides the writer's option. */
  level?: number;
  /** Overrides the writer's option. */
  password?: string | Uint8Array;
}

/** How far a writer has come. */
export interface WriteProgress {
  /** The name of the entry being written. */
  entry: string;
  /** The bytes taken from all entries so far. An entry that is copied counts as it is stored. */
  loaded: number;
  /** The bytes of the archive made so far. */
  written: number;
}

/** Threads that deflate for a writer. `deflatePool()` in `@zipgo/zip/parallel` makes one. */
export interface Deflaters {
  /** How many segments it works on at once. */
  readonly size: number;
  /** Deflates a segment, whose `data` stays unchanged until the result is there. */
  deflate(segment: Segment): Promise<Uint8Array<ArrayBuffer>>;
}

/** Options of `write` and `ZipWriter`. */
export interface WriteOptions {
  /** The default is `"auto"`. */
  compression?: Compression;
  /** From 1 (fastest) to 9 (smallest). The default is 6. */
  level?: number;
  /** The archive's comment. */
  comment?: string;
  /** Encrypts every file. A string is used as UTF-8. Names stay readable. */
  password?: string | Uint8Array;
  /** The default is `"aes-256"`. */
  encryption?: Encryption;
  /** `"auto"`, the default, uses Zip64 only where a number needs it. With `false`, that is a `limit` error. */
  zip64?: "auto" | boolean;
  /** Makes the bytes depend on the entries alone: not on the clock, time zone, runtime or chunking. */
  reproducible?: boolean;
  /** How many coming entries to open early, to hide their latency. The default is 0. */
  prefetch?: number;
  /** Deflates on several cores. */
  pool?: Deflaters;
  /** Fails the output with the signal's reason, and cancels every open source. */
  signal?: AbortSignal;
  /** Called after each piece of an entry is written. */
  onProgress?(progress: WriteProgress): void;
}
