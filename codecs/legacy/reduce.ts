// Methods 2 to 5 (APPNOTE 5.2): literals and matches, written as bytes that follower sets then code.
//
// A match is ESCAPE, a byte that has the top of the distance above the length, more length if that part is all
// ones, and the rest of the distance. The factor, from 1 to 4, is how many bits the top of the distance has.
import { corruptDataFault, type Decode } from "../decoder.ts";
import { BitInput, decodeTokens } from "./tokens.ts";

const ESCAPE = 144;
const MIN_MATCH = 3;

export function reduceDecoder(factor: number): Decode {
  const lengthBits = 8 - factor;
  const lengthMask = (1 << lengthBits) - 1;
  return async function* (chunks, info) {
    const input = new BitInput(chunks, "Reduce", info.budget);
    await input.fillTo(MAX_SETS_BYTES);
    if (!info.size && !input.bitsLeft) return;
    const sets = new FollowerSets(input);
    yield* decodeTokens("Reduce", input, info, (output) => {
      const byte = sets.readByte();
      if (byte !== ESCAPE) return output.writeByte(byte);
      const packed = sets.readByte();
      if (packed === 0) return output.writeByte(ESCAPE);
      let length = packed & lengthMask;
      if (length === lengthMask) length += sets.readByte();
      const distance = (packed >> lengthBits << 8) + sets.readByte() + 1;
      output.writeMatch(distance, length + MIN_MATCH);
    });
  };
}

const MAX_SET_SIZE = 32;
/** The most that the sets take: 256 times a size of 6 bits and 32 bytes. */
const MAX_SETS_BYTES = 8384;

/** Reduce's outer layer (APPNOTE 5.2.2 to 5.2.4). For each byte, it lists the bytes that often come next. */
class FollowerSets {
  readonly #input: BitInput;
  readonly #sizes = new Uint8Array(256);
  readonly #followers = new Uint8Array(256 * MAX_SET_SIZE);
  #previous = 0;

  /** Reads the sets, which must be buffered. */
  constructor(input: BitInput) {
    this.#input = input;
    for (let byte = 255; byte >= 0; byte--) {
      const size = input.read(6);
      if (size > MAX_SET_SIZE) {
        throw corruptDataFault("Reduce", `has a follower set of ${size} bytes, more than ${MAX_SET_SIZE}`);
      }
      this.#sizes[byte] = size;
      for (let i = 0; i < size; i++) this.#followers[byte * MAX_SET_SIZE + i] = input.read(8);
    }
  }

  readByte(): number {
    const size = this.#sizes[this.#previous];
    const isSpelledOut = size === 0 || this.#input.read(1) === 1;
    this.#previous = isSpelledOut ? this.#input.read(8) : this.#readFollower(size);
    return this.#previous;
  }

  #readFollower(size: number): number {
    // PKZIP spends a bit on the index even in a set of one.
    const index = this.#input.read(32 - Math.clz32(size - 1 | 1));
    if (index >= size) throw corruptDataFault("Reduce", `uses follower ${index + 1} of a set of ${size}`);
    return this.#followers[this.#previous * MAX_SET_SIZE + index];
  }
}
