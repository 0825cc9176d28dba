import { writeCentralHeader } from "../format/records/headers.ts";
import { rewriteCentralHeader } from "../format/records/rewriting.ts";
import { DataFault } from "../format/zip_error.ts";
import type { EntrySpan } from "../reading/random/entry_span.ts";
import type { BufferPool } from "../streams/lending.ts";
import type { ArchiveWriter } from "../writing/archive_writer.ts";
import type { ContentEncoder } from "../writing/content/content_encoder.ts";
import { writeError } from "../writing/errors.ts";
import { copyEntry } from "./copying/copy_entry.ts";
import { InputCopier } from "./copying/input_copier.ts";
import { rewriteOf } from "./copying/rewrite.ts";
import type { OldArchive, Run } from "./old_archive.ts";
import type { EditPlan } from "./planning/plan_edit.ts";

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
