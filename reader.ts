/**
 * Reads ZIP archives: by random access where the input allows it, and otherwise forward, as they arrive.
 *
 * @module
 */
export { open } from "./reading/open.ts";
export { read, read as default } from "./reading/read.ts";
export { ZipReaderStream } from "./reading/zip_reader_stream.ts";
export type * from "./reading/types.ts";
export type { ForwardInput, RandomInput, ZipInput } from "./reading/input.ts";
export type { FileLike, Source } from "./sources/source.ts";
export { ZipError, type ZipErrorCode, type ZipErrorDetails } from "./format/zip_error.ts";
export { safePath } from "./format/safe_path.ts";
