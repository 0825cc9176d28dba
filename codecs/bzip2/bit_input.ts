import type { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault } from "../decoder.ts";
import { DecoderInput } from "../decoder_input.ts";

export function damagedFault(why: string): DataFault {
  return corruptDataFault("bzip2", `is damaged: ${why}`);
}

/** Input that is read by the bit, most significant first. */
export class BitInput extends DecoderInput {
  /** How many bits of `bytes[at]` have been consumed. */
  bit = 0;

  /** Consumes up to 24 bits, which `fillTo` must have buffered. */
  read(count: number): number {
    const { bytes, at, bit } = this;
    if (8 * (this.end - at) < bit + count) {
      throw this.ended ? this.earlyEndFault() : damagedFault("a block's tables are too long");
    }
    const word = bytes[at] << 24 | bytes[at + 1] << 16 | bytes[at + 2] << 8 | bytes[at + 3];
    this.at += bit + count >> 3;
    this.bit = bit + count & 7;
    return word << bit >>> 32 - count;
  }
}
