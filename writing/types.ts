import type { Segment } from "../codecs/deflate/segment.ts";
import type { Engine } from "../codecs/engine.ts";
import type { ExtraField } from "../format/fields.ts";
import type { ZipError } from "../format/zip_error.ts";
import type { Source } from "../sources/source.ts";

export type { ExtraField, Segment };

/** `"auto"` deflates, without spending time on data that will not shrink. */
export type Compression = "auto" | "deflate" | "store";

/** WinZip AES, or ZipCrypto, which is weak but the only kind that some built-in unzippers open. */
export type Encryption = "aes-128" | "aes-192" | "aes-256" | "zipcrypto";

/**
 * The content of an entry. Strings are written as UTF-8. Anything with a `body` stream will do, such as a
 * `Request` or an R2 object. A `Source` must be from `fileSource`, `httpSource` or `r2Source`.
 */
export type EntryData =
  | string
  | ArrayBufferView
  | ArrayBuffer
  | Blob
  | Response
  | ReadableStream<Uint8Array>
  | ReadableStream<string>
  | AsyncIterable<ArrayBufferView | ArrayBuffer | string>
  | Iterable<ArrayBufferView | ArrayBuffer | string>
  | Source
  | { readonly body: ReadableStream<Uint8Array> | AsyncIterable<Uint8Array | string> | null };

/**
 * Content, or what a bucket gives in place of it: `null` for a missing key, or an object with no body for a condition
 * that has failed. Those two fail the entry.
 */
export type OpenedData = EntryData | { readonly etag: string } | null;

/** An entry to write. A `File`, and an entry from `read` or `open`, are accepted as they are. */
export interface EntryInit {
  /** The path in the archive, with `/` or `\` between its parts. Empty parts and `.` are dropped. */
  name: string;
  /**
   * The content, a promise of it, or a function that is called when the entry's turn comes. For an empty file,
   * give `""`. A file must have this or `stream`, and not both.
   */
  data?: OpenedData | PromiseLike<OpenedData> | (() => OpenedData | PromiseLike<OpenedData>);
  /** Opens the content. It is called when the entry's turn comes. */
  stream?(): OpenedData | PromiseLike<OpenedData>;
  /** The size of the content, checked against the real bytes. Give it for 4 GiB or more if you can. */
  size?: number;
  /** The CRC-32 of the content, checked against the real bytes. */
  crc32?: number;
  /**
   * Milliseconds, a `Date` or an ISO 8601 date, kept to the second. The default is the date of `data` if that is
   * a `File` or a `fileSource`, and otherwise now, or 1980-01-01 with `reproducible`.
   */
  lastModified?: number | Date | string;
  /** Makes a directory, as a name that ends in `/` does. */
  directory?: boolean;
  /** The entry's comment. */
  comment?: string;
  /** Unix permission bits. The default is that of a `fileSource`, or else `0o644`, or `0o755` for a directory. */
  mode?: number;
  /** Makes a symbolic link to this path. */
  linkTarget?: string;
  /** Overrides the writer's option. */
  compression?: Compression;
  /** Overrides the writer's option. */
  level?: number;
  /** Overrides the writer's option, so `false` leaves this entry plain. */
  password?: string | Uint8Array | false;
  /** Overrides the writer's option. */
  align?: number;
  /** Overrides the writer's option. */
  seekable?: boolean;
  /**
   * Fields for both of the entry's headers. A time field among them takes the place of the writer's. Those of an
   * entry from a reader are not taken: `edit` keeps them.
   */
  extraFields?: readonly ExtraField[];
}

/** The entries of an archive, in their order. An item may itself be a list, such as a `walk`. */
export type Entries =
  | Iterable<EntryInit | Entries>
  | AsyncIterable<EntryInit | Entries>
  | ReadableStream<EntryInit | Entries>;

/** A list of entries that are all at hand. An item may itself be such a list. */
export type EntryTree<Entry> = Iterable<Entry | EntryTree<Entry>>;

/** The bytes of an archive, as they are made. It can be read once, as a stream or by one of its two methods. */
export interface ZipStream extends ReadableStream<Uint8Array<ArrayBuffer>> {
  /** The whole archive, in memory. */
  bytes(): Promise<Uint8Array<ArrayBuffer>>;
  /** The whole archive, in memory, with the type `application/zip`. */
  blob(): Promise<Blob>;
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
  /** From 1 (fastest) to 9 (smallest), or 0 to store. The default is 6. */
  level?: number;
  /** The archive's comment. */
  comment?: string;
  /**
   * Encrypts every file. A string is used as UTF-8. Names stay readable. `false` means none, on purpose, and decrypts
   * the entries that are copied. If the key is there, `undefined` is a `TypeError`. For AES, more than 99 bytes are a
   * `RangeError`, since 7-Zip would not take them.
   */
  password?: string | Uint8Array | false;
  /** The default is `"aes-256"`. It is a `TypeError` if neither the writer nor an entry has a password. */
  encryption?: Encryption;
  /** `"auto"`, the default, uses Zip64 only where a number needs it. With `false`, that is a `limit` error. */
  zip64?: "auto" | boolean;
  /**
   * Makes the data of each stored entry start at a multiple of this, from 1 to 32,768. Android needs 4. An APK's
   * libraries, such as `lib/x86/a.so`, then start at a memory page.
   */
  align?: number;
  /**
   * Deflates each entry of over 128 KiB in chunks, with a SOZip index, so that `entry.slice` can read any part of it
   * quickly. The archive grows by a few percent. It cannot go with a `password`.
   */
  seekable?: boolean;
  /**
   * Makes the same bytes for the same files: on any day and runtime, in any time zone, and after any `touch`. What `walk`
   * and `fileSource` find on a disk is dated 1980-01-01, or with the `Date` given here, and has the mode 0644 or 0755.
   */
  reproducible?: boolean | Date;
  /**
   * Makes names that Windows and macOS can unpack. `What?.txt` becomes `What_.txt`, and a name that differs from an
   * earlier one only in case or Unicode form gets a number. `onWarning` is told of each.
   */
  portable?: boolean;
  /**
   * An IANA name, such as `"Europe/Paris"`. DOS times, which Windows shows, are written on that zone's clock, and
   * an ISO time with no offset is read on it. The default is the machine's zone, or UTC with `reproducible`.
   */
  timeZone?: string;
  /** How many coming entries to open early, to hide their latency. The default is 0. */
  prefetch?: number;
  /**
   * What becomes of an entry whose name is taken, also as the file `a` takes that of `a/b`. `"rename"` writes it as
   * `r (2).pdf`, and `"skip"` leaves it out; both tell `onWarning`. The default is `"error"`.
   */
  duplicates?: "error" | "rename" | "skip";
  /**
   * With `"skip"`, an entry whose source fails before any of it is written is left out, and `onWarning` is told.
   * The default is `"error"`.
   */
  failures?: "error" | "skip";
  /** Deflates on several cores. */
  pool?: Deflaters;
  /** `"js"` never compiles WebAssembly, for a page that reports Content-Security-Policy violations. */
  engine?: Engine;
  /** Fails the output with the signal's reason, and cancels every open source. */
  signal?: AbortSignal;
  /** Called after each piece of an entry is deflated or written. */
  onProgress?(progress: WriteProgress): void;
  /** Called for each entry that is renamed, left out, or not seekable. Throw to fail the archive. Not async. */
  onWarning?(warning: ZipError): void;
}
