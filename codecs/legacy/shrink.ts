// Method 1 (APPNOTE 5.1): LZW, in which the data says when codes widen and when the table is partly cleared.
import { corruptDataFault, type Decode } from "../decoder.ts";
import { BitInput, decodeTokens, type TokenOutput } from "./tokens.ts";

const MIN_CODE_BITS = 9;
/** The commands that can follow the control code. */
const WIDEN_CODES = 1;
const PARTIAL_CLEAR = 2;

export const decodeShrink: Decode = function (chunks, info) {
  const input = new BitInput(chunks, "Shrink", info.budget);
  const table = new ShrinkTable();
  let codeBits = MIN_CODE_BITS;

  function obey(command: number): void {
    if (command === PARTIAL_CLEAR) return table.freeLeaves();
    if (command !== WIDEN_CODES) throw corruptDataFault("Shrink", `has the unknown command ${command}`);
    if (codeBits === MAX_CODE_BITS) {
      throw corruptDataFault("Shrink", `asks for codes of more than ${MAX_CODE_BITS} bits`);
    }
    codeBits++;
  }

  return decodeTokens("Shrink", input, info, (output) => {
    const code = input.read(codeBits);
    if (code === CONTROL_CODE) obey(input.read(codeBits));
    else table.decode(code, output);
  });
};

// Shrink's table of strings. A code below 256 is that byte. A code above 256 is the string of its prefix, which
// is another code, and one more byte. Every code in the data but the first defines the lowest free code: as the
// code before it, and its own first byte.
//
// PKZIP does so even if a partial clear has just freed the code before. So a prefix can be a free code, and
// then means whatever that code is defined as later. A code can also become its own prefix, and is then never
// freed. Both are sound until the data uses such a code, so a string is only looked up when it is used.
//
// Sets of codes have a bit for each. A clear takes only 18 bits of input, so it must not visit every code.

const MAX_CODE_BITS = 13;
const CONTROL_CODE = 256;
const CODE_COUNT = 8192;
const SET_WORDS = 256;
const NO_CODE = -1;

/** The lowest code in a word of a set, which must have one. */
function lowestCode(index: number, word: number): number {
  return 32 * index + 31 - Math.clz32(word & -word);
}

class ShrinkTable {
  /** NO_CODE for a free code. */
  readonly #prefixes = new Int16Array(CODE_COUNT).fill(NO_CODE);
  readonly #lastBytes = new Uint8Array(CODE_COUNT);
  /** How many codes have each code as their prefix. */
  readonly #childCounts = new Uint16Array(CODE_COUNT);
  readonly #freeSet = new Int32Array(SET_WORDS);
  /** The defined codes that are no prefix. */
  readonly #leafSet = new Int32Array(SET_WORDS);
  /** The leaves that a clear is freeing. */
  readonly #clearedSet = new Int32Array(SET_WORDS);
  /** The latest string, last byte first. */
  readonly #reversed = new Uint8Array(CODE_COUNT);
  /** The lowest free code, or NO_CODE if the table is full. */
  #nextCode = CONTROL_CODE + 1;
  #previousCode = NO_CODE;
  #previousFirstByte = 0;

  constructor() {
    this.#freeSet.fill(-1, CONTROL_CODE >> 5);
    this.#freeSet[CONTROL_CODE >> 5] &= ~1;
  }

  /** Writes the string of a code from the data, and defines the next code. */
  decode(code: number, output: TokenOutput): void {
    const newCode = this.#previousCode === NO_CODE ? NO_CODE : this.#nextCode;
    // The string may be made with the new code itself. If so, it starts as the previous string did.
    if (newCode !== NO_CODE) this.#define(newCode, this.#previousCode, this.#previousFirstByte);
    const length = this.#lookUp(code);
    const firstByte = this.#reversed[length - 1];
    if (newCode !== NO_CODE) this.#lastBytes[newCode] = firstByte;
    this.#previousCode = code;
    this.#previousFirstByte = firstByte;
    output.writeReversed(this.#reversed, length);
  }

  /** The partial clear. A code that becomes a leaf by it stays until the next one. */
  freeLeaves(): void {
    const cleared = this.#clearedSet;
    cleared.set(this.#leafSet);
    this.#leafSet.fill(0);
    for (let index = 0; index < SET_WORDS; index++) {
      for (let word = cleared[index]; word; word &= word - 1) this.#free(lowestCode(index, word));
    }
    this.#findNextCode(0);
  }

  /** Puts a code's string in `#reversed`, and returns its length. */
  #lookUp(code: number): number {
    const prefixes = this.#prefixes;
    const lastBytes = this.#lastBytes;
    const reversed = this.#reversed;
    let length = 0;
    let link = code;
    for (; link > CONTROL_CODE; link = prefixes[link]) {
      if (length === CODE_COUNT) {
        throw corruptDataFault("Shrink", `uses code ${code}, whose string is a loop`);
      }
      reversed[length++] = lastBytes[link];
    }
    if (link === NO_CODE) throw corruptDataFault("Shrink", `uses code ${code}, which has no string`);
    reversed[length] = link;
    return length + 1;
  }

  #define(code: number, prefix: number, lastByte: number): void {
    this.#prefixes[code] = prefix;
    this.#lastBytes[code] = lastByte;
    this.#childCounts[prefix]++;
    this.#leafSet[prefix >> 5] &= ~(1 << (prefix & 31));
    if (!this.#childCounts[code]) this.#leafSet[code >> 5] |= 1 << (code & 31);
    this.#freeSet[code >> 5] &= ~(1 << (code & 31));
    this.#findNextCode(code >> 5);
  }

  #free(code: number): void {
    const prefix = this.#prefixes[code];
    this.#prefixes[code] = NO_CODE;
    this.#freeSet[code >> 5] |= 1 << (code & 31);
    this.#childCounts[prefix]--;
    const becomesLeaf = !this.#childCounts[prefix] && this.#prefixes[prefix] !== NO_CODE;
    if (becomesLeaf) this.#leafSet[prefix >> 5] |= 1 << (prefix & 31);
  }

  /** No word of the free set before `index` has a code. */
  #findNextCode(index: number): void {
    const freeSet = this.#freeSet;
    while (index < SET_WORDS && !freeSet[index]) index++;
    this.#nextCode = index < SET_WORDS ? lowestCode(index, freeSet[index]) : NO_CODE;
  }
}
