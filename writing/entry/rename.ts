import { fromLatin1, latin1 } from "../../format/bytes.ts";
import { MAX_16, UNICODE_PATH_FIELD } from "../../format/constants.ts";
import { checkValue } from "../../format/options.ts";
import { findField } from "../../format/records/extra_fields.ts";
import { setCentralFields } from "./central_fields.ts";
import { encodeName } from "./name.ts";
import type { PreparedEntry } from "./prepared_entry.ts";

/** A copy of the entry with a number in its name: in the part that follows so many slashes, or else in the last. */
export function copyWithNumber(entry: PreparedEntry, number: number, part?: number): PreparedEntry {
  const fields = { ...entry.fields };
  const copy = { ...entry, fields, name: insertNumber(entry.name, number, part), keepsName: false };
  const isTextCertain = !entry.keepsName || findField(entry.origin!.header, UNICODE_PATH_FIELD);
  if (isTextCertain) encodeName(copy);
  else {
    // The encoding may have been guessed, so the number goes into the bytes as they are stored.
    fields.name = fromLatin1(insertNumber(latin1(fields.name), number, part));
    checkValue(entry.action, "the length of the name", fields.name.length, { least: 0, most: MAX_16 });
  }
  setCentralFields(copy);
  return copy;
}

/** `r (2).pdf`, `logs (2).tar.gz`, `.env (2)` or `v1.2 (2)/a`. */
function insertNumber(name: string, number: number, part: number | undefined): string {
  const parts = name.split("/");
  if (part !== undefined || name.endsWith("/")) {
    parts[part ?? name.replace(/\/+$/, "").split("/").length - 1] += ` (${number})`;
    return parts.join("/");
  }
  const lastOfStem = name.search(/[^/](\.tar)?\.[^./\\]+$/i);
  const at = lastOfStem < 0 ? name.length : lastOfStem + 1;
  return `${name.slice(0, at)} (${number})${name.slice(at)}`;
}
