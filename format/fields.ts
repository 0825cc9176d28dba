// The fields of the records: their numbers from PKWARE's APPNOTE.TXT, by section, then extra fields and times.
//
// All of format/ is pure and synchronous. records.ts lays out the records with these fields, reading through a
// `Cursor` and writing through a `ByteBuilder`. names.ts turns bytes into text and paths, and
// zip_error.ts has the error that every layer throws.
import { type ByteBuilder, type Bytes, concat, EMPTY, u16, u32 } from "./bytes.ts";

// Record signatures (4.3).
export const LOCAL_HEADER = 0x04034b50;
export const DESCRIPTOR = 0x08074b50;
export const CENTRAL_HEADER = 0x02014b50;
export const DIRECTORY_SIGNATURE = 0x05054b50;
export const ZIP64_END = 0x06064b50;
export const ZIP64_LOCATOR = 0x07064b50;
export const END = 0x06054b50;
/** "PK00": the archive could have been split, but fitted in one part (8.5.4). */
export const UNSPLIT_MARKER = 0x30304b50;

// The fixed part of each record.
export const LOCAL_LENGTH = 30;
export const CENTRAL_LENGTH = 46;
export const ZIP64_END_LENGTH = 56;
export const LOCATOR_LENGTH = 20;
export const END_LENGTH = 22;
/** The end of a file that holds all the end records, behind the longest comment. It is the first thing read. */
export const TAIL_LENGTH = 66_000;
/** The least size that may be set for the parts of a split set (8.5.1). */
export const MIN_SEGMENT_SIZE = 65_536; // 64 KiB
/** The marker at the start of an archive that is split, or could have been (8.5.3, 8.5.4). */
export const SPLIT_MARKER_LENGTH = 4;
/** What comes before bytes that deflate has left as they are (RFC 1951, 3.2.4). */
export const STORED_BLOCK_HEADER_LENGTH = 5;

/** The most bytes that are tolerated after deflate data: more than a zlib or gzip trailer, too few for a record. */
export const MAX_SPARE_BYTES = 16;

// General purpose flags (4.4.4).
export const ENCRYPTED = 0x0001;
export const HAS_DESCRIPTOR = 0x0008;
export const STRONG_ENCRYPTION = 0x0040;
export const UTF8 = 0x0800;

// Compression methods (4.4.5). `AES` stands in for the real one, which its extra field holds.
export const STORED = 0;
export const DEFLATE = 8;
export const DEFLATE64 = 9;
export const AES = 99;

// Extra fields (4.5, 4.6).
export const ZIP64_FIELD = 0x0001;
export const NTFS_FIELD = 0x000a;
const PKWARE_UNIX_FIELD = 0x000d;
export const STRONG_ENCRYPTION_FIELD = 0x0017;
export const TIMESTAMP_FIELD = 0x5455;
const OLD_UNIX_FIELD = 0x5855;
export const UNICODE_COMMENT_FIELD = 0x6375;
export const UNICODE_PATH_FIELD = 0x7075;
export const OWNER_FIELD = 0x7875;
export const AES_FIELD = 0x9901;
export const ALIGNMENT_FIELD = 0xd935;

// A field of all ones says "see the Zip64 record", so the value itself needs Zip64 too (4.4.1.4).
export const MAX_16 = 0xffff;
export const MAX_32 = 0xffffffff;

// Unix file types, in the upper half of the external attributes.
export const UNIX_HOST = 3;
export const TYPE_MASK = 0o170000;
export const TYPE_FILE = 0o100000;
export const TYPE_DIRECTORY = 0o040000;
export const TYPE_SYMLINK = 0o120000;
/** The bits below the type: the permissions, with setuid, setgid and the sticky bit. */
export const ALL_MODE_BITS = 0o7777;

// MS-DOS and Windows attributes, in the lower half.
export const DOS_DIRECTORY = 0x10;
/** "No attributes", which Windows never sets together with another. */
export const DOS_NORMAL = 0x80;

// The bytes that separate the parts of a name (4.4.17). Some DOS writers use the second.
export const SLASH = 0x2f;
export const BACKSLASH = 0x5c;

// Marks on an entry. They are registered symbols, so that they also work between two bundled copies of the library.

/** The method by which an entry of a reader gives its `Origin`, of origin.ts. */
export const ORIGIN: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip origin");

/** Marks a file whose name on disk has a backslash, which is then no separator. */
export const LITERAL_BACKSLASHES: unique symbol = /* @__PURE__ */ Symbol.for(
  "@zipgo/zip literal backslashes",
);

/** On an entry of `walk`: the key of its `lastModified` and `mode` as the disk gave them. It survives a spread. */
export const FROM_DISK: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip disk");

// Extra fields (APPNOTE 4.5): a list of id, length and data.

/** One extra field of an entry's header. */
export interface ExtraField {
  /** The header ID, such as `0x5455` for the extended timestamp. */
  id: number;
  /** The bytes after the ID and the length. */
  data: Uint8Array;
}

/** Where a header's extra fields are: in `bytes`, from `extraAt` up to `commentAt`. */
export interface ExtraSpan {
  bytes: Uint8Array;
  extraAt: number;
  commentAt: number;
}

/** Where the field at `at` ends; 0 if it is cut short, as the padding that Android's zipalign adds is. */
function fieldEnd({ bytes, commentAt }: ExtraSpan, at: number): number {
  if (at + 4 > commentAt) return 0;
  const end = at + 4 + u16(bytes, at + 2);
  return end > commentAt ? 0 : end;
}

/** The data of the first field with this id, as a view. */
export function findField(header: ExtraSpan, id: number): Uint8Array | undefined {
  for (let at = header.extraAt, end; (end = fieldEnd(header, at)); at = end) {
    if (u16(header.bytes, at) === id) return header.bytes.subarray(at + 4, end);
  }
}

/** A whole field, with its id and length. */
export function makeField(id: number, data: Uint8Array): Bytes {
  return concat([Uint8Array.of(id, id >> 8, data.length, data.length >> 8), data]);
}

/** The first field with this id, whole. */
export function copyField(header: ExtraSpan, id: number): Bytes | undefined {
  const data = findField(header, id);
  return data && makeField(id, data);
}

export function listFields(header: ExtraSpan): ExtraField[] {
  const fields = [];
  for (let at = header.extraAt, end; (end = fieldEnd(header, at)); at = end) {
    fields.push({ id: u16(header.bytes, at), data: header.bytes.slice(at + 4, end) });
  }
  return fields;
}

/** WinZip's AES field. Version 2 (AE-2) stores no CRC. Strength 1, 2 or 3 is 128, 192 or 256 bits. */
interface AesField {
  version: number;
  strength: number;
  method: number;
}

export function readAesField(header: ExtraSpan & { method: number }): AesField | undefined {
  const field = header.method === AES ? findField(header, AES_FIELD) : undefined;
  if (field && field.length >= 7) {
    return { version: u16(field, 0), strength: field[4], method: u16(field, 5) };
  }
}

/** A whole AE-2 field, with its id and length. */
export function makeAesField(strength: number, method: number): Bytes {
  return Uint8Array.of(AES_FIELD, AES_FIELD >> 8, 7, 0, 2, 0, 0x41, 0x45, strength, method, 0);
}

/** The compression method, also where encryption hides it. */
export function methodOf(header: ExtraSpan & { method: number }): number {
  return readAesField(header)?.method ?? header.method;
}

// Android's alignment field, which pads a local header so that stored data can be mapped into memory.

/** The largest power of two whose padding fits among the extra fields. */
export const MAX_ALIGNMENT = 32768;
/** The id, the length and the alignment itself. */
const LEAST_FIELD_LENGTH = 6;

/** The field that moves data which would start at `dataAt` to a multiple of `alignment`. */
export function makeAlignmentField(dataAt: number, alignment: number): Bytes {
  const paddingLength = (alignment - (dataAt + LEAST_FIELD_LENGTH) % alignment) % alignment;
  const data = new Uint8Array(2 + paddingLength);
  data.set([alignment, alignment >> 8]);
  return makeField(ALIGNMENT_FIELD, data);
}

/** The alignment that a local header states, if it states one. */
export function statedAlignment(local: ExtraSpan): number | undefined {
  const field = findField(local, ALIGNMENT_FIELD);
  const alignment = field && field.length >= 2 ? u16(field, 0) : 0;
  return alignment > 0 && alignment <= MAX_ALIGNMENT ? alignment : undefined;
}

// Modification times: MS-DOS (APPNOTE 4.4.6), NTFS (4.5.5), and the Unix fields of PKWARE and Info-ZIP.

/** NTFS counts 100 ns ticks from 1601, this many seconds before 1970. */
const NTFS_EPOCH = 11644473600;
/** 1980-01-01 00:00:00 and 2107-12-31 23:59:58, the ends of the DOS range. */
export const FIRST_DOS_TIME = 0x00210000;
const LAST_DOS_TIME = 0xff9fbf7d;

/** The DOS form of an instant, on the local clock (as other tools expect) or in UTC. */
export function toDosTime(milliseconds: number, utc: boolean): number {
  const date = new Date(milliseconds);
  if (!utc) date.setTime(milliseconds - date.getTimezoneOffset() * 60000);
  const years = date.getUTCFullYear() - 1980;
  if (!(years >= 0 && years <= 127)) return milliseconds < 1e12 ? FIRST_DOS_TIME : LAST_DOS_TIME;
  return (years << 25 | date.getUTCMonth() + 1 << 21 | date.getUTCDate() << 16 |
    date.getUTCHours() << 11 | date.getUTCMinutes() << 5 | date.getUTCSeconds() >> 1) >>> 0;
}

/** The most exact time that a header holds, in milliseconds. */
export function readTime(header: ExtraSpan & { dosTime: number }): number {
  const ntfs = findNtfsTimes(header);
  if (ntfs) {
    const ticks = BigInt(u32(ntfs, 12)) << 32n | BigInt(u32(ntfs, 8));
    return Number(ticks / 10000n) - NTFS_EPOCH * 1000;
  }
  const time = header.dosTime;
  const year = 1980 + (time >>> 25);
  const seconds = readUnixTime(header);
  // The 32 bits are signed by the specification and unsigned by habit; the DOS year tells which.
  if (seconds !== undefined) return (year < 2038 ? seconds | 0 : seconds) * 1000;
  const month = time >> 21 & 15 || 1;
  const day = time >> 16 & 31 || 1;
  return new Date(year, month - 1, day, time >> 11 & 31, time >> 5 & 63, (time & 31) * 2).getTime();
}

function findNtfsTimes(header: ExtraSpan): Uint8Array | undefined {
  const ntfs = findField(header, NTFS_FIELD);
  if (!ntfs || ntfs.length < 16) return;
  const holdsTimes = u16(ntfs, 4) === 1;
  const isSet = u32(ntfs, 12) !== 0;
  return holdsTimes && isSet ? ntfs : undefined;
}

/**
 * The fields that hold a header's exact time, if it has any, in a form that suits both headers. The Unix fields
 * differ between the two in what follows the time, so that is left out.
 */
export function copyTimeFields(header: ExtraSpan): Bytes | undefined {
  const seconds = readUnixTime(header);
  const ntfs = findNtfsTimes(header);
  if (seconds === undefined && !ntfs) return;
  const stamp = seconds === undefined
    ? EMPTY
    : makeField(TIMESTAMP_FIELD, Uint8Array.of(1, seconds, seconds >> 8, seconds >> 16, seconds >> 24));
  return concat([stamp, ntfs ? makeField(NTFS_FIELD, ntfs) : EMPTY]);
}

function readUnixTime(header: ExtraSpan): number | undefined {
  const stamp = findField(header, TIMESTAMP_FIELD);
  if (stamp && stamp.length >= 5 && stamp[0] & 1) return u32(stamp, 1);
  const old = findField(header, OLD_UNIX_FIELD) ?? findField(header, PKWARE_UNIX_FIELD);
  if (old && old.length >= 8) return u32(old, 4);
}

const fitsTimestamp = (seconds: number): boolean => seconds >= -(2 ** 31) && seconds < 2 ** 32;
/** Readers disagree on the timestamp's sign, so outside 1970–2038 the NTFS field settles it. */
const needsNtfs = (seconds: number): boolean => seconds < 0 || seconds >= 2 ** 31;

export function timeFieldsLength(seconds: number | undefined): number {
  if (seconds === undefined) return 0;
  return (fitsTimestamp(seconds) ? 9 : 0) + (needsNtfs(seconds) ? 36 : 0);
}

export function writeTimeFields(out: ByteBuilder, seconds: number | undefined): void {
  if (seconds === undefined) return;
  if (fitsTimestamp(seconds)) out.u16(TIMESTAMP_FIELD).u16(5).u8(1).u32(seconds);
  if (!needsNtfs(seconds)) return;
  // A tick count near zero reads as "not set", so the range is kept to 1602 through 30000.
  const ticks = BigInt(Math.min(Math.max(seconds + NTFS_EPOCH, 31536000), 8.96e11)) * 10000000n;
  out.u16(NTFS_FIELD).u16(32).u32(0).u16(1).u16(24);
  // Modified, accessed, created.
  for (let i = 0; i < 3; i++) out.u32(Number(ticks & 0xffffffffn)).u32(Number(ticks >> 32n));
}
