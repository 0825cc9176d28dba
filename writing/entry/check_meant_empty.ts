// Catches the mistakes that would otherwise leave an entry empty, such as content under the wrong key.
import { asBytes } from "../../format/bytes.ts";
import { SPREAD } from "../../format/copying.ts";
import { quote } from "../../format/zip_error.ts";
import { isBlob } from "../../sources/web/blob.ts";
import { usageError } from "../errors.ts";
import type { EntryInit } from "../types.ts";
import { EMPTY_HINT, isStreamed, notContentError } from "./content_forms.ts";
import type { PreparedEntry } from "./prepared_entry.ts";

export const SPREAD_HINT = "`{ ...entry }` does not copy an entry's content";
/** The last word of a key under which other libraries and APIs keep content, or the way to it. */
const CONTENT_WORD = /* @__PURE__ */ new RegExp(
  "^(base64|blob|body|buf|buffer|bytes|chunks|contents?|csv|data|file|file(data|name|path)|href|html|input|json|" +
    "path|payload|raw|readable|reader|response|source|src|str|stream|string|text|txt|uri|url|value|xml)$",
  "i",
);
/** A key that says where the content is, and does not hold it. */
const LOCATION_KEY = /(path|name|url|uri|href|src)$/i;

/** For an entry with neither `data` nor `stream`. Throws unless it was meant to have no content. */
export function checkMeantEmpty(entry: PreparedEntry): void {
  const { init, action } = entry;
  if (init.data === null) throw notContentError(entry, "`data` is", null);
  if (SPREAD in init && init.size === undefined) {
    const advice = "assign `entry.name` and pass the entry itself, or give `data: entry.stream()`";
    throw usageError(action, `${SPREAD_HINT}; ${advice}`);
  }
  const key = findMisplacedContent(init);
  if (key === undefined) return;
  const advice = LOCATION_KEY.test(key)
    ? "give a function that opens it as `data` or `stream`"
    : "the key for content is `data`";
  throw usageError(action, `it has ${quote(key)}, which is not read; ${advice}; ${EMPTY_HINT}`);
}

/** A key that seems to hold the content, by its name or by its value. */
function findMisplacedContent(init: EntryInit): string | undefined {
  const isNamedAsContent = (key: string): boolean => {
    const words = key.replace(/([a-z])([A-Z])/g, "$1_$2").split("_");
    return key !== "stream" && CONTENT_WORD.test(words.pop()!) && Reflect.get(init, key) !== undefined;
  };
  const holdsContent = (key: string): boolean => {
    const value = Reflect.get(init, key);
    return !!asBytes(value) || isBlob(value) || isStreamed(value);
  };
  const keys = Object.keys(init);
  return [...keys, ...listClassMembers(init)].find(isNamedAsContent) ?? keys.find(holdsContent);
}

/** The members of its classes, such as a file handle's `getFile`. Those of `Object`, in any realm, are left out. */
function listClassMembers(object: object): string[] {
  const prototype = Object.getPrototypeOf(object);
  if (!prototype || !Object.getPrototypeOf(prototype)) return [];
  const members = Object.getOwnPropertyNames(prototype).filter((key) => !/^to[A-Z]/.test(key));
  return [...members, ...listClassMembers(prototype)];
}
