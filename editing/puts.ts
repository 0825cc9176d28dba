// Takes in the entries to put, and finds for each whether it replaces an old entry, changes one, or is new.
import type { CodePage } from "../codecs/code_pages/code_page.ts";
import { concat, EMPTY } from "../format/bytes.ts";
import { ENCRYPTED, OWNER_FIELD, STORED, TYPE_MASK, TYPE_SYMLINK, UTF8 } from "../format/constants.ts";
import { copyField, methodOf } from "../format/extra_fields.ts";
import { type HeaderTextDecoder, pathOf } from "../format/names.ts";
import { usageError } from "../format/options.ts";
import { nameBytes } from "../format/records.ts";
import { type MaybePromise, pause, resultOf, type Steps } from "../format/steps.ts";
import { entryError, quote, writeError } from "../format/zip_error.ts";
import { isSymlink } from "../reading/entry_checks.ts";
import type { EntrySpan, SeekIndex } from "../reading/random/entry_span.ts";
import { isEncrypted, isReadForward, type PreparedEntry } from "../writing/entry.ts";
import { isSafeName, setCentralFields } from "../writing/fields.ts";
import type { Layout } from "../writing/layout.ts";
import { encodeHeaderText, type Settings } from "../writing/settings.ts";
import type { EntryInit, WriteOptions } from "../writing/types.ts";
import { EDIT_ARCHIVE } from "./changes.ts";
import { type Fates, findNames } from "./fates.ts";
import { type OldArchive, unlessDamaged } from "./old_archive.ts";

const CHANGEABLE_FIELDS = ["mode", "comment", "lastModified"];

/** What planning needs of whoever carries the edit out. Any result may be a promise. */
export interface EditHost {
  readonly settings: Settings;
  readonly layout: Layout;
  /** What the caller's `remove` is to see of an old entry. */
  entryAt(index: number): object;
  nextPut(): MaybePromise<IteratorResult<EntryInit, unknown>>;
  /** Checks an entry that is not to be written. */
  prepare(init: EntryInit, isFirst: boolean): PreparedEntry;
  /** Checks an entry, and keeps its content until its turn. */
  accept(init: EntryInit, isFirst?: boolean): MaybePromise<PreparedEntry>;
  /** For when all entries have been accepted. A host that takes no password needs neither this nor the next. */
  checkHasPassword?(): void;
  /** Throws unless the password opens one of these old entries. Gives it in the spelling that has, if there is a choice. */
  tryPassword?(indexes: number[]): MaybePromise<Uint8Array | undefined>;
  /** How a reader with no `encoding` decodes an archive that has these names. */
  guess(names: Uint8Array[]): MaybePromise<HeaderTextDecoder>;
  /** The pages among which it guesses. */
  listCodePages(): MaybePromise<CodePage[]>;
}

export interface Puts {
  /** By the numbers of the entries that they replace. */
  replacements: Map<number, PreparedEntry>;
  additions: PreparedEntry[];
  /** By the numbers of the entries whose mode, comment or time they change. Each is prepared as an empty file. */
  fieldChanges: Map<number, PreparedEntry>;
}

interface Put {
  entry: PreparedEntry;
  /** Set if it has no content, and only changes fields: the entry as the caller gave it. */
  change?: EntryInit;
}

export function* planPuts(old: OldArchive, fates: Fates, host: EditHost): Steps<Puts> {
  const first = old.fileOrder.find((index) => !fates.removed[index]);
  const all = yield* takePuts(host, first === undefined ? undefined : fates.nameOf(first));
  const found = yield* findNames(old, all.map(({ entry }) => entry.name), fates.nameOf, false);
  const puts: Puts = { replacements: new Map(), additions: [], fieldChanges: new Map() };
  for (const [i, { entry, change }] of all.entries()) {
    if (found[i].some((index) => puts.fieldChanges.has(index) || change && puts.replacements.has(index))) {
      throw entryError("duplicate-name", "put", entry.name, "it is put twice");
    }
    if (!change) matchContent(entry, found[i], old, fates, puts);
    // With no entry to change, it is a new folder, or else the writer refuses it for having no content.
    else if (!found[i].length) puts.additions.push(yield* resultOf(host.accept(change)));
    else for (const index of found[i]) puts.fieldChanges.set(index, entry);
  }
  return puts;
}

function matchContent(
  entry: PreparedEntry,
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
    additions.push(entry);
  } else {
    replacements.set(last, entry);
    // A file in the place of a folder must still be checked against what is in the folder.
    entry.isReplacement = old.list.isFolder(last) === entry.directory;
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
function* takePuts(host: EditHost, firstName: string | undefined): Steps<Put[]> {
  const puts: Put[] = [];
  for (let step; !(step = yield* resultOf(host.nextPut())).done; yield* pause()) {
    const given = step.value;
    const isFirst = firstName === undefined ? !puts.length : pathOf(firstName) === "mimetype";
    const put = changesOnlyFields(given)
      ? { entry: host.prepare({ ...given, data: "", password: false }, isFirst), change: { ...given } }
      : { entry: yield* resultOf(host.accept(given, isFirst)) };
    if (put.entry.name) puts.push(put);
  }
  host.checkHasPassword?.();
  // Their archive has ended by now, which gives them their modes and comments.
  for (const { entry } of puts) {
    if (isReadForward(entry)) setCentralFields(entry);
  }
  return puts;
}

// What an entry takes over from the one that it replaces, where the caller has not said otherwise.

/** Writers store a smaller file because it would not shrink, which says nothing of the one that replaces it. */
const LEAST_SIZE_STORED_ON_PURPOSE = 128;

export function* inherit(entry: PreparedEntry, span: EntrySpan, options: WriteOptions): Steps {
  const isLink = (entry.fields.attributes >>> 16 & TYPE_MASK) === TYPE_SYMLINK;
  if (span.isFolder !== entry.directory || isSymlink(span.central) !== isLink) return;
  inheritFields(entry, span);
  inheritLegacyName(entry, span);
  if (!entry.raw) yield* inheritForm(entry, span, options);
}

function inheritFields(
  { init, fields, action, isMimetype }: PreparedEntry,
  { central, state }: EntrySpan,
): void {
  if (init.mode === undefined) {
    fields.host = central.versionMadeBy >> 8;
    fields.attributes = central.attributes;
  }
  if (init.comment === undefined) {
    const comment = state.text.comment(central);
    fields.comment = encodeHeaderText(action, "comment", comment);
    if (fields.comment.length !== comment.length) fields.flags |= UTF8;
  }
  // Any other field may describe the old content.
  const keepsOwner = init.extraFields === undefined && !isMimetype;
  if (keepsOwner) fields.extra = concat([fields.extra, copyField(central, OWNER_FIELD) ?? EMPTY]);
}

/** The name may be one that a wrong guess has made, which its bytes then survive. */
function inheritLegacyName(entry: PreparedEntry, { central, state }: EntrySpan): void {
  const { fields } = entry;
  if (entry.keepsName || state.options.encoding !== undefined || !state.text.needsCodePage(central)) {
    return;
  }
  // Tools choose the code page by the host, and a comment that is not ASCII needs the UTF-8 flag.
  const isReadAlike = fields.host === central.versionMadeBy >> 8 &&
    fields.comment.every((byte) => byte < 128);
  const stored = nameBytes(central);
  if (!isReadAlike || state.text.unmarked(stored) !== entry.name || !isSafeName(stored)) return;
  fields.name = stored;
  fields.flags &= ~UTF8;
}

/** Android needs some entries stored, and Spring Boot the jars inside a jar. */
function* inheritForm(
  entry: PreparedEntry,
  span: EntrySpan,
  options: WriteOptions,
): Steps {
  const isGiven = (key: "compression" | "level" | "seekable"): boolean =>
    (entry.init[key] ?? options[key]) !== undefined;
  const wasStored = methodOf(span.central) === STORED && span.central.size >= LEAST_SIZE_STORED_ON_PURPOSE;
  if (wasStored && !isGiven("compression") && !isGiven("level")) {
    entry.compression = "store";
    // Java's `ZipInputStream` rejects a stored entry that has a descriptor.
    entry.avoidsDescriptor = true;
  }
  if (entry.compression === "store") entry.seekable = false;
  else if (!isGiven("seekable")) entry.seekable = !!(yield* unlessDamaged(findSeekIndex(span)));
}

function* findSeekIndex(span: EntrySpan): Steps<SeekIndex | undefined> {
  if (span.seemsSeekable) return yield* span.findSeekIndex(yield* span.findDataStart());
}

// Sees to it that an edit neither leaves plaintext where a password is expected, nor adds an entry that the archive's
// password cannot open.

/** `hasUse` says whether the edit has anything for a password to do: entries to put, or a function that may read. */
export function* checkPassword(
  old: OldArchive,
  fates: Fates,
  { replacements, additions }: Puts,
  host: EditHost,
  hasUse: boolean,
): Steps {
  const { password } = host.settings.options;
  const takesOption = (entry: PreparedEntry): boolean =>
    !entry.directory && entry.init.password === undefined;
  const puts = [...replacements.values(), ...additions].filter(takesOption);
  const plainPut = puts.find((entry) => !isEncrypted(entry));
  if (password === false || !password && !plainPut) return;

  const encrypted: number[] = [];
  let plainName: string | undefined;
  yield* old.forEach(old.fileOrder, (index) => {
    const { flags, size } = old.list.header(index);
    if (flags & ENCRYPTED && !old.list.isFolder(index)) encrypted.push(index);
    else if (size && !fates.removed[index] && !replacements.has(index)) plainName ??= old.list.name(index);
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
  const spelling = yield* resultOf(host.tryPassword!(replaced.length ? replaced : encrypted));
  // The archive's password may be in a code page, and the program that wrote it knows no other spelling.
  for (const entry of puts) entry.password = spelling ?? entry.password;
}
