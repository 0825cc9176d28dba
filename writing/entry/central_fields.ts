import {
  ALL_MODE_BITS,
  DOS_DIRECTORY,
  TYPE_DIRECTORY,
  TYPE_FILE,
  TYPE_SYMLINK,
  UNIX_HOST,
} from "../../format/constants.ts";
import { encodeHeaderText } from "../encode_text.ts";
import type { EntryInit } from "../types.ts";
import { findKeptComment, keepExtraFieldsAndHost } from "./copied_fields.ts";
import { checkExtraLength } from "./extra_fields.ts";
import type { PreparedEntry } from "./prepared_entry.ts";

/** Sets what only the central directory holds: the host, the attributes and the comment. */
export function setCentralFields(entry: PreparedEntry): void {
  const { init, fields, action } = entry;
  // Read forward, an entry that only its attributes mark as a folder was written before that was known.
  const isMarkedFolder = !!entry.origin && entry.data === undefined && init.directory &&
    !entry.name.endsWith("/");
  const directory = entry.directory || !!isMarkedFolder;
  // The upper half is for Unix, and the low byte for MS-DOS.
  fields.attributes = chooseTypeAndMode(init, directory) * 0x10000 + (directory ? DOS_DIRECTORY : 0);
  fields.host = UNIX_HOST;
  const keptComment = findKeptComment(entry);
  fields.comment = keptComment ?? encodeHeaderText(action, "comment", init.comment);
  if (entry.origin) keepExtraFieldsAndHost(entry, !!keptComment);
  checkExtraLength(entry);
}

function chooseTypeAndMode(init: EntryInit, directory: boolean): number {
  const isLink = init.linkTarget !== undefined || (init as { symlink?: unknown }).symlink === true;
  const mode = init.mode && init.mode & ALL_MODE_BITS;
  if (directory) return TYPE_DIRECTORY | (mode ?? 0o755);
  return isLink ? TYPE_SYMLINK | (mode ?? 0o777) : TYPE_FILE | (mode ?? 0o644);
}
