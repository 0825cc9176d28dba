import type { EditChanges } from "../editing/changes.ts";
import type { GetOptions, ReadOptions, ZipEntry } from "../reading/types.ts";
import type { EntryInit, EntryTree, WriteOptions } from "../writing/types.ts";

/** An entry of {@linkcode openSync}. It has the fields of a `ZipEntry`, but for `type`. */
export interface SyncEntry extends
  Omit<
    ZipEntry,
    "type" | "stream" | "bytes" | "arrayBuffer" | "text" | "file" | "rawStream" | "rawBytes" | "slice"
  > {
  /** The whole content, checked, in a new array. */
  bytes(): Uint8Array<ArrayBuffer>;
  /** The whole content, checked, as UTF-8. */
  text(): string;
}

/** An archive in memory whose directory has been read. There is nothing to close. */
export interface SyncArchive extends Iterable<SyncEntry> {
  /** In the directory's order. */
  readonly entries: readonly SyncEntry[];
  /** The archive's comment, or `""`. */
  readonly comment: string;
  /**
   * The entry with this name. Failing that, the one with the same path, as `./a/b` and `a\b` have that of `a/b`, or
   * with the same path in another Unicode form. Of several, the last.
   */
  get(name: string, options?: GetOptions): SyncEntry | undefined;
}

/** Options of {@linkcode openSync}. */
export interface SyncReadOptions
  extends Pick<ReadOptions, "engine" | "onProgress" | "onWarning" | "concatenated" | "limits"> {
  /**
   * The encoding of names and comments that are not marked as UTF-8, such as `"cp932"`. Without it, names that are not
   * valid UTF-8 are read as CP437, and the archive is `ambiguous` if that is plainly wrong.
   */
  encoding?: string;
}

/** An entry to write. An entry of {@linkcode openSync} is accepted as it is. */
export interface SyncEntryInit extends Omit<EntryInit, "data" | "stream" | "password"> {
  /** The content. A string is written as UTF-8. For an empty file, give `""`. */
  data?: string | ArrayBufferView | ArrayBuffer;
  /** `false` puts a plain entry into an encrypted archive. */
  password?: false;
}

/** Options of {@linkcode writeSync}. */
export interface SyncWriteOptions
  extends Omit<WriteOptions, "password" | "encryption" | "prefetch" | "failures" | "pool" | "signal"> {
  /** `false` puts plain entries into an encrypted archive. To encrypt, use `write` or `edit`. */
  password?: false;
}

/** What {@linkcode editSync} is to change. Entries are removed first, then renamed, and then put. */
export interface SyncEditChanges extends Pick<EditChanges, "rename" | "comment"> {
  /**
   * Entries as for {@linkcode writeSync}. One whose name is there takes that entry's place, and the others go at the
   * end. One that has only a `name` with a `mode`, `comment` or `lastModified` changes those, and keeps the content.
   */
  put?: EntryTree<SyncEntryInit>;
  /** Names, each of which must be there, or a function that says whether to remove an entry: true or false. */
  remove?: Iterable<string> | ((entry: SyncEntry) => boolean);
}

/** Options of {@linkcode editSync}. Those of {@linkcode writeSync} are for the entries that are put. */
export interface SyncEditOptions
  extends SyncWriteOptions, Pick<SyncReadOptions, "encoding" | "concatenated" | "limits"> {}
