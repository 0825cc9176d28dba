import { type BitInput, damagedFault } from "./bit_input.ts";
import { MAX_CODE_BITS, MAX_SYMBOLS, SHORT_CODE_BITS } from "./constants.ts";

/** A canonical Huffman code. An entry is `symbol << 5 | length`. */
export class HuffmanTable {
  /** Entries by the next SHORT_CODE_BITS bits; 0 where the code is longer. */
  readonly shortCodes = new Uint16Array(1 << SHORT_CODE_BITS);
  /** For each length, where its codes end, left-aligned in MAX_CODE_BITS. */
  readonly #codeEnds = new Int32Array(MAX_CODE_BITS + 1);
  /** For each length, where its symbols end in `#sortedSymbols`. */
  readonly #symbolEnds = new Int32Array(MAX_CODE_BITS + 1);
  readonly #sortedSymbols = new Uint16Array(MAX_SYMBOLS);

  read(input: BitInput, symbolCount: number): void {
    const lengths = readLengths(input, symbolCount);
    const shift = MAX_CODE_BITS - SHORT_CODE_BITS;
    this.shortCodes.fill(0);
    for (let length = 1, code = 0, count = 0; length <= MAX_CODE_BITS; length++) {
      for (let symbol = 0; symbol < symbolCount; symbol++) {
        if (lengths[symbol] !== length) continue;
        const next = code + (1 << MAX_CODE_BITS - length);
        if (next > 1 << MAX_CODE_BITS) throw damagedFault("a Huffman table has too many codes");
        if (length <= SHORT_CODE_BITS) {
          this.shortCodes.fill(symbol << 5 | length, code >> shift, next >> shift);
        }
        this.#sortedSymbols[count++] = symbol;
        code = next;
      }
      this.#codeEnds[length] = code;
      this.#symbolEnds[length] = count;
    }
  }

  /** The entry for the next MAX_CODE_BITS bits, where `shortCodes` has none. */
  findLongCode(code: number): number {
    for (let length = SHORT_CODE_BITS + 1; length <= MAX_CODE_BITS; length++) {
      const fromEnd = code - this.#codeEnds[length] >> MAX_CODE_BITS - length;
      if (fromEnd < 0) return this.#sortedSymbols[this.#symbolEnds[length] + fromEnd] << 5 | length;
    }
    throw damagedFault("a Huffman code is not in its table");
  }
}

/** Each length is a number of steps up or down from the one before. */
function readLengths(input: BitInput, count: number): Uint8Array {
  const lengths = new Uint8Array(count);
  for (let symbol = 0, length = input.read(5); symbol < count;) {
    if (length < 1 || length > MAX_CODE_BITS) throw damagedFault(`a Huffman code has ${length} bits`);
    if (input.read(1)) length += input.read(1) ? -1 : 1;
    else lengths[symbol++] = length;
  }
  return lengths;
}
