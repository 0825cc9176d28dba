// The deflater's hot loops: they turn input into tokens, whose layout is in block_writer.ts.
//
// First every position is linked to the last one whose four bytes hash alike, in a pass with no branches.
// The search can then use the chains of positions *ahead* of it. A match that beats the one in hand must
// cover the byte at which that one fails, so the search follows the chain of the four bytes that end there.
// It is far shorter than the chain of the first four. A candidate need only agree from the second byte on,
// so the same walk finds the match that is worth waiting a byte for (zlib's lazy matching).
//
// - `heads[hash]` is the last position with that hash, plus `epoch`, which grows with each input. So the
//   table need not be cleared: positions of earlier inputs look out of reach.
// - `gaps[at]` is how far back the previous position with the same hash is, or MAX_GAP if it is further.
// - Word loads may read a few bytes past the input. Those are zero, and lengths are cut to the input.
// - `| 0` after a sum spares the engine an overflow check.
import { DISTANCE_TALLY_START, MATCH_BASE } from "./block_writer.ts";

/** How far back a match may reach. */
export const WINDOW_SIZE = 32768;

/** Makes the functions that find matches in `input`, list them in `tokens` and count them in `tally`. */
export function createMatchFinder(input: Uint8Array, tokens: Int32Array, tally: Int32Array) {
  // Engines compile a closure's numbers as constants, but not a module's.
  const WINDOW = WINDOW_SIZE;
  const LENGTHS = MATCH_BASE;
  const DISTANCES = DISTANCE_TALLY_START;
  const MAX_MATCH = 258;
  const MAX_GAP = 65535;
  const HASH_BITS = 16;
  const MULTIPLIER = 0x1e35a7bd;
  /** Leaves room for one more search, which can add a literal for each byte of a match. */
  const TOKEN_LIMIT = tokens.length - MAX_MATCH;

  const view = new DataView(input.buffer);
  const heads = new Int32Array(1 << HASH_BITS);
  const gaps = new Uint16Array(input.length);
  let epoch = 0;

  // V8 sees that an array is constant in these, which it inlines, but not inside a loop.
  const wordAt = (at: number) => view.getInt32(at, true);
  const gapAt = (at: number) => gaps[at];
  const byteAt = (at: number) => input[at];

  function addLiteral(index: number, byte: number): void {
    tokens[index] = byte;
    tally[byte]++;
  }

  function linkPosition(at: number, base: number, mask: number): void {
    const hash = Math.imul(wordAt(at), MULTIPLIER) >>> 32 - HASH_BITS & mask;
    const here = base + at | 0;
    const gap = here - heads[hash] | 0;
    heads[hash] = here;
    gaps[at] = gap | MAX_GAP - gap >> 31;
  }

  /** Links the positions before `end`. */
  function linkPositions(end: number): void {
    if (epoch > 1 << 29) {
      epoch = 0;
      heads.fill(0);
    }
    const base = epoch + MAX_GAP | 0;
    epoch = base + end + 4;
    // A short input keeps to a part of the table, which stays in the cache.
    const mask = -1 >>> Math.clz32(end | 1) - 2;
    end |= 0;
    // Four positions a step. The last step may link up to three past `end`, which nothing reads.
    for (let at = 0; at < end; at++) {
      linkPosition(at, base, mask);
      at++;
      linkPosition(at, base, mask);
      at++;
      linkPosition(at, base, mask);
      at++;
      linkPosition(at, base, mask);
    }
  }

  /** The first position from `at` whose byte differs from the one `back` before it, or else `limit`. */
  function findMatchEnd(at: number, back: number, limit: number): number {
    for (; at < limit; at = at + 4 | 0) {
      const difference = wordAt(at) ^ wordAt(at - back | 0);
      if (difference) return Math.min(at + (31 - Math.clz32(difference & -difference) >> 3) | 0, limit);
    }
    return limit;
  }

  function addMatch(index: number, length: number, distance: number): void {
    const offset = distance - 1 | 0;
    const extraBits = 30 - Math.clz32(offset | 2);
    const symbol = 2 * extraBits + (offset >> extraBits) | 0;
    tally[LENGTHS + length | 0]++;
    tally[DISTANCES + symbol | 0]++;
    tokens[index] = LENGTHS + length | symbol << 9 | (offset & (1 << extraBits) - 1) << 14;
  }

  /**
   * Makes one block's tokens from `block.end` on, trying about `depth` candidates for each match. Leaves
   * their number, and where they end, in `block`.
   */
  function findTokens(block: { count: number; end: number }, end: number, depth: number): void {
    let at = block.end | 0;
    let count = 0;
    end |= 0;
    depth |= 0;
    while (at < end && count < TOKEN_LIMIT) {
      const reach = Math.min(at, WINDOW);
      const first = wordAt(at);
      let distance = gapAt(at);
      let tries = depth;
      while (distance <= reach && wordAt(at - distance | 0) !== first) {
        tries--;
        distance = tries > 0 ? distance + gapAt(at - distance | 0) | 0 : MAX_GAP;
      }
      if (distance > reach || (at + 4 | 0) > end) {
        addLiteral(count, first & 255);
        count++;
        at++;
        continue;
      }

      const limit = Math.min(at + MAX_MATCH | 0, end);
      let stop = findMatchEnd(at + 4 | 0, distance, limit);
      search: while (stop < limit) {
        const second = at + 1 | 0;
        let chain = stop - 3 | 0;
        let probe = second;
        let back = gapAt(chain);
        // The chain of a run, such as indentation, has a link for every byte, so follow the
        // chain of the match's start instead.
        if (back === 1) {
          probe = chain;
          chain = second;
          back = distance + gapAt(second - distance | 0) | 0;
        }
        const word = wordAt(probe);
        // deno-lint-ignore one-effect/no-comma -- In this hot loop, each `continue` needs both steps.
        for (; back <= reach && tries > 0; back = back + gapAt(chain - back | 0) | 0, tries = tries - 1 | 0) {
          if (wordAt(probe - back | 0) !== word) continue;
          const further = findMatchEnd(second, back, limit);
          if (further <= stop) continue;
          if (byteAt(at) !== byteAt(at - back | 0)) {
            // Waiting costs a literal, and each doubling of the distance costs a bit.
            if (2 * (further - stop) + Math.clz32(back) - Math.clz32(distance) < 5) continue;
            addLiteral(count, byteAt(at));
            count++;
            at++;
          }
          stop = further;
          distance = back;
          continue search;
        }
        break;
      }
      addMatch(count, stop - at | 0, distance);
      count++;
      at = stop;
    }
    block.count = count;
    block.end = at;
  }

  return { linkPositions, findTokens };
}
