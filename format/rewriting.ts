// Writes a header that was read once more, with a new place, padding or fields, and with all else as it was.
import { ByteBuilder, type Bytes, concat, Cursor, EMPTY } from "./bytes.ts";
import {
  ALIGNMENT_FIELD,
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  MAX_16,
  MAX_32,
  NTFS_FIELD,
  TIMESTAMP_FIELD,
  UNICODE_COMMENT_FIELD,
  UNICODE_PATH_FIELD,
  UNIX_HOST,
  UTF8,
  ZIP64_FIELD,
} from "./constants.ts";
import { findField, listFields, makeAlignmentField, makeField } from "./extra_fields.ts";
import { type Header, nameBytes, ZIP64_VERSION } from "./headers.ts";
import { writeTimeFields } from "./times.ts";
import { DataFault } from "./zip_error.ts";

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
