// Decides all that an edit will do, so that a mistake fails it before its first byte.
//
// `Fates` removes and renames. `planPuts` takes in the new entries, and each that has an old one's name is set to
// replace it, and to `inherit` from it. `findNames` does the matching for both. The result is then checked: that
// its names fit together, that it has the right password, and that its names still mean what they did.
import { latin1, sameBytes } from "../format/bytes.ts";
import { UNICODE_PATH_FIELD } from "../format/constants.ts";
import { findField } from "../format/extra_fields.ts";
import { type HeaderTextDecoder, isUtf8, pathOf } from "../format/names.ts";
import { nameBytes } from "../format/records.ts";
import { inBatches, pause, resultOf, type Steps } from "../format/steps.ts";
import { entryError, quote, ZipError } from "../format/zip_error.ts";
import type { PreparedEntry } from "../writing/entry.ts";
import { hasUnmarkedName } from "../writing/fields.ts";
import type { Layout } from "../writing/layout.ts";
import { type CheckedChanges, EDIT_ARCHIVE } from "./changes.ts";
import { Fates } from "./fates.ts";
import { type Alignment, findAlignment, type OldArchive } from "./old_archive.ts";
import { checkPassword, type EditHost, inherit, planPuts, type Puts } from "./puts.ts";
import { rewriteOf, type Rewriting } from "./rewrite.ts";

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

  const alignment = yield* findAlignment(old, options.align);
  for (const [index, entry] of replacements) {
    const span = old.list.span(index);
    yield* inherit(entry, span, options);
    if (takesAlignment(entry)) entry.fields.alignment = yield* alignment.ofReplacement(span);
  }
  for (const entry of additions) {
    if (takesAlignment(entry)) entry.fields.alignment = alignment.ofNewEntry;
  }
  const pinned = changesEntries ? yield* keepLegacyNames(old, { fates, ...puts }, host) : undefined;
  return { fates, ...puts, pinned, alignment, comment };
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
