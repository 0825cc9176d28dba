// The names of a central directory. ASCII ones are joined and decoded a batch at a time, and cut out when they
// are asked for: a call to the decoder, and a string that is kept, cost more than all the rest of listing.
import { CENTRAL_LENGTH } from "../../format/constants.ts";
import type { HeaderTextDecoder } from "../../format/names.ts";
import { centralNameLength, readHeader } from "../../format/records/headers.ts";

const BATCH_BITS = 9;
const OTHER = -1;

export class NameTable {
  #bytes: Uint8Array;
  #positions: Uint32Array;
  #reader: HeaderTextDecoder;
  /** A batch is kept only from its second use, so that one pass leaves nothing behind. `null` marks the first. */
  #batches: (string | null)[] = [];
  #current = -1;
  #text = "";
  /** Where each name starts in its batch. */
  #starts: Int32Array;
  #scratch = new Uint8Array(0);
  #others = new Map<number, string>();

  constructor(bytes: Uint8Array, positions: Uint32Array, reader: HeaderTextDecoder) {
    this.#bytes = bytes;
    this.#positions = positions;
    this.#reader = reader;
    this.#starts = new Int32Array(positions.length);
  }

  /** Says that a name needs the whole rule, even if it is ASCII. */
  exclude(index: number): void {
    this.#starts[index] = OTHER;
  }

  get(index: number): string {
    const batch = index >> BATCH_BITS;
    if (batch !== this.#current) {
      const kept = this.#batches[this.#current = batch];
      this.#text = kept ?? this.#join(batch << BATCH_BITS);
      this.#batches[batch] = kept === undefined ? null : this.#text;
    }
    const start = this.#starts[index], at = this.#positions[index];
    if (start !== OTHER) return this.#text.slice(start, start + centralNameLength(this.#bytes, at));
    const name = this.#others.get(index) ?? this.#reader.name(readHeader(this.#bytes, at, true));
    this.#others.set(index, name);
    return name;
  }

  #join(first: number): string {
    const bytes = this.#bytes;
    const positions = this.#positions.subarray(first, first + (1 << BATCH_BITS));
    const starts = this.#starts.subarray(first);
    const room = positions.reduce((sum, at) => sum + centralNameLength(bytes, at), 0);
    const joined = room > this.#scratch.length ? this.#scratch = new Uint8Array(room * 1.25) : this.#scratch;
    const from = new DataView(bytes.buffer, bytes.byteOffset, bytes.length), to = new DataView(joined.buffer);
    let length = 0;
    for (let i = 0; i < positions.length; i++) {
      let at = positions[i] + CENTRAL_LENGTH, out = length, bits = 0;
      const end = at + centralNameLength(bytes, positions[i]);
      for (; at + 4 <= end; at += 4, out += 4) {
        const word = from.getInt32(at, true);
        to.setInt32(out, word, true);
        bits |= word;
      }
      while (at < end) bits |= joined[out++] = bytes[at++];
      if (bits & 0x80808080 || starts[i] === OTHER) starts[i] = OTHER;
      else starts[i] = length, length = out;
    }
    const text = new TextDecoder().decode(joined.subarray(0, length));
    // What a backslash means depends on the host.
    if (text.includes("\\")) starts.fill(OTHER, 0, positions.length);
    return text;
  }
}
