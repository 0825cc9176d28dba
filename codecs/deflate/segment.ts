import type { Bytes } from "../../format/bytes.ts";
import type { Engine } from "../engine.ts";
import { deflateSegment } from "./deflate_segment.ts";
import { looksIncompressible } from "./looks_incompressible.ts";

/** One piece of an entry, which can be deflated on any thread with the same result. */
export interface Segment {
  /** Up to 32 KiB that came before, then the bytes to deflate. */
  data: Uint8Array;
  /** Where the bytes to deflate begin in `data`. */
  start: number;
  /** From 1 to 9. */
  level: number;
  /** Whether it ends the entry. */
  last: boolean;
  /** Whether bytes that will not shrink are to be left in stored blocks without trying. */
  auto: boolean;
  /** The writer's `engine`. It does not change the result. */
  engine?: Engine;
}

/** Whether a segment is to be stored without trying. */
export function isLeftStored({ data, start, auto }: Segment): boolean {
  return auto && looksIncompressible(start ? data.subarray(start) : data);
}

export function compressSegment(segment: Segment): Bytes {
  const { data, start, level, last, engine } = segment;
  return deflateSegment(data, start, isLeftStored(segment) ? 0 : level, last, engine);
}
