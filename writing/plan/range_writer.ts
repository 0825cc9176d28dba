import { type Engine, loadKernels } from "../../codecs/engine.ts";
import { ByteBuilder } from "../../format/byte_builder.ts";
import type { Bytes } from "../../format/bytes.ts";
import { HAS_DESCRIPTOR } from "../../format/constants.ts";
import { lowerBound } from "../../format/lower_bound.ts";
import {
  CRC_AT,
  writeCentralHeader,
  writeDescriptor,
  writeLocalHeader,
} from "../../format/records/headers.ts";
import { onAbort } from "../../streams/abort.ts";
import { type Failure, noop, throwIfFailed } from "../../streams/failure.ts";
import { WorkBudget } from "../../streams/timing/work_budget.ts";
import { isReadWhole } from "../entry/prepared_entry.ts";
import { Output } from "../output.ts";
import { DataReader, type PlacedBytes, type ReadSettings, type Sink } from "./data_reader.ts";
import { type PlacedEntry, tryFillCrc } from "./placed_entry.ts";
import type { PlannedArchive, WriteRecord } from "./planned_archive.ts";

const CRC_LENGTH = 4;

/** What all streams of a plan share. */
export interface PlanContext extends ReadSettings {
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
  #budget = new WorkBudget(() => {
    throwIfFailed(this.#failure);
  });
  #failure: Failure | undefined;
  #detachSignal: () => void = noop;

  constructor(context: PlanContext, start: number, end: number) {
    this.#output = new Output((reason) => this.#fail(reason), context.archive.inputs);
    this.readable = this.#output.readable;
    this.#context = context;
    this.#data = new DataReader(context, this.#budget);
    this.#start = start;
    this.#end = end;
    this.#detachSignal = onAbort(context.signal, (reason) => this.#fail(reason));
    this.#writeRange().catch((error) => this.#fail(error));
  }

  #fail(reason: unknown): void {
    if (this.#failure) return;
    this.#failure = { reason };
    this.#detachSignal();
    this.#output.fail(reason);
    this.#data.cancel(reason);
  }

  async #writeRange(): Promise<void> {
    const { count, starts, endRecords } = this.#context.archive;
    await this.#output.drain();
    await loadKernels(this.#context.engine);
    throwIfFailed(this.#failure);
    const recordAtStart = lowerBound(starts, this.#start + 1) - 1;
    for (let i = recordAtStart; Math.max(starts[i], this.#start) < this.#end; i++) {
      const pause = this.#budget.spend();
      if (pause) await pause;
      if (i < count) await this.#writeEntry(this.#getEntry(i), starts[i + count]);
      else if (i < 2 * count) {
        const needsCrc = this.#holdsCrc(starts[i] + CRC_AT.central);
        await this.#writeRecord(writeCentralHeader, this.#getEntry(i - count), starts[i], needsCrc);
      } else await this.#writeClipped(endRecords, starts[i]);
    }
    this.#output.close();
    this.#detachSignal();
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
  async #writeRecord(write: WriteRecord, placed: PlacedEntry, at: number, needsCrc: boolean): Promise<void> {
    if (needsCrc && !tryFillCrc(placed)) await this.#data.learnCrc(placed);
    this.#scratch.length = 0;
    write(this.#scratch, placed.entry.fields);
    await this.#writeClipped(this.#scratch.bytes.subarray(0, this.#scratch.length), at);
  }

  /** Writes the local header, the data and the descriptor, as far as the range has them. */
  async #writeEntry(placed: PlacedEntry, centralAt: number): Promise<void> {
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
    if (headerNeedsCrc && hasData && isReadWhole(entry) && !entry.bytes && !tryFillCrc(placed)) {
      heldData = [];
      const hold: Sink = (bytes, at) => heldData!.push([bytes.slice(), at, true]);
      await this.#data.copy(placed, hold, { offset: 0, length: size }, true);
    }
    if (this.#start < dataAt) await this.#writeRecord(writeLocalHeader, placed, headerAt, headerNeedsCrc);
    if (heldData) {
      for (const piece of heldData) await this.#writeClipped(...piece);
    } else if (hasData) {
      const offset = Math.max(this.#start - dataAt, 0);
      const length = Math.min(this.#end - dataAt, size) - offset;
      const needsCrc = descriptorNeedsCrc || this.#holdsCrc(centralAt + CRC_AT.central);
      await this.#data.copy(placed, this.#writeClipped, { offset, length }, needsCrc);
    }
    if (hasDescriptor && this.#end > dataEnd) {
      await this.#writeRecord(writeDescriptor, placed, dataEnd, descriptorNeedsCrc);
    }
  }
}
