/**
 * Archives and folders on disk, for Deno, Node and Bun. Deno needs `--allow-read` and `--allow-write`.
 *
 * - {@linkcode walk} lists a folder as entries for `write`. For `plan`, collect them in an array first.
 * - {@linkcode extract} unpacks an archive, whole or file by file, and refuses what leads out of the folder.
 * - {@linkcode fileSource} gives `read` and `open` random access to a file.
 * - {@linkcode fileSink} saves a stream as a file, whole or not at all.
 *
 * @example Pack a folder, and unpack it elsewhere
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdir, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { write } from "@zipgo/zip";
 * import { extract, fileSink, fileSource, walk } from "@zipgo/zip/fs";
 *
 * const root = await mkdtemp(`${tmpdir()}/example-`);
 * await mkdir(`${root}/site`);
 * await writeFile(`${root}/site/index.html`, "<h1>Hello</h1>");
 *
 * await write(walk(`${root}/site`)).pipeTo(fileSink(`${root}/site.zip`));
 * await extract(fileSource(`${root}/site.zip`), `${root}/copy`);
 *
 * assert.equal(await readFile(`${root}/copy/index.html`, "utf8"), "<h1>Hello</h1>");
 * await rm(root, { recursive: true });
 * ```
 *
 * @module
 */
export { fileSink } from "./fs/file_sink.ts";
export type { FileSinkOptions } from "./fs/file_sink.ts";
export { fileSource } from "./fs/file_source.ts";
export type { FileSource } from "./sources/source.ts";
export { extract } from "./fs/extract.ts";
export type { ExtractOptions } from "./fs/extraction/options.ts";
export type { Unpacked } from "./reading/unpack.ts";
export { walk } from "./fs/walk.ts";
export type { WalkEntry, WalkOptions } from "./fs/examine.ts";
