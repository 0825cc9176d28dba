// The twin of the loop over blocks in ../../../deflate/segment.ts.
import { DEFLATE_INPUT, TALLY, TALLY_BYTES } from "../memory_layout.ts";
import { endOutput, resetOutput, writeBlock, writeStored } from "./block_writer.ts";
import { blockEnd, findTokens, linkPositions } from "./match_finder.ts";

/** Deflates the input from `start` to `end`, or stores it if `depth` is 0. Returns the length of the output. */
export function deflate(start: i32, end: i32, depth: i32, last: bool): i32 {
  v128.store(end, i8x16.splat(0), DEFLATE_INPUT);
  resetOutput();
  if (depth) {
    linkPositions(end);
    do {
      memory.fill(TALLY, 0, TALLY_BYTES);
      const count = findTokens(start, end, depth);
      writeBlock(count, start, blockEnd, last && blockEnd === end);
      start = blockEnd;
    } while (start < end);
  } else writeStored(start, end, last);
  return endOutput(last);
}
