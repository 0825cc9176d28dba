// Lays records out in parts of a bounded size: whole archives, or the segments of a split set.
//
// All parts go into one output, one after another. These writers say where each ends, before any later byte is written.
import { ByteBuilder } from "../format/bytes.ts";
import { DESCRIPTOR, HAS_DESCRIPTOR } from "../format/fields.ts";
import { usageError } from "../format/options.ts";
import {
  centralLength,
  type EntryFields,
  writeCentralHeader,
  writeDescriptor,
  writeLocalHeader,
} from "../format/records.ts";
import { WRITE_ARCHIVE, writeError, ZipError } from "../format/zip_error.ts";
import type { ArchiveWriter } from "./archive_writer.ts";
import { isReadForward, type PreparedEntry } from "./entry.ts";
import { type CurrentEntry, makeSeekIndex, MAX_GROWTH, RecordWriter } from "./layout.ts";

abstract class PartRecords extends RecordWriter {
  protected readonly maxSize: number;
  /** Where the current part begins in the output. */
  protected partStart = 0;
  #cuts: number[];
  #scratch = new ByteBuilder();

  /** It adds the end of each part but the last to `cuts`. */
  constructor({ settings, layout, output }: ArchiveWriter, maxSize: number, cuts: number[]) {
    super(settings.options, layout, output);
    this.maxSize = maxSize;
    this.#cuts = cuts;
  }

  protected get offsetInPart(): number {
    return this.output.offset - this.partStart;
  }

  protected cutAt(offset: number): void {
    this.#cuts.push(offset);
    this.partStart = offset;
  }

  /** The length of some records is found by writing them, so that the two cannot disagree. */
  protected measure(write: (out: ByteBuilder) => void): number {
    this.#scratch.length = 0;
    write(this.#scratch);
    return this.#scratch.length;
  }
}

/** How much of an entry may wait in memory, to show whether it fits in what is left of a part. */
const MAX_HELD = 33_554_432; // 32 MiB
/** More than a cipher, a descriptor, Zip64's fields and the header of a seek index add, beside names. */
const MAX_OVERHEAD = 1024;

/** An entry of which it is not yet known in which part it will be. */
interface HeldEntry {
  /** Its fields as the local header needs them. The encoder goes on to change its own. */
  header: EntryFields;
  chunks: Uint8Array[];
}

/** Writes whole archives. An entry goes into the current one if it fits, and otherwise begins the next. */
export class WholeArchives extends PartRecords {
  #count = 0;
  #directorySize = 0;
  #held: HeldEntry | undefined;
  /** Of the current entry: its local header, and its data so far. */
  #headerLength = 0;
  #dataLength = 0;

  override begin(current: CurrentEntry): void {
    const { entry } = current;
    if (isReadForward(entry)) {
      const reason =
        "it is read forward, so its mode and comment would come too late; use open(), or `split`";
      throw usageError(`${entry.action} in parts`, reason);
    }
    this.layout.place(entry, this.offsetInPart);
    this.#held = { header: { ...entry.fields }, chunks: [] };
    this.#headerLength = this.measure((out) => writeLocalHeader(out, entry.fields));
    this.#dataLength = 0;
    // So far `compressedSize` is the least that the data can have: 0 if nothing is known.
    if (!this.#count || this.#fits(entry, mostLengthOf(entry))) this.#release(current);
    else if (!this.#fits(entry, entry.fields.compressedSize)) this.#moveToNextPart(current);
  }

  override write(current: CurrentEntry, chunk: Uint8Array, owned: boolean): void {
    this.#dataLength += chunk.length;
    this.#makeRoom(current, this.#dataLength);
    if (!this.#held) return super.write(current, chunk, owned);
    this.#held.chunks.push(owned ? chunk : chunk.slice());
    this.reportProgress(current);
  }

  override end(current: CurrentEntry): void {
    const { entry } = current;
    entry.fields.compressedSize = this.#dataLength;
    const index = makeSeekIndex(entry);
    const recordsLength = this.measure((out) => {
      writeDescriptor(out, entry.fields);
      if (index) writeLocalHeader(out, index.fields);
    });
    this.#makeRoom(current, this.#dataLength + recordsLength + (index?.bytes.length ?? 0));
    this.#release(current);
    super.end(current);
    this.#count++;
    this.#directorySize += this.measure((out) => writeCentralHeader(out, entry.fields));
  }

  override *writeDirectory(): Generator<number> {
    const directoryAt = this.offsetInPart;
    for (const page of this.takeDirectory()) {
      this.output.write(page, true);
      yield page.length;
    }
    this.layout.writeEnd(this.output.buffer, directoryAt, this.#directorySize, { count: this.#count });
    if (this.offsetInPart > this.maxSize) throw tooSmallError(this.maxSize, "the end of an archive");
  }

  /** Whether the part could be ended within its size if the entry had `length` bytes after its local header. */
  #fits({ fields }: PreparedEntry, length: number): boolean {
    const directoryAt = fields.offset + this.#headerLength + length;
    if (directoryAt > this.maxSize) return false;
    const size = this.#directorySize + this.measure((out) => writeCentralHeader(out, fields));
    const end = this.measure((out) =>
      this.layout.writeEnd(out, directoryAt, size, { count: this.#count + 1 })
    );
    return directoryAt + size + end <= this.maxSize;
  }

  #makeRoom(current: CurrentEntry, length: number): void {
    const { entry } = current;
    if (this.#held && (length > MAX_HELD || !this.#fits(entry, length))) this.#moveToNextPart(current);
    if (!this.#held) this.#checkFits(entry, length);
  }

  #checkFits(entry: PreparedEntry, length: number): void {
    if (this.#fits(entry, length)) return;
    const reason = `it does not fit in an archive of maxSize, which is ${this.maxSize}`;
    throw writeError("limit", entry.name, `${reason}; \`split: true\` spreads a file over several parts`);
  }

  #moveToNextPart(current: CurrentEntry): void {
    for (const _ of this.writeDirectory());
    this.cutAt(this.output.offset);
    this.#count = 0;
    this.#directorySize = 0;
    const { header } = this.#held!;
    header.offset = 0;
    current.entry.fields.offset = 0;
    // An aligned entry has other padding there.
    this.#headerLength = this.measure((out) => writeLocalHeader(out, header));
    this.#release(current);
  }

  /** Writes what is held into the current part. */
  #release(current: CurrentEntry): void {
    if (!this.#held) return;
    const { header, chunks } = this.#held;
    this.#held = undefined;
    this.#checkFits(current.entry, Math.max(header.compressedSize, this.#dataLength));
    this.writeHeader(header);
    for (const chunk of chunks) this.output.write(chunk, true);
  }
}

/** The most that can follow an entry's local header. */
function mostLengthOf({ fields, size = Infinity, raw, seekable }: PreparedEntry): number {
  const isExact = raw || !(fields.flags & HAS_DESCRIPTOR);
  const dataLength = isExact ? fields.compressedSize : size * (1 + MAX_GROWTH);
  const indexLength = seekable ? fields.size * MAX_GROWTH + fields.name.length + fields.keptExtra.length : 0;
  return Math.ceil(dataLength + indexLength + fields.extra.length + MAX_OVERHEAD);
}

function tooSmallError(maxSize: number, what: string): ZipError {
  return new ZipError(
    "limit",
    `Cannot ${WRITE_ARCHIVE}: ${what} does not fit in maxSize, which is ${maxSize}`,
  );
}

/** The end record has 16 bits for the number of a part, and the last value sends a reader to Zip64's. */
const MAX_DISK = 0xfffe;
/**
 * Info-ZIP's zip 3.0 joins a set in blocks that are a multiple of this. If one ends with its part, zip drops the rest of
 * the entry in silence. So data that goes on in the next part never has such a length in this one, not even 0.
 */
const JOINED_BLOCK_SIZE = 4096;

/** Writes a split set (APPNOTE 8.5). Data runs on from part to part, but no record is cut. */
export class SplitSet extends PartRecords {
  #disk = 0;
  /** Where the current entry's data begins in the output. */
  #dataAt = 0;

  constructor(writer: ArchiveWriter, maxSize: number, cuts: number[]) {
    super(writer, maxSize, cuts);
    // The first part starts with the signature that a descriptor has too.
    this.output.buffer.u32(DESCRIPTOR);
  }

  override begin({ entry }: CurrentEntry): void {
    this.layout.place(entry, this.offsetInPart);
    this.writeHeader(entry.fields);
  }

  override write(current: CurrentEntry, chunk: Uint8Array, owned: boolean): void {
    this.#cutData(chunk.length);
    super.write(current, chunk, owned);
  }

  override end(current: CurrentEntry): void {
    this.#makeRoom(this.measure((out) => writeDescriptor(out, current.entry.fields)));
    const hasIndex = !!current.entry.chunkOffsets?.length;
    super.end(current);
    if (hasIndex) this.#cutData(0);
  }

  override *writeDirectory(): Generator<number> {
    const { output, layout } = this;
    let start: { offset: number; disk: number } | undefined;
    let size = 0;
    let count = 0;
    let countBefore = 0;
    for (const page of this.takeDirectory()) {
      for (let at = 0, length; at < page.length; at += length) {
        length = centralLength(page, at);
        if (this.#makeRoom(length)) countBefore = count;
        start ??= { offset: this.offsetInPart, disk: this.#disk };
        output.buffer.put(page.subarray(at, at + length));
        count++;
      }
      size += page.length;
      yield page.length;
    }
    const writeEnd = (out: ByteBuilder): void => {
      const { offset, disk: directoryDisk } = start ?? { offset: this.offsetInPart, disk: this.#disk };
      const split = {
        disk: this.#disk,
        directoryDisk,
        countOnDisk: count - countBefore,
        endOffset: this.offsetInPart,
      };
      layout.writeEnd(out, offset, size, { split });
    };
    if (this.#makeRoom(this.measure(writeEnd))) countBefore = count;
    writeEnd(output.buffer);
  }

  protected override writeHeader(fields: EntryFields): void {
    const measureAt = (offset: number): number =>
      this.measure((out) => writeLocalHeader(out, { ...fields, offset })) + 1;
    // A byte of the data goes with the header. An aligned entry has other padding in the next part.
    if (this.#makeRoom(measureAt(this.offsetInPart))) this.#makeRoom(measureAt(0));
    fields.offset = this.offsetInPart;
    fields.disk = this.#disk;
    super.writeHeader(fields);
    this.#dataAt = this.output.offset;
  }

  /** Ends the part if a record of this length would not fit in it. Returns whether it has. */
  #makeRoom(length: number): boolean {
    if (length > this.maxSize) throw tooSmallError(this.maxSize, `a record of ${length} bytes`);
    if (this.offsetInPart + length <= this.maxSize) return false;
    this.#cut(this.output.offset);
    return true;
  }

  /** Ends each part that the data so far, and `more` of it, runs past. */
  #cutData(more: number): void {
    for (;;) {
      const full = this.partStart + this.maxSize;
      const length = full - Math.max(this.#dataAt, this.partStart);
      const end = length % JOINED_BLOCK_SIZE ? full : full - 1;
      if (this.output.offset + more <= end) return;
      this.#cut(end);
    }
  }

  #cut(offset: number): void {
    if (this.#disk === MAX_DISK) {
      const reason = `it needs more than ${MAX_DISK + 1} parts of maxSize, which is ${this.maxSize}`;
      throw new ZipError("limit", `Cannot ${WRITE_ARCHIVE}: ${reason}`);
    }
    this.#disk++;
    this.cutAt(offset);
  }
}
