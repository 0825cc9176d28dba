// Finds the mistakes in the changes and the options that show without the archive, so that they fail at the call.
import { endsAsFolder } from "../format/names.ts";
import { checkOptions, isSequence, OBJECT, pickOptions, type Rules, usageError } from "../format/options.ts";
import { quote } from "../format/zip_error.ts";
import { limitHints, READ_RULES } from "../reading/state.ts";
import type { ReadOptions, ZipEntry } from "../reading/types.ts";
import { cleanNewName } from "../writing/fields.ts";
import { WRITE_HINTS, WRITE_RULES } from "../writing/settings.ts";
import type { EntryInit, WriteOptions } from "../writing/types.ts";

export const EDIT_ARCHIVE = "edit the archive";

const CHANGE_RULES: Rules<EditChanges> = {
  put: { expected: "a list of entries", test: isSequence },
  remove: {
    expected: "a list of names, or a function of the entry",
    test: (remove) => typeof remove === "function" || Symbol.iterator in Object(remove),
  },
  rename: OBJECT,
  comment: "string",
};

/** These say how content is stored, and an edit stores only what it puts. */
const NEEDING_PUTS = ["compression", "level", "seekable", "encryption"] as const;

const READER_KEYS = ["encoding", "concatenated", "salvage", "codecs", "limits"] as const;

/** The changes, with the names copied from the caller's objects. */
export interface CheckedChanges {
  remove: string[] | ((entry: object) => unknown);
  rename: [from: string, to: string][];
  hasPuts: boolean;
}

/** Gives the options for the reader and for the writer. */
export function checkEditOptions(given: EditOptions): [ReadOptions, WriteOptions] {
  const readerRules = Object.fromEntries(READER_KEYS.map((key) => [key, READ_RULES[key]]));
  const rules = { ...WRITE_RULES, ...readerRules } as Rules<EditOptions>;
  const hints = {
    ...WRITE_HINTS,
    ...limitHints(),
    "put remove rename": "it goes in the changes, before the options",
  };
  const options = checkOptions(EDIT_ARCHIVE, given, rules, hints);
  const readOptions = pickOptions({ ...options, onProgress: undefined }, READ_RULES);
  return [{ ...readOptions, password: options.password || undefined }, pickOptions(options, WRITE_RULES)];
}

/** For an archive that is open, and so has been read with options of its own. */
export function checkNoReaderOptions(options: ReadOptions): void {
  const key = READER_KEYS.find((key) => options[key] !== undefined);
  if (key) throw usageError(EDIT_ARCHIVE, `it is open already, so give \`${key}\` to the call that opens it`);
}

export function checkChanges(changes: EditChanges, options: WriteOptions): CheckedChanges {
  if (Array.isArray(changes)) {
    throw usageError(EDIT_ARCHIVE, "the changes must be an object, such as { put }");
  }
  const optionKeys = [...Object.keys(WRITE_RULES), ...Object.keys(READ_RULES)].join(" ");
  const hints = { [optionKeys]: "options come after the changes", "add": "did you mean `put`?" };
  const { remove = [], rename = {}, put } = checkOptions(
    `${EDIT_ARCHIVE} with these changes`,
    changes,
    CHANGE_RULES,
    hints,
  );
  const idle = !put && NEEDING_PUTS.find((key) => options[key] !== undefined && options[key] !== false);
  if (idle) {
    const advice = "to change the entries that stay, copy the archive with write()";
    throw usageError(
      EDIT_ARCHIVE,
      `\`${idle}\` is only for the entries in \`put\`, and there are none; ${advice}`,
    );
  }
  return {
    remove: checkRemove(remove),
    rename: checkRename(rename),
    hasPuts: !!put,
  };
}

function checkRemove(remove: NonNullable<EditChanges["remove"]>): CheckedChanges["remove"] {
  if (typeof remove === "function") return remove as (entry: object) => unknown;
  // A string is an iterable of strings too, so the types let it through.
  const names = typeof remove === "string" ? [remove] : [...remove];
  if (names.every(isName)) return names;
  throw usageError(EDIT_ARCHIVE, "`remove` must be a list of names, or a function of the entry");
}

function checkRename(rename: NonNullable<EditChanges["rename"]>): CheckedChanges["rename"] {
  const pairs = Symbol.iterator in rename ? [...rename] : Object.entries(rename);
  const isPair = (pair: unknown): boolean => Array.isArray(pair) && isName(pair[0]) && isName(pair[1]);
  if (!pairs.every(isPair)) {
    throw usageError(EDIT_ARCHIVE, "`rename` must be names by names, as in { from: to }");
  }
  return pairs.map(([from, to]) => {
    const cleaned = cleanNewName(to, false);
    const isToFolder = !cleaned || endsAsFolder(cleaned);
    if (endsAsFolder(from) === isToFolder) return [from, cleaned];
    throw usageError(`rename ${quote(from)} to ${quote(to)}`, 'for a folder, both names must end in "/"');
  });
}

function isName(value: unknown): boolean {
  return typeof value === "string" && value !== "";
}

/**
 * What `edit` is to change. Entries are removed first, then renamed, and then put. In `remove` and `rename`, a name
 * that ends in `/` means the folder and all in it.
 */
export interface EditChanges {
  /**
   * Entries as for `write`. One whose name is there takes that entry's place, and the others go at the end. One that
   * has only a `name` with a `mode`, `comment` or `lastModified` changes those, and keeps the content.
   */
  put?: Iterable<EntryInit> | AsyncIterable<EntryInit> | ReadableStream<EntryInit>;
  /** Names, each of which must be there, or a function that says whether to remove an entry: true or false. */
  remove?: Iterable<string> | ((entry: ZipEntry) => boolean | PromiseLike<boolean>);
  /** New names by old ones, each of which must be there. */
  rename?: Readonly<Record<string, string>> | ReadonlyMap<string, string>;
  /** The archive's comment. By default it is kept. */
  comment?: string;
}

/**
 * Options of `edit`. Those of `write` are for the entries that are put, except that `align` is for the whole
 * archive, and `zip64: false` fails if any entry needs Zip64. `password` must be the archive's own. It is a `TypeError`
 * for an archive that is not encrypted, if any of its files would stay so.
 */
export interface EditOptions
  extends WriteOptions, Pick<ReadOptions, "encoding" | "concatenated" | "salvage" | "codecs" | "limits"> {}
