import { crc32 } from "../../codecs/crc32.ts";
import { ByteBuilder } from "../../format/byte_builder.ts";
import type { Bytes } from "../../format/bytes.ts";
import { ENCRYPTED, HAS_DESCRIPTOR, STORED } from "../../format/constants.ts";
import { lowerBound } from "../../format/lower_bound.ts";
import { writeCentralHeader, writeDescriptor, writeLocalHeader } from "../../format/records/headers.ts";
import { onAbort } from "../../streams/abort.ts";
import { type Failure, throwIfFailed } from "../../streams/failure.ts";
import { noop } from "../../streams/noop.ts";
import { discard } from "../../streams/sequence_reader.ts";
import { WorkBudget } from "../../streams/timing/work_budget.ts";
import { ContentReader } from "../content/content_reader.ts";
import { callSource } from "../content/open_source.ts";
import { splitIntoPieces } from "../content/split_into_pieces.ts";
import { sizeError } from "../entry/content.ts";
import { isReadWhole, type PreparedEntry } from "../entry/prepared_entry.ts";
import { writeError } from "../errors.ts";
import { Output } from "../output.ts";
import { canOpenRange, type DataRange, openRange, toChunks } from "./open_range.ts";
import { type PlacedEntry, rememberCrc, tryFillCrc } from "./placed_entry.ts";
import type { PlannedArchive, WriteRecord } from "./planned_archive.ts";

/** Bytes, and their position in the archive. */
type PlacedBytes = [bytes: Uint8Array, at: number];

/** Takes bytes that stay valid until its result resolves. */
type Sink = (...piece: PlacedBytes) => unknown;

/** Makes the bytes of a planned archive from `start` up to `end`. */
export class RangeWriter {
  readonly readable: ReadableStream<Bytes>;
  #archive: PlannedArchive;
  #start: number;
  #end: number;
  #output = new Output((reason) => this.#fail(reason));
  #scratch = new ByteBuilder();
  #reader: ContentReader | undefined;
  #budget = new WorkBudget(() => {
    throwIfFailed(this.#failure);
  });
  #failure: Failure | undefined;
  #detachSignal: () => void = noop;

  constructor(archive: PlannedArchive, start: number, end: number, signal: AbortSignal | undefined) {
    this.readable = this.#output.readable;
    this.#archive = archive;
    this.#start = start;
    this.#end = end;
    this.#detachSignal = onAbort(signal, (reason) => this.#fail(reason));
    this.#writeRange().catch((error) => this.#fail(error));
  }

  #fail(reason: unknown): void {
    if (this.#failure) return;
    this.#failure = { reason };
    this.#detachSignal();
    this.#output.fail(reason);
    this.#reader?.cancel(reason);
  }

  async #writeRange(): Promise<void> {
    const archive = this.#archive;
    const { count, starts, endRecords } = archive;
    await this.#output.drain();
    const recordAtStart = lowerBound(starts, this.#start + 1) - 1;
    for (let i = recordAtStart; Math.max(starts[i], this.#start) < this.#end; i++) {
      const pause = this.#budget.spend();
      if (pause) await pause;
      if (i < count) await this.#writeEntry(archive.getEntry(i), starts[i + 1], starts[i + count]);
      else if (i < 2 * count) {
        await this.#writeRecord(writeCentralHeader, archive.getEntry(i - count), starts[i]);
      } else await this.#writeClipped(endRecords, starts[i]);
    }
    this.#output.close();
    this.#detachSignal();
  }

  /** Writes the part of the bytes that lies inside the range. */
  #writeClipped: Sink = (bytes, at) => {
    this.#output.write(bytes.subarray(Math.max(this.#start - at, 0), Math.max(this.#end - at, 0)), false);
    // After the last byte, the stream closes without waiting to be asked.
    if (at + bytes.length < this.#end) return this.#output.drain();
  };

  /** If the record needs a CRC that is not known, the entry is read first in order to learn it. */
  async #writeRecord(write: WriteRecord, placed: PlacedEntry, at: number, needsCrc = true): Promise<void> {
    if (needsCrc && !tryFillCrc(placed)) await this.#readData(placed, noop);
    this.#scratch.length = 0;
    write(this.#scratch, placed.entry.fields);
    await this.#writeClipped(this.#scratch.bytes.subarray(0, this.#scratch.length), at);
  }

  /** Writes the local header, the data and the descriptor, as far as the range has them. */
  async #writeEntry(placed: PlacedEntry, entryEnd: number, centralAt: number): Promise<void> {
    const { entry, dataAt } = placed;
    const dataEnd = dataAt + entry.size!;
    const hasDescriptor = entry.fields.flags & HAS_DESCRIPTOR;
    let heldData: PlacedBytes[] | undefined;
    if (this.#start < dataAt) {
      // The header of a small entry has its CRC. The data is held after it is read for that, to save a second read.
      if (isReadWhole(entry) && !entry.bytes && !tryFillCrc(placed)) {
        heldData = [];
        await this.#readData(placed, (bytes, at) => heldData!.push([bytes.slice(), at]));
      }
      await this.#writeRecord(writeLocalHeader, placed, entry.fields.offset, !hasDescriptor);
    }
    if (heldData) {
      for (const piece of heldData) await this.#writeClipped(...piece);
    } else if (this.#start < dataEnd && this.#end > dataAt) {
      const range = this.#chooseDataRange(placed, hasDescriptor ? dataEnd : centralAt);
      await this.#readData(placed, this.#writeClipped, range);
    }
    if (entryEnd > dataEnd && this.#end > dataEnd) await this.#writeRecord(writeDescriptor, placed, dataEnd);
  }

  /** The part of the data to read, or `undefined` for all of it. The next record with its CRC is at `crcRecordAt`. */
  #chooseDataRange(placed: PlacedEntry, crcRecordAt: number): DataRange | undefined {
    const { entry, dataAt } = placed;
    const offset = Math.max(this.#start - dataAt, 0);
    const length = Math.min(this.#end - dataAt, entry.size!) - offset;
    if (length === entry.size || !canOpenRange(entry)) return;
    // If the CRC is needed further on, one read of everything gives both that and the data.
    if (this.#end > crcRecordAt && !tryFillCrc(placed)) return;
    return { offset, length };
  }

  /** Reads an entry's data, or a range of it, and checks all that can be checked. */
  async #readData(placed: PlacedEntry, sink: Sink, range?: DataRange): Promise<void> {
    const { entry } = placed;
    const { fields } = entry;
    const reader = await this.#openData(entry, range);
    const expectedLength = range?.length ?? entry.size!;
    const computesCrc = !range && fields.method === STORED && !(fields.flags & ENCRYPTED);
    let at = placed.dataAt + (range?.offset ?? 0);
    const sinkEnd = Math.min(at + expectedLength, sink === this.#writeClipped ? this.#end : Infinity);
    let length = 0;
    let crc = 0;
    // The last piece waits for the checks, since an HTTP client takes a body for good once it has every byte.
    let lastPiece: PlacedBytes | undefined;
    for (let chunk; (chunk = await reader.nextBytes());) {
      length += chunk.length;
      if (length > expectedLength) throw wrongSizeError(entry, `at least ${length}`, range);
      for (const piece of splitIntoPieces(chunk)) {
        const pause = this.#budget.spend(piece.length);
        if (pause) await pause;
        if (computesCrc) crc = crc32(piece, crc);
        if (at + piece.length < sinkEnd) await sink(piece, at);
        else lastPiece ??= [piece.slice(), at];
        at += piece.length;
      }
    }
    if (length < expectedLength) throw wrongSizeError(entry, length, range);
    if (computesCrc) rememberCrc(placed, crc);
    if (lastPiece) await sink(...lastPiece);
  }

  async #openData(entry: PreparedEntry, range: DataRange | undefined): Promise<ContentReader> {
    const source = await callSource(entry, () => openRange(entry, range));
    if (this.#failure) {
      discard(source, this.#failure.reason);
      throw this.#failure.reason;
    }
    this.#reader = new ContentReader(toChunks(source, entry), entry);
    return this.#reader;
  }
}

function wrongSizeError(entry: PreparedEntry, count: number | string, range: DataRange | undefined): Error {
  if (!range) return sizeError(entry, count);
  const reason =
    `stream(range) gave ${count} bytes for ${range.length} at ${range.offset}, and must not ignore its range`;
  return writeError("size-mismatch", entry.name, reason);
}
