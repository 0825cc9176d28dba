/**
 * Writes ZIP archives as streams. Memory does not grow with the size of an entry, and Zip64 is used where needed.
 *
 * - {@linkcode write} turns entries into a stream of bytes. An entry is a `File`, an entry of another archive, or
 *   a name with data, such as a string, bytes, a `Blob`, a `Response` or a stream.
 * - {@linkcode ZipWriter} is `write` in the form that `pipeThrough` takes.
 * - {@linkcode plan} lays out an archive before reading its data, so that its size is known and any range of it
 *   can be made.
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
export type {
  Compression,
  Deflaters,
  Encryption,
  EntryData,
  EntryInit,
  ExtraField,
  Segment,
  WriteOptions,
  WriteProgress,
  ZipStream,
} from "./writing/types.ts";
export { plan } from "./writing/plan/plan.ts";
export type { PlanChecksum, PlannedEntry, PlanOptions, ZipPlan, ZipSlice } from "./writing/plan/types.ts";
export type { FileSource } from "./sources/source.ts";
export type { Engine } from "./codecs/engine.ts";
export { ZipError, type ZipErrorCode, type ZipErrorDetails } from "./format/zip_error.ts";
