// @ts-nocheck: tests carry no type annotations.
// The two ways to read an archive, for tests that must hold in both. Web standards only.
import assert from "node:assert/strict";
import { ZipError } from "../../format/zip_error.ts";
import { read } from "../../reader.ts";
import { chunked } from "./data.ts";

export const READERS = [
  ["by random access", (archive, options) => read(archive, options)],
  ["forward", (archive, options) => read(chunked(archive, [1, 3, 509, 17, 65536]), options)],
];

/** What `take` gives for each entry, in order. */
export async function each(entries, take = (entry) => entry.bytes()) {
  const results = [];
  for await (const entry of entries) results.push(await take(entry));
  return results;
}

/** For `assert.rejects`. */
export const zipError = (code, message = /./) => (error) => {
  assert.ok(error instanceof ZipError, error);
  assert.equal(error.code, code, error.message);
  assert.match(error.message, message);
  return true;
};
