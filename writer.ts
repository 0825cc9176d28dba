/**
 * Writes ZIP archives as streams.
 *
 * @module
 */
export { write } from "./writing/write.ts";
export { ZipWriter, ZipWriter as default, ZipWriter as Writer } from "./writing/zip_writer.ts";
export type {
  Compression,
  Deflaters,
  Encryption,
  EntryData,
  EntryInit,
  Segment,
  WriteOptions,
  WriteProgress,
} from "./writing/types.ts";
export { plan } from "./writing/plan/plan.ts";
export type { PlanChecksum, PlannedEntry, PlanOptions, ZipPlan, ZipSlice } from "./writing/plan/types.ts";
export { ZipError, type ZipErrorCode, type ZipErrorDetails } from "./format/zip_error.ts";
