// Makes one range of a planned archive.
import type { Engine } from "../../codecs/engine.ts";
import { loadKernels } from "../../codecs/loading.ts";
import { ByteBuilder, type ByteRange, type Bytes, lowerBound } from "../../format/bytes.ts";
import { ENCRYPTED, HAS_DESCRIPTOR, STORED } from "../../format/fields.ts";
import { CRC_AT, writeCentralHeader, writeDescriptor, writeLocalHeader } from "../../format/records.ts";
import { ZipError } from "../../format/zip_error.ts";
import { noop, type Stop } from "../../streams/stop.ts";
import { WorkBudget } from "../../streams/work_budget.ts";
import { isReadWhole, splitIntoPieces } from "../entry.ts";
import { MAX_COPIED_SIZE } from "../entry_content.ts";
import { Output } from "../output.ts";
import { EntryReader, type Open, tryRange } from "./entry_reader.ts";
import { Lanes, type PlacedBytes, type Sink } from "./lanes.ts";
import {
  learnsFromRuns,
  type PlacedEntry,
  type PlannedArchive,
  rememberCrc,
  rememberRun,
  tryFillCrc,
  type WriteRecord,
} from "./planned_archive.ts";
import { type Run, RunRecorder } from "./runs.ts";
import { ChecksumReporter, type SavedChecksums } from "./saved_checksums.ts";

const CRC_LENGTH = 4;
/** With more gaps than this between the known runs of an entry, one read of all of it is quicker. */
const MAX_GAPS = 256;

/** What all streams of a plan share. */
export interface PlanContext {
  retries: number;
  prefetch: number;
  saved: SavedChecksums | undefined;
  archive: PlannedArchive;
  signal: AbortSignal | undefined;
  engine: Engine | undefined;
}

/** Makes the bytes of a planned archive from `start` up to `end`. */
export class RangeWriter {
  readonly readable: ReadableStream<Bytes>;
  #context: PlanContext;
  #start: number;
  #end: number;
  #output: Output;
  #scratch = new ByteBuilder();
  #data: DataReader;
  #budget: WorkBudget;
  #reporter: ChecksumReporter | undefined;
  #lanes: Lanes;

  constructor(context: PlanContext, start: number, end: number) {
    this.#output = new Output(context.signal, context.archive.inputs);
    const { readable, stop } = this.#output;
    this.readable = readable;
    this.#context = context;
    this.#budget = new WorkBudget(() => stop.throwIfFired());
    this.#reporter = context.saved && new ChecksumReporter(context.saved);
    this.#data = new DataReader(context.retries, this.#reporter, this.#budget, stop);
    this.#lanes = new Lanes(this.#writeClipped, context.prefetch, stop);
    this.#start = start;
    this.#end = end;
    stop.onFire(() => this.#reporter?.end());
    this.#writeRange().catch((error) => this.#fail(error));
  }

  async #writeRange(): Promise<void> {
    const { count, starts, endRecords, lacksCrcs } = this.#context.archive;
    const { stop } = this.#output;
    const lanes = this.#lanes;
    await this.#output.drain();
    await loadKernels(this.#context.engine);
    // A range from the start has all the content of which it holds a CRC.
    if (this.#reporter && lacksCrcs && this.#start > 0) await stop.race(this.#reporter.load());
    stop.throwIfFired();
    const recordAtStart = lowerBound(starts, this.#start + 1) - 1;
    for (let i = recordAtStart; Math.max(starts[i], this.#start) < this.#end; i++) {
      await this.#budget.spend();
      // The directory needs the CRCs that the last entries are still to give.
      if (i === count) await lanes.finish();
      if (i < count) await this.#addEntry(this.#getEntry(i), starts[i + count]);
      else if (i < 2 * count) await this.#addCentralHeader(this.#getEntry(i - count), starts[i]);
      else await lanes.sink(endRecords, starts[i]);
    }
    await lanes.finish();
    this.#reporter?.end();
    this.#output.close();
  }

  /** What comes before the failure is sent first, so that a client which resumes gets further each time. */
  async #fail(error: unknown): Promise<void> {
    await this.#lanes.finish().catch(noop);
    this.#output.stop.fire(error);
  }

  #addEntry(placed: PlacedEntry, centralAt: number): Promise<void> {
    const work = (sink: Sink): Promise<void> => this.#writeEntry(sink, placed, centralAt);
    return mayReadPast(placed) ? this.#lanes.start(work) : work(this.#lanes.sink);
  }

  #addCentralHeader(placed: PlacedEntry, at: number): Promise<void> {
    const needsCrc = this.#holdsCrc(at + CRC_AT.central) && !tryFillCrc(placed);
    const work = (sink: Sink): Promise<void> =>
      this.#writeRecord(sink, writeCentralHeader, placed, at, needsCrc);
    return needsCrc && mayReadPast(placed) ? this.#lanes.start(work) : work(this.#lanes.sink);
  }

  /** Writes the part of the bytes that lies inside the range. */
  #writeClipped: Sink = (bytes, at, isOwned = false) => {
    this.#output.write(bytes.subarray(Math.max(this.#start - at, 0), Math.max(this.#end - at, 0)), isOwned);
    // After the last byte, the stream closes without waiting to be asked.
    if (at + bytes.length < this.#end) return this.#output.drain();
  };

  #getEntry(index: number): PlacedEntry {
    const placed = this.#context.archive.getEntry(index);
    this.#context.saved?.restore(placed);
    return placed;
  }

  /** Whether the range has any byte of the CRC at `at`. The rest of a record can be made without knowing it. */
  #holdsCrc(at: number): boolean {
    return this.#start < at + CRC_LENGTH && this.#end > at;
  }

  /** If the record needs a CRC that is not known, the entry is read first in order to learn it. */
  async #writeRecord(
    sink: Sink,
    write: WriteRecord,
    placed: PlacedEntry,
    at: number,
    needsCrc: boolean,
  ): Promise<void> {
    if (needsCrc && !tryFillCrc(placed)) await this.#data.learnCrc(placed);
    write(this.#scratch, placed.entry.fields);
    await sink(this.#scratch.take(), at, true);
  }

  /** Writes the local header, the data and the descriptor, as far as the range has them. */
  async #writeEntry(sink: Sink, placed: PlacedEntry, centralAt: number): Promise<void> {
    const { entry, dataAt } = placed;
    const { offset: headerAt, flags } = entry.fields;
    const size = entry.size!;
    const dataEnd = dataAt + size;
    const hasDescriptor = !!(flags & HAS_DESCRIPTOR);
    const hasData = this.#start < dataEnd && this.#end > dataAt;
    const headerNeedsCrc = !hasDescriptor && this.#holdsCrc(headerAt + CRC_AT.local);
    const descriptorNeedsCrc = hasDescriptor && this.#holdsCrc(dataEnd + CRC_AT.descriptor);
    let heldData: PlacedBytes[] | undefined;
    // The header of a small entry has its CRC. The data is held after it is read for that, to save a second read.
    if (headerNeedsCrc && hasData && isReadWhole(entry) && !entry.content.bytes && !tryFillCrc(placed)) {
      heldData = [];
      const hold: Sink = (bytes, at) => heldData!.push([bytes.slice(), at, true]);
      await this.#data.copy(placed, hold, { offset: 0, length: size }, true);
    }
    if (this.#start < dataAt) {
      await this.#writeRecord(sink, writeLocalHeader, placed, headerAt, headerNeedsCrc);
    }
    if (heldData) {
      for (const piece of heldData) await sink(...piece);
    } else if (hasData) {
      const offset = Math.max(this.#start - dataAt, 0);
      const length = Math.min(this.#end - dataAt, size) - offset;
      const needsCrc = descriptorNeedsCrc || this.#holdsCrc(centralAt + CRC_AT.central);
      await this.#data.copy(placed, sink, { offset, length }, needsCrc);
    }
    if (hasDescriptor && this.#end > dataEnd) {
      await this.#writeRecord(sink, writeDescriptor, placed, dataEnd, descriptorNeedsCrc);
    }
  }
}

/**
 * Whether the next source may be opened while this one is read. What is in memory or on a disk has no latency to hide,
 * a reader fetches ahead by itself, and a function in `data` may make all of a large content at once.
 */
function mayReadPast({ entry: { content, origin, data, size } }: PlacedEntry): boolean {
  if (content.bytes || content.blob || origin) return false;
  return typeof data !== "function" || size! <= MAX_COPIED_SIZE;
}

interface Read {
  placed: PlacedEntry;
  reader: EntryReader;
  recorder: RunRecorder;
  /** Whether the plan or its caller has a use for the runs. */
  keepsRuns: boolean;
}

/** Reads entries' data for one stream, and keeps what that shows of their CRCs. */
class DataReader {
  #retries: number;
  #reporter: ChecksumReporter | undefined;
  #budget: WorkBudget;
  #stop: Stop;

  constructor(retries: number, reporter: ChecksumReporter | undefined, budget: WorkBudget, stop: Stop) {
    this.#retries = retries;
    this.#reporter = reporter;
    this.#stop = stop;
    this.#budget = budget;
  }

  /** Reads what is still needed to know the entry's CRC. */
  async learnCrc(placed: PlacedEntry): Promise<void> {
    const { entry, runs } = placed;
    const gaps = runs?.findGaps(entry.size!) ?? [];
    for (const gap of gaps.length > MAX_GAPS ? [] : gaps) {
      const open = gap.length < entry.size! && await tryRange(entry, gap, this.#stop);
      if (!open) break;
      await this.#read(placed, noop, gap, 0, 0, open);
    }
    if (!tryFillCrc(placed)) await this.#read(placed, noop);
  }

  /** Gives `sink` the `wanted` part of the data, and perhaps more. With `needsCrc`, `learnCrc` is to follow. */
  async copy(placed: PlacedEntry, sink: Sink, wanted: ByteRange, needsCrc: boolean): Promise<void> {
    const { entry } = placed;
    const end = wanted.offset + wanted.length;
    const joint = placed.runs?.findJoint(wanted.offset) ?? 0;
    let { offset } = wanted;
    let open: Open | undefined;
    // One read gives both the data and the gap before it.
    if (needsCrc && !tryFillCrc(placed)) {
      offset = Math.min(joint, offset);
      if (offset) open = await tryRange(entry, { offset, length: end - offset }, this.#stop);
      if (!open) offset = 0;
    }
    const isPart = end - offset < entry.size! && entry.content.takesRanges !== false;
    if (!isPart) return this.#read(placed, sink, undefined, end);
    return this.#read(placed, sink, { offset, length: end - offset }, end, joint, open);
  }

  /** Reads an entry's data, or a range of it. `sinkEnd` is the offset in the data up to which `sink` wants it. */
  async #read(
    placed: PlacedEntry,
    sink: Sink,
    range?: ByteRange,
    sinkEnd = 0,
    joint = 0,
    openFirst?: Open,
  ): Promise<void> {
    this.#stop.throwIfFired();
    // What is read whole is compared with the CRC that the runs give.
    if (!range && placed.runs) tryFillCrc(placed);
    const recorder = new RunRecorder(
      range ?? { offset: 0, length: placed.entry.size! },
      joint,
      placed.entry.engine,
    );
    const reader = new EntryReader(placed, range, {
      openFirst,
      retries: this.#retries,
      stop: this.#stop,
      budget: this.#budget,
      getCrc: () => recorder.crc,
    });
    const keepsRuns = learnsFromRuns(placed) && (!placed.hasCrc || !!this.#reporter?.isWanted(placed));
    const read = { placed, reader, recorder, keepsRuns };
    let lastPiece;
    // What the source had given is reported at once, since nothing more may run.
    const leaveStop = this.#stop.onFire(() => this.#keepRuns(read, recorder.takeTrusted()).catch(noop));
    try {
      lastPiece = await this.#passOn(read, sink, range, sinkEnd);
    } catch (error) {
      await this.#giveUp(read, error);
      throw error;
    } finally {
      leaveStop();
    }
    if (keepsRuns) await this.#keepRuns(read, recorder.takeAll());
    if (lastPiece) await sink(...lastPiece);
  }

  /**
   * Sums the data, checks it, and passes all but the last piece on. That is returned, to wait for the checks and
   * the report, since an HTTP client takes a body for good once it has every byte.
   */
  async #passOn(
    read: Read,
    sink: Sink,
    range: ByteRange | undefined,
    sinkEnd: number,
  ): Promise<PlacedBytes | undefined> {
    const { placed, reader, recorder, keepsRuns } = read;
    const { fields } = placed.entry;
    const checksCrc = !range && fields.method === STORED && !(fields.flags & ENCRYPTED);
    let offset = range?.offset ?? 0;
    let lastPiece: PlacedBytes | undefined;
    for await (const chunk of reader.chunks) {
      for (const piece of splitIntoPieces(chunk)) {
        await this.#budget.spend(piece.length);
        if (checksCrc || keepsRuns || reader.mayStartOver) recorder.add(piece, reader.isInPlace);
        if (recorder.hasEndedRun) await this.#keepRuns(read, recorder.takeEnded());
        if (offset + piece.length < sinkEnd) await sink(piece, placed.dataAt + offset, reader.givesCopies);
        else if (offset < sinkEnd) lastPiece = [piece.slice(), placed.dataAt + offset, true];
        offset += piece.length;
      }
    }
    if (checksCrc) rememberCrc(placed, recorder.crc ?? 0);
    return lastPiece;
  }

  /** The bytes before a dropped connection are good. After a wrong size or version, no run of the entry is. */
  async #giveUp(read: Read, error: unknown): Promise<void> {
    if (this.#stop.hasFired || !(error instanceof ZipError)) return;
    if (error.code === "source") await this.#keepRuns(read, read.recorder.takeTrusted()).catch(noop);
    else read.placed.runs = undefined;
  }

  async #keepRuns({ placed, keepsRuns }: Read, runs: Run[]): Promise<void> {
    if (!keepsRuns) return;
    for (const run of runs) rememberRun(placed, run);
    if (!this.#reporter) return;
    for (const run of runs) await this.#reporter.report(placed, run);
  }
}
