import { concat, EMPTY } from "../format/bytes.ts";
import { DEFLATE, LOCAL_LENGTH, STORED } from "../format/constants.ts";
import { readHeader, writeCentralHeader } from "../format/headers.ts";
import { type Rewrite, rewriteCentralHeader, rewriteLocalHeader } from "../format/rewriting.ts";
import { DataFault, writeError } from "../format/zip_error.ts";
import {
  type EntrySpan,
  findEntryRecords,
  hasRoomForIndex,
  measureLocalHeader,
} from "../reading/random/entry_span.ts";
import { RangeReader } from "../reading/random/fetching/range_reader.ts";
import type { ReadAheadCache } from "../reading/random/fetching/read_ahead_cache.ts";
import { type Fill, fillerOf } from "../sources/source.ts";
import type { BufferPool } from "../streams/lending.ts";
import type { Producer } from "../streams/pull_stream.ts";
import { type Failure, noop, throwIfFailed } from "../streams/stop.ts";
import type { ArchiveWriter } from "../writing/archive_writer.ts";
import type { ContentEncoder } from "../writing/content_encoder.ts";
import type { Output } from "../writing/output.ts";
import type { Alignment, OldArchive, Run } from "./old_archive.ts";
import type { EditPlan } from "./plan_edit.ts";
import { rewriteOf, rewriteOfIndex } from "./rewrite.ts";

/** Reading past this much that is left out costs less than another request. */
const MAX_GAP = 262_144; // 256 KiB
/** In place of the new offset of an entry that is not copied. */
const NOT_COPIED = -1;

/** Writes the result of an edit, from its first byte to its last. */
export class Editor {
  #old: OldArchive;
  #writer: ArchiveWriter;
  #copier: InputCopier;
  /** The name of the last entry that was copied, for the progress. */
  #currentName = "";
  /** For each old entry, where it is in the result. */
  #offsets: Float64Array;

  constructor(old: OldArchive, writer: ArchiveWriter, pool: BufferPool) {
    this.#old = old;
    this.#writer = writer;
    const onCopied = (length: number): void => writer.records.reportCopied(this.#currentName, length);
    this.#copier = new InputCopier(old.cache, writer.output, pool, onCopied);
    this.#offsets = new Float64Array(old.list.count).fill(NOT_COPIED);
  }

  /** With no plan, it copies the input. */
  async write(plan: EditPlan | undefined): Promise<void> {
    const { context, cache } = this.#old;
    const removeListener = context.stopSignal.onStop((reason) => this.#copier.close(reason));
    try {
      await (plan ? this.#writeEdited(plan) : this.#copyRun([0, cache.source.size]));
    } finally {
      removeListener();
      this.#copier.close();
    }
  }

  async #writeEdited(plan: EditPlan): Promise<void> {
    const old = this.#old;
    const writer = this.#writer;
    const trailer = old.findTrailer();
    const block = await old.cutOffBlock();
    await this.#copyRun(old.prefix);
    await this.#writeOldPlaces(plan);
    for (const encoder of plan.additions) await writer.add(encoder);
    await writer.idle();
    // A reader that goes forward stops at such a block, so the new entries come before it.
    await this.#copyRun(block);
    await this.#writeDirectory(plan);
    await this.#copyRun(trailer);
  }

  async #copyRun([start, end]: Run): Promise<void> {
    if (start === end) return;
    await this.#copier.skipTo(start, end);
    await this.#copier.copyUpTo(end);
    this.#copier.flush();
  }

  /** Writes the entries that stay, and those that replace others. */
  async #writeOldPlaces(plan: EditPlan): Promise<void> {
    const { fileOrder, starts, context } = this.#old;
    const { fates, replacements } = plan;
    const { prefetch = 0 } = this.#writer.settings.options;
    const fetchEnds = findFetchEnds(this.#old, plan);
    const encoders = [...replacements].sort(([a], [b]) => starts[a] - starts[b]).map(([, encoder]) =>
      encoder
    );
    let next = 0;
    for (const index of fileOrder) {
      if (fates.removed[index]) continue;
      const replacement = replacements.get(index);
      if (replacement) {
        for (const encoder of encoders.slice(next, next + 1 + prefetch)) encoder.start();
        next++;
        await this.#writeReplacement(replacement);
      }
      // If `failures: "skip"` has left out its replacement, the old entry stays.
      if (!replacement?.isWritten) await this.#copyEntry(index, fetchEnds[index], plan);
      const pause = context.budget.spend() ?? this.#writer.output.drain();
      if (pause) await pause;
    }
    this.#copier.flush();
  }

  async #writeReplacement(encoder: ContentEncoder): Promise<void> {
    this.#copier.flush();
    await this.#writer.add(encoder);
    await this.#writer.idle();
  }

  async #copyEntry(index: number, fetchEnd: number, plan: EditPlan): Promise<void> {
    const copier = this.#copier;
    const span = this.#old.list.span(index);
    const name = plan.fates.nameOf(index)!;
    await copier.skipTo(span.start, fetchEnd);
    const offset = copier.outputOffset;
    this.#currentName = name;
    this.#offsets[index] = offset;
    this.#writer.layout.checkLimitsOf(name, span.central, offset);
    // EPUB and ODF allow it no extra field.
    const alignment = offset === 0 && name === "mimetype" ? undefined : plan.alignment;
    try {
      await copyEntry(copier, span, this.#old.ends[index], rewriteOf(index, span, plan), alignment);
    } catch (error) {
      throw toWriteError(error, span);
    }
  }

  /** The directory keeps its order, which may not be that of the file. */
  async #writeDirectory(plan: EditPlan): Promise<void> {
    const { list, context, directory } = this.#old;
    const { output, layout } = this.#writer;
    const start = output.offset;
    let count = 0;
    for (let index = 0; index < list.count + plan.additions.length; index++) {
      const encoder = plan.replacements.get(index) ?? plan.additions[index - list.count];
      if (encoder?.isWritten) writeCentralHeader(output.buffer, encoder.entry.fields);
      else if (index < list.count && this.#offsets[index] !== NOT_COPIED) this.#writeKeptHeader(index, plan);
      else continue;
      count++;
      const pause = context.budget.spend() ?? output.drain();
      if (pause) await pause;
    }
    const end = { count, comment: plan.comment, hadZip64: directory.end.zip64 && !this.#old.isSalvaged };
    layout.writeEnd(output.buffer, start, output.offset - start, end);
  }

  #writeKeptHeader(index: number, plan: EditPlan): void {
    const span = this.#old.list.span(index);
    try {
      rewriteCentralHeader(
        this.#writer.output.buffer,
        span.central,
        this.#offsets[index],
        rewriteOf(index, span, plan),
      );
    } catch (error) {
      throw toWriteError(error, span);
    }
  }
}

function toWriteError(error: unknown, { entry }: EntrySpan): unknown {
  return error instanceof DataFault ? writeError(error.code, entry.name, error.message) : error;
}

/** For each entry, the end of the run of entries that stay and lie close enough to be read with it. */
function findFetchEnds(
  { fileOrder, starts, ends }: OldArchive,
  { fates, replacements }: EditPlan,
): Float64Array {
  const fetchEnds = ends.slice();
  let next: number | undefined;
  for (const index of fileOrder.slice().reverse()) {
    if (fates.removed[index] || replacements.has(index)) continue;
    if (next !== undefined && starts[next] - ends[index] <= MAX_GAP) fetchEnds[index] = fetchEnds[next];
    next = index;
  }
  return fetchEnds;
}

// Copies an entry that stays: as it is if it can, and otherwise with a new local header.

/** `copier` is at the entry's start, and is left at its `end`. `alignment` is left out for an entry that takes none. */
async function copyEntry(
  copier: InputCopier,
  span: EntrySpan,
  end: number,
  rewrite: Rewrite | undefined,
  alignment: Alignment | undefined,
): Promise<void> {
  const length = measureLocalHeader(span, await copier.peek(LOCAL_LENGTH), 0);
  const mayNeedPadding = alignment && span.central.method === STORED;
  if (rewrite || mayNeedPadding) {
    const local = readHeader(await copier.peek(length), 0, false);
    const multiple = mayNeedPadding ? alignment.ofOldEntry(local, span.start) : undefined;
    const isMisaligned = !!multiple && (copier.outputOffset + length) % multiple !== 0;
    if (rewrite || isMisaligned) {
      await copier.replace(length, rewriteLocalHeader(local, copier.outputOffset, rewrite, multiple));
    }
  }
  if (rewrite?.name) {
    await renameIndex(copier, span, span.start + length, rewriteOfIndex(rewrite.name, rewrite));
  }
  await copier.copyUpTo(end);
}

/** A seek index is known by its name, which follows that of its entry. */
async function renameIndex(
  copier: InputCopier,
  span: EntrySpan,
  dataStart: number,
  rewrite: Rewrite,
): Promise<void> {
  if (span.central.method !== DEFLATE || !hasRoomForIndex(span)) return;
  const { index } = await findEntryRecords(span, dataStart);
  if (!index) return;
  await copier.copyUpTo(index.start);
  await copier.replace(index.header.end, rewriteLocalHeader(index.header, copier.outputOffset, rewrite));
}

/**
 * Goes forward through the input, and copies parts of it to the output. Parts that follow each other are read together
 * and written together, however small each is.
 */
export class InputCopier {
  #cache: ReadAheadCache;
  #output: Output;
  #pool: BufferPool;
  /** Set if the input can be read into the pool's buffers. */
  #fill: Fill | undefined;
  #onCopied: (length: number) => void;
  #reader: Producer<Uint8Array> | undefined;
  #readerEnd = 0;
  /** Whether the reader's blocks may be passed on with no copy. */
  #ownsBlocks = false;
  /** What the reader has given beyond `#block`. */
  #rest: Uint8Array = EMPTY;
  #block: Uint8Array = EMPTY;
  #blockStart = 0;
  /** The bytes of the block from `#copyFrom` up to `#at` have been copied, but are yet to be written. */
  #copyFrom = 0;
  #at = 0;

  constructor(cache: ReadAheadCache, output: Output, pool: BufferPool, onCopied: (length: number) => void) {
    this.#cache = cache;
    this.#output = output;
    this.#pool = pool;
    this.#fill = fillerOf(cache.source);
    this.#onCopied = onCopied;
  }

  /** Where the next byte will be in the output. */
  get outputOffset(): number {
    return this.#output.offset + this.#at - this.#copyFrom;
  }

  get #position(): number {
    return this.#blockStart + this.#at;
  }

  /** Goes to `start`, without copying. All from there up to `fetchEnd` is worth fetching together. */
  async skipTo(start: number, fetchEnd = this.#readerEnd): Promise<void> {
    if (start === this.#position && fetchEnd <= this.#readerEnd) return;
    this.flush();
    if (fetchEnd > this.#readerEnd) return this.#startReading(start, fetchEnd);
    while (start > this.#blockStart + this.#block.length) await this.#nextBlock();
    this.#at = start - this.#blockStart;
    this.#copyFrom = this.#at;
  }

  async copyUpTo(end: number): Promise<void> {
    while (end > this.#blockStart + this.#block.length) {
      this.#at = this.#block.length;
      await this.#nextBlock();
    }
    this.#at = end - this.#blockStart;
  }

  /** Writes `bytes` in place of the next `length` of the input. */
  replace(length: number, bytes: Uint8Array): Promise<void> {
    this.flush();
    this.#output.write(bytes, true);
    return this.skipTo(this.#position + length);
  }

  /** The next bytes, without moving past them. They are valid until the next call. */
  async peek(length: number): Promise<Uint8Array> {
    while (this.#at + length > this.#block.length) {
      const unread = this.#block.slice(this.#at);
      await this.#nextBlock();
      if (!unread.length) continue;
      const joined = concat([unread, this.#block]);
      this.#pool.giveBack(this.#block);
      this.#block = joined;
      this.#blockStart -= unread.length;
    }
    return this.#block.subarray(this.#at, this.#at + length);
  }

  /** Writes what has been copied. It must come before anything else is written to the output. */
  flush(): void {
    const copied = this.#block.subarray(this.#copyFrom, this.#at);
    this.#copyFrom = this.#at;
    if (!copied.length) return;
    const isPassedOn = this.#ownsBlocks && copied.length === this.#block.length;
    // Whoever gets the block may transfer it, so nothing here may refer to it afterwards.
    if (isPassedOn) this.#setBlock(EMPTY, this.#position);
    const { length } = copied;
    this.#output.write(copied, isPassedOn);
    this.#onCopied(length);
  }

  close(reason?: unknown): void {
    this.#reader?.close(reason);
  }

  #startReading(start: number, end: number): void {
    this.close();
    this.#cache.shared.context.stopSignal.throwIfStopped();
    const isLong = !this.#cache.canHold(end - start);
    this.#ownsBlocks = !!this.#fill && isLong;
    this.#reader = this.#ownsBlocks
      ? pooledReader(this.#fill!, this.#pool, start, end)
      : new RangeReader(this.#cache, start, end);
    this.#readerEnd = end;
    this.#rest = EMPTY;
    this.#setBlock(EMPTY, start);
  }

  /** Waits until the output wants more, and then takes the block that follows. */
  async #nextBlock(): Promise<void> {
    this.flush();
    this.#pool.giveBack(this.#block);
    this.#setBlock(EMPTY, this.#blockStart + this.#block.length);
    await this.#output.drain();
    const chunk = this.#rest.length ? this.#rest : (await this.#reader!.next())!;
    // An input that is in memory comes as one chunk, which backpressure must be able to interrupt.
    const { bufferSize } = this.#pool;
    this.#rest = chunk.length > bufferSize ? chunk.subarray(bufferSize) : EMPTY;
    this.#block = chunk.subarray(0, bufferSize);
    await this.#cache.shared.context.budget.spend(this.#block.length);
  }

  #setBlock(block: Uint8Array, start: number): void {
    this.#block = block;
    this.#blockStart = start;
    this.#copyFrom = 0;
    this.#at = 0;
  }
}

/** Reads a range into a pool's buffers, each while the one before it is used. The blocks are the caller's own. */
function pooledReader(fill: Fill, pool: BufferPool, at: number, end: number): Producer<Uint8Array> {
  let closed: Failure | undefined;
  let coming: Promise<Uint8Array> | undefined;
  const readBlock = (): Promise<Uint8Array> | undefined => {
    if (at >= end) return;
    const block = pool.take(Math.min(end - at, pool.bufferSize));
    const filling = fill(block, at).then(() => block);
    filling.catch(noop);
    at += block.length;
    return filling;
  };
  return {
    next() {
      throwIfFailed(closed);
      const current = coming ?? readBlock();
      coming = readBlock();
      return current;
    },
    close(reason) {
      closed = { reason };
    },
  };
}
