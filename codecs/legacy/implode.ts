// Method 6 (APPNOTE 5.3): two or three Shannon-Fano trees, then the literals and matches that they code.
import { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault, type Decode, type DecodeInfo } from "../decoder.ts";
import { BitInput, decodeTokens } from "./tokens.ts";

export const decodeImplode: Decode = async function* (chunks, info) {
  const input = new BitInput(chunks, "Implode", info.budget);
  await input.fillTo(3 * MAX_TREE_BYTES);
  if (!info.size && !input.bitsLeft) return;
  const tokens = new ImplodeTokens(input, info.bitFlag);
  const minMatch = await findMinMatch(input, tokens, info);
  yield* decodeTokens("Implode", input, info, (output) => {
    if (tokens.readIsLiteral()) return output.writeByte(tokens.readLiteral());
    const distance = tokens.readDistance();
    output.writeMatch(distance, minMatch + tokens.readExtraLength());
  });
};

/** General purpose bit 1: the window has 8 KiB, and not 4. */
const LARGE_WINDOW = 2;
/** General purpose bit 2: literals have a tree, and are not plain bytes. */
const LITERAL_TREE = 4;
/** After this length symbol comes a byte to add to it. */
const LONG_LENGTH = 63;

/** Reads Implode's literals and matches (APPNOTE 5.3.9). */
class ImplodeTokens {
  readonly hasLargeWindow: boolean;
  readonly hasLiteralTree: boolean;
  readonly #input: BitInput;
  readonly #literals: ShannonFanoTree | undefined;
  readonly #lengths: ShannonFanoTree;
  readonly #distances: ShannonFanoTree;

  /** Reads the trees, which must be buffered. */
  constructor(input: BitInput, bitFlag: number) {
    this.hasLargeWindow = (bitFlag & LARGE_WINDOW) !== 0;
    this.hasLiteralTree = (bitFlag & LITERAL_TREE) !== 0;
    this.#input = input;
    this.#literals = this.hasLiteralTree ? new ShannonFanoTree(input, "literal", 256) : undefined;
    this.#lengths = new ShannonFanoTree(input, "length", 64);
    this.#distances = new ShannonFanoTree(input, "distance", 64);
  }

  /** Starts a token. If it is no literal, a distance and a length follow. */
  readIsLiteral(): boolean {
    return this.#input.read(1) === 1;
  }

  readLiteral(): number {
    return this.#literals ? this.#literals.readSymbol(this.#input) : this.#input.read(8);
  }

  readDistance(): number {
    const lowBits = this.hasLargeWindow ? 7 : 6;
    const low = this.#input.read(lowBits);
    return (this.#distances.readSymbol(this.#input) << lowBits | low) + 1;
  }

  /** How much longer a match is than the shortest one. */
  readExtraLength(): number {
    const symbol = this.#lengths.readSymbol(this.#input);
    return symbol === LONG_LENGTH ? symbol + this.#input.read(8) : symbol;
  }
}

/** The most that a stored tree takes: a count, and 256 runs. */
const MAX_TREE_BYTES = 257;
const MAX_CODE_BITS = 16;
/** A code of up to this many bits is found in one step. */
const SHORT_CODE_BITS = 9;

/**
 * One of Implode's codes (APPNOTE 5.3.7, 5.3.8). It is the canonical Huffman code for its lengths, with every bit
 * inverted. An entry is `symbol << 5 | length`.
 */
class ShannonFanoTree {
  /** Entries by the next SHORT_CODE_BITS bits; 0 where the code is longer. */
  readonly #shortCodes = new Uint16Array(1 << SHORT_CODE_BITS);
  /** How many codes have each length. */
  readonly #counts = new Uint16Array(MAX_CODE_BITS + 1);
  readonly #sortedSymbols = new Uint8Array(256);

  /** Reads the tree, which must be buffered. `name` is for errors. */
  constructor(input: BitInput, name: string, symbolCount: number) {
    const lengths = readLengths(input);
    if (lengths.length !== symbolCount) {
      throw corruptDataFault("Implode", `has a ${name} tree of ${lengths.length} codes, not ${symbolCount}`);
    }
    const share = lengths.reduce((sum, length) => sum + 2 ** -length, 0);
    if (share !== 1) {
      const problem = share > 1 ? "codes overlap" : "codes leave a gap";
      throw corruptDataFault("Implode", `has a ${name} tree whose ${problem}`);
    }
    for (let length = 1, code = 0, rank = 0; length <= MAX_CODE_BITS; length++) {
      for (let symbol = 0; symbol < symbolCount; symbol++) {
        if (lengths[symbol] !== length) continue;
        if (length <= SHORT_CODE_BITS) this.#addShortCode(code, length, symbol);
        this.#sortedSymbols[rank++] = symbol;
        this.#counts[length]++;
        code++;
      }
      code <<= 1;
    }
  }

  readSymbol(input: BitInput): number {
    const bits = input.peek();
    const entry = this.#shortCodes[bits & (1 << SHORT_CODE_BITS) - 1] || this.#findLongCode(bits);
    input.drop(entry & 31);
    return entry >> 5;
  }

  #addShortCode(code: number, length: number, symbol: number): void {
    // A code's top bit comes first, so it is the lowest bit of the index.
    let index = 0;
    for (let bit = 0; bit < length; bit++) index = index << 1 | ~code >> bit & 1;
    for (; index < this.#shortCodes.length; index += 1 << length) {
      this.#shortCodes[index] = symbol << 5 | length;
    }
  }

  /** The codes leave no gap, so any bits start with one. */
  #findLongCode(bits: number): number {
    // `offset` is how far the bits so far are beyond the first code of their length.
    for (let length = 1, offset = 0, rank = 0;; length++) {
      offset = offset << 1 | ~bits >> length - 1 & 1;
      const count = this.#counts[length];
      if (offset < count) return this.#sortedSymbols[rank + offset] << 5 | length;
      offset -= count;
      rank += count;
    }
  }
}

/** Each symbol's code length, from runs of equal ones. */
function readLengths(input: BitInput): number[] {
  const lengths: number[] = [];
  for (let runs = input.read(8) + 1; runs > 0; runs--) {
    const length = input.read(4) + 1;
    for (let count = input.read(4) + 1; count > 0; count--) lengths.push(length);
  }
  return lengths;
}

// The shortest Implode match has 3 bytes with a literal tree, and 2 without (APPNOTE 5.3.4). PKZIP 1.01 and 1.02
// go by the window instead: 3 bytes with the large one. Nothing in an entry says which rule it follows. But the
// tokens read the same under both, and add up to the entry's size under only one.

/** The most input that is held in order to add it up: 2 MiB, more than a diskette of the time. */
const MAX_LOOKAHEAD = 2_097_152;
/** How much input is added up between two looks at the budget. */
const STEP_SIZE = 32_768;

/** `input` is at the first token, and is left there. */
async function findMinMatch(
  input: BitInput,
  tokens: ImplodeTokens,
  info: DecodeInfo,
): Promise<number> {
  const standard = tokens.hasLiteralTree ? 3 : 2;
  const early = tokens.hasLargeWindow ? 3 : 2;
  if (early === standard || await input.fillTo(MAX_LOOKAHEAD + 1)) return standard;
  const { at, bit } = input;
  const size = await addUpTokens(input, tokens, early, info);
  input.at = at;
  input.bit = bit;
  return size === info.size ? early : standard;
}

/** The size of the content of all whole tokens. Zeros that pad the last byte are too few to be a match. */
async function addUpTokens(
  input: BitInput,
  tokens: ImplodeTokens,
  minMatch: number,
  { budget }: DecodeInfo,
): Promise<number> {
  let size = 0;
  while (input.bitsLeft) {
    const stepEnd = Math.min(input.at + STEP_SIZE, input.end);
    const stepSize = stepEnd - input.at;
    try {
      while (input.at < stepEnd) size += readTokenSize(tokens, minMatch);
    } catch (error) {
      // The only fault that a token can have is to be cut short.
      if (error instanceof DataFault) break;
      throw error;
    }
    await budget?.spend(stepSize, "slow");
  }
  return size;
}

function readTokenSize(tokens: ImplodeTokens, minMatch: number): number {
  if (tokens.readIsLiteral()) {
    tokens.readLiteral();
    return 1;
  }
  tokens.readDistance();
  return minMatch + tokens.readExtraLength();
}
