import type { Bytes } from "./bytes.ts";

/** Writes little-endian fields in order, into a buffer that grows. */
export class ByteBuilder {
  bytes: Bytes = new Uint8Array(256);
  length = 0;

  #makeRoom(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const larger = new Uint8Array(Math.max(this.length + more, this.bytes.length * 2));
    larger.set(this.bytes);
    this.bytes = larger;
  }

  u8(value: number): this {
    this.#makeRoom(1);
    this.bytes[this.length++] = value;
    return this;
  }

  u16(value: number): this {
    this.#makeRoom(2);
    const { bytes, length } = this;
    bytes[length] = value;
    bytes[length + 1] = value >>> 8;
    this.length += 2;
    return this;
  }

  u32(value: number): this {
    this.#makeRoom(4);
    const { bytes, length } = this;
    bytes[length] = value;
    bytes[length + 1] = value >>> 8;
    bytes[length + 2] = value >>> 16;
    bytes[length + 3] = value >>> 24;
    this.length += 4;
    return this;
  }

  u64(value: number): this {
    return this.u32(value).u32(value / 2 ** 32);
  }

  put(bytes: Uint8Array): this {
    if (!bytes.length) return this;
    this.#makeRoom(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  /** Returns a copy of what was written, and starts again. */
  take(): Bytes {
    const taken = this.bytes.slice(0, this.length);
    this.length = 0;
    return taken;
  }
}
