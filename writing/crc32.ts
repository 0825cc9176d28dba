import { crc32 as sum } from "../codecs/engine.ts";
import { toBytes } from "../format/bytes.ts";
import { MAX_32 } from "../format/fields.ts";
import { checkValue, usageError } from "../format/options.ts";
import { MIN_SIGNED_CRC } from "./entry.ts";

/**
 * The checksum that ZIP uses, as an unsigned number. Store it with a file, and give it to `plan` as the entry's
 * `crc32`. To go on from earlier bytes, pass their result as `previous`. A string counts as UTF-8.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { crc32 } from "@zipgo/zip";
 *
 * const bytes = new TextEncoder().encode("123456789");
 * assert.equal(crc32(bytes), 0xcbf43926);
 * assert.equal(crc32(bytes.subarray(4), crc32(bytes.subarray(0, 4))), 0xcbf43926);
 * ```
 */
export function crc32(bytes: ArrayBufferView | ArrayBuffer | string, previous = 0): number {
  const action = "compute a CRC-32";
  const given = toBytes(bytes);
  if (!given) throw usageError(action, "expected bytes or a string; of a Blob or a stream, pass each chunk");
  checkValue(action, "previous", previous, { least: MIN_SIGNED_CRC, most: MAX_32 });
  return sum(given, previous >>> 0);
}
