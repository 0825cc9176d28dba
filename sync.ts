/**
 * Reads, writes and edits archives that are in memory, such as a docx, an xlsx or a 3MF, with no promise. The checks,
 * limits, errors and bytes are those of `open`, `write` and `edit`.
 *
 * It uses no stream, no timer and no dynamic import. It reads stored, deflated and Deflate64 entries. Passwords, the
 * rarer methods and the guess of a code page need the asynchronous calls.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { editSync, openSync, writeSync } from "@zipgo/zip/sync";
 *
 * const template = openSync(writeSync([{ name: "word/document.xml", data: "<t>Dear {name}</t>" }]));
 *
 * const data = template.get("word/document.xml")!.text().replace("{name}", "Ada");
 * const letter = editSync(template, { put: [{ name: "word/document.xml", data }] });
 * assert.equal(openSync(letter).entries[0].text(), "<t>Dear Ada</t>");
 * ```
 *
 * @module
 */
export { openSync } from "./sync/reading.ts";
export { editSync, writeSync } from "./sync/writing.ts";
export type * from "./sync/types.ts";
export type { EntryJson, GetOptions, Limits, ReadProgress } from "./reading/types.ts";
export type { Compression, ExtraField, WriteProgress } from "./writing/types.ts";
export type { Engine } from "./codecs/engine.ts";
export { ZipError, type ZipErrorCode, type ZipErrorDetails } from "./format/zip_error.ts";
export { safePath } from "./format/names.ts";
