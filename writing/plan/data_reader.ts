import { ENCRYPTED, STORED } from "../../format/constants.ts";
import { ZipError } from "../../format/zip_error.ts";
import { type Failure, noop, throwIfFailed } from "../../streams/failure.ts";
import type { WorkBudget } from "../../streams/timing/work_budget.ts";
import { splitIntoPieces } from "../content/content_reader.ts";
import type { Run } from "./checksums/known_runs.ts";
import { RunRecorder } from "./checksums/run_recorder.ts";
import type { SavedChecksums } from "./checksums/saved_checksums.ts";
import { canOpenRange, type DataRange, takesRange } from "./open_range.ts";
import { learnsFromRuns, type PlacedEntry, rememberCrc, rememberRun, tryFillCrc } from "./placed_entry.ts";
import { ResumingReader } from "./resuming_reader.ts";

/** Bytes, their position in the archive, and whether they may be kept. */
export type PlacedBytes = [bytes: Uint8Array, at: number, isOwned?: boolean];

/** Takes bytes that stay valid until its result resolves. */
export type Sink = (...piece: PlacedBytes) => unknown;

/** The options of a plan that say how its sources are read. */
export interface ReadSettings {
  retries: number;
  saved: SavedChecksums | undefined;
}

interface Read {
  placed: PlacedEntry;
  reader: ResumingReader;
  recorder: RunRecorder;
  /** Whether the plan or its caller has a use for the runs. */
  keepsRuns: boolean;
}

/** Reads entries' data for one stream, one source at a time, and keeps what that shows of their CRCs. */
export class DataReader {
  #settings: ReadSettings;
  #budget: WorkBudget;
  #current: Read | undefined;
  #cancelled: Failure | undefined;

  constructor(settings: ReadSettings, budget: WorkBudget) {
    this.#settings = settings;
    this.#budget = budget;
  }

  /** Reads what is still needed to know the entry's CRC. */
  async learnCrc(placed: PlacedEntry): Promise<void> {
    const { entry, runs } = placed;
    const gaps = runs && takesRange(entry) ? runs.findGaps(entry.size!) : [];
    for (const gap of gaps) await this.#read(placed, noop, gap.length < entry.size! ? gap : undefined);
    if (!tryFillCrc(placed)) await this.#read(placed, noop);
  }

  /** Gives `sink` the `wanted` part of the data, and perhaps more. With `needsCrc`, `learnCrc` is to follow. */
  copy(placed: PlacedEntry, sink: Sink, wanted: DataRange, needsCrc: boolean): Promise<void> {
    const { entry } = placed;
    const end = wanted.offset + wanted.length;
    const joint = placed.runs?.findJoint(wanted.offset) ?? 0;
    let { offset } = wanted;
    // One read gives both the data and the gap before it.
    if (needsCrc && !tryFillCrc(placed)) offset = takesRange(entry) ? Math.min(joint, offset) : 0;
    const isPart = end - offset < entry.size! && canOpenRange(entry);
    if (!isPart) return this.#read(placed, sink, undefined, end);
    return this.#read(placed, sink, { offset, length: end - offset }, end, joint);
  }

  /** Lets go of the source, and reports what it had given, without waiting for either. */
  cancel(reason: unknown): void {
    this.#cancelled = { reason };
    const read = this.#current;
    if (!read) return;
    read.reader.cancel(reason);
    this.#keepRuns(read, read.recorder.takeTrusted()).catch(noop);
  }

  /** Reads an entry's data, or a range of it. `sinkEnd` is the offset in the data up to which `sink` wants it. */
  async #read(placed: PlacedEntry, sink: Sink, range?: DataRange, sinkEnd = 0, joint = 0): Promise<void> {
    throwIfFailed(this.#cancelled);
    const { retries, saved } = this.#settings;
    // What is read whole is compared with the CRC that the runs give.
    if (!range && placed.runs) tryFillCrc(placed);
    const recorder = new RunRecorder(
      range ?? { offset: 0, length: placed.entry.size! },
      joint,
      placed.entry.engine,
    );
    const reader = new ResumingReader(placed, range, {
      retries,
      budget: this.#budget,
      getCrc: () => recorder.crc,
    });
    const keepsRuns = learnsFromRuns(placed) && (!placed.hasCrc || !!saved?.isWanted(placed));
    const read = { placed, reader, recorder, keepsRuns };
    let lastPiece;
    this.#current = read;
    try {
      lastPiece = await this.#passOn(read, sink, range, sinkEnd);
    } catch (error) {
      await this.#giveUp(read, error);
      throw error;
    }
    this.#current = undefined;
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
    range: DataRange | undefined,
    sinkEnd: number,
  ): Promise<PlacedBytes | undefined> {
    const { placed, reader, recorder, keepsRuns } = read;
    const { fields } = placed.entry;
    const checksCrc = !range && fields.method === STORED && !(fields.flags & ENCRYPTED);
    let offset = range?.offset ?? 0;
    let lastPiece: PlacedBytes | undefined;
    for (let chunk; (chunk = await reader.next());) {
      for (const piece of splitIntoPieces(chunk)) {
        const pause = this.#budget.spend(piece.length);
        if (pause) await pause;
        if (checksCrc || keepsRuns || reader.startsOver) recorder.add(piece, reader.isInPlace);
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
    this.#current = undefined;
    read.reader.cancel(error);
    if (this.#cancelled || !(error instanceof ZipError)) return;
    if (error.code === "source") await this.#keepRuns(read, read.recorder.takeTrusted()).catch(noop);
    else read.placed.runs = undefined;
  }

  async #keepRuns({ placed, keepsRuns }: Read, runs: Run[]): Promise<void> {
    if (!keepsRuns) return;
    const { saved } = this.#settings;
    for (const run of runs) rememberRun(placed, run);
    if (!saved) return;
    for (const run of runs) await saved.report(placed, run);
  }
}
