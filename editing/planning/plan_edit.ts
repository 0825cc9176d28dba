// Decides all that an edit will do, so that a mistake fails it before its first byte.
//
// `Fates` removes and renames. `takePuts` takes in the new entries, and each that has an old one's name is set to
// replace it, and to `inherit` from it. find_names.ts does the matching for both.
import { sameBytes } from "../../format/bytes.ts";
import type { ReadContext } from "../../reading/read_context.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import type { SequenceReader } from "../../streams/sequence_reader.ts";
import type { ArchiveWriter } from "../../writing/archive_writer.ts";
import type { ContentEncoder } from "../../writing/content/content_encoder.ts";
import { setCentralFields } from "../../writing/entry/central_fields.ts";
import { isReadForward, type PreparedEntry } from "../../writing/entry/prepared_entry.ts";
import { writeError } from "../../writing/errors.ts";
import type { EntryInit } from "../../writing/types.ts";
import { type Alignment, findAlignment } from "../alignment.ts";
import type { CheckedChanges } from "../check_changes.ts";
import type { OldArchive } from "../old_archive.ts";
import { Fates } from "./fates.ts";
import { findNames, pathOf } from "./find_names.ts";
import { inherit } from "./inherit.ts";

export interface EditPlan {
  fates: Fates;
  /** By the numbers of the entries that they replace. */
  replacements: Map<number, ContentEncoder>;
  additions: ContentEncoder[];
  alignment: Alignment;
  comment: Uint8Array;
}

/** Gives no plan if the input is to come out as it is. */
export async function planEdit(
  old: OldArchive,
  changes: CheckedChanges,
  entries: SequenceReader<EntryInit>,
  writer: ArchiveWriter,
): Promise<EditPlan | undefined> {
  const { options } = writer.settings;
  const fates = new Fates(old);
  await fates.remove(changes.remove);
  await fates.rename(changes.rename);
  const first = old.fileOrder.find((index) => !fates.removed[index]);
  const firstName = first === undefined ? undefined : fates.nameOf(first);
  const puts = await takePuts(entries, changes.arePutsLazy, firstName, writer, old.context);
  const comment = options.comment === undefined ? old.directory.comment : writer.settings.comment;
  const { replacements, additions } = await matchPuts(old, fates, puts);
  if (options.password !== undefined) await warnOfPlainEntry(old, fates, replacements);

  const changesEntries = puts.length > 0 || fates.newNames.size > 0 || fates.removed.includes(1);
  const changesLayout = options.align !== undefined || typeof options.zip64 === "boolean" ||
    !old.isSingleFile;
  if (!changesEntries && !changesLayout && sameBytes(comment, old.directory.comment)) return;

  const alignment = await findAlignment(old, options.align);
  for (const [index, { entry }] of replacements) {
    const span = old.list.span(index);
    await inherit(entry, span, options);
    if (takesAlignment(entry)) entry.fields.alignment = await alignment.ofReplacement(span);
  }
  for (const { entry } of additions) {
    if (takesAlignment(entry)) entry.fields.alignment = alignment.ofNewEntry;
  }
  return { fates, replacements, additions, alignment, comment };
}

function takesAlignment({ init, isMimetype }: PreparedEntry): boolean {
  return init.align === undefined && !isMimetype;
}

async function matchPuts(
  old: OldArchive,
  fates: Fates,
  puts: ContentEncoder[],
): Promise<Pick<EditPlan, "replacements" | "additions">> {
  const found = await findNames(old, puts.map(({ entry }) => entry.name), fates.nameOf, false);
  const replacements = new Map<number, ContentEncoder>();
  const additions = [];
  for (const [i, encoder] of puts.entries()) {
    // Of several entries with the name, readers take the last. The others would keep the old content alive.
    const last = found[i].pop();
    for (const index of found[i]) {
      if (!replacements.has(index)) fates.removed[index] = 1;
    }
    if (last === undefined || replacements.has(last) || fates.removed[last]) additions.push(encoder);
    else replacements.set(last, encoder);
  }
  return { replacements, additions };
}

/** A caller may well expect a password to protect the whole archive. */
async function warnOfPlainEntry(
  old: OldArchive,
  fates: Fates,
  replacements: Map<number, unknown>,
): Promise<void> {
  let plain: StreamedEntry | undefined;
  await old.forEach(old.fileOrder, (index) => {
    if (plain || fates.removed[index] || replacements.has(index)) return;
    const entry = old.list.entry(index);
    if (entry.size && !entry.encrypted && !entry.directory) plain = entry;
  });
  const oddity = "stays unencrypted, since an edit encrypts only the entries that it puts";
  if (plain) old.context.warn("unsupported", oddity, plain.offset, plain.name);
}

/**
 * An entry that is put may take the place of any other, so all must be known before the first is written. This checks
 * them, and opens none that can wait. `firstName` is that of the first old entry that stays.
 */
async function takePuts(
  entries: SequenceReader<EntryInit>,
  areLazy: boolean,
  firstName: string | undefined,
  writer: ArchiveWriter,
  { limits, budget }: ReadContext,
): Promise<ContentEncoder[]> {
  const encoders: ContentEncoder[] = [];
  let heldBytes = 0;
  for (let step; !(step = await entries.next()).done;) {
    const isFirst = firstName === undefined ? !encoders.length : pathOf(firstName) === "mimetype";
    const encoder = writer.accept(step.value, isFirst);
    const { entry } = encoder;
    if (entry.name) encoders.push(encoder);
    if (areLazy && entry.bytes && typeof entry.data === "object") entry.bytes = entry.bytes.slice();
    await encoder.holdBody((length) => {
      heldBytes += length;
      if (heldBytes <= limits.maxBufferedBytes) return;
      const reason = "entries that are read forward must wait in memory, and are over " +
        `limits.maxBufferedBytes (${limits.maxBufferedBytes}); take them from open()`;
      throw writeError("limit", entry.name, reason);
    });
    await budget.spend();
  }
  // Their archive has ended by now, which gives them their modes and comments.
  for (const { entry } of encoders) {
    if (isReadForward(entry)) setCentralFields(entry);
  }
  return encoders;
}
