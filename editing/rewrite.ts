// What changes in the headers of an entry that stays: its name, or its mode, comment or time.
import { crc32 } from "../codecs/crc32.ts";
import { ByteBuilder, concat, encodeText } from "../format/bytes.ts";
import {
  ALL_MODE_BITS,
  BACKSLASH,
  ENCRYPTED,
  HAS_DESCRIPTOR,
  TYPE_DIRECTORY,
  TYPE_FILE,
  TYPE_SYMLINK,
  UNICODE_COMMENT_FIELD,
  UNICODE_PATH_FIELD,
  UNIX_HOST,
  UTF8,
} from "../format/constants.ts";
import { makeField, readAesField } from "../format/extra_fields.ts";
import { nameBytes } from "../format/headers.ts";
import type { Rewrite } from "../format/rewriting.ts";
import { indexNameOf } from "../format/sozip.ts";
import { isSymlink } from "../reading/entry_checks.ts";
import type { EntrySpan } from "../reading/random/entry_span.ts";
import type { PreparedEntry } from "../writing/entry.ts";
import { isSafeName } from "../writing/fields.ts";
import type { Fates } from "./fates.ts";

/** The parts of a plan that say which headers change. Entries are known by their numbers. */
export interface Rewriting {
  fates: Fates;
  fieldChanges: Map<number, PreparedEntry>;
  /** The entries whose names are to be stated in a Unicode Path field. */
  pinned?: Set<number>;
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

/** What a seek index takes from its entry, whose new name this is. */
export function rewriteOfIndex(entryName: Uint8Array, { needsUtf8Flag, pathField }: Rewrite): Rewrite {
  const name = indexNameOf(entryName);
  return { name, needsUtf8Flag, pathField: pathField && makeUnicodeField(UNICODE_PATH_FIELD, name) };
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
function makeUnicodeField(id: number, stored: Uint8Array, text = stored): Uint8Array {
  return makeField(id, new ByteBuilder().u8(1).u32(crc32(stored)).put(text).take());
}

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
