// macOS has written archives over 4 GiB without Zip64, so that offsets wrap. Loaded on first use.
import { u32 } from "../../format/bytes.ts";
import { LOCAL_HEADER } from "../../format/constants.ts";
import type { ReadContext } from "../context.ts";
import type { ReadAheadCache } from "./fetching/read_ahead_cache.ts";

const WRAP = 2 ** 32;

/** Restores the high bits of `offsets`, whose last value is the directory's true start. */
export async function unwrapOffsets(
  offsets: Float64Array,
  lengths: Float64Array,
  cache: ReadAheadCache,
  context: ReadContext,
): Promise<void> {
  const count = lengths.length;
  let end = 0;
  // Such writers list entries in the order of the file, so an offset that goes back has wrapped.
  for (let i = 0; i < count; i++) {
    offsets[i] += Math.max(0, Math.ceil((end - offsets[i]) / WRAP)) * WRAP;
    end = offsets[i] + lengths[i];
  }
  // A stretch of 4 GiB with no header in it leaves no trace in the offsets, so the input is searched for it.
  for (; end + WRAP <= offsets[count]; end += WRAP) {
    const first = await findFirstMisplaced(offsets, count, cache);
    if (first === count) break;
    for (let i = first; i < count; i++) offsets[i] += WRAP;
  }
  context.warn("corrupt", "is over 4 GiB without Zip64, so its offsets have wrapped");
}

/** The first entry that has no local header at its offset, by binary search. */
async function findFirstMisplaced(
  offsets: Float64Array,
  count: number,
  cache: ReadAheadCache,
): Promise<number> {
  let low = 0;
  for (let high = count; low < high;) {
    const middle = low + high >>> 1;
    const signature = u32(await cache.get(offsets[middle], offsets[middle] + 4), 0);
    if (signature === LOCAL_HEADER) low = middle + 1;
    else high = middle;
  }
  return low;
}
