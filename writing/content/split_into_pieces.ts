import { SEGMENT_SIZE } from "../../codecs/deflate/deflate_segment.ts";

/** Views of a bounded size, so that backpressure holds inside one large chunk. */
export function splitIntoPieces(bytes: Uint8Array): Uint8Array[] {
  if (bytes.length <= SEGMENT_SIZE) return [bytes];
  const pieces = [];
  for (let at = 0; at < bytes.length; at += SEGMENT_SIZE) pieces.push(bytes.subarray(at, at + SEGMENT_SIZE));
  return pieces;
}
