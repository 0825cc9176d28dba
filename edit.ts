/**
 * Changes an archive: {@linkcode edit} puts, removes and renames entries, and keeps all else as it is stored. It
 * suits a docx, a jar, an EPUB or an APK, which break if they are unpacked and packed again carelessly.
 *
 * The result is a new archive, as a stream. The input is never written to, so a crash cannot lose it.
 *
 * @example Change a file on disk
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdtemp, rm } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { open, write } from "@zipgo/zip";
 * import { edit } from "@zipgo/zip/edit";
 * import { fileSink, fileSource } from "@zipgo/zip/fs";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * const path = `${folder}/a.zip`;
 * await write([{ name: "a.txt", data: "old" }, { name: "b.txt", data: "B" }]).pipeTo(fileSink(path));
 *
 * await edit(fileSource(path), { put: [{ name: "a.txt", data: "new" }] }).pipeTo(fileSink(path));
 *
 * const archive = await open(fileSource(path));
 * assert.deepEqual(await Promise.all(archive.entries.map((entry) => entry.text())), ["new", "B"]);
 * await rm(folder, { recursive: true });
 * ```
 *
 * @module
 */
export { edit } from "./editing/edit.ts";
export type { EditChanges, EditOptions } from "./editing/changes.ts";
export type { ZipStream } from "./writing/types.ts";
export { ZipError, type ZipErrorCode, type ZipErrorDetails } from "./format/zip_error.ts";
