// The hot loop that writes a block's tokens in their Huffman codes.
//
// A token is a literal byte, or for a match:
//   bits 0-8    MATCH_BASE + the length
//   bits 9-13   the distance symbol
//   bits 14-26  the distance's extra bits
//
// - `tokenCodes` has `bits << 5 | count` for a token's low 9 bits. A length's code comes with its extra bits.
// - `distanceCodes` has `code << 10 | count << 5 | the code's own length` for a distance symbol. The count
//   includes the extra bits.
// - Between writes, `bits` has the `held` bits, under 8, of the unfinished byte at `at`. A write adds at most
//   24 and stores a whole word, so the output needs slack after it.
// - `| 0` after a sum spares the engine an overflow check.

export const MATCH_BASE = 253;
/** Tokens are counted by their low 9 bits, and from here by their distance symbol. */
export const DISTANCE_TALLY_START = 512;
export const TALLY_SIZE = /* @__PURE__ */ (() => DISTANCE_TALLY_START + 32)();
/** With its 13 extra bits, a distance then fits in one write. The longer codes would save next to nothing. */
export const MAX_DISTANCE_CODE_LENGTH = 11;

/**
 * Makes the function that writes the first `count` tokens at a bit position, and returns the one after them.
 */
export function createTokenWriter(
  tokens: Int32Array,
  tokenCodes: Int32Array,
  distanceCodes: Int32Array,
  output: Uint8Array,
) {
  const view = new DataView(output.buffer);

  return function writeTokens(count: number, bitPosition: number): number {
    // V8 sees that an array is constant only if it is named before the loop.
    const list = tokens;
    const firstCodes = tokenCodes;
    const secondCodes = distanceCodes;
    const out = view;
    count |= 0;
    let at = bitPosition >> 3;
    let held = bitPosition & 7;
    let bits = output[at];
    for (let i = 0; i < count; i++) {
      const token = list[i];
      let code = firstCodes[token & 511];
      bits |= code >> 5 << held;
      held = held + (code & 31) | 0;
      out.setInt32(at, bits, true);
      at = at + (held >> 3) | 0;
      bits >>= held & 24;
      held &= 7;
      // For a literal this writes no bits, which is faster than a branch that cannot be predicted.
      code = secondCodes[token >> 9 & 31] & token << 23 >> 31;
      bits |= (code >> 10 | token >> 14 << code) << held;
      held = held + (code >> 5 & 31) | 0;
      out.setInt32(at, bits, true);
      at = at + (held >> 3) | 0;
      bits >>= held & 24;
      held &= 7;
    }
    return at << 3 | held;
  };
}
