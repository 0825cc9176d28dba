/**
 * Archives and folders on disk, for Deno, Node and Bun.
 *
 * @module
 */
export { fileSink } from "./fs/file_sink.ts";
export { fileSource } from "./fs/file_source.ts";
export { extract } from "./fs/extract.ts";
export type { ExtractOptions } from "./fs/extraction/extract_options.ts";
export { walk, type WalkEntry, type WalkOptions } from "./fs/walk.ts";
