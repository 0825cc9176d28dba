// The two lists in a block's header that come before its Huffman tables.
import { type BitInput, damagedFault } from "./bit_input.ts";

/** Lists the byte values that a block uses, from a bitmap of 16 rows, and returns their number. */
export function readAlphabet(input: BitInput, alphabet: Uint8Array): number {
  const rows = input.read(16);
  let count = 0;
  for (let row = 0; row < 16; row++) {
    const columns = rows << row & 0x8000 ? input.read(16) : 0;
    for (let column = 0; column < 16; column++) {
      if (columns << column & 0x8000) alphabet[count++] = 16 * row + column;
    }
  }
  if (!count) throw damagedFault("a block uses no byte values");
  return count;
}

/** Reads which table each group of symbols uses. Each is a move-to-front rank, written in unary. */
export function readSelectors(input: BitInput, tableCount: number): Uint8Array {
  const selectors = new Uint8Array(input.read(15));
  const recent = [0, 1, 2, 3, 4, 5];
  for (let group = 0; group < selectors.length; group++) {
    let rank = 0;
    while (input.read(1)) {
      rank++;
      if (rank === tableCount) throw damagedFault("a selector names no table");
    }
    const table = recent[rank];
    for (; rank > 0; rank--) recent[rank] = recent[rank - 1];
    recent[0] = table;
    selectors[group] = table;
  }
  return selectors;
}
