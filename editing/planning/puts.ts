// Takes in the entries to put, and finds for each whether it replaces an old entry, changes one, or is new.
import { pathOf } from "../../format/names.ts";
import { entryError } from "../../format/zip_error.ts";
import type { ReadContext } from "../../reading/read_context.ts";
import type { SequenceReader } from "../../streams/sequence_reader.ts";
import type { ArchiveWriter } from "../../writing/archive_writer.ts";
import { ContentEncoder } from "../../writing/content/content_encoder.ts";
import { setCentralFields } from "../../writing/entry/central_fields.ts";
import { prepareEntry } from "../../writing/entry/prepare.ts";
import { isReadForward, type PreparedEntry } from "../../writing/entry/prepared_entry.ts";
import { writeError } from "../../writing/errors.ts";
import type { EntryInit } from "../../writing/types.ts";
import type { OldArchive } from "../old_archive.ts";
import type { Fates } from "./fates.ts";
import { findNames } from "./find_names.ts";

const CHANGEABLE_FIELDS = ["mode", "comment", "lastModified"];

export interface Puts {
  /** By the numbers of the entries that they replace. */
  replacements: Map<number, ContentEncoder>;
  additions: ContentEncoder[];
  /** By the numbers of the entries whose mode, comment or time they change. Each is prepared as an empty file. */
  fieldChanges: Map<number, PreparedEntry>;
}

/** An entry with content, or a change of fields with the entry as the caller gave it. */
type Put = ContentEncoder | { entry: PreparedEntry; given: EntryInit };

export async function planPuts(
  old: OldArchive,
  fates: Fates,
  entries: SequenceReader<EntryInit>,
  areLazy: boolean,
  writer: ArchiveWriter,
): Promise<Puts> {
  const first = old.fileOrder.find((index) => !fates.removed[index]);
  const firstName = first === undefined ? undefined : fates.nameOf(first);
  const all = await takePuts(entries, areLazy, firstName, writer, old.context);
  const found = await findNames(old, all.map(({ entry }) => entry.name), fates.nameOf, false);
  const puts: Puts = { replacements: new Map(), additions: [], fieldChanges: new Map() };
  for (const [i, put] of all.entries()) {
    const isChange = !(put instanceof ContentEncoder);
    if (found[i].some((index) => puts.fieldChanges.has(index) || isChange && puts.replacements.has(index))) {
      throw entryError("duplicate-name", "put", put.entry.name, "it is put twice");
    }
    if (!isChange) matchContent(put, found[i], old, fates, puts);
    // With no entry to change, it is a new folder, or else the writer refuses it for having no content.
    else if (!found[i].length) puts.additions.push(writer.accept(put.given));
    else for (const index of found[i]) puts.fieldChanges.set(index, put.entry);
  }
  return puts;
}

function matchContent(
  encoder: ContentEncoder,
  found: number[],
  old: OldArchive,
  fates: Fates,
  puts: Puts,
): void {
  const { replacements, additions } = puts;
  // Of several entries with the name, readers take the last. The others would keep the old content alive.
  const last = found.pop();
  for (const index of found) {
    if (!replacements.has(index)) fates.removed[index] = 1;
  }
  if (last === undefined || replacements.has(last) || fates.removed[last]) {
    additions.push(encoder);
  } else {
    replacements.set(last, encoder);
    // A file in the place of a folder must still be checked against what is in the folder.
    encoder.entry.isReplacement = old.list.entry(last).directory === encoder.entry.directory;
  }
}

/** Any other key may be content that is misspelt, as in `{ name, dta, mode }`, so it must have none. */
function changesOnlyFields(init: EntryInit): boolean {
  if (typeof init?.name !== "string" || "data" in init || "stream" in init) return false;
  const keys = Object.keys(init).filter((key) => key !== "name");
  return keys.every((key) => CHANGEABLE_FIELDS.includes(key)) &&
    keys.some((key) => Reflect.get(init, key) !== undefined);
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
): Promise<Put[]> {
  const puts: Put[] = [];
  let heldBytes = 0;
  for (let step; !(step = await entries.next()).done; await budget.spend()) {
    const given = step.value;
    const isFirst = firstName === undefined ? !puts.length : pathOf(firstName) === "mimetype";
    if (changesOnlyFields(given)) {
      const entry = prepareEntry({ ...given, data: "", password: false }, writer.settings, isFirst);
      if (entry.name) puts.push({ entry, given: { ...given } });
      continue;
    }
    const encoder = writer.accept(given, isFirst);
    const { entry } = encoder;
    if (entry.name) puts.push(encoder);
    if (areLazy && entry.bytes && typeof entry.data === "object") entry.bytes = entry.bytes.slice();
    await encoder.holdBody((length) => {
      heldBytes += length;
      if (heldBytes <= limits.maxBufferedBytes) return;
      const reason = "entries that are read forward must wait in memory, and are over " +
        `limits.maxBufferedBytes (${limits.maxBufferedBytes}); take them from open()`;
      throw writeError("limit", entry.name, reason);
    });
  }
  writer.checkHasPassword();
  // Their archive has ended by now, which gives them their modes and comments.
  for (const { entry } of puts) {
    if (isReadForward(entry)) setCentralFields(entry);
  }
  return puts;
}
