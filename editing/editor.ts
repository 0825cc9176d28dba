// Lays out the result of an edit, from its first byte to its last. An `EditOutput` moves the bytes.
import type { ByteBuilder } from "../format/bytes.ts";
import { LOCAL_LENGTH, STORED } from "../format/constants.ts";
import { readHeader, writeCentralHeader } from "../format/records.ts";
import { type MaybePromise, resultOf, type Steps } from "../format/steps.ts";
import { DataFault, writeError } from "../format/zip_error.ts";
import type { EntrySpan } from "../reading/random/entry_span.ts";
import type { PreparedEntry } from "../writing/entry.ts";
import type { OldArchive, Run } from "./old_archive.ts";
import type { EditPlan } from "./plan_edit.ts";
import type { EditHost } from "./puts.ts";
import {
  type Rewrite,
  rewriteCentralHeader,
  rewriteLocalHeader,
  rewriteOf,
  rewriteOfIndex,
} from "./rewrite.ts";

/** Reading past this much that is left out costs less than another request. */
const MAX_GAP = 262_144; // 256 KiB
/** In place of the new offset of an entry that is not copied. */
const NOT_COPIED = -1;

/** Goes forward through the input, and copies parts of it to the result. It gives a promise where it must wait. */
export interface EditOutput {
  /** Where the next byte will be in the result. */
  readonly offset: number;
  /** For the directory. `flush` must come first. */
  readonly buffer: ByteBuilder;
  /** The entry that is being copied, for the progress. */
  currentName: string;
  /** Goes to `start`, without copying. All from there up to `fetchEnd` is worth fetching together. */
  skipTo(start: number, fetchEnd: number): MaybePromise<void>;
  copyUpTo(end: number): MaybePromise<void>;
  /** The next bytes, without moving past them. They are valid until the next call. */
  peek(length: number): MaybePromise<Uint8Array>;
  /** Writes `bytes` in place of the next `length` of the input. */
  replace(length: number, bytes: Uint8Array): MaybePromise<void>;
  /** Writes what has been copied. */
  flush(): void;
  /** Writes new entries, as far as they are not left out. `coming` are those that may be opened early. */
  put(entries: PreparedEntry[], coming?: PreparedEntry[]): MaybePromise<void>;
  isWritten(entry: PreparedEntry): boolean;
  /** For between two entries or headers, so that the consumer and the event loop have their turns. */
  pause?(): MaybePromise<void>;
}

export function* copyRun(output: EditOutput, [start, end]: Run): Steps {
  if (start === end) return;
  yield* resultOf(output.skipTo(start, end));
  yield* resultOf(output.copyUpTo(end));
  output.flush();
}

export class Editor {
  #old: OldArchive;
  #plan: EditPlan;
  #host: EditHost;
  #output: EditOutput;
  /** For each old entry, where it is in the result. */
  #offsets: Float64Array;

  constructor(old: OldArchive, plan: EditPlan, host: EditHost, output: EditOutput) {
    this.#old = old;
    this.#plan = plan;
    this.#host = host;
    this.#output = output;
    this.#offsets = new Float64Array(old.list.count).fill(NOT_COPIED);
  }

  *write(): Steps {
    const old = this.#old;
    const output = this.#output;
    const trailer = old.findTrailer();
    const block = yield* old.cutOffBlock();
    yield* copyRun(output, old.prefix);
    yield* this.#writeOldPlaces();
    yield* resultOf(output.put(this.#plan.additions));
    // A reader that goes forward stops at such a block, so the new entries come before it.
    yield* copyRun(output, block);
    yield* this.#writeDirectory();
    yield* copyRun(output, trailer);
  }

  /** Writes the entries that stay, and those that replace others. */
  *#writeOldPlaces(): Steps {
    const output = this.#output;
    const { fileOrder, list: { offsets } } = this.#old;
    const { fates, replacements } = this.#plan;
    const { prefetch = 0 } = this.#host.settings.options;
    const fetchEnds = findFetchEnds(this.#old, this.#plan);
    const inOrder = [...replacements].sort(([a], [b]) => offsets[a] - offsets[b]).map(([, entry]) => entry);
    let next = 0;
    for (const index of fileOrder) {
      if (fates.removed[index]) continue;
      const replacement = replacements.get(index);
      if (replacement) {
        yield* resultOf(output.put([replacement], inOrder.slice(next, next + 1 + prefetch)));
        next++;
      }
      // If `failures: "skip"` has left out its replacement, the old entry stays.
      if (!replacement || !output.isWritten(replacement)) yield* this.#copyEntry(index, fetchEnds[index]);
      yield* resultOf(output.pause?.());
    }
  }

  /** Copies an entry that stays: as it is if it can, and otherwise with a new local header. */
  *#copyEntry(index: number, fetchEnd: number): Steps {
    const output = this.#output;
    const span = this.#old.list.span(index);
    const name = this.#plan.fates.nameOf(index)!;
    yield* resultOf(output.skipTo(span.start, fetchEnd));
    const { offset } = output;
    output.currentName = name;
    this.#offsets[index] = offset;
    this.#host.layout.checkLimitsOf(name, span.central, offset);
    // EPUB and ODF allow it no extra field.
    const mayNeedPadding = span.central.method === STORED && (offset > 0 || name !== "mimetype");
    try {
      const rewrite = rewriteOf(index, span, this.#plan);
      const length = span.measureLocalHeader(yield* resultOf(output.peek(LOCAL_LENGTH)), 0);
      if (rewrite || mayNeedPadding) {
        const local = readHeader(yield* resultOf(output.peek(length)), 0, false);
        const multiple = mayNeedPadding ? this.#plan.alignment.ofOldEntry(local, span.start) : undefined;
        const isMisaligned = !!multiple && (offset + length) % multiple !== 0;
        if (rewrite || isMisaligned) {
          yield* resultOf(output.replace(length, rewriteLocalHeader(local, offset, rewrite, multiple)));
        }
      }
      if (rewrite?.name) {
        yield* this.#renameIndex(span, span.start + length, rewriteOfIndex(rewrite.name, rewrite));
      }
    } catch (error) {
      throw toWriteError(error, span);
    }
    yield* resultOf(output.copyUpTo(this.#old.ends[index]));
  }

  /** A seek index is known by its name, which follows that of its entry. */
  *#renameIndex(span: EntrySpan, dataStart: number, rewrite: Rewrite): Steps {
    const output = this.#output;
    const index = span.hasRoomForIndex && (yield* span.findRecords(dataStart)).index;
    if (!index) return;
    yield* resultOf(output.copyUpTo(index.start));
    yield* resultOf(
      output.replace(index.header.end, rewriteLocalHeader(index.header, output.offset, rewrite)),
    );
  }

  /** The directory keeps its order, which may not be that of the file. */
  *#writeDirectory(): Steps {
    const output = this.#output;
    const { list, directory, isSalvaged } = this.#old;
    const { replacements, additions, comment } = this.#plan;
    const start = output.offset;
    let count = 0;
    for (let index = 0; index < list.count + additions.length; index++) {
      const put = index < list.count ? replacements.get(index) : additions[index - list.count];
      if (put && output.isWritten(put)) writeCentralHeader(output.buffer, put.fields);
      else if (index < list.count && this.#offsets[index] !== NOT_COPIED) this.#writeKeptHeader(index);
      else continue;
      count++;
      yield* resultOf(output.pause?.());
    }
    const end = { count, comment, hadZip64: directory.end.zip64 && !isSalvaged };
    this.#host.layout.writeEnd(output.buffer, start, output.offset - start, end);
  }

  #writeKeptHeader(index: number): void {
    const span = this.#old.list.span(index);
    try {
      rewriteCentralHeader(
        this.#output.buffer,
        span.central,
        this.#offsets[index],
        rewriteOf(index, span, this.#plan),
      );
    } catch (error) {
      throw toWriteError(error, span);
    }
  }
}

function toWriteError(error: unknown, { name }: EntrySpan): unknown {
  return error instanceof DataFault ? writeError(error.code, name, error.message) : error;
}

/** For each entry, the end of the run of entries that stay and lie close enough to be read with it. */
function findFetchEnds(
  { fileOrder, ends, list }: OldArchive,
  { fates, replacements }: EditPlan,
): Float64Array {
  const fetchEnds = ends.slice();
  let next: number | undefined;
  for (const index of fileOrder.slice().reverse()) {
    if (fates.removed[index] || replacements.has(index)) continue;
    if (next !== undefined && list.offsets[next] - ends[index] <= MAX_GAP) fetchEnds[index] = fetchEnds[next];
    next = index;
  }
  return fetchEnds;
}
