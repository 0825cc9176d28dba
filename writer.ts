/**
 * Writes ZIP archives as streams. Memory does not grow with the size of an entry, and Zip64 is used where needed.
 *
 * - {@linkcode write} turns entries into a stream of bytes. An entry is a `File`, an entry of another archive, or
 *   a name with data, such as a string, bytes, a `Blob`, a `Response` or a stream.
 * - {@linkcode ZipWriter} is `write` in the form that `pipeThrough` takes.
 * - {@linkcode writeParts} makes several archives of a bounded size, or a split set.
 * - {@linkcode plan} lays out an archive before reading its data, so that its size is known and any range of it
 *   can be made. {@linkcode r2Entries} lists a folder of a bucket for it, and {@linkcode crc32} sums a file.
 *
 * @example Write an encrypted archive
 * ```ts
 * import assert from "node:assert/strict";
 * import { open } from "@zipgo/zip/reader";
 * import { write } from "@zipgo/zip/writer";
 *
 * const entries = [new File(["a,b"], "table.csv"), { name: "notes/a.txt", data: "Hello" }];
 * const blob = await write(entries, { password: "secret" }).blob();
 *
 * const archive = await open(blob, { password: "secret" });
 * assert.equal(await archive.get("table.csv")?.text(), "a,b");
 * ```
 *
 * @module
 */
export { write } from "./writing/write.ts";
export { ZipWriter, ZipWriter as default } from "./writing/write.ts";
export { writeParts, type WritePartsOptions } from "./writing/write_parts.ts";
export type {
  Compression,
  Deflaters,
  Encryption,
  Entries,
  EntryData,
  EntryInit,
  EntryTree,
  ExtraField,
  OpenedData,
  Segment,
  WriteOptions,
  WriteProgress,
  ZipStream,
} from "./writing/types.ts";
export { plan } from "./writing/plan/plan.ts";
export type * from "./writing/plan/types.ts";
export {
  r2Entries,
  type R2EntriesOptions,
  type R2Entry,
  type R2ListBucketLike,
  type R2ListedObject,
} from "./writing/plan/r2_entries.ts";
export { crc32 } from "./writing/crc32.ts";
export type { FileSource, Source } from "./sources/source.ts";
export type { Engine } from "./codecs/engine.ts";
export { ZipError, type ZipErrorCode, type ZipErrorDetails } from "./format/zip_error.ts";
