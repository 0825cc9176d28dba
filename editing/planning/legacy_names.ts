// Sees to it that names in a code page mean the same after an edit as before it.
//
// A reader guesses the page from all such names together, so taking one away or adding one can change how the others
// are read. And where the guess is wrong, a name that is put looks new although the archive has it.
import { latin1 } from "../../format/bytes.ts";
import { UNICODE_PATH_FIELD } from "../../format/constants.ts";
import { type HeaderTextDecoder, pathOf } from "../../format/names.ts";
import { findField } from "../../format/records/extra_fields.ts";
import { nameBytes } from "../../format/records/headers.ts";
import { isUtf8 } from "../../format/text/utf8.ts";
import { entryError, quote, ZipError } from "../../format/zip_error.ts";
import { CodePageChooser } from "../../reading/text/code_page_chooser.ts";
import { noop } from "../../streams/failure.ts";
import { hasUnmarkedName } from "../../writing/entry/copied_fields.ts";
import type { PreparedEntry } from "../../writing/entry/prepared_entry.ts";
import { EDIT_ARCHIVE } from "../check_changes.ts";
import { rewriteOf, type Rewriting } from "../copying/rewrite.ts";
import type { OldArchive } from "../old_archive.ts";
import type { Puts } from "./puts.ts";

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
export async function keepLegacyNames(old: OldArchive, plan: Rewriting & Puts): Promise<Set<number>> {
  const { text, options, budget } = old.context;
  const names = await listNamesAfter(old, plan);
  if (!names.length) return new Set();
  const isNamed = options.encoding !== undefined;
  const before = isNamed ? await guessFrom(await listNamesAfter(old), old) : text;
  const after = await guessFrom(names, old);
  if (!isNamed) await checkForTwins(names, plan, old);
  let hasChanged = false;
  for (const { bytes, copiedText } of names) {
    const was = copiedText ?? before.unmarked(bytes);
    const now = (isNamed && copiedText ? text : after).unmarked(bytes);
    if (was !== now && (copiedText || !isNamed)) throw changedNameError(was, now, !!copiedText);
    hasChanged ||= was !== now;
    await budget.spend();
  }
  // The names that get a field no longer count for the guess, so all must get one.
  return new Set(hasChanged ? names.flatMap(({ index }) => index ?? []) : []);
}

/** The unmarked names that a plan leaves, in the order of the directory. With no plan, those of the old archive. */
async function listNamesAfter(old: OldArchive, plan?: Rewriting & Puts): Promise<UnmarkedName[]> {
  const { list, context } = old;
  const names: UnmarkedName[] = [];
  const addKept = (index: number): void => {
    if (!NOT_ASCII.test(plan?.fates.nameOf(index) ?? list.entry(index).name)) return;
    const span = list.span(index);
    const { name, needsUtf8Flag } = plan && rewriteOf(index, span, plan) || {};
    const isMarked = name ? needsUtf8Flag : context.text.markedName(span.central) !== undefined;
    if (!isMarked) names.push({ bytes: name ?? nameBytes(span.central), index });
  };
  const addPut = (entry: PreparedEntry): void => {
    const { fields: { name: bytes, keptExtra }, origin, keepsName } = entry;
    const hasField = findField(
      { bytes: keptExtra, extraAt: 0, commentAt: keptExtra.length },
      UNICODE_PATH_FIELD,
    );
    if (hasField || isUtf8(bytes) && !hasUnmarkedName(entry)) return;
    names.push({ bytes, copiedText: keepsName ? origin!.decodeUnmarked!(bytes) : undefined });
  };
  await context.budget.inBatches(list.count, (from, to) => {
    for (let index = from; index < to; index++) {
      const replacement = plan?.replacements.get(index);
      if (replacement) addPut(replacement.entry);
      else if (!plan?.fates.removed[index]) addKept(index);
    }
  });
  for (const { entry } of plan?.additions ?? []) addPut(entry);
  return names;
}

/** How a reader with no `encoding` decodes an archive that has these names. */
async function guessFrom(names: UnmarkedName[], { context }: OldArchive): Promise<HeaderTextDecoder> {
  const chooser = new CodePageChooser(undefined, noop);
  for (const { bytes } of names) {
    if (!chooser.wantsNames) break;
    if (!isUtf8(bytes)) await chooser.consider(bytes);
    await context.budget.spend();
  }
  chooser.choose();
  return chooser.text;
}

/** Refuses a new name that an old entry has, if its name is in another page than the one that was guessed. */
async function checkForTwins(
  names: UnmarkedName[],
  { fates, additions }: Rewriting & Puts,
  { context }: OldArchive,
): Promise<void> {
  const given = [...additions.map(({ entry }) => entry.name), ...fates.newNames.values()];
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
  const { listCandidates } = await import("../../codecs/code_pages/guess/candidates.ts");
  const pages = new Map(listCandidates().map(({ page }) => [page.name, page]));
  for (const { bytes } of suspects) {
    const guessed = context.text.unmarked(bytes);
    for (const page of pages.values()) {
      const name = page.decode(bytes);
      if (name === guessed || !newPaths.has(pathOf(name).normalize())) continue;
      const reason =
        `the archive does not say how its names are encoded, and in ${page.name} that is the name of ` +
        `its entry ${quote(guessed)}; \`encoding\` says which page it is`;
      throw entryError("ambiguous", "add", name, reason);
    }
    await context.budget.spend();
  }
}

function changedNameError(was: string, now: string, isCopied: boolean): ZipError {
  const reason = `the code page of its names is only guessed, and after this change ${quote(was)} would be ` +
    `read as ${quote(now)}; give ${isCopied ? "the reader of that entry " : ""}\`encoding\``;
  return new ZipError("ambiguous", `Cannot ${EDIT_ARCHIVE}: ${reason}`, { entry: was });
}
