// The names of a central directory. A call to the decoder for each name, and a string that is kept for each, would
// cost more than all the rest of listing. So ASCII names are joined and decoded a batch at a time, and each is cut
// out of its batch when it is asked for.
import { dataViewOf } from "../../format/bytes.ts";
import { BACKSLASH, CENTRAL_LENGTH, UNICODE_PATH_FIELD } from "../../format/constants.ts";
import { centralNameLength, hasCentralField, readHeader } from "../../format/headers.ts";
import { type HeaderTextDecoder, NOT_ASCII } from "../../format/names.ts";

const BATCH_BITS = 9;
const BATCH_SIZE = /* @__PURE__ */ (() => 1 << BATCH_BITS)();
/** In place of a name's start: the name is decoded by itself. */
const NOT_IN_BATCH = -1;

export class NameTable {
  #bytes: Uint8Array;
  #view: DataView;
  #positions: Uint32Array;
  #decoder: HeaderTextDecoder;
  /** A batch is kept only from its second use, so that one pass leaves nothing behind. `null` marks the first. */
  #keptBatches: (string | null)[] = [];
  #currentBatch = -1;
  #currentText = "";
  /** Where each name starts in its batch. */
  #starts: Int32Array;
  #scratch = new Uint8Array(0);
  #otherNames = new Map<number, string>();

  constructor(bytes: Uint8Array, positions: Uint32Array, decoder: HeaderTextDecoder) {
    this.#bytes = bytes;
    this.#view = dataViewOf(bytes);
    this.#positions = positions;
    this.#decoder = decoder;
    this.#starts = new Int32Array(positions.length);
  }

  get(index: number): string {
    const batch = index >> BATCH_BITS;
    if (batch !== this.#currentBatch) this.#selectBatch(batch);
    const start = this.#starts[index];
    const at = this.#positions[index];
    if (start !== NOT_IN_BATCH) {
      return this.#currentText.slice(start, start + centralNameLength(this.#bytes, at));
    }
    const name = this.#otherNames.get(index) ?? this.#decodeAlone(index);
    this.#otherNames.set(index, name);
    return name;
  }

  hasUnicodePath(index: number): boolean {
    return hasCentralField(this.#view, this.#positions[index], UNICODE_PATH_FIELD);
  }

  /** The last entry with this name, which must be ASCII, or -1. It decodes only the names that could match. */
  findLast(name: string): number {
    const bytes = this.#bytes;
    const positions = this.#positions;
    const view = this.#view;
    const decoder = this.#decoder;
    // Names tend to differ at the same place, so that is tried first.
    let telling = 0;
    for (let index = positions.length - 1; index >= 0; index--) {
      const at = positions[index];
      let isSame = false;
      if (centralNameLength(bytes, at) === name.length) {
        const difference = findDifference(bytes, at + CENTRAL_LENGTH, name, telling);
        isSame = difference < 0;
        if (!isSame) telling = difference;
      }
      const mayMatch = isSame || !decoder.keepsAsciiNameAt(view, at);
      if (mayMatch && this.#decodeAlone(index) === name) return index;
    }
    return -1;
  }

  #decodeAlone(index: number): string {
    return this.#decoder.name(readHeader(this.#bytes, this.#positions[index], true));
  }

  #selectBatch(batch: number): void {
    const kept = this.#keptBatches[batch];
    this.#currentBatch = batch;
    this.#currentText = kept ?? this.#decodeBatch(batch << BATCH_BITS);
    this.#keptBatches[batch] = kept === undefined ? null : this.#currentText;
  }

  /** Joins the ASCII names of the batch that starts with entry `first`, and notes where each one starts. */
  #decodeBatch(first: number): string {
    const bytes = this.#bytes;
    const positions = this.#positions.subarray(first, first + BATCH_SIZE);
    const starts = this.#starts.subarray(first);
    const room = positions.reduce((sum, at) => sum + centralNameLength(bytes, at), 0);
    if (room > this.#scratch.length) this.#scratch = new Uint8Array(room * 1.25);
    const joined = this.#scratch;
    const from = this.#view;
    const to = dataViewOf(joined);
    let length = 0;
    for (let i = 0; i < positions.length; i++) {
      let at = positions[i] + CENTRAL_LENGTH;
      let out = length;
      let bitsSeen = 0;
      const end = at + centralNameLength(bytes, positions[i]);
      while (at + 4 <= end) {
        const word = from.getInt32(at, true);
        to.setInt32(out, word, true);
        bitsSeen |= word;
        at += 4;
        out += 4;
      }
      while (at < end) {
        const byte = bytes[at++];
        joined[out++] = byte;
        bitsSeen |= byte;
      }
      if (bitsSeen & NOT_ASCII || !this.#decoder.keepsAsciiNameAt(from, positions[i])) {
        starts[i] = NOT_IN_BATCH;
      } else {
        starts[i] = length;
        length = out;
      }
    }
    const text = new TextDecoder().decode(joined.subarray(0, length));
    // Whether a backslash is a separator depends on the entry's host, so such a batch is not used.
    if (text.includes("\\")) starts.fill(NOT_IN_BATCH, 0, positions.length);
    return text;
  }
}

/** A place, looked for from `first` on, where the bytes at `at` differ from an ASCII name, or -1. */
function findDifference(bytes: Uint8Array, at: number, name: string, first: number): number {
  for (let step = 0; step < name.length; step++) {
    const i = (first + step) % name.length;
    // A backslash may stand for a slash.
    if (bytes[at + i] !== name.charCodeAt(i) && bytes[at + i] !== BACKSLASH) return i;
  }
  return -1;
}
