// What changes in the headers of an entry that stays: its name, or its mode, comment or time.
import { crc32 } from "../codecs/crc32.ts";
import { ByteBuilder, type Bytes, concat, Cursor, EMPTY, encodeText } from "../format/bytes.ts";
import {
  ALIGNMENT_FIELD,
  ALL_MODE_BITS,
  BACKSLASH,
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  ENCRYPTED,
  HAS_DESCRIPTOR,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  MAX_16,
  MAX_32,
  NTFS_FIELD,
  TIMESTAMP_FIELD,
  TYPE_DIRECTORY,
  TYPE_FILE,
  TYPE_SYMLINK,
  UNICODE_COMMENT_FIELD,
  UNICODE_PATH_FIELD,
  UNIX_HOST,
  UTF8,
  ZIP64_FIELD,
} from "../format/constants.ts";
import {
  findField,
  listFields,
  makeAlignmentField,
  makeField,
  readAesField,
  writeTimeFields,
} from "../format/extra_fields.ts";
import { type Header, nameBytes, ZIP64_VERSION } from "../format/records.ts";
import { indexNameOf } from "../format/sozip.ts";
import { DataFault } from "../format/zip_error.ts";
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

// Writes a header that was read once more, with a new place, padding or fields, and with all else as it was.

/** Where each header has its two sizes, which the lengths of its variable parts follow. */
const SIZES_AT = { local: 18, central: 20 } as const;
/** A Zip64 field of this length holds an offset, even if the header does not send the reader there. */
const ZIP64_WITH_OFFSET = 24;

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

/** The local header for an entry at `offset`. With `alignment`, its data starts at a multiple of that. */
export function rewriteLocalHeader(
  local: Header,
  offset: number,
  rewrite?: Rewrite,
  alignment?: number,
): Bytes {
  const name = rewrite?.name ?? nameBytes(local);
  // Old padding goes first, so that it does not grow with each edit. zipalign pads with zeros, which read as field 0.
  const dropped = [...staleFields(rewrite), ...alignment ? [ALIGNMENT_FIELD, 0] : []];
  const [kept, leftover] = splitExtra(local, dropped);
  const fields = concat([kept, newFields(rewrite)]);
  const rest = alignment && !leftover.some(Boolean) ? EMPTY : leftover;
  const dataAt = offset + LOCAL_LENGTH + name.length + fields.length + rest.length;
  const extra = concat([fields, alignment ? makeAlignmentField(dataAt, alignment) : EMPTY, rest]);
  const sizes = new Cursor(local.bytes, local.nameAt - LOCAL_LENGTH + SIZES_AT.local);
  return new ByteBuilder().u32(LOCAL_HEADER).u16(local.versionNeeded).u16(flagsWith(local, rewrite))
    .u16(local.method).u32(rewrite?.time?.dosTime ?? local.dosTime).u32(local.crc32).u32(sizes.u32()).u32(
      sizes.u32(),
    )
    .u16(lengthOf("name", name)).u16(lengthOf("extra fields", extra)).put(name).put(extra).take();
}

/** Writes the central header of an entry that is now at `offset`. */
export function rewriteCentralHeader(
  out: ByteBuilder,
  central: Header,
  offset: number,
  rewrite?: Rewrite,
): void {
  const { bytes, nameAt, extraAt, commentAt, end } = central;
  const onlyMoves = !rewrite && !central.zip64 && !central.disk && offset < MAX_32;
  if (onlyMoves) {
    // The offset is the last four bytes before the name.
    out.put(bytes.subarray(nameAt - CENTRAL_LENGTH, nameAt - 4)).u32(offset).put(bytes.subarray(nameAt, end));
    return;
  }
  const stored = readStoredNumbers(new Cursor(bytes, nameAt - CENTRAL_LENGTH + SIZES_AT.central));
  const hasWideOffset = central.zip64 && findField(central, ZIP64_FIELD)!.length >= ZIP64_WITH_OFFSET;
  const wide = offset >= MAX_32 || stored.offset === MAX_32 || hasWideOffset;
  const name = rewrite?.name ?? nameBytes(central);
  const comment = rewrite?.comment ?? bytes.subarray(commentAt, end);
  let extra = bytes.subarray(extraAt, commentAt);
  if (wide || rewrite) {
    const [kept, leftover] = splitExtra(central, [...staleFields(rewrite), ...wide ? [ZIP64_FIELD] : []]);
    extra = concat([
      wide ? makeZip64Field(central, offset) : EMPTY,
      kept,
      newFields(rewrite),
      rewrite?.commentField ?? EMPTY,
      leftover,
    ]);
  }
  const needsLaterVersion = wide && (central.versionNeeded & 0xff) < ZIP64_VERSION;
  const versionNeeded = needsLaterVersion ? ZIP64_VERSION : central.versionNeeded;
  const host = rewrite?.attributes === undefined ? central.versionMadeBy >> 8 : UNIX_HOST;
  out.u32(CENTRAL_HEADER).u8(central.versionMadeBy).u8(host).u16(versionNeeded)
    .u16(flagsWith(central, rewrite)).u16(central.method).u32(rewrite?.time?.dosTime ?? central.dosTime).u32(
      central.crc32,
    )
    .u32(wide ? MAX_32 : stored.compressedSize).u32(wide ? MAX_32 : stored.size)
    .u16(lengthOf("name", name)).u16(lengthOf("extra fields", extra)).u16(lengthOf("comment", comment));
  // The result is never split, so the disk number is 0.
  out.u16(0).u16(stored.internalAttributes).u32(rewrite?.attributes ?? central.attributes).u32(
    wide ? MAX_32 : offset,
  );
  out.put(name).put(extra).put(comment);
}

/** The numbers of a central header that a `Header` lacks, or has replaced by those of the Zip64 field. */
function readStoredNumbers(
  cursor: Cursor,
): { compressedSize: number; size: number; internalAttributes: number; offset: number } {
  const compressedSize = cursor.u32();
  const size = cursor.u32();
  cursor.u64(); // Three lengths, and the disk number.
  const internalAttributes = cursor.u16();
  cursor.u32(); // External attributes.
  return { compressedSize, size, internalAttributes, offset: cursor.u32() };
}

function makeZip64Field({ size, compressedSize }: Header, offset: number): Bytes {
  return makeField(ZIP64_FIELD, new ByteBuilder().u64(size).u64(compressedSize).u64(offset).take());
}

/** The fields that repeat a text or a time which has changed. */
function staleFields({ name, pathField, comment, time }: Rewrite = {}): number[] {
  return [
    ...name || pathField ? [UNICODE_PATH_FIELD] : [],
    ...comment ? [UNICODE_COMMENT_FIELD] : [],
    ...time ? [TIMESTAMP_FIELD, NTFS_FIELD] : [],
  ];
}

/** The fields that both headers gain. */
function newFields({ pathField = EMPTY, time }: Rewrite = {}): Bytes {
  const out = new ByteBuilder().put(pathField);
  writeTimeFields(out, time?.seconds);
  return out.take();
}

function flagsWith({ flags }: Header, rewrite: Rewrite | undefined): number {
  return rewrite?.needsUtf8Flag ? flags | UTF8 : flags;
}

/** The header's fields but for those with a `dropped` id, and the bytes after them that are no whole field. */
function splitExtra(header: Header, dropped: number[]): [fields: Bytes, leftover: Uint8Array] {
  const all = listFields(header);
  const fieldsEnd = all.reduce((at, { data }) => at + 4 + data.length, header.extraAt);
  const kept = all.filter(({ id }) => !dropped.includes(id)).map(({ id, data }) => makeField(id, data));
  return [concat(kept), header.bytes.subarray(fieldsEnd, header.commentAt)];
}

function lengthOf(what: string, { length }: Uint8Array): number {
  if (length <= MAX_16) return length;
  throw new DataFault("limit", `its ${what} would take ${length} bytes, and a header has room for ${MAX_16}`);
}
