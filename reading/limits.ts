import { MiB } from "../format/bytes.ts";
import type { Limits, ReadOptions } from "./types.ts";

const TiB = 0x100_0000_0000;

/** The caller's limits, checked, with the defaults for the rest. */
export function resolveLimits(options: ReadOptions): Required<Limits> {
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
  // A limit that is misplaced or misspelt would otherwise protect nothing, in silence.
  const misplaced = Object.keys(limits).find((key) => Reflect.get(options, key) !== undefined);
  if (misplaced) {
    throw new TypeError(`Cannot set ${misplaced} as an option: write limits: { ${misplaced}: … }`);
  }
  const given = options.limits || {};
  if (typeof given !== "object") throw new TypeError(`Cannot set limits to ${given}: it must be an object`);
  for (const [key, value] of Object.entries(given)) {
    if (value === undefined) continue;
    if (!(key in limits)) throw new TypeError(`Cannot set limits.${key}: there is no such limit`);
    if (typeof value !== "number" || !(value >= 0)) {
      throw new RangeError(`Cannot set limits.${key}: ${value} is not a number from 0 up`);
    }
    limits[key as keyof Limits] = value;
  }
  return limits;
}
