// Takes in the entries to put, and finds for each whether it replaces an old entry, changes one, or is new.
import { isDamage } from "../format/archive_errors.ts";
import { concat, EMPTY, MiB } from "../format/bytes.ts";
import { AES, OWNER_FIELD, STORED, TYPE_MASK, TYPE_SYMLINK, UTF8 } from "../format/constants.ts";
import { copyField } from "../format/extra_fields.ts";
import { nameBytes } from "../format/headers.ts";
import { pathOf } from "../format/names.ts";
import { usageError } from "../format/options.ts";
import { originOf } from "../format/origin.ts";
import { entryError, quote, writeError, ZipError } from "../format/zip_error.ts";
import type { ReadContext } from "../reading/context.ts";
import type { EntrySpan } from "../reading/random/entry_span.ts";
import type { SequenceReader } from "../streams/sequence.ts";
import type { ArchiveWriter } from "../writing/archive_writer.ts";
import { ContentEncoder } from "../writing/content_encoder.ts";
import { isEncrypted, isReadForward, type PreparedEntry } from "../writing/entry.ts";
import { isSafeName, setCentralFields } from "../writing/fields.ts";
import { prepareEntry } from "../writing/prepare.ts";
import { encodeHeaderText } from "../writing/settings.ts";
import type { EntryInit, WriteOptions } from "../writing/types.ts";
import { EDIT_ARCHIVE } from "./changes.ts";
import { type Fates, findNames } from "./fates.ts";
import { type OldArchive, unlessDamaged } from "./old_archive.ts";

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

// What an entry takes over from the one that it replaces, where the caller has not said otherwise.

/** Writers store a smaller file because it would not shrink, which says nothing of the one that replaces it. */
const LEAST_SIZE_STORED_ON_PURPOSE = 128;

export async function inherit(entry: PreparedEntry, span: EntrySpan, options: WriteOptions): Promise<void> {
  const { entry: old } = span;
  const isLink = (entry.fields.attributes >>> 16 & TYPE_MASK) === TYPE_SYMLINK;
  if (old.directory !== entry.directory || old.symlink !== isLink) return;
  inheritFields(entry, span);
  inheritLegacyName(entry, span);
  if (!entry.raw) await inheritForm(entry, span, options);
}

function inheritFields(
  { init, fields, action, isMimetype }: PreparedEntry,
  { entry: old, central }: EntrySpan,
): void {
  if (init.mode === undefined) {
    fields.host = central.versionMadeBy >> 8;
    fields.attributes = central.attributes;
  }
  if (init.comment === undefined) {
    fields.comment = encodeHeaderText(action, "comment", old.comment);
    if (fields.comment.length !== old.comment!.length) fields.flags |= UTF8;
  }
  // Any other field may describe the old content.
  const keepsOwner = init.extraFields === undefined && !isMimetype;
  if (keepsOwner) fields.extra = concat([fields.extra, copyField(central, OWNER_FIELD) ?? EMPTY]);
}

/** The name may be one that a wrong guess has made, which its bytes then survive. */
function inheritLegacyName(entry: PreparedEntry, { central, context }: EntrySpan): void {
  const { fields } = entry;
  if (entry.keepsName || context.options.encoding !== undefined || !context.text.needsCodePage(central)) {
    return;
  }
  // Tools choose the code page by the host, and a comment that is not ASCII needs the UTF-8 flag.
  const isReadAlike = fields.host === central.versionMadeBy >> 8 &&
    fields.comment.every((byte) => byte < 128);
  const stored = nameBytes(central);
  if (!isReadAlike || context.text.unmarked(stored) !== entry.name || !isSafeName(stored)) return;
  fields.name = stored;
  fields.flags &= ~UTF8;
}

/** Android needs some entries stored, and Spring Boot the jars inside a jar. */
async function inheritForm(
  entry: PreparedEntry,
  { entry: old }: EntrySpan,
  options: WriteOptions,
): Promise<void> {
  const isGiven = (key: "compression" | "level" | "seekable"): boolean =>
    (entry.init[key] ?? options[key]) !== undefined;
  const wasStored = old.compressionMethod === STORED && old.size! >= LEAST_SIZE_STORED_ON_PURPOSE;
  if (wasStored && !isGiven("compression") && !isGiven("level")) {
    entry.compression = "store";
    // Java's `ZipInputStream` rejects a stored entry that has a descriptor.
    entry.avoidsDescriptor = true;
  }
  if (entry.compression === "store") entry.seekable = false;
  else if (!isGiven("seekable")) entry.seekable = !!await unlessDamaged(originOf(old)!.isSeekable!());
}

// Sees to it that an edit neither leaves plaintext where a password is expected, nor adds an entry that the archive's
// password cannot open.

/** An archive may have several passwords, or a damaged entry, so a password is tried on up to this many entries. */
const MAX_TRIALS = 8;

/** `hasUse` says whether the edit has anything for a password to do: entries to put, or a function that may read. */
export async function checkPassword(
  old: OldArchive,
  fates: Fates,
  { replacements, additions }: Puts,
  password: WriteOptions["password"],
  hasUse: boolean,
): Promise<void> {
  const takesOption = ({ entry }: ContentEncoder): boolean =>
    !entry.directory && entry.init.password === undefined;
  const puts = [...replacements.values(), ...additions].filter(takesOption).map(({ entry }) => entry);
  const plainPut = puts.find((entry) => !isEncrypted(entry));
  if (password === false || !password && !plainPut) return;

  const encrypted: number[] = [];
  let plainName: string | undefined;
  await old.forEach(old.fileOrder, (index) => {
    const entry = old.list.entry(index);
    if (entry.encrypted && !entry.directory) encrypted.push(index);
    else if (entry.size && !fates.removed[index] && !replacements.has(index)) plainName ??= entry.name;
  });
  if (!password) {
    if (!encrypted.length) return;
    const reason =
      "the archive is encrypted, and no `password` was given (`password: false` puts it unencrypted)";
    throw writeError("password-required", plainPut!.name, reason);
  }
  if (plainName !== undefined && !(encrypted.length && hasUse)) {
    const advice =
      "to encrypt all, copy the archive with write(); to encrypt one entry, give it its own `password`";
    throw usageError(EDIT_ARCHIVE, `\`password\` would leave ${quote(plainName)} unencrypted; ${advice}`);
  }
  if (!encrypted.length) return;
  const replaced = encrypted.filter((index) =>
    replacements.has(index) && takesOption(replacements.get(index)!)
  );
  await openOneOf(old, replaced.length ? replaced : encrypted);
  if (typeof password !== "string") return;
  // The archive's password may be in a code page, and the program that wrote it knows no other spelling.
  const { spellingsOf } = await import("../reading/passwords.ts");
  for (const entry of puts) entry.password = spellingsOf(password, old.context).preferred ?? entry.password;
}

/** Throws unless the reader's password opens one of the smallest of these entries. */
async function openOneOf(old: OldArchive, indexes: number[]): Promise<void> {
  const sizeOf = (index: number): number => old.list.entry(index).size!;
  // An empty entry has no content to show a wrong ZipCrypto password that has passed its check of one byte.
  const filled = indexes.filter(sizeOf).sort((a, b) => sizeOf(a) - sizeOf(b));
  let firstFailure: ZipError | undefined;
  for (const index of (filled.length ? filled : indexes).slice(0, MAX_TRIALS)) {
    try {
      return await tryToOpen(old, index);
    } catch (error) {
      const concernsEntry = error instanceof ZipError &&
        ["wrong-password", "unsupported"].includes(error.code);
      if (!concernsEntry && !isDamage(error)) throw error;
      firstFailure ??= error;
    }
  }
  const { code, message, entry, offset } = firstFailure!;
  const reason = `the password does not open it (${message})`;
  throw new ZipError(code, `Cannot ${EDIT_ARCHIVE}: ${reason}`, { entry, offset });
}

/** AES checks two bytes of the password, so a long entry need not be read to its end. */
async function tryToOpen({ list }: OldArchive, index: number): Promise<void> {
  const enough = list.method(index) === AES ? MiB : Infinity;
  let length = 0;
  for await (const chunk of list.entry(index).stream()) {
    length += chunk.length;
    if (length > enough) return;
  }
}
