// This folder has the methods of PKZIP before version 2: Shrink, Reduce and Implode. Each is a header, if it
// has one, and then tokens, packed least significant bit first. None has an end marker, and the bits that pad
// the last byte can look like a token, so only the entry's size tells where the tokens end.
//
// shrink.ts, reduce.ts and implode.ts each read their header, and know how to decode one
// token from a `BitInput` to a `TokenOutput`. This file has the loop that they share.
import type { Bytes } from "../../format/bytes.ts";
import { corruptDataFault, type DecodeInfo, DecoderInput } from "../decoder.ts";

/** More than any token touches. The longest is an Implode match of 48 bits. */
const MAX_TOKEN_BYTES = 8;

/** Calls `decodeToken` until the content has the entry's size, which must use up the input. */
export async function* decodeTokens(
  format: string,
  input: BitInput,
  info: DecodeInfo,
  decodeToken: (output: TokenOutput) => void,
): AsyncIterable<Bytes> {
  const output = new TokenOutput();
  const tooLongFault = () => corruptDataFault(format, `goes on after the entry's ${info.size} bytes`);
  for (let total = 0;;) {
    await input.fillTo(MAX_TOKEN_BYTES);
    // A size that comes with the end of the input is in time: until then, no token starts in the last byte.
    const left = (info.size ?? Infinity) - total;
    if (left < 0) throw tooLongFault();
    if (left === 0) break;
    fillChunk(input, output, Math.min(left, CHUNK_SIZE), decodeToken);
    if (output.length > left) throw tooLongFault();
    total += output.length;
    if (output.length) yield output.takeChunk();
  }
  input.drop(-input.bit & 7);
  if (await input.fillTo(1)) throw tooLongFault();
}

/** Decodes until the chunk has `length` bytes, or the next token may not be buffered yet. */
function fillChunk(
  input: BitInput,
  output: TokenOutput,
  length: number,
  decodeToken: (output: TokenOutput) => void,
): void {
  const lastStart = input.ended ? input.end : input.end - MAX_TOKEN_BYTES;
  while (output.length < length && input.at <= lastStart) decodeToken(output);
}

/** Input that is read by the bit, least significant first. */
export class BitInput extends DecoderInput {
  /** How many bits of `bytes[at]` have been consumed. */
  bit = 0;

  /** How many buffered bits are unread. */
  get bitsLeft(): number {
    return 8 * (this.end - this.at) - this.bit;
  }

  /** At least the next 16 bits. Those beyond `bitsLeft` mean nothing. */
  peek(): number {
    const { bytes, at } = this;
    return (bytes[at] | bytes[at + 1] << 8 | bytes[at + 2] << 16) >> this.bit;
  }

  /** Consumes bits, which `fillTo` must have buffered. */
  drop(count: number): void {
    if (count > this.bitsLeft) throw this.earlyEndFault();
    const bit = this.bit + count;
    this.at += bit >> 3;
    this.bit = bit & 7;
  }

  /** Consumes and returns up to 16 bits. */
  read(count: number): number {
    const value = this.peek() & (1 << count) - 1;
    this.drop(count);
    return value;
  }
}

/** The farthest that a match reaches back: Implode's larger window. */
const HISTORY_SIZE = 8192;
/** The most that one token writes: a Shrink string that runs through every code. */
const MAX_TOKEN_OUTPUT = 8192;
/** A chunk is full at this length, which its last token may pass. */
const CHUNK_SIZE = 32 * 1024;

/**
 * The chunk that is being decoded, after the output that matches copy from. That history starts as zeros,
 * which is what a match from before the start of the content gives (APPNOTE 5.2.5, 5.3.9).
 */
export class TokenOutput {
  readonly #bytes = new Uint8Array(HISTORY_SIZE + CHUNK_SIZE + MAX_TOKEN_OUTPUT);
  #at = HISTORY_SIZE;

  /** The length of the chunk so far. */
  get length(): number {
    return this.#at - HISTORY_SIZE;
  }

  writeByte(byte: number): void {
    this.#bytes[this.#at++] = byte;
  }

  /** Writes the first `count` of `bytes`, the last one first. */
  writeReversed(bytes: Uint8Array, count: number): void {
    const target = this.#bytes;
    let at = this.#at;
    while (count > 0) target[at++] = bytes[--count];
    this.#at = at;
  }

  /** A match may overlap what it writes, so it is copied a byte at a time. */
  writeMatch(distance: number, length: number): void {
    const bytes = this.#bytes;
    const end = this.#at + length;
    for (let at = this.#at; at < end; at++) bytes[at] = bytes[at - distance];
    this.#at = end;
  }

  /** Returns a copy of the chunk, and starts the next. */
  takeChunk(): Bytes {
    const chunk = this.#bytes.slice(HISTORY_SIZE, this.#at);
    this.#bytes.copyWithin(0, chunk.length, this.#at);
    this.#at = HISTORY_SIZE;
    return chunk;
  }
}
