import { ByteBuilder } from "./byte_builder.ts";
import type { Bytes } from "./bytes.ts";

const PAGE_SIZE = 65536;

/**
 * Keeps records as bytes, for when there may be millions: no object for each, and no buffer that doubles.
 * A record is never split between pages, and is found again by its place.
 */
export class RecordPages {
  #full: Bytes[] = [];
  #last = new ByteBuilder();

  /** Has `write` append a record, and returns its place. */
  add(write: (out: ByteBuilder) => void): number {
    if (this.#last.length >= PAGE_SIZE) this.#full.push(this.#last.take());
    const place = this.#full.length * PAGE_SIZE + this.#last.length;
    write(this.#last);
    return place;
  }

  /** The bytes that hold the record at `place`. It starts at `offsetInPage(place)`. */
  pageOf(place: number): Uint8Array {
    return this.#full[Math.floor(place / PAGE_SIZE)] ?? this.#last.bytes;
  }
}

export function offsetInPage(place: number): number {
  return place % PAGE_SIZE;
}
