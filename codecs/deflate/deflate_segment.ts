// Deflate (RFC 1951) in stateless segments, so that the bytes depend on neither chunking nor threads.
//
// For each block, match_finder.ts turns input into tokens, and block_writer.ts chooses how to write them,
// with Huffman codes from code_builder.ts and the loop in token_writer.ts. All calls share one set of
// buffers. The ZIP writer calls segment.ts, which can first ask looks_incompressible.ts whether deflating is
// worth a try.
import type { Bytes } from "../../format/bytes.ts";
import { type Engine, kernelsFor } from "../engine.ts";
import { createBlockWriter } from "./block_writer.ts";
import { createMatchFinder, WINDOW_SIZE } from "./match_finder.ts";
import { TALLY_SIZE } from "./token_writer.ts";

export { WINDOW_SIZE };

/** The most that one call deflates. */
export const SEGMENT_SIZE: number = 262144;

const BLOCK_TOKENS = 16384;
/** The zeros after the input, for word loads that pass its end. */
const SLACK = 16;
/** For each level, how many candidates may fail to improve a match. */
const SEARCH_DEPTHS = [0, 1, 2, 3, 5, 8, 16, 48, 160, 600];

let deflate: ReturnType<typeof createDeflate> | undefined;

/** Runs once: engines compile the arrays of a closure that is made only once as constants. */
function createDeflate() {
  const input = new Uint8Array(WINDOW_SIZE + SEGMENT_SIZE + SLACK);
  const tokens = new Int32Array(BLOCK_TOKENS);
  const tally = new Int32Array(TALLY_SIZE);
  const { linkPositions, findTokens } = createMatchFinder(input, tokens, tally);
  const { resetOutput, writeBlock, writeStored, takeOutput } = createBlockWriter(input, tokens, tally);

  return (data: Uint8Array, start: number, depth: number, last: boolean): Bytes => {
    const end = data.length;
    input.set(data);
    input.fill(0, end, end + SLACK);
    resetOutput();
    if (depth) {
      linkPositions(end);
      const block = { count: 0, end: start };
      do {
        tally.fill(0);
        findTokens(block, end, depth);
        writeBlock(block.count, start, block.end, last && block.end === end);
        start = block.end;
      } while (start < end);
    } else writeStored(start, end, last);
    return takeOutput(last);
  };
}

/**
 * Deflates `data` from `start` (at most a segment), after the history before `start` (at most a window).
 * Unless it is the `last`, the output ends on a byte boundary, so segments join into one ordinary stream.
 * Level 0 only stores. The bytes depend on nothing but the first four arguments.
 */
export function deflateSegment(
  data: Uint8Array,
  start: number,
  level: number,
  last: boolean,
  engine?: Engine,
): Bytes {
  const length = data.length - start;
  // A longer input would overrun its place in the kernels' memory.
  if (length > SEGMENT_SIZE || data.length > WINDOW_SIZE + SEGMENT_SIZE) {
    throw new RangeError(`Cannot deflate ${length} bytes after ${start} as one segment`);
  }
  const kernels = kernelsFor(engine);
  if (kernels) return kernels.deflate(data, start, SEARCH_DEPTHS[level], last);
  deflate ??= createDeflate();
  return deflate(data, start, SEARCH_DEPTHS[level], last);
}
