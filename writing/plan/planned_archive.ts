// Gives every record of a planned archive its place, by encoding it as the writer would.
import { crc32 } from "../../codecs/crc32.ts";
import { SEGMENT_SIZE } from "../../codecs/deflate/deflate_segment.ts";
import { ByteBuilder } from "../../format/byte_builder.ts";
import { hex32, u32 } from "../../format/bytes.ts";
import { ENCRYPTED, HAS_DESCRIPTOR } from "../../format/constants.ts";
import {
  type EntryFields,
  writeCentralHeader,
  writeDescriptor,
  writeLocalHeader,
} from "../../format/records/headers.ts";
import { isWhole, type Item, toItem } from "../entry/prepare.ts";
import { Layout } from "../layout.ts";
import type { Settings } from "../settings.ts";
import type { PlannedEntry } from "./types.ts";

/** An entry in its place. Its item's `size` is that of the bytes as stored. */
export interface Part {
  item: Item;
  /** Whether the item's fields hold its CRC, declared or learnt. */
  known: boolean;
  /** Where its data begins. */
  dataAt: number;
}

export type Encoder = (out: ByteBuilder, fields: EntryFields) => void;

export class Blueprint {
  /** Where each local header begins, then each central header, then the end records. */
  readonly starts: number[] = [];
  readonly endRecords: Uint8Array;
  readonly count: number;
  readonly size: number;
  #settings: Settings;
  #scratch = new ByteBuilder();
  #entries: PlannedEntry[] = [];
  /** A part is several times as large as a plain entry, so a copy of the entry stands in until it is needed. */
  #copies: (PlannedEntry | undefined)[] = [];
  #parts = new Map<number, Part>();
  /** Of the directory, which says all that the other records do, and of the entries' tags. */
  #hash = Uint32Array.of(1, 2);
  #strong = true;
  #etag: string | undefined;

  constructor(entries: Iterable<PlannedEntry>, settings: Settings) {
    this.#settings = settings;
    const { starts } = this;
    const out = this.#scratch;
    const layout = new Layout(settings);
    const centralLengths = [];
    let at = 0;
    for (const entry of entries) {
      const copy = entry?.constructor === Object ? { ...entry } : undefined;
      if (copy?.lastModified instanceof Date) copy.lastModified = +copy.lastModified;
      const index = starts.length;
      const item = toItem(copy ?? entry, settings, !index);
      if (!layout.admits(item)) continue;
      starts.push(at);
      const { name } = item;
      const part = this.#place(item, index, layout);
      const keep = !copy || item.bytes || item.name !== name;
      if (keep) this.#parts.set(index, part);
      this.#copies.push(keep ? undefined : copy);
      this.#entries.push(item.init = entry);
      at = part.dataAt + item.size! + this.#measure(writeDescriptor, item);
      centralLengths.push(this.#measure(writeCentralHeader, item));
      const etag = `${entry.etag ?? ""}`;
      this.#absorbRecord(etag);
      // The same content is encrypted to other bytes each time.
      this.#strong &&= !!item.bytes || part.known && !(item.fields.flags & ENCRYPTED) ||
        /^(?!W\/)./.test(etag);
    }
    const directoryAt = at;
    this.count = starts.length;
    starts.push(at);
    for (const length of centralLengths) starts.push(at += length);
    out.length = 0;
    layout.writeEnd(out, directoryAt, at - directoryAt);
    this.size = at + out.length;
    this.endRecords = out.bytes.slice(0, out.length);
    this.#absorbRecord("");
  }

  part(index: number): Part {
    let part = this.#parts.get(index);
    if (part) return part;
    const item = toItem(this.#copies[index]!, this.#settings, !index);
    part = this.#place(item, index, new Layout(this.#settings));
    part.item.init = this.#entries[index];
    // It will have a CRC to remember.
    if (!part.known) this.#parts.set(index, part);
    return part;
  }

  /** Only now are bytes in memory hashed. A CRC learnt by reading is left out, as another machine lacks it. */
  get etag(): string {
    if (this.#etag) return this.#etag;
    // The bytes themselves, since two contents with one CRC are easy to come by.
    for (const { item: { bytes } } of this.#parts.values()) {
      if (bytes) this.#absorb("", bytes, bytes.length);
    }
    return this.#etag = `${this.#strong ? "" : "W/"}"${hex32(this.#hash[0])}${hex32(this.#hash[1])}"`;
  }

  #place(item: Item, index: number, layout: Layout): Part {
    const at = this.starts[index];
    setSums(item);
    layout.place(item, at);
    return { item, known: item.crc32 !== undefined, dataAt: at + this.#measure(writeLocalHeader, item) };
  }

  /** The length of a record, which is left in the scratch buffer. */
  #measure(encode: Encoder, { fields }: Item): number {
    this.#scratch.length = 0;
    encode(this.#scratch, fields);
    return this.#scratch.length;
  }

  /** Hashes the scratch buffer, and `text`. */
  #absorbRecord(text: string): void {
    const { length } = this.#scratch;
    this.#absorb(text, this.#scratch.u32(0).bytes, length);
  }

  /** Zeros, or nothing, must follow `length`. Each step can be undone, so no earlier difference is lost. */
  #absorb(text: string, bytes: Uint8Array, length: number): void {
    const words = Math.ceil(length / 4);
    let a = this.#hash[0] ^ text.length;
    let b = this.#hash[1] | 0;
    for (let i = 0; i < words + text.length; i++) {
      a = Math.imul(a ^ (i < words ? u32(bytes, i * 4) : text.charCodeAt(i - words)), 0x9e3779b1) ^ b >>> 15;
      b = Math.imul(b + (a << 13 | a >>> 19), 0x85ebca6b);
    }
    this.#hash[0] = a;
    this.#hash[1] = b;
  }
}

function setSums(item: Item): void {
  const { data, fields, origin, bytes } = item;
  const sums = item.raw ? origin!.header : undefined;
  const size = item.size = sums?.compressedSize ?? bytes?.length ?? item.size;
  const fault = origin?.claim
    ? "it is read forward; use open(), or write()"
    : item.compression === "deflate" && !item.raw
    ? "its deflated size cannot be known; use write()"
    : data && typeof data !== "function" && !bytes && !item.blob
    ? "its data can be read only once; give stream(range) instead"
    : size === undefined && "its size is not given";
  if (fault) throw new TypeError(`Cannot ${item.action} in a plan: ${fault}`);
  item.crc32 ??= sums?.crc32 ?? (size ? undefined : 0);
  fields.crc32 = item.crc32 ?? 0;
  fields.size = sums?.size ?? size!;
  fields.compressedSize = size!;
  if (item.crc32 === undefined && !isWhole(item) && !item.bare) fields.flags |= HAS_DESCRIPTOR;
}

/** Whether the part's CRC can be had at once. It is then in the item's fields. */
export function hasCrc(part: Part): boolean {
  const { bytes, fields } = part.item;
  if (!part.known && bytes && bytes.length <= SEGMENT_SIZE) {
    fields.crc32 = crc32(bytes);
    part.known = true;
  }
  return part.known;
}
