import { ByteBuilder } from "../../format/byte_builder.ts";
import type { Input } from "../../format/inputs.ts";
import {
  type EntryFields,
  writeCentralHeader,
  writeDescriptor,
  writeLocalHeader,
} from "../../format/records/headers.ts";
import { collectContentInputs } from "../entry/content.ts";
import { prepareEntry } from "../entry/prepare.ts";
import type { PreparedEntry } from "../entry/prepared_entry.ts";
import { Layout } from "../layout.ts";
import type { Settings } from "../settings.ts";
import { allowsStrongEtag, hashToHex, updateEtagHash } from "./etag.ts";
import { hasVersion, learnsFromRuns, type PlacedEntry, setPlannedSizes } from "./placed_entry.ts";
import type { PlannedEntry } from "./types.ts";

/** Writes one of an entry's records. */
export type WriteRecord = (out: ByteBuilder, fields: EntryFields) => void;

/** The position of every record of an archive, found by encoding the record as the writer would. */
export class PlannedArchive {
  /** Where each local header begins, then each central header, then the end records. */
  readonly starts: number[] = [];
  readonly endRecords: Uint8Array;
  readonly inputs: Set<Input> = new Set();
  /** How many entries it has. */
  readonly count: number;
  readonly size: number;
  /** The name of the first entry that would need saved checksums, but cannot have them. */
  readonly firstUnversioned: string | undefined;
  #settings: Settings;
  #scratch = new ByteBuilder();
  /** The caller's own objects, as whose methods the sources are called. */
  #inits: PlannedEntry[] = [];
  /** A placed entry is several times as large as the caller's, so where possible only a copy of that is kept. */
  #snapshots: (PlannedEntry | undefined)[] = [];
  /** The entries that cannot be made again from a snapshot. */
  #placed = new Map<number, PlacedEntry>();
  /** Covers the directory, which says all that the other records do, and the entries' own tags. */
  #hash = Uint32Array.of(1, 2);
  #isEtagStrong = true;
  #etag: string | undefined;

  constructor(inits: Iterable<PlannedEntry>, settings: Settings) {
    this.#settings = settings;
    const { starts } = this;
    const layout = new Layout(settings);
    const centralLengths = [];
    let at = 0;
    for (const init of inits) {
      const placed = this.#addEntry(init, at, layout);
      if (!placed) continue;
      const { entry } = placed;
      at = placed.dataAt + entry.size! + this.#measure(writeDescriptor, entry);
      centralLengths.push(this.#measure(writeCentralHeader, entry));
      // Only the local header states an alignment.
      this.#hashScratch(entry.fields.alignment ? `${entry.fields.alignment} ${placed.tag}` : placed.tag);
      this.#isEtagStrong &&= allowsStrongEtag(placed);
      if (learnsFromRuns(placed) && !hasVersion(placed)) this.firstUnversioned ??= entry.name;
    }
    const directoryAt = at;
    this.count = starts.length;
    starts.push(at);
    for (const length of centralLengths) {
      at += length;
      starts.push(at);
    }
    const scratch = this.#scratch;
    scratch.length = 0;
    layout.writeEnd(scratch, directoryAt, at - directoryAt);
    this.size = at + scratch.length;
    this.endRecords = scratch.bytes.slice(0, scratch.length);
    this.#hashScratch("");
  }

  getEntry(index: number): PlacedEntry {
    const kept = this.#placed.get(index);
    if (kept) return kept;
    const entry = prepareEntry(this.#snapshots[index]!, this.#settings, index === 0);
    const placed = this.#place(entry, index, new Layout(this.#settings));
    entry.init = this.#inits[index];
    // Its CRC will be learnt by reading, and must be remembered.
    if (!placed.hasCrc) this.#placed.set(index, placed);
    return placed;
  }

  /**
   * Bytes in memory are hashed only when this is first asked for. A CRC that was learnt by reading is left out,
   * since another machine with the same plan may not have read it.
   */
  get etag(): string {
    if (this.#etag) return this.#etag;
    // The bytes themselves are hashed, since two contents with one CRC are easy to come by.
    for (const { entry: { bytes } } of this.#placed.values()) {
      if (bytes) updateEtagHash(this.#hash, bytes, bytes.length, "");
    }
    this.#etag = `${this.#isEtagStrong ? "" : "W/"}"${hashToHex(this.#hash)}"`;
    return this.#etag;
  }

  /** Puts an entry at `offset`, unless it is left out, and keeps what `getEntry` needs. */
  #addEntry(init: PlannedEntry, offset: number, layout: Layout): PlacedEntry | undefined {
    // Only a plain object can be copied. Later changes to it, or to its date, must not reach the copy.
    const snapshot = init?.constructor === Object ? { ...init } : undefined;
    if (snapshot?.lastModified instanceof Date) snapshot.lastModified = +snapshot.lastModified;
    const index = this.starts.length;
    const entry = prepareEntry(snapshot ?? init, this.#settings, index === 0);
    if (!layout.admit(entry)) return;
    collectContentInputs(this.inputs, init);
    collectContentInputs(this.inputs, entry.blob);
    this.starts.push(offset);
    const nameBefore = entry.name;
    const placed = this.#place(entry, index, layout);
    const isSnapshotEnough = snapshot && !entry.bytes && !snapshot.extraFields && entry.name === nameBefore;
    if (!isSnapshotEnough) this.#placed.set(index, placed);
    this.#snapshots.push(isSnapshotEnough ? snapshot : undefined);
    this.#inits.push(init);
    entry.init = init;
    return placed;
  }

  #place(entry: PreparedEntry, index: number, layout: Layout): PlacedEntry {
    const at = this.starts[index];
    setPlannedSizes(entry);
    layout.place(entry, at);
    return {
      entry,
      hasCrc: entry.crc32 !== undefined,
      dataAt: at + this.#measure(writeLocalHeader, entry),
      index,
      tag: `${(entry.init as PlannedEntry).etag ?? ""}`,
      shownVersion: undefined,
      runs: undefined,
    };
  }

  /** The length of a record, which is left in the scratch buffer. */
  #measure(writeRecord: WriteRecord, { fields }: PreparedEntry): number {
    this.#scratch.length = 0;
    writeRecord(this.#scratch, fields);
    return this.#scratch.length;
  }

  /** Hashes the scratch buffer, and `text`. */
  #hashScratch(text: string): void {
    const { length } = this.#scratch;
    const padded = this.#scratch.u32(0).bytes;
    updateEtagHash(this.#hash, padded, length, text);
  }
}
