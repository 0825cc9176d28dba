// The name that an entry is written under.
import { latin1 } from "../../format/bytes.ts";
import { UTF8 } from "../../format/constants.ts";
import { forwardSlashes, tidyPath } from "../../format/names.ts";
import { MEANT_AS_DRIVE, UNUSUAL_IN_PATH } from "../../format/safe_path.ts";
import { encodeHeaderText } from "../encode_text.ts";
import { writeError } from "../errors.ts";
import type { PreparedEntry } from "./prepared_entry.ts";

/** Brings a name that the caller made into the form of APPNOTE 4.4.17. The root folder's is `""`. */
export function cleanNewName(given: string, keepsBackslashes: boolean): string {
  if (!UNUSUAL_IN_PATH.test(given)) return given;
  // A UNC path keeps its backslashes too, so that it is refused as a drive is.
  const path = keepsBackslashes || given.startsWith("\\\\") ? given : forwardSlashes(given);
  const name = tidyPath(path);
  checkName(given, name);
  return name;
}

/** A name from another archive loses only a leading `/` or `./`. */
export function cleanCopiedName(given: string): string {
  const name = given.replace(/^(\.?\/|\.$)+/, "");
  checkName(given, name);
  return name;
}

function checkName(given: string, name: string): void {
  const fault = findFault(name);
  if (fault) throw writeError("unsafe-path", given, `its name ${fault}`);
}

function findFault(name: string): string | undefined {
  if (name.includes("\0")) return "has a NUL character";
  if (MEANT_AS_DRIVE.test(name) || /^[/\\]/.test(name)) return "starts with a drive or a backslash";
  if (/(^|[/\\])\.\.($|[/\\])/.test(name)) return 'has a ".." part';
}

/** Whether a name would pass `checkName`, in whichever encoding it is. */
export function isSafeName(bytes: Uint8Array): boolean {
  return !findFault(latin1(bytes));
}

/** Puts the entry's name into its fields as UTF-8, with the flag for that unless the name is ASCII. */
export function encodeName({ name, fields, action }: PreparedEntry): void {
  fields.name = encodeHeaderText(action, "name", name);
  if (fields.name.length !== name.length) fields.flags |= UTF8;
}
