import type { ReadOptions, ZipEntry } from "../reading/types.ts";
import type { EntryInit, WriteOptions } from "../writing/types.ts";

/**
 * What `edit` is to change. Entries are removed first, then renamed, and then put. In `remove` and `rename`, a name
 * that ends in `/` means the folder and all in it.
 */
export interface EditChanges {
  /**
   * Entries as for `write`. One whose name is there takes that entry's place, and the others go at the end. One that
   * has only a `name` with a `mode`, `comment` or `lastModified` changes those, and keeps the content.
   */
  put?: Iterable<EntryInit> | AsyncIterable<EntryInit> | ReadableStream<EntryInit>;
  /** Names, each of which must be there, or a function that says whether to remove an entry: true or false. */
  remove?: Iterable<string> | ((entry: ZipEntry) => boolean | PromiseLike<boolean>);
  /** New names by old ones, each of which must be there. */
  rename?: Readonly<Record<string, string>> | ReadonlyMap<string, string>;
  /** The archive's comment. By default it is kept. */
  comment?: string;
}

/**
 * Options of `edit`. Those of `write` are for the entries that are put, except that `align` is for the whole
 * archive, and `zip64: false` fails if any entry needs Zip64. `password` must be the archive's own. It is a `TypeError`
 * for an archive that is not encrypted, if any of its files would stay so.
 */
export interface EditOptions
  extends WriteOptions, Pick<ReadOptions, "encoding" | "concatenated" | "salvage" | "codecs" | "limits"> {}
