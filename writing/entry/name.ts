// The name that an entry is written under.
import { latin1 } from "../../format/bytes.ts";
import { forwardSlashes } from "../../format/names.ts";
import { MEANT_AS_DRIVE } from "../../format/safe_path.ts";
import { entryError } from "../../format/zip_error.ts";

/** Most names have none of this: a backslash, a NUL, a colon, or a part that is empty, `.` or `..`. */
const UNUSUAL = /[\\\0:]|(^|\/)\.{0,2}(\/|$)/;

/** A name that the caller made, in the form of APPNOTE 4.4.17. The root folder's is `""`. */
export function newName(given: string, keepsBackslashes: boolean): string {
  if (!UNUSUAL.test(given)) return given;
  // A UNC path keeps them too, and is refused as a drive is.
  const path = keepsBackslashes || given.startsWith("\\\\") ? given : forwardSlashes(given);
  const name = path.split("/").filter((part) => part && part !== ".").join("/");
  checkName(given, name);
  return name && path.endsWith("/") ? name + "/" : name;
}

/** A name from another archive, which loses only a leading `/` or `./`. */
export function copiedName(given: string): string {
  const name = given.replace(/^(\.?\/|\.$)+/, "");
  checkName(given, name);
  return name;
}

function checkName(given: string, name: string): void {
  const fault = faultOf(name);
  if (fault) throw entryError("unsafe-path", "write", given, `its name ${fault}`);
}

function faultOf(name: string): string | undefined {
  if (name.includes("\0")) return "has a NUL character";
  if (MEANT_AS_DRIVE.test(name) || /^[/\\]/.test(name)) return "starts with a drive or a backslash";
  if (/(^|[/\\])\.\.($|[/\\])/.test(name)) return 'has a ".." part';
}

/** Whether a name would pass, in whichever encoding it is. */
export function isSafeName(bytes: Uint8Array): boolean {
  return !faultOf(latin1(bytes));
}

/** `r (2).pdf`, `logs (2).tar.gz` or `.env (2)`. */
export function numberedName(name: string, number: number): string {
  const lastOfStem = name.search(/[^/](\.tar)?\.[^./\\]+$/i);
  const at = lastOfStem < 0 ? name.length : lastOfStem + 1;
  return `${name.slice(0, at)} (${number})${name.slice(at)}`;
}
