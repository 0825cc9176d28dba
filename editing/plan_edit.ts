// Decides all that an edit will do, so that a mistake fails it before its first byte.
//
// `Fates` removes and renames. `planPuts` takes in the new entries, and each that has an old one's name is set to
// replace it, and to `inherit` from it. `findNames` does the matching for both. The result is then checked: that
// its names fit together, that it has the right password, and that its names still mean what they did.
import type { CodePage } from "../codecs/code_pages/code_page.ts";
import {
  concat,
  EMPTY,
  inBatches,
  latin1,
  type MaybePromise,
  pause,
  resultOf,
  sameBytes,
  type Steps,
} from "../format/bytes.ts";
import {
  copyField,
  ENCRYPTED,
  findField,
  methodOf,
  OWNER_FIELD,
  STORED,
  TYPE_MASK,
  TYPE_SYMLINK,
  UNICODE_PATH_FIELD,
  UTF8,
} from "../format/fields.ts";
import { type HeaderTextDecoder, isUtf8, pathOf } from "../format/names.ts";
import { usageError } from "../format/options.ts";
import { nameBytes } from "../format/records.ts";
import { entryError, quote, writeError, ZipError } from "../format/zip_error.ts";
import { isSymlink } from "../reading/base_entry.ts";
import type { EntrySpan, SeekIndex } from "../reading/random/entry_span.ts";
import { isEncrypted, isReadForward, JAR_MANIFEST, MIMETYPE, type PreparedEntry } from "../writing/entry.ts";
import type { Layout } from "../writing/layout.ts";
import { hasUnmarkedName, isSafeName, setCentralFields } from "../writing/prepare.ts";
import { encodeHeaderText, type Settings } from "../writing/settings.ts";
import type { EntryInit, WriteOptions } from "../writing/types.ts";
import { type CheckedChanges, EDIT_ARCHIVE, Fates, findNames, rewriteOf, type Rewriting } from "./changes.ts";
import { type Alignment, findAlignment, type OldArchive, unlessDamaged } from "./old_archive.ts";

const APK_MANIFEST = "AndroidManifest.xml";

export interface EditPlan extends Rewriting, Puts {
  alignment: Alignment;
  comment: Uint8Array;
}

/** Gives no plan if the input is to come out as it is. */
export function* planEdit(
  old: OldArchive,
  changes: CheckedChanges,
  host: EditHost,
): Steps<EditPlan | undefined> {
  const { options } = host.settings;
  const fates = new Fates(old);
  yield* fates.remove(changes.remove, (index) => host.entryAt(index));
  yield* fates.rename(changes.rename);
  const puts = yield* planPuts(old, fates, host);
  const { replacements, additions, fieldChanges } = puts;
  const comment = options.comment === undefined ? old.directory.comment : host.settings.comment;
  const bringsNames = replacements.size + additions.length + fates.newNames.size > 0;
  if (bringsNames) yield* reserveNames(old, fates, puts, host.layout);
  yield* checkPassword(
    old,
    fates,
    puts,
    host,
    changes.hasPuts || typeof changes.remove === "function",
  );

  const changesEntries = bringsNames || fieldChanges.size > 0 || fates.removed.includes(1);
  const changesLayout = options.align !== undefined || typeof options.zip64 === "boolean" ||
    !old.isSingleFile;
  if (!changesEntries && !changesLayout && sameBytes(comment, old.directory.comment)) return;

  const alignment = yield* findAlignment(old, options.align, yield* isApk(old, fates, puts));
  for (const [index, entry] of replacements) {
    const span = old.list.span(index);
    yield* inherit(entry, span, options);
    if (takesAlignment(entry)) entry.fields.alignment = yield* alignment.ofReplacement(entry.name, span);
  }
  for (const entry of additions) {
    if (takesAlignment(entry)) entry.fields.alignment = alignment.ofNewEntry(entry.name);
  }
  const pinned = changesEntries ? yield* keepLegacyNames(old, { fates, ...puts }, host) : undefined;
  return { fates, ...puts, pinned, alignment, comment };
}

function* isApk(old: OldArchive, fates: Fates, { additions }: Puts): Steps<boolean> {
  let hasManifest = additions.some(({ name }) => name === APK_MANIFEST);
  yield* old.forEach(old.fileOrder, (index) => {
    hasManifest ||= fates.nameOf(index) === APK_MANIFEST;
  });
  return hasManifest;
}

function takesAlignment({ init, isMimetype }: PreparedEntry): boolean {
  return init.align === undefined && !isMimetype;
}

/** Gives the layout the names that stay. It throws if a new name would put a file where a folder is, or the reverse. */
function* reserveNames(old: OldArchive, fates: Fates, puts: Puts, layout: Layout): Steps {
  const reserve = (index: number): string | undefined => {
    const name = fates.nameOf(index);
    if (name === undefined || puts.replacements.get(index)?.isReplacement === false) return;
    return layout.reserve(pathOf(name), old.list.isFolder(index));
  };
  yield* old.forEach(old.fileOrder, (index) => {
    if (!fates.newNames.has(index)) reserve(index);
  });
  yield* old.forEach([...fates.newNames.keys()], (index) => {
    const clash = reserve(index);
    if (!clash) return;
    const reason = `it would be ${quote(fates.nameOf(index)!)}, and ${clash}`;
    throw entryError("duplicate-name", "rename", old.list.name(index), reason);
  });
  for (const entry of [...puts.replacements.values(), ...puts.additions]) layout.checkName(entry);
}

// Sees to it that names in a code page mean the same after an edit as before it.
//
// A reader guesses the page from all such names together, so taking one away or adding one can change how the others
// are read. And where the guess is wrong, a name that is put looks new although the archive has it.

const NOT_ASCII = /[^\0-\x7f]/;

/** A name that is not ASCII, and whose header does not say how it is encoded. */
interface UnmarkedName {
  bytes: Uint8Array;
  /** The number of the old entry that has it, unless that is not kept. */
  index?: number;
  /** Set if it is copied from another archive: what it means there. */
  copiedText?: string;
}

/** Throws if that cannot be known. Gives the entries that need a Unicode Path field to keep their meaning. */
function* keepLegacyNames(old: OldArchive, plan: Rewriting & Puts, host: EditHost): Steps<Set<number>> {
  const { text, options } = old.state;
  const names = yield* listNamesAfter(old, plan);
  if (!names.length) return new Set();
  const isNamed = options.encoding !== undefined;
  const guessFrom = (names: UnmarkedName[]): Steps<HeaderTextDecoder> =>
    resultOf(host.guess(names.map(({ bytes }) => bytes)));
  const before = isNamed ? yield* guessFrom(yield* listNamesAfter(old)) : text;
  const after = yield* guessFrom(names);
  if (!isNamed) yield* checkForTwins(names, plan, old, host);
  let hasChanged = false;
  for (const { bytes, copiedText } of names) {
    const was = copiedText ?? before.unmarked(bytes);
    const now = (isNamed && copiedText ? text : after).unmarked(bytes);
    if (was !== now && (copiedText || !isNamed)) throw changedNameError(was, now, !!copiedText);
    hasChanged ||= was !== now;
    yield* pause();
  }
  // The names that get a field no longer count for the guess, so all must get one.
  return new Set(hasChanged ? names.flatMap(({ index }) => index ?? []) : []);
}

/** The unmarked names that a plan leaves, in the order of the directory. With no plan, those of the old archive. */
function* listNamesAfter(old: OldArchive, plan?: Rewriting & Puts): Steps<UnmarkedName[]> {
  const { list, state } = old;
  const names: UnmarkedName[] = [];
  const addKept = (index: number): void => {
    if (!NOT_ASCII.test(plan?.fates.nameOf(index) ?? list.name(index))) return;
    const span = list.span(index);
    const { name, needsUtf8Flag } = plan && rewriteOf(index, span, plan) || {};
    const isMarked = name ? needsUtf8Flag : state.text.markedName(span.central) !== undefined;
    if (!isMarked) names.push({ bytes: name ?? nameBytes(span.central), index });
  };
  const addPut = (entry: PreparedEntry): void => {
    const { fields: { name: bytes, keptExtra }, origin, keepsName } = entry;
    const hasField = findField(
      { bytes: keptExtra, extraAt: 0, commentAt: keptExtra.length },
      UNICODE_PATH_FIELD,
    );
    if (hasField || isUtf8(bytes) && !hasUnmarkedName(entry)) return;
    names.push({ bytes, copiedText: keepsName ? origin!.decodeUnmarked(bytes) : undefined });
  };
  yield* inBatches(list.count, (from, to) => {
    for (let index = from; index < to; index++) {
      const replacement = plan?.replacements.get(index);
      if (replacement) addPut(replacement);
      else if (!plan?.fates.removed[index]) addKept(index);
    }
  });
  for (const entry of plan?.additions ?? []) addPut(entry);
  return names;
}

/** Refuses a new name that an old entry has, if its name is in another page than the one that was guessed. */
function* checkForTwins(
  names: UnmarkedName[],
  { fates, additions }: Rewriting & Puts,
  { state }: OldArchive,
  host: EditHost,
): Steps {
  const given = [...additions.map(({ name }) => name), ...fates.newNames.values()];
  const newPaths = new Set(
    given.filter((name) => NOT_ASCII.test(name)).map((name) => pathOf(name).normalize()),
  );
  // Digits are the same in every page, which spares decoding most names.
  const digitsOf = (name: string): string => name.replace(/\D/g, "");
  const newDigits = new Set([...newPaths].map(digitsOf));
  // Beside names in a code page, one may be valid UTF-8 only by chance.
  if (!newPaths.size || names.every(({ bytes }) => isUtf8(bytes))) return;
  const suspects = names.filter(({ bytes, index }) =>
    index !== undefined && newDigits.has(digitsOf(latin1(bytes)))
  );
  if (!suspects.length) return;
  const pages = yield* resultOf(host.listCodePages());
  for (const { bytes } of suspects) {
    const guessed = state.text.unmarked(bytes);
    for (const page of pages) {
      const name = page.decode(bytes);
      if (name === guessed || !newPaths.has(pathOf(name).normalize())) continue;
      const reason =
        `the archive does not say how its names are encoded, and in ${page.name} that is the name of ` +
        `its entry ${quote(guessed)}; \`encoding\` says which page it is`;
      throw entryError("ambiguous", "add", name, reason);
    }
    yield* pause();
  }
}

function changedNameError(was: string, now: string, isCopied: boolean): ZipError {
  const reason = `the code page of its names is only guessed, and after this change ${quote(was)} would be ` +
    `read as ${quote(now)}; give ${isCopied ? "the reader of that entry " : ""}\`encoding\``;
  return new ZipError("ambiguous", `Cannot ${EDIT_ARCHIVE}: ${reason}`, { entry: was });
}

// Takes in the entries to put, and finds for each whether it replaces an old entry, changes one, or is new.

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

interface Puts {
  /** By the numbers of the entries that they replace. */
  replacements: Map<number, PreparedEntry>;
  additions: PreparedEntry[];
  /** How many of the additions go before the old entries. */
  leaderCount: number;
  /** By the numbers of the entries whose mode, comment or time they change. Each is prepared as an empty file. */
  fieldChanges: Map<number, PreparedEntry>;
}

interface Put {
  entry: PreparedEntry;
  /** Set if it has no content, and only changes fields: the entry as the caller gave it. */
  change?: EntryInit;
}

function* planPuts(old: OldArchive, fates: Fates, host: EditHost): Steps<Puts> {
  const first = old.fileOrder.find((index) => !fates.removed[index]);
  const startsWithMimetype = first !== undefined && pathOf(fates.nameOf(first)!) === MIMETYPE;
  const all = yield* takePuts(host, startsWithMimetype);
  const found = yield* findNames(old, all.map(({ entry }) => entry.name), fates.nameOf, false);
  const puts: Puts = { replacements: new Map(), additions: [], leaderCount: 0, fieldChanges: new Map() };
  for (const [i, { entry, change }] of all.entries()) {
    if (found[i].some((index) => puts.fieldChanges.has(index) || change && puts.replacements.has(index))) {
      throw entryError("duplicate-name", "put", entry.name, "it is put twice");
    }
    // A `mimetype` in any other place is of no use, so its replacement does not take that place.
    const movesToFront = !change && entry.name === MIMETYPE && !startsWithMimetype;
    if (movesToFront) { for (const index of found[i].splice(0)) fates.removed[index] = 1; }
    if (!change) matchContent(entry, found[i], old, fates, puts);
    // With no entry to change, it is a new folder, or else the writer refuses it for having no content.
    else if (!found[i].length) puts.additions.push(yield* resultOf(host.accept(change)));
    else for (const index of found[i]) puts.fieldChanges.set(index, entry);
  }
  if (!startsWithMimetype) putLeadersFirst(puts);
  return puts;
}

/** EPUB and OpenDocument are recognised by their first entry. Java's `JarInputStream` looks for a manifest only there. */
function putLeadersFirst(puts: Puts): void {
  const find = (name: string) => puts.additions.find((entry) => entry.name === name);
  const manifest = find(JAR_MANIFEST);
  const leaders = [find(MIMETYPE), manifest && find("META-INF/"), manifest].filter((entry) => !!entry);
  puts.additions = [...new Set([...leaders, ...puts.additions])];
  puts.leaderCount = leaders.length;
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
 * them, and opens none that can wait.
 */
function* takePuts(host: EditHost, startsWithMimetype: boolean): Steps<Put[]> {
  const puts: Put[] = [];
  for (let step; !(step = yield* resultOf(host.nextPut())).done; yield* pause()) {
    const given = step.value;
    const put = changesOnlyFields(given)
      ? {
        entry: host.prepare({ ...given, data: "", password: false }, startsWithMimetype),
        change: { ...given },
      }
      : { entry: yield* resultOf(host.accept(given, true)) };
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

function* inherit(entry: PreparedEntry, span: EntrySpan, options: WriteOptions): Steps {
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
  if (wasStored && !isGiven("compression") && !isGiven("level")) entry.compression = "store";
  if (entry.compression === "store") entry.seekable = false;
  else if (!isGiven("seekable")) entry.seekable = !!(yield* unlessDamaged(findSeekIndex(span)));
}

function* findSeekIndex(span: EntrySpan): Steps<SeekIndex | undefined> {
  if (span.seemsSeekable) return yield* span.findSeekIndex(yield* span.findDataStart());
}

// Sees to it that an edit neither leaves plaintext where a password is expected, nor adds an entry that the archive's
// password cannot open.

/** `hasUse` says whether the edit has anything for a password to do: entries to put, or a function that may read. */
function* checkPassword(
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
