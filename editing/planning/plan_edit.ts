// Decides all that an edit will do, so that a mistake fails it before its first byte.
//
// `Fates` removes and renames. `planPuts` takes in the new entries, and each that has an old one's name is set to
// replace it, and to `inherit` from it. find_names.ts does the matching for both. The result is then checked: that
// its names fit together, that it has the right password, and that its names still mean what they did.
import { sameBytes } from "../../format/bytes.ts";
import { pathOf } from "../../format/names.ts";
import { entryError, quote } from "../../format/zip_error.ts";
import type { SequenceReader } from "../../streams/sequence_reader.ts";
import type { ArchiveWriter } from "../../writing/archive_writer.ts";
import type { PreparedEntry } from "../../writing/entry/prepared_entry.ts";
import type { Layout } from "../../writing/layout.ts";
import type { EntryInit } from "../../writing/types.ts";
import { type Alignment, findAlignment } from "../alignment.ts";
import type { CheckedChanges } from "../check_changes.ts";
import type { Rewriting } from "../copying/rewrite.ts";
import type { OldArchive } from "../old_archive.ts";
import { checkPassword } from "./check_password.ts";
import { Fates } from "./fates.ts";
import { inherit } from "./inherit.ts";
import { keepLegacyNames } from "./legacy_names.ts";
import { planPuts, type Puts } from "./puts.ts";

export interface EditPlan extends Rewriting, Puts {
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
  const puts = await planPuts(old, fates, entries, changes.arePutsLazy, writer);
  const { replacements, additions, fieldChanges } = puts;
  const comment = options.comment === undefined ? old.directory.comment : writer.settings.comment;
  const bringsNames = replacements.size + additions.length + fates.newNames.size > 0;
  if (bringsNames) await reserveNames(old, fates, puts, writer.layout);
  await checkPassword(
    old,
    fates,
    puts,
    options.password,
    changes.hasPuts || typeof changes.remove === "function",
  );

  const changesEntries = bringsNames || fieldChanges.size > 0 || fates.removed.includes(1);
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
  const pinned = changesEntries ? await keepLegacyNames(old, { fates, ...puts }) : undefined;
  return { fates, ...puts, pinned, alignment, comment };
}

function takesAlignment({ init, isMimetype }: PreparedEntry): boolean {
  return init.align === undefined && !isMimetype;
}

/** Gives the layout the names that stay. It throws if a new name would put a file where a folder is, or the reverse. */
async function reserveNames(old: OldArchive, fates: Fates, puts: Puts, layout: Layout): Promise<void> {
  const reserve = (index: number): string | undefined => {
    const name = fates.nameOf(index);
    if (name === undefined || puts.replacements.get(index)?.entry.isReplacement === false) return;
    return layout.reserve(pathOf(name), old.list.entry(index).directory);
  };
  await old.forEach(old.fileOrder, (index) => {
    if (!fates.newNames.has(index)) reserve(index);
  });
  await old.forEach([...fates.newNames.keys()], (index) => {
    const clash = reserve(index);
    if (!clash) return;
    const reason = `it would be ${quote(fates.nameOf(index)!)}, and ${clash}`;
    throw entryError("duplicate-name", "rename", old.list.entry(index).name, reason);
  });
  for (const { entry } of [...puts.replacements.values(), ...puts.additions]) layout.checkName(entry);
}
