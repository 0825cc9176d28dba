// @ts-nocheck: tests carry no type annotations.
// Entries for `plan` that log how they are opened. Web standards only.
import { crc32 } from "../../codecs/crc32.ts";
import { chunked } from "./data.ts";

/** An entry over `bytes`. `opened` gets `{ name, range, pulled, cancelled }` for each time that it is opened. */
export function ranged(name, bytes, opened = [], more = {}) {
  return {
    name,
    size: bytes.length,
    stream(range) {
      const log = { name, range };
      opened.push(log);
      return chunked(
        range ? bytes.subarray(range.offset, range.offset + range.length) : bytes,
        [16_384],
        log,
      );
    },
    ...more,
  };
}

/** The same, with its CRC declared. */
export const summed = (name, bytes, opened = [], more = {}) =>
  ranged(name, bytes, opened, { crc32: crc32(bytes), ...more });

/** How many bytes a stream gives before it fails, and its error. */
export async function untilFailure(stream) {
  const reader = stream.getReader();
  let count = 0;
  try {
    for (let step; !(step = await reader.read()).done;) count += step.value.length;
  } catch (error) {
    return { count, error };
  }
  throw new Error(`The stream ended well, after ${count} bytes`);
}
