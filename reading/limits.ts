import { MiB } from "../format/bytes.ts";
import type { Limits } from "./types.ts";

const TiB = 0x100_0000_0000;

/** The caller's limits, checked, with the defaults for the rest. */
export function resolveLimits(given: Limits | undefined): Required<Limits> {
  const limits = {
    maxEntries: 5_000_000,
    maxDirectorySize: 1024 * MiB,
    maxEntrySize: TiB,
    maxTotalSize: TiB,
    maxBufferedBytes: 64 * MiB,
    maxWindowSize: 256 * MiB,
    maxIdleTime: 30_000,
    maxDepth: 256,
  };
  for (const [key, value] of Object.entries(given ?? {})) {
    if (value === undefined) continue;
    // A misspelt limit would otherwise protect nothing, in silence.
    if (!(key in limits)) throw new TypeError(`Cannot set limits.${key}: there is no such limit`);
    if (typeof value !== "number" || !(value >= 0)) {
      throw new RangeError(`Cannot set limits.${key}: ${value} is not a number from 0 up`);
    }
    limits[key as keyof Limits] = value;
  }
  return limits;
}
