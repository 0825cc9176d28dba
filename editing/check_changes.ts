// Finds the mistakes in `changes` that show without the archive, so that they fail at the call.
import { endsAsFolder } from "../format/names.ts";
import { quote } from "../format/zip_error.ts";
import type { ZipEntry } from "../reading/types.ts";
import { isSequence } from "../streams/sequence.ts";
import { cleanNewName } from "../writing/entry/name.ts";
import { usageError } from "../writing/errors.ts";
import type { EditChanges } from "./types.ts";

const ACTION = "edit the archive";
const KEYS = ["put", "remove", "rename", "comment"];

/** The changes, with the names copied from the caller's objects. */
export interface CheckedChanges {
  remove: string[] | ((entry: ZipEntry) => unknown);
  rename: [from: string, to: string][];
  /** Whether the entries to put are made one by one, by code that may refill one buffer for each. */
  arePutsLazy: boolean;
}

export function checkChanges(changes: EditChanges): CheckedChanges {
  if (typeof changes !== "object" || !changes || Symbol.iterator in changes) {
    throw usageError(ACTION, `the changes must be an object with ${KEYS.join(", ")}`);
  }
  // A misspelt key would otherwise change nothing, in silence.
  const unknown = Object.keys(changes).find((key) => !KEYS.includes(key));
  if (unknown !== undefined) {
    throw usageError(
      ACTION,
      `${quote(unknown)} is not one of ${KEYS.join(", ")}; options come after the changes`,
    );
  }
  const { remove = [], rename = {}, put } = changes;
  if (put !== undefined && !isSequence(put)) throw usageError(ACTION, "`put` must be a list of entries");
  return { remove: checkRemove(remove), rename: checkRename(rename), arePutsLazy: !Array.isArray(put) };
}

function checkRemove(remove: NonNullable<EditChanges["remove"]>): CheckedChanges["remove"] {
  if (typeof remove === "function") return remove;
  // A string is an iterable of strings too, so the types let it through.
  const names = typeof remove === "string" ? [remove] : remove?.[Symbol.iterator] && [...remove];
  if (names?.every(isName)) return names;
  throw usageError(ACTION, "`remove` must be a list of names, or a function of the entry");
}

function checkRename(rename: NonNullable<EditChanges["rename"]>): CheckedChanges["rename"] {
  const isObject = typeof rename === "object" && !!rename;
  const pairs = isObject && (Symbol.iterator in rename ? [...rename] : Object.entries(rename));
  const isPair = (pair: unknown): boolean => Array.isArray(pair) && isName(pair[0]) && isName(pair[1]);
  if (!pairs || !pairs.every(isPair)) {
    throw usageError(ACTION, "`rename` must be names by names, as in { from: to }");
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
