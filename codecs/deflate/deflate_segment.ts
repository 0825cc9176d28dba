// Deflate (RFC 1951) in stateless segments, so that the bytes depend on neither chunking nor threads.
//
// For each block, match_finder.ts turns input into tokens, and block_writer.ts chooses how to write them,
// with Huffman codes from code_builder.ts and the loop in token_writer.ts. All calls share one set of
// buffers. The ZIP writer calls segment.ts, which can first ask looks_incompressible.ts whether deflating is
// worth a try.
import type { Bytes } from "../../format/bytes.ts";
import { createBlockWriter } from "./block_writer.ts";
import { createMatchFinder, WINDOW_SIZE } from "./match_finder.ts";
import { TALLY_SIZE } from "./token_writer.ts";

export { WINDOW_SIZE };

/** The most that one call deflates. */
export const SEGMENT_SIZE: number = 262144;

const BLOCK_TOKENS = 16384;
/** The zeros after the input, for word loads that pass its end. */
const SLACK = 16;
/** For levels 1 to 9, how many candidates may fail to improve a match. */
const SEARCH_DEPTHS = [1, 2, 3, 5, 8, 16, 48, 160, 600];

let deflater: ReturnType<typeof createDeflater> | undefined;

/** Runs once: engines compile the arrays of a closure that is made only once as constants. */
function createDeflater() {
  const input = new Uint8Array(WINDOW_SIZE + SEGMENT_SIZE + SLACK);
  const tokens = new Int32Array(BLOCK_TOKENS);
  const tally = new Int32Array(TALLY_SIZE);
  return {
    input,
    tally,
    ...createMatchFinder(input, tokens, tally),
    ...createBlockWriter(input, tokens, tally),
  };
}

/**
 * Deflates `data` from `start` (at most a segment), after the history before `start` (at most a window).
 * Unless it is the `last`, the output ends on a byte boundary, so segments join into one ordinary stream.
 * Level 0 only stores. The bytes depend on nothing but the arguments.
 */
export function deflateSegment(data: Uint8Array, start: number, level: number, last: boolean): Bytes {
  deflater ??= createDeflater();
  const { input, tally, linkPositions, findTokens, resetOutput, writeBlock, writeStored, takeOutput } =
    deflater;
  const end = data.length;
  if (end - start > SEGMENT_SIZE) throw new RangeError(`Cannot deflate ${end - start} bytes as one segment`);
  input.set(data);
  input.fill(0, end, end + SLACK);
  resetOutput();
  if (level) {
    linkPositions(end);
    const block = { count: 0, end: start };
    do {
      tally.fill(0);
      findTokens(block, end, SEARCH_DEPTHS[level - 1]);
      writeBlock(block.count, start, block.end, last && block.end === end);
      start = block.end;
    } while (start < end);
  } else writeStored(start, end, last);
  return takeOutput(last);
}
