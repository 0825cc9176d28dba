// Refuses the keys of an entry that would be ignored, or would not mean what they seem to. Any other key may be a
// field of the entry's owner.
import { checkValue, type Rule, usageError } from "../../format/options.ts";
import { checkForm, type Form, FORM_RULES } from "../settings.ts";
import type { EntryInit } from "../types.ts";

const MODE: Rule = { least: 0, most: 0o177777 };
const LEAST_STICKY_MODE = 0o1000;
const FORM_KEYS = /* @__PURE__ */ Object.keys(FORM_RULES) as (keyof Form)[];

/** The keys by which JSZip and archiver change what an entry means, and one that only a writer has. */
const REFUSED_KEYS: [key: string, advice: string][] = [
  ["base64", "decode the text, and give its bytes as `data`"],
  ["binary", "a string is written as UTF-8, so give bytes as `data`"],
  ["unixPermissions", "the key is `mode`"],
  ["date", "the key is `lastModified`"],
  ["mtime", "the key is `lastModified`"],
  ["store", 'write `compression: "store"`'],
  ["encryption", "it is an option of the writer, for all entries"],
];

/** `isCopy` is for an entry from a reader, whose own members are right by construction. */
export function checkEntry(action: string, init: EntryInit, isCopy: boolean, reproducible?: boolean): void {
  for (const [key, advice] of REFUSED_KEYS) {
    if (Reflect.get(init, key) !== undefined) throw usageError(action, `\`${key}\` is not read; ${advice}`);
  }
  for (const key of FORM_KEYS) {
    if (key in init) checkValue(action, key, init[key], FORM_RULES[key]);
  }
  checkForm(action, init, reproducible);
  checkValue(action, "linkTarget", init.linkTarget, "string");
  if (isCopy && !Object.hasOwn(init, "mode")) return;
  checkValue(action, "directory", init.directory, "boolean");
  checkValue(action, "mode", init.mode, MODE);
  if (isDecimalByMistake(init.mode)) {
    throw usageError(action, `mode is ${init.mode} in decimal; write 0o${init.mode}`);
  }
  const { symlink = false } = init as { symlink?: unknown };
  if (typeof symlink !== "boolean") {
    throw usageError(action, "`symlink` is not read; the key is `linkTarget`");
  }
}

/** Whether it is a number such as 644 or 755. In octal, those are sticky, and all but closed to their owner. */
export function isDecimalByMistake(mode = 0): boolean {
  return mode >= LEAST_STICKY_MODE && /^[0-7]{3}$/.test(String(mode));
}
