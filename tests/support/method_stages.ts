// @ts-nocheck: tests carry no type annotations.
// Drives a decoder or a cipher directly, and holds it to the rules for chunks. Web standards only.
import assert from "node:assert/strict";
import { DataFault } from "../../format/zip_error.ts";
import { assertBytes, join } from "./data.ts";

/** Chunks of the given sizes in turn. Each is wiped once the next is asked for, as a reused buffer is. */
export async function* fleeting(bytes, sizes = [65536]) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const original = bytes.subarray(at, at + sizes[turn % sizes.length]);
    at += original.length;
    const chunk = new Uint8Array(original);
    yield chunk;
    assertBytes(chunk, original, "an input chunk after use");
    chunk.fill(0xaa);
  }
}

/** Joins the output. Each chunk is then wiped, which shows up a stage that still relies on it. */
export async function drain(chunks) {
  const copies = [];
  for await (const chunk of chunks) {
    assert.ok(chunk.length > 0 && chunk.length <= 260 * 1024, `a chunk of ${chunk.length} bytes`);
    copies.push(chunk.slice());
    chunk.fill(0x55);
  }
  return join(copies);
}

export function decodeWith(decode, bytes, info = {}, sizes = undefined) {
  return drain(decode(fleeting(bytes, sizes), { bitFlag: 2, maxWindowSize: 2 ** 28, ...info }));
}

/** For `assert.rejects`. */
export const fault = (code, message = /./) => (error) => {
  assert.ok(error instanceof DataFault, error);
  assert.equal(error.code, code, error.message);
  assert.match(error.message, message);
  return true;
};

/** A copy with one to three bytes changed. `next` gives random 32-bit numbers. */
export function mutate(bytes, next) {
  const copy = new Uint8Array(bytes);
  for (let count = 1 + next() % 3; count > 0; count--) {
    const at = next() % (next() % 3 ? copy.length : Math.min(copy.length, 48));
    copy[at] = [copy[at] ^ 1 << next() % 8, next(), 0, 255][next() % 4];
  }
  return copy;
}
