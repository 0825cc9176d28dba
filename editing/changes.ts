// The changes that are asked for, and what they make of each old entry.
import { concat, encodeText, inBatches, pause, resultOf, type Steps } from "../format/bytes.ts";
import {
  ALL_MODE_BITS,
  BACKSLASH,
  ENCRYPTED,
  HAS_DESCRIPTOR,
  readAesField,
  TYPE_DIRECTORY,
  TYPE_FILE,
  TYPE_SYMLINK,
  UNICODE_COMMENT_FIELD,
  UNICODE_PATH_FIELD,
  UNIX_HOST,
  UTF8,
} from "../format/fields.ts";
import { endsAsFolder, pathOf } from "../format/names.ts";
import {
  checkAnswer,
  checkOptions,
  isSequence,
  OBJECT,
  pickOptions,
  type Rules,
  usageError,
} from "../format/options.ts";
import { type Header, indexNameOf, nameBytes } from "../format/records.ts";
import { entryError, quote } from "../format/zip_error.ts";
import { isSymlink } from "../reading/base_entry.ts";
import type { EntrySpan } from "../reading/random/entry_span.ts";
import { limitHints, READ_RULES } from "../reading/state.ts";
import type { ReadOptions, ZipEntry } from "../reading/types.ts";
import type { PreparedEntry } from "../writing/entry.ts";
import { makeIndexPathField, makeUnicodeField } from "../writing/layout.ts";
import { cleanCopiedName, cleanNewName, isSafeName } from "../writing/prepare.ts";
import { WRITE_HINTS, WRITE_RULES } from "../writing/settings.ts";
import type { Entries, WriteOptions } from "../writing/types.ts";
import type { OldArchive } from "./old_archive.ts";

// Mistakes that show without the archive fail at the call.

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

/** These say how an entry is written, and an edit writes only what it puts. */
const NEEDING_PUTS = ["compression", "level", "seekable", "encryption", "portable"] as const;

const READER_KEYS = ["encoding", "concatenated", "salvage", "codecs", "concurrency", "limits"] as const;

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
   * Entries as for `write`. One whose name is there takes that entry's place, and the others go at the end, but for
   * `mimetype` and a jar's manifest, which go first. One that has only a `name` with a `mode`, `comment` or
   * `lastModified` changes those, and keeps the content.
   */
  put?: Entries;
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
  extends
    WriteOptions,
    Pick<ReadOptions, "encoding" | "concatenated" | "salvage" | "codecs" | "concurrency" | "limits"> {}

// Removing and renaming, which decide under what name each old entry stays, if it does.

export class Fates {
  /** For each entry, 1 if it goes. */
  readonly removed: Uint8Array;
  /** By the entries' numbers. */
  readonly newNames: Map<number, string> = new Map();
  #old: OldArchive;

  constructor(old: OldArchive) {
    this.#old = old;
    this.removed = new Uint8Array(old.list.count);
  }

  /** The name that an entry has in the result, unless it is removed. */
  nameOf = (index: number): string | undefined => {
    return this.removed[index] ? undefined : this.newNames.get(index) ?? this.#oldNameOf(index);
  };

  #oldNameOf = (index: number): string => this.#old.list.name(index);

  /** `entryAt` gives what the caller's function is to see of an entry. */
  *remove(which: CheckedChanges["remove"], entryAt: (index: number) => object): Steps {
    const { list } = this.#old;
    if (typeof which !== "function") {
      for (const index of (yield* this.#findAll("remove", which)).flat()) this.removed[index] = 1;
      return;
    }
    for (let index = 0; index < list.count; index++) {
      const answer = yield* resultOf(which(entryAt(index)));
      if (checkAnswer(EDIT_ARCHIVE, "remove", list.name(index), answer)) this.removed[index] = 1;
      yield* pause();
    }
  }

  /** All at once, so that two entries can swap names. */
  *rename(pairs: CheckedChanges["rename"]): Steps {
    // Where two of them name an entry, the longer comes later, and so counts.
    const sorted = [...pairs].sort(([a], [b]) => pathOf(a).length - pathOf(b).length);
    const found = yield* this.#findAll("rename", sorted.map(([from]) => from));
    for (const [i, [from, to]] of sorted.entries()) {
      const indexes = found[i].filter((index) => !this.removed[index]);
      if (!indexes.length) throw new RangeError(`Cannot rename ${quote(from)}: it is also removed`);
      const newNameOf = endsAsFolder(from) ? folderMover(pathOf(from), to) : () => to;
      yield* this.#old.forEach(indexes, (index) => this.#setName(index, newNameOf));
    }
    if (this.newNames.size) yield* this.#checkNewNames();
  }

  #setName(index: number, newNameOf: (name: string) => string): void {
    const oldName = this.#oldNameOf(index);
    const name = newNameOf(oldName);
    if (name === oldName) this.newNames.delete(index);
    else this.newNames.set(index, name);
  }

  /** A new name must be free. Only folders merge, and a name that was repeated may stay so. */
  *#checkNewNames(): Steps {
    const { list } = this.#old;
    const owners = new Map<string, number>();
    const settle = (renamed: number, other: number): void => {
      if (list.isFolder(renamed) && list.isFolder(other)) {
        this.removed[renamed] = 1;
      } else if (pathOf(list.name(renamed)) !== pathOf(list.name(other))) {
        const reason = `another entry has the name ${
          quote(this.newNames.get(renamed)!)
        }; remove that one too`;
        throw entryError("duplicate-name", "rename", list.name(renamed), reason);
      }
    };
    yield* this.#old.forEach([...this.newNames.keys()], (index) => {
      const name = this.newNames.get(index)!;
      const owner = owners.get(pathOf(name));
      // The root has no entry of its own.
      if (!name) this.removed[index] = 1;
      else if (owner === undefined) owners.set(pathOf(name), index);
      else settle(index, owner);
    });
    yield* this.#old.forEach(this.#old.fileOrder, (index) => {
      if (this.removed[index] || this.newNames.has(index)) return;
      const owner = owners.get(pathOf(this.#oldNameOf(index)));
      if (owner !== undefined) settle(owner, index);
    });
  }

  /** For each name, its entries. It throws for a name that has none. */
  *#findAll(action: string, names: string[]): Steps<number[][]> {
    const found = yield* findNames(this.#old, names, this.#oldNameOf, true);
    const missing = names.find((_, i) => !found[i].length);
    if (missing === undefined) return found;
    const [inFolder] = yield* findNames(this.#old, [missing + "/"], this.#oldNameOf, true);
    const hint = inFolder.length ? `; the folder is ${quote(missing + "/")}` : "";
    throw new RangeError(`Cannot ${action} ${quote(missing)}: the archive has no entry of that name${hint}`);
  }
}

/** Gives the new name of an entry in `folder`. What follows the folder stays as it is spelt. */
function folderMover(folder: string, to: string): (name: string) => string {
  const depth = folder.split("/").length - 1;
  const head = new RegExp(`^(\\.?[/\\\\])*([^/\\\\]+([/\\\\](\\.?[/\\\\])*|$)){${depth}}`);
  return (name) => cleanCopiedName(to + name.replace(head, ""));
}

// Finds the entries that names mean. Names are compared as paths, so `./a`, `/a` and `a` are the same.

interface Matches {
  path: string;
  exact: number[];
  /** Those in another Unicode form, which count only if there are no others, as in `archive.get`. */
  equivalent: number[];
}

/**
 * For each name, the numbers of its entries. `nameOf` gives an entry's name, or nothing to leave it out. With
 * `entersFolders`, a name that ends in `/` also means all that is in that folder.
 */
export function* findNames(
  { list }: OldArchive,
  names: string[],
  nameOf: (index: number) => string | undefined,
  entersFolders: boolean,
): Steps<number[][]> {
  if (!names.length) return [];
  const all = names.map((name): Matches => ({ path: pathOf(name), exact: [], equivalent: [] }));
  const files = new Map<string, Matches[]>();
  const folders = new Map<string, Matches[]>();
  for (const [i, matches] of all.entries()) {
    const wanted = entersFolders && endsAsFolder(names[i]) ? folders : files;
    const key = matches.path.normalize();
    if (wanted.has(key)) wanted.get(key)!.push(matches);
    else wanted.set(key, [matches]);
  }
  // A name can have thousands of parts, so only the prefixes of a length that is asked for are looked up.
  const folderLengths = new Set([...folders.keys()].map(({ length }) => length));
  const look = (index: number, path: string): void => {
    const key = path.normalize();
    for (const matches of files.get(key) ?? []) {
      addMatch(matches, index, path === matches.path);
    }
    if (!folders.size) return;
    // Some folders are marked only by their attributes.
    const slash = list.isFolder(index) && !key.endsWith("/") ? "/" : "";
    for (const length of folderLengths) {
      if (length > key.length + slash.length) continue;
      for (const matches of folders.get((key + slash).slice(0, length)) ?? []) {
        addMatch(matches, index, (path + slash).startsWith(matches.path));
      }
    }
  };
  yield* inBatches(list.count, (from, to) => {
    for (let index = from; index < to; index++) {
      const name = nameOf(index);
      if (name !== undefined) look(index, pathOf(name));
    }
  });
  return all.map(({ exact, equivalent }) => exact.length ? exact : equivalent);
}

function addMatch({ exact, equivalent }: Matches, index: number, isExact: boolean): void {
  if (isExact) exact.push(index);
  else equivalent.push(index);
}

// What changes in the headers of an entry that stays: its name, or its mode, comment or time.

/** The parts of a plan that say which headers change. Entries are known by their numbers. */
export interface Rewriting {
  fates: Fates;
  fieldChanges: Map<number, PreparedEntry>;
  /** The entries whose names are to be stated in a Unicode Path field. */
  pinned?: Set<number>;
}

/** What is to change in an entry's headers. */
export interface Rewrite {
  name?: Uint8Array;
  /** Whether the header must have the UTF-8 flag. */
  needsUtf8Flag?: boolean;
  /** A whole Unicode Path field, in place of any that the header has. */
  pathField?: Uint8Array;
  comment?: Uint8Array;
  /** A whole Unicode Comment field. */
  commentField?: Uint8Array;
  /** Without a `dosTime`, the old one stays. Without `seconds`, the entry has no exact time. */
  time?: { dosTime: number | undefined; seconds: number | undefined };
  /** The attributes as Unix has them, which becomes the host. */
  attributes?: number;
}

export function rewriteOf(index: number, span: EntrySpan, plan: Rewriting): Rewrite | undefined {
  const change = plan.fieldChanges.get(index);
  const newName = plan.fates.newNames.get(index);
  let rewrite: Rewrite | undefined;
  // A mode needs Unix as the host, under which tools read a code page and a backslash in another way.
  if (change?.init.mode !== undefined && dependsOnHost(span)) {
    rewrite = nameInUtf8(newName ?? span.name, span);
  } else if (newName !== undefined) {
    const moved = moveStoredName(newName, span);
    rewrite = moved ? { name: moved } : nameInUtf8(newName, span);
  } else if (plan.pinned?.has(index)) {
    const stored = nameBytes(span.central);
    const text = encodeText(span.state.text.unmarked(stored));
    rewrite = { pathField: makeUnicodeField(UNICODE_PATH_FIELD, stored, text) };
  }
  return change ? { ...rewrite, ...changedFields(change, span) } : rewrite;
}

/** What a seek index takes from the rewrite of its entry. */
export function rewriteOfIndex(
  index: Header,
  { name: entryName, needsUtf8Flag, pathField }: Rewrite,
): Rewrite {
  const name = entryName && indexNameOf(entryName);
  return {
    name,
    needsUtf8Flag,
    pathField: pathField && makeIndexPathField(name ?? nameBytes(index), pathField),
  };
}

function dependsOnHost({ central }: EntrySpan): boolean {
  const isUnmarked = !(central.flags & UTF8);
  return central.versionMadeBy >> 8 !== UNIX_HOST &&
    nameBytes(central).some((byte) => byte === BACKSLASH || isUnmarked && byte > 127);
}

function nameInUtf8(text: string, { central, state }: EntrySpan): Rewrite {
  const name = encodeText(text);
  const needsUtf8Flag = name.length !== text.length;
  const gainsFlag = needsUtf8Flag && !(central.flags & UTF8);
  // Info-ZIP's unzip overlooks the flag in a header from DOS that has no extra field, as Word's have none.
  const needsField = needsUtf8Flag && central.versionMadeBy >> 8 !== UNIX_HOST;
  return {
    name,
    needsUtf8Flag,
    pathField: needsField ? makeUnicodeField(UNICODE_PATH_FIELD, name) : undefined,
    comment: gainsFlag ? encodeText(state.text.comment(central)) : undefined,
  };
}

function changedFields({ init, fields }: PreparedEntry, span: EntrySpan): Rewrite {
  const { central } = span;
  const rewrite: Rewrite = {};
  if (init.mode !== undefined) {
    const fileType = isSymlink(central) ? TYPE_SYMLINK : TYPE_FILE;
    const mode = (span.isFolder ? TYPE_DIRECTORY : fileType) | init.mode & ALL_MODE_BITS;
    rewrite.attributes = mode * 0x10000 + (central.attributes & 0xffff);
  }
  if (init.comment !== undefined) {
    rewrite.comment = fields.comment;
    // The UTF-8 flag would change the meaning of the name too.
    const needsField = fields.comment.length !== init.comment.length && !(central.flags & UTF8);
    if (needsField) rewrite.commentField = makeUnicodeField(UNICODE_COMMENT_FIELD, fields.comment);
  }
  if (init.lastModified !== undefined) {
    // With a descriptor, ZipCrypto checks the password against the DOS time, so only the exact time can change.
    const isBound = central.flags & ENCRYPTED && central.flags & HAS_DESCRIPTOR && !readAesField(central);
    rewrite.time = { dosTime: isBound ? undefined : fields.dosTime, seconds: fields.modified };
  }
  return rewrite;
}

/** Version 1, the CRC of the text in the header, and that text as UTF-8 (APPNOTE 4.6.8, 4.6.9). */
/**
 * A name in a code page may have been guessed wrongly. If only some ASCII at its start changes, as when its folder is
 * renamed, the rest keeps its bytes, so that the guess is not written down as a fact.
 */
function moveStoredName(name: string, { name: oldName, central, state }: EntrySpan): Uint8Array | undefined {
  if (state.options.encoding !== undefined || !state.text.needsCodePage(central)) return;
  const restAt = oldName.search(/[^ -~]/);
  const rest = oldName.slice(restAt);
  const head = name.slice(0, -rest.length);
  if (restAt < 0 || !name.endsWith(rest) || /[^ -~]/.test(head)) return;
  const bytes = concat([encodeText(head), nameBytes(central).subarray(restAt)]);
  if (isSafeName(bytes)) return bytes;
}
