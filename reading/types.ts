import type { Engine } from "../codecs/engine.ts";
import type { ByteRange } from "../format/bytes.ts";
import type { ExtraField } from "../format/fields.ts";
import type { ZipError } from "../format/zip_error.ts";
import type { AsyncDisposableIfKnown } from "../streams/runtime.ts";

export type { ByteRange, ExtraField };

/**
 * An entry of an archive that is read forward, and the supertype of {@linkcode ZipEntry}.
 *
 * Its body can be read once, and must be asked for before the next entry is. What only the central directory
 * holds is `undefined` until the stream of entries has ended, and is filled in then.
 */
export interface StreamedEntry {
  /** The path in the archive, which may lead anywhere: pass it through `safePath` before using it on a disk. */
  name: string;
  /** Milliseconds since 1970. An entry with only a DOS time is taken to be in the local time zone. */
  lastModified: number;
  /** The size of the content. An entry with a data descriptor has none until its body has been read. */
  readonly size: number | undefined;
  /** The size as stored, known when `size` is. */
  readonly compressedSize: number | undefined;
  /** The CRC-32 of the content, known when `size` is. It is 0 under AE-2 encryption, which stores none. */
  readonly crc32: number | undefined;
  /** The MIME type that goes with the name's extension, or `""`. */
  readonly type: string;
  /** Whether it is a folder: it is empty, and its name ends in `/` or `\`, or its attributes say so. */
  readonly directory: boolean;
  /** 0 for stored, 8 for deflate, and so on. For an AES entry, the method under the encryption. */
  readonly compressionMethod: number;
  /** Whether reading it needs a password. */
  readonly encrypted: boolean;
  /** Whether its header has a Zip64 field. */
  readonly zip64: boolean;
  /** Where its local header is in the input. */
  readonly offset: number;
  /** The name before decoding. */
  readonly rawName: Uint8Array;
  /** The extra fields of the central header, or of the local one when reading forward. */
  readonly extraFields: readonly ExtraField[];
  /** The version of the format that it needs, times ten. */
  readonly versionNeeded: number;
  /** The general purpose flags. */
  readonly bitFlag: number;
  /** Its comment. From the central directory. */
  readonly comment: string | undefined;
  /** Unix permission bits, such as `0o755`, if it was made on Unix. From the central directory. */
  readonly mode: number | undefined;
  /** Whether it is a symbolic link, whose content is its target. From the central directory. */
  readonly symlink: boolean | undefined;
  /** The host system in the upper byte, and a version in the lower. From the central directory. */
  readonly versionMadeBy: number | undefined;
  /** The host's attributes. From the central directory. */
  readonly externalFileAttributes: number | undefined;
  /** The content. A wrong size, CRC or authentication code errors the stream at its end. */
  stream(): ReadableStream<Uint8Array<ArrayBuffer>>;
  /** The whole content, checked. */
  bytes(): Promise<Uint8Array<ArrayBuffer>>;
  /** The whole content, checked. */
  arrayBuffer(): Promise<ArrayBuffer>;
  /** The whole content, checked, as UTF-8. */
  text(): Promise<string>;
  /** The content as a `File`. It is checked. For a stored entry of a `Blob`, it is a slice of that Blob. */
  file(): Promise<File>;
  /** The bytes as stored: not decrypted, decompressed or checksummed. */
  rawStream(): ReadableStream<Uint8Array<ArrayBuffer>>;
  /** The bytes of `rawStream`, whole. */
  rawBytes(): Promise<Blob>;
  /** Its main fields as a plain object, which is what `JSON.stringify` shows. */
  toJSON(): EntryJson;
}

/** The main fields of an entry, as plain data. */
export type EntryJson = Pick<
  StreamedEntry,
  | "name"
  | "size"
  | "compressedSize"
  | "crc32"
  | "lastModified"
  | "directory"
  | "mode"
  | "symlink"
  | "comment"
  | "compressionMethod"
  | "encrypted"
>;

/** An entry that is read by random access: in any order, at once, and more than once. */
export interface ZipEntry extends StreamedEntry {
  /** The size of the content. */
  readonly size: number;
  /** The size as stored. */
  readonly compressedSize: number;
  /** The CRC-32 of the content. It is 0 under AE-2 encryption, which stores none. */
  readonly crc32: number;
  /** Its comment, or `""`. */
  readonly comment: string;
  /** Whether it is a symbolic link, whose content is its target. */
  readonly symlink: boolean;
  /** The host system in the upper byte, and a version in the lower. */
  readonly versionMadeBy: number;
  /** The host's attributes. */
  readonly externalFileAttributes: number;
  /** The bytes as stored, or a range of them: not decrypted, decompressed or checksummed. */
  rawStream(range?: ByteRange): ReadableStream<Uint8Array<ArrayBuffer>>;
  /**
   * The content from `start` up to `end`. As in `Blob`, a negative position counts from the end, and nothing is read
   * yet. A stored or seekable entry reads little more than the part. Any other is decoded up to it.
   */
  slice(start?: number, end?: number): EntrySlice;
}

/**
 * A part of an entry's content. It can be read more than once. No CRC can check a part, but an encrypted entry is
 * authenticated whole before its first part is given.
 */
export interface EntrySlice {
  /** The length in bytes. */
  readonly size: number;
  /** The bytes, as they are read. */
  stream(): ReadableStream<Uint8Array<ArrayBuffer>>;
  /** All the bytes. */
  bytes(): Promise<Uint8Array<ArrayBuffer>>;
  /** All the bytes. */
  arrayBuffer(): Promise<ArrayBuffer>;
  /** All the bytes, as UTF-8. */
  text(): Promise<string>;
  /** A part of this part. */
  slice(start?: number, end?: number): EntrySlice;
}

/** An archive whose central directory has been read. `await using` closes it. */
export interface ZipArchive extends Iterable<ZipEntry>, AsyncDisposableIfKnown {
  /** In the directory's order. */
  readonly entries: readonly ZipEntry[];
  /** The archive's comment, or `""`. */
  readonly comment: string;
  /**
   * The entry with this name. Failing that, the one with the same path, as `./a/b` and `a\b` have that of `a/b`, or
   * with the same path in another Unicode form. Of several, the last.
   */
  get(name: string, options?: GetOptions): ZipEntry | undefined;
  /** Fails every read in progress and closes the source. The entries cannot be read afterwards. */
  close(): Promise<void>;
}

/** Options of an archive's `get`. */
export interface GetOptions {
  /** If no entry has the name, finds one that differs only in case, as the parts of an Office file may. */
  ignoreCase?: boolean;
}

/** Bounds on what an archive may make the reader do. Going past one is a `limit` error. */
export interface Limits {
  /** The number of entries. The default is 5,000,000. */
  maxEntries?: number;
  /** The bytes of the central directory. The default is 1 GiB. */
  maxDirectorySize?: number;
  /** The bytes that one entry produces. The default is 1 TiB. */
  maxEntrySize?: number;
  /** The bytes that all entries produce, each counted once. The default is 1 TiB. */
  maxTotalSize?: number;
  /**
   * An entry's content, and that of all entries, may be 256 MiB plus this many times the stored bytes. The default is
   * 1,100, which deflate cannot reach.
   */
  maxRatio?: number;
  /** The bytes that one call of `bytes`, `text`, `file` or their like may hold. The default is 512 MiB. */
  maxMemorySize?: number;
  /** The bytes taken from a stream, including those that are skipped. The default is 1 TiB. */
  maxInputSize?: number;
  /** The bytes held on the caller's behalf. The default is 64 MiB. */
  maxBufferedBytes?: number;
  /** The dictionary of an LZMA, XZ or zstd entry. The default is 256 MiB. */
  maxWindowSize?: number;
  /**
   * The milliseconds that forward reading waits for a body's consumer, once the buffer is full. The bodies in the
   * buffer then fail with `entry-passed`, and reading goes on. The default is 30,000.
   */
  maxIdleTime?: number;
  /** The folders in one name, for `extract`. The default is 256. */
  maxDepth?: number;
}

/** How far a reader has come. */
export interface ReadProgress {
  /** The name of the entry being read. */
  entry: string;
  /** The bytes of content produced from all entries so far. An entry that is read twice counts twice. */
  loaded: number;
  /** The size of all entries together. Unknown when reading forward. */
  total: number | undefined;
}

/** A string is tried as UTF-8, and then in code pages, the archive's own first. */
export type Password = string | Uint8Array;

/** Makes a decompressor for one entry, such as `() => new DecompressionStream("deflate-raw")`. */
export type Codec = (entry: StreamedEntry) => {
  readable: ReadableStream<Uint8Array>;
  writable: WritableStream<Uint8Array<ArrayBuffer>>;
};

/** Options of `read`, `open` and `ZipReaderStream`. */
export interface ReadOptions {
  /** Opens encrypted entries. A function is asked each time that one is read. */
  password?: Password | ((entry: StreamedEntry) => Password | undefined | Promise<Password | undefined>);
  /**
   * The encoding of names and comments that are not marked as UTF-8: a code page such as `"cp932"` or `"cp850"`, or
   * a `TextDecoder` label. Without it, the code page is guessed from the names.
   */
  encoding?: string;
  /** `"js"` never compiles WebAssembly, for a page that reports Content-Security-Policy violations. */
  engine?: Engine;
  /** Fails the listing and every read with the signal's reason. */
  signal?: AbortSignal;
  /** Called after each piece of content is produced. */
  onProgress?(progress: ReadProgress): void;
  /** Called for each oddity that is tolerated, and for each loss under `salvage`. It must not be async. */
  onWarning?(warning: ZipError): void;
  /** Reads archives that were joined end to end as one. Without it, they are `ambiguous`. */
  concatenated?: boolean;
  /** Gives the entries that are whole when the central directory is missing or damaged. */
  salvage?: boolean;
  /** Decompressors by method number, added to the built-in ones or in place of them. */
  codecs?: Readonly<Record<number, Codec>>;
  /**
   * How many calls to the source may be open at once, for reads that are asked for together. The default is 4. For
   * the small entries of a URL, it is 16 in a browser, and 32 on Deno, Node and Bun.
   */
  concurrency?: number;
  /** Changes some of the limits. */
  limits?: Limits;
}
