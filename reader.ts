/**
 * Reads ZIP archives: by random access where the input allows it, and otherwise forward, as they arrive.
 *
 * - {@linkcode read} gives the entries one after another, from any input, such as a stream or a `Response`.
 * - {@linkcode open} finds entries by name, in a `Blob`, bytes, a `URL` or a {@linkcode Source}.
 * - {@linkcode unpack} writes the files to sinks of your choice, such as objects in a bucket, several at once.
 * - {@linkcode ZipReaderStream} is `read` in the form that `pipeThrough` takes.
 *
 * A name in an archive can be anything, such as `../a`. Pass it through {@linkcode safePath} before you use it as a
 * path, and set `limits` for an archive from a stranger.
 *
 * @example Read an upload while it arrives
 * ```ts
 * import assert from "node:assert/strict";
 * import { read, safePath } from "@zipgo/zip/reader";
 * import { write } from "@zipgo/zip/writer";
 *
 * const upload = new Response(write([{ name: "notes/a.txt", data: "Hello" }]));
 *
 * const files = new Map<string, string>();
 * for await (const entry of read(upload, { limits: { maxTotalSize: 1_000_000 } })) {
 *   if (!entry.directory) files.set(safePath(entry.name), await entry.text());
 * }
 * assert.deepEqual([...files], [["notes/a.txt", "Hello"]]);
 * ```
 *
 * @module
 */
export { open } from "./reading/open.ts";
export { read, read as default } from "./reading/read.ts";
export { ZipReaderStream } from "./reading/read.ts";
export { type OpenSink, unpack, type Unpacked, type UnpackOptions } from "./reading/unpack.ts";
export type * from "./reading/types.ts";
export type { ForwardInput, RandomInput, ZipInput } from "./reading/input.ts";
export type { FileLike, Source } from "./sources/source.ts";
export type { Engine } from "./codecs/engine.ts";
export { ZipError, type ZipErrorCode, type ZipErrorDetails } from "./format/zip_error.ts";
export { safePath } from "./format/names.ts";
