import { MiB } from "../format/bytes.ts";
import { RETRIES, type Rules, SIGNAL } from "../format/options.ts";
import { DEFAULT_RETRIES } from "../streams/timing/waiting.ts";

/** Options that {@linkcode r2Sink} and {@linkcode s3Sink} share. */
export interface SinkOptions {
  /** The object's media type, such as `"application/zip"`. It overrides one among the other options. */
  contentType?: string;
  /**
   * The length in bytes of each part but the last, from 5 MiB to 5 GiB. A sink holds two parts in memory, and an
   * object has at most 10,000. Default 5 MiB, which allows 48.8 GiB, or more if `size` needs it.
   */
  partSize?: number;
  /** The expected or greatest length of the object in bytes. It serves only to choose a part size that is enough. */
  size?: number;
  /** How often to try each call again after a failure that may pass. Default 3. */
  retries?: number;
  /** Aborts the upload, and fails the stream with the signal's reason. */
  signal?: AbortSignal;
}

/** The options, checked and with their defaults. */
export interface SinkSettings {
  partSize: number;
  retries: number;
  signal?: AbortSignal;
}

// S3 and R2 have the same limits.
export const MAX_PARTS = 10_000;
const MIN_PART_SIZE = 5_242_880; // 5 MiB
const MAX_PART_SIZE = 5_368_709_120; // 5 GiB

export const SINK_RULES: Rules<SinkOptions> = {
  contentType: "string",
  partSize: { least: MIN_PART_SIZE, most: MAX_PART_SIZE },
  size: { least: 0, most: 53_687_091_200_000 }, // The most parts, of the greatest size.
  retries: RETRIES,
  signal: SIGNAL,
};

/** The options have been checked one by one. `name` completes "Cannot write …". */
export function sinkSettings(name: string, options: SinkOptions): SinkSettings {
  const { size = 0, retries = DEFAULT_RETRIES, signal } = options;
  const leastPartSize = Math.max(Math.ceil(size / MAX_PARTS), MIN_PART_SIZE);
  const { partSize = Math.ceil(leastPartSize / MiB) * MiB } = options;
  if (partSize < leastPartSize) {
    const reason = `partSize is ${partSize}, and a size of ${size} needs at least ${leastPartSize}`;
    throw new RangeError(`Cannot write ${name}: ${reason}`);
  }
  return { partSize, retries, signal };
}
