import { u16, u32 } from "./bytes.ts";

/** Reads little-endian fields in order. The caller has checked that they are there. */
export class Cursor {
  bytes: Uint8Array;
  at: number;

  constructor(bytes: Uint8Array, at: number) {
    this.bytes = bytes;
    this.at = at;
  }

  u16(): number {
    const value = u16(this.bytes, this.at);
    this.at += 2;
    return value;
  }

  u32(): number {
    const value = u32(this.bytes, this.at);
    this.at += 4;
    return value;
  }

  u64(): number {
    return this.u32() + this.u32() * 2 ** 32;
  }
}
