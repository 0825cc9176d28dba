// Where each record of a plan is, and what is known of its entries.
import { SEGMENT_SIZE } from "../../codecs/deflate/segment.ts";
import { crc32 } from "../../codecs/engine.ts";
import { ByteBuilder, hex32, isThenable, u32 } from "../../format/bytes.ts";
import { ENCRYPTED, HAS_DESCRIPTOR } from "../../format/fields.ts";
import { usageError } from "../../format/options.ts";
import type { Input } from "../../format/origin.ts";
import {
  type EntryFields,
  writeCentralHeader,
  writeDescriptor,
  writeLocalHeader,
} from "../../format/records.ts";
import { writeError } from "../../format/zip_error.ts";
import { checkCrc, isReadForward, isReadWhole, type PreparedEntry } from "../entry.ts";
import { collectContentInputs, findContent } from "../entry_content.ts";
import { Layout } from "../layout.ts";
import { prepareEntry } from "../prepare.ts";
import type { Settings } from "../settings.ts";
import { KnownRuns, type Run } from "./runs.ts";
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
  /** Whether any entry's CRC can come only from reading its source. */
  lacksCrcs = false;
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
      this.lacksCrcs ||= learnsFromRuns(placed);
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
    const entry = prepareEntry(this.#snapshots[index]!, this.#settings, index === 0, findContent);
    const placed = this.#place(entry, index, new Layout(this.#settings));
    callAsMethodOf(this.#inits[index], entry, this.#settings);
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
    for (const { entry: { content: { bytes } } } of this.#placed.values()) {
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
    const entry = prepareEntry(snapshot ?? init, this.#settings, index === 0, findContent);
    if (!layout.admit(entry)) return;
    collectContentInputs(this.inputs, init);
    collectContentInputs(this.inputs, entry.content.blob);
    this.starts.push(offset);
    const nameBefore = entry.name;
    const placed = this.#place(entry, index, layout);
    const isSnapshotEnough = snapshot && !entry.content.bytes && !snapshot.extraFields &&
      entry.name === nameBefore;
    if (!isSnapshotEnough) this.#placed.set(index, placed);
    this.#snapshots.push(isSnapshotEnough ? snapshot : undefined);
    this.#inits.push(init);
    if (snapshot) callAsMethodOf(init, entry, this.#settings);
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

/** A snapshot lacks what the caller's own object may have gained since, and its functions may count on. */
function callAsMethodOf(init: PlannedEntry, entry: PreparedEntry, { options }: Settings): void {
  entry.init = init;
  const isCalled = entry.content.size === undefined;
  if (isCalled) entry.content = findContent(entry, entry.data, options) ?? entry.content;
}

// An entry of a plan: its sizes, which must be known in advance, and its CRC, which may be learnt later.

/** Any tag that is not empty, and not marked as weak. */
const STRONG_TAG = /^(?!W\/)./;

export interface PlacedEntry {
  /** Its `size` is that of the bytes as they are stored. */
  entry: PreparedEntry;
  /** Whether the entry's fields hold its CRC, declared or learnt. */
  hasCrc: boolean;
  /** Where its data begins. */
  dataAt: number;
  /** Its place among the plan's entries. */
  index: number;
  /** The `etag` that it was given, or `""`. */
  tag: string;
  /** The first ETag that its source showed. */
  shownVersion: string | undefined;
  /** What is known towards its CRC, until that is. */
  runs: KnownRuns | undefined;
}

function hasStrongTag({ tag }: PlacedEntry): boolean {
  return STRONG_TAG.test(tag);
}

/** Whether another plan could tell from the entry that its content has changed. */
export function hasVersion(placed: PlacedEntry): boolean {
  return placed.entry.ownTime !== undefined || hasStrongTag(placed);
}

/** Whether its CRC can come only from reading a source. */
export function learnsFromRuns({ entry }: PlacedEntry): boolean {
  return entry.crc32 === undefined && !entry.content.bytes;
}

/** Sets the sizes, and the CRC if it is declared. Throws if the entry cannot be part of a plan. */
function setPlannedSizes(entry: PreparedEntry): void {
  const { fields, origin, content: { bytes } } = entry;
  const copied = entry.raw ? origin!.header : undefined;
  const size = copied?.compressedSize ?? bytes?.length ?? entry.size;
  entry.size = size;
  const fault = findPlanFault(entry);
  if (fault) throw usageError(`${entry.action} in a plan`, fault);
  entry.crc32 ??= copied?.crc32 ?? (size ? undefined : 0);
  fields.crc32 = entry.crc32 ?? 0;
  fields.size = copied?.size ?? size!;
  fields.compressedSize = size!;
  const crcFollowsData = entry.crc32 === undefined && !isReadWhole(entry) && !entry.isMimetype;
  if (crcFollowsData) fields.flags |= HAS_DESCRIPTOR;
}

function findPlanFault(entry: PreparedEntry): string | undefined {
  if (isReadForward(entry)) return "it is read forward; use open(), or write()";
  const asksToDeflate = entry.compression === "deflate" || entry.init.level || entry.seekable;
  if (asksToDeflate && !entry.raw && !entry.directory) {
    return "its deflated size cannot be known; use write()";
  }
  if (isThenable(entry.init.data)) return "its data is a promise, and a plan cannot wait; await it first";
  if (!entry.content.reopens && !entry.content.blob) {
    return "its data can be read only once; give stream(range) instead";
  }
  if (entry.size === undefined) return "its size is not given";
}

/** Joins the known runs, or sums a few bytes in memory. Returns whether the entry's fields then hold its CRC. */
export function tryFillCrc(placed: PlacedEntry): boolean {
  if (placed.hasCrc) return true;
  const { content: { bytes }, size, engine } = placed.entry;
  const crc = bytes && bytes.length <= SEGMENT_SIZE ? crc32(bytes, 0, engine) : placed.runs?.join(size!);
  if (crc !== undefined) rememberCrc(placed, crc);
  return placed.hasCrc;
}

/** Keeps the CRC that reading the entry gave. Throws if another was declared, or was read before. */
export function rememberCrc(placed: PlacedEntry, crc: number): void {
  const { entry } = placed;
  checkCrc(entry, crc);
  if (placed.hasCrc && crc !== entry.fields.crc32) {
    const reason = `CRC-32 is ${hex32(crc)}, but it was ${hex32(entry.fields.crc32)} before`;
    throw writeError("source-changed", entry.name, reason);
  }
  entry.fields.crc32 = crc;
  placed.hasCrc = true;
  placed.runs = undefined;
}

/** Keeps a run that was read. Throws if the same bytes had another CRC before. */
export function rememberRun(placed: PlacedEntry, run: Run): void {
  if (placed.hasCrc) return;
  placed.runs ??= new KnownRuns();
  if (placed.runs.add(run)) return;
  placed.runs = undefined;
  const reason = `its bytes from ${run.start} up to ${run.end} differ from those that were read before`;
  throw writeError("source-changed", placed.entry.name, reason);
}

// The hash behind a plan's ETag, and when that ETag is strong.

/**
 * Adds `length` bytes, and then `text`, to a hash of two words. The bytes are read as whole words, so only zeros
 * may follow them. Each step is reversible, so no earlier difference is lost.
 */
export function updateEtagHash(hash: Uint32Array, bytes: Uint8Array, length: number, text: string): void {
  const wordCount = Math.ceil(length / 4);
  let a = hash[0] ^ text.length;
  let b = hash[1] | 0;
  for (let i = 0; i < wordCount + text.length; i++) {
    const word = i < wordCount ? u32(bytes, i * 4) : text.charCodeAt(i - wordCount);
    a = Math.imul(a ^ word, 0x9e3779b1) ^ b >>> 15;
    b = Math.imul(b + (a << 13 | a >>> 19), 0x85ebca6b);
  }
  hash[0] = a;
  hash[1] = b;
}

export function hashToHex(hash: Uint32Array): string {
  return hex32(hash[0]) + hex32(hash[1]);
}

/** Whether the hash changes whenever the entry's stored bytes do. */
function allowsStrongEtag(placed: PlacedEntry): boolean {
  const { entry, hasCrc } = placed;
  // The same content is encrypted to other bytes each time, so a CRC does not identify those.
  const isIdentifiedByCrc = hasCrc && !(entry.fields.flags & ENCRYPTED);
  return !!entry.content.bytes || isIdentifiedByCrc || hasStrongTag(placed);
}
