// The records: local header (APPNOTE 4.3.7), data descriptor (4.3.9), central header (4.3.12), those at the end, and
// the index of a seekable entry.
//
// Each is laid out once, for both readers, the writer and `plan`. A header that is read keeps its bytes, and
// fields.ts looks into them on demand.
import { ByteBuilder, type Bytes, Cursor, EMPTY, fromLatin1, latin1, u16, u32, u64 } from "./bytes.ts";
import {
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  DEFLATE,
  DEFLATE64,
  DESCRIPTOR,
  ENCRYPTED,
  END,
  END_LENGTH,
  type ExtraSpan,
  findField,
  HAS_DESCRIPTOR,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  makeAlignmentField,
  MAX_16,
  MAX_32,
  readAesField,
  STORED,
  timeFieldsLength,
  UNIX_HOST,
  writeTimeFields,
  ZIP64_END,
  ZIP64_END_LENGTH,
  ZIP64_FIELD,
  ZIP64_LOCATOR,
} from "./fields.ts";

/** What a header or a descriptor says of the data. */
export interface SizesAndCrc {
  crc32: number;
  compressedSize: number;
  size: number;
}

/** The fields that both headers hold. */
interface SharedFields extends SizesAndCrc {
  versionNeeded: number;
  flags: number;
  method: number;
  /** The date in the upper half, the time in the lower. */
  dosTime: number;
}

/** A header as read. Its variable parts are positions in `bytes`, so that parsing allocates little. */
export interface Header extends SharedFields, ExtraSpan {
  nameAt: number;
  end: number;
  zip64: boolean;
  // These four are 0 in a local header.
  versionMadeBy: number;
  disk: number;
  attributes: number;
  offset: number;
}

/** An entry as it is to be written. */
export interface EntryFields extends SharedFields {
  name: Uint8Array;
  comment: Uint8Array;
  /** Extra fields that come from another archive's entry: its time, and its text in Unicode. */
  keptExtra: Uint8Array;
  /** The other extra fields, but for Zip64 and `modified`. */
  extra: Uint8Array;
  /** The system whose `attributes` these are. */
  host: number;
  /** Seconds since 1970, or `undefined` to write no time field. */
  modified: number | undefined;
  attributes: number;
  offset: number;
  /** In a split set: the number of the part that has its local header, from 0. `offset` is then in that part. */
  disk?: number;
  /** Whether the local header has Zip64 sizes. */
  zip64: boolean;
  /** If the entry is stored, its local header is padded so that the data starts at a multiple of this. */
  alignment: number | undefined;
}

/** Where each record has the four bytes of its CRC. */
export const CRC_AT = { local: 14, descriptor: 4, central: 16 } as const;

export const ZIP64_VERSION = 45;
const VERSION = 63;
const VERSION_MADE_BY = /* @__PURE__ */ (() => UNIX_HOST << 8 | VERSION)();

/** The whole length of the local header at `at`, of which the fixed part must be there. */
export function localLength(bytes: Uint8Array, at: number): number {
  return LOCAL_LENGTH + u16(bytes, at + 26) + u16(bytes, at + 28);
}

export function centralFlags(view: DataView, at: number): number {
  return view.getUint16(at + 8, true);
}

export function centralMethod(bytes: Uint8Array, at: number): number {
  return u16(bytes, at + 10);
}

export function centralNameLength(bytes: Uint8Array, at: number): number {
  return u16(bytes, at + 28);
}

/** The uncompressed size that the central header at `at` states. */
export function centralSize(bytes: Uint8Array, at: number): number {
  const size = u32(bytes, at + 24);
  return size < MAX_32 ? size : readHeader(bytes, at, true).size;
}

/** The whole length of the central header at `at`, of which the fixed part must be there. */
export function centralLength(bytes: Uint8Array, at: number): number {
  return CENTRAL_LENGTH + centralNameLength(bytes, at) + u16(bytes, at + 30) + u16(bytes, at + 32);
}

/** Parses the local or central header at `at`. */
export function readHeader(bytes: Uint8Array, at: number, central: boolean): Header {
  const cursor = new Cursor(bytes, at + 4);
  const nameAt = at + (central ? CENTRAL_LENGTH : LOCAL_LENGTH);
  const header: Header = {
    bytes,
    versionMadeBy: central ? cursor.u16() : 0,
    versionNeeded: cursor.u16(),
    flags: cursor.u16(),
    method: cursor.u16(),
    dosTime: cursor.u32(),
    crc32: cursor.u32(),
    compressedSize: cursor.u32(),
    size: cursor.u32(),
    nameAt,
    extraAt: 0,
    commentAt: 0,
    end: 0,
    disk: 0,
    attributes: 0,
    offset: 0,
    zip64: false,
  };
  header.extraAt = nameAt + cursor.u16();
  header.commentAt = header.extraAt + cursor.u16();
  header.end = header.commentAt;
  if (central) {
    header.end += cursor.u16();
    header.disk = cursor.u16();
    cursor.u16(); // Internal attributes.
    header.attributes = cursor.u32();
    header.offset = cursor.u32();
  }
  const field = findField(header, ZIP64_FIELD);
  if (field) applyZip64(header, field, central);
  return header;
}

/** A view of the name as it is stored. */
export function nameBytes({ bytes, nameAt, extraAt }: Header): Uint8Array {
  return bytes.subarray(nameAt, extraAt);
}

/** Some writers give a folder its size on disk and store nothing, and others store the two bytes of an empty deflate. */
export function hasContent({ size, compressedSize }: SizesAndCrc): boolean {
  return size > 0 && compressedSize > 0;
}

/** Some writers give a directory or an empty file the archive's method or flags, and store nothing. */
export function storesNothing(header: Header): boolean {
  return header.compressedSize === 0 && header.size === 0 && !readAesField(header);
}

/** Whether the stored bytes are the content itself. */
export function isStoredAsIs({ method, flags, size, compressedSize }: Header): boolean {
  return method === STORED && !(flags & ENCRYPTED) && size === compressedSize;
}

/** Whether the stored bytes are deflate data with no cipher around it, and so show their own end. */
export function isBareDeflate({ method, flags }: Header): boolean {
  return (method === DEFLATE || method === DEFLATE64) && !(flags & ENCRYPTED);
}

/** Android's packager fills gaps with local headers that have no name and no data. */
export function isPadding({ nameAt, extraAt, flags, compressedSize, size }: Header): boolean {
  return nameAt === extraAt && !(flags & HAS_DESCRIPTOR) && !compressedSize && !size;
}

/** What listing needs of a central header. */
export type Placement = Pick<Header, "compressedSize" | "size" | "disk" | "offset" | "extraAt" | "end">;

/** Fills in `found` from the central header at `at`, with no allocation unless Zip64 is needed. */
export function readPlacement(bytes: Uint8Array, view: DataView, at: number, found: Placement): void {
  const compressedSize = view.getUint32(at + 20, true);
  const size = view.getUint32(at + 24, true);
  const disk = view.getUint16(at + 34, true);
  const offset = view.getUint32(at + 42, true);
  found.compressedSize = compressedSize;
  found.size = size;
  found.disk = disk;
  found.offset = offset;
  found.extraAt = at + CENTRAL_LENGTH + view.getUint16(at + 28, true);
  found.end = found.extraAt + view.getUint16(at + 30, true) + view.getUint16(at + 32, true);
  const needsZip64 = compressedSize === MAX_32 || size === MAX_32 || offset === MAX_32 || disk === MAX_16;
  if (needsZip64) Object.assign(found, readHeader(bytes, at, true));
}

/** Whether the central header at `at` has an extra field with this id. It allocates nothing. */
export function hasCentralField(view: DataView, at: number, id: number): boolean {
  let fieldAt = at + CENTRAL_LENGTH + view.getUint16(at + 28, true);
  const lastFieldAt = fieldAt + view.getUint16(at + 30, true) - 4;
  for (; fieldAt <= lastFieldAt; fieldAt += 4 + view.getUint16(fieldAt + 2, true)) {
    if (view.getUint16(fieldAt, true) === id) return true;
  }
  return false;
}

/**
 * Replaces the numbers that are all ones by those of the Zip64 field (APPNOTE 4.5.3). A number that the field is
 * too short to hold keeps its 32-bit value.
 */
function applyZip64(header: Header, field: Uint8Array, central: boolean): void {
  header.zip64 = true;
  // A local header's field has both sizes; some writers also fill a central one with more than is needed.
  const complete = field.length >= (central ? 24 : 16);
  let at = 0;
  for (const key of ["size", "compressedSize", "offset"] as const) {
    const wanted = header[key] === MAX_32;
    if (wanted && at + 8 <= field.length) header[key] = u64(field, at);
    if (wanted || complete) at += 8;
  }
  if (header.disk === MAX_16 && at + 4 <= field.length) header.disk = u32(field, at);
}

/** The length of a data descriptor with or without its signature, and with 32-bit or 64-bit sizes. */
export function descriptorLength(signed: boolean, wide: boolean): number {
  return (signed ? 4 : 0) + (wide ? 20 : 12);
}

/** Parses a descriptor of the given layout, unless the signature that it should have is missing. */
export function readDescriptor(
  bytes: Uint8Array,
  at: number,
  signed: boolean,
  wide: boolean,
): SizesAndCrc | undefined {
  const cursor = new Cursor(bytes, at);
  if (signed && cursor.u32() !== DESCRIPTOR) return;
  const size = (): number => wide ? cursor.u64() : cursor.u32();
  return { crc32: cursor.u32(), compressedSize: size(), size: size() };
}

/** Whether a descriptor states these sizes. Old Java and macOS let 32-bit sizes wrap. */
export function statesSizes(
  descriptor: SizesAndCrc,
  wide: boolean,
  { size, compressedSize }: Omit<SizesAndCrc, "crc32">,
): boolean {
  const modulus = wide ? Infinity : 2 ** 32;
  return descriptor.size === size % modulus && descriptor.compressedSize === compressedSize % modulus;
}

export function hasLargeSize(sums: Omit<SizesAndCrc, "crc32">): boolean {
  return sums.size >= MAX_32 || sums.compressedSize >= MAX_32;
}

/** The length of the extra fields that `writeNameAndExtra` writes. */
function extraLengthOf(entry: EntryFields, zip64: number[]): number {
  const zip64Length = zip64.length ? 4 + zip64.length * 8 : 0;
  return zip64Length + timeFieldsLength(entry.modified) + entry.keptExtra.length + entry.extra.length;
}

/** Writes from "version needed" to the end of the fixed part that both headers share. */
function writeShared(
  out: ByteBuilder,
  entry: EntryFields,
  sums: SizesAndCrc,
  wide: boolean,
  extraLength: number,
): void {
  out.u16(Math.max(entry.versionNeeded, wide ? ZIP64_VERSION : 0))
    .u16(entry.flags).u16(entry.method).u32(entry.dosTime)
    .u32(sums.crc32).u32(wide ? MAX_32 : sums.compressedSize).u32(wide ? MAX_32 : sums.size)
    .u16(entry.name.length).u16(extraLength);
}

function writeNameAndExtra(out: ByteBuilder, entry: EntryFields, zip64: number[]): void {
  out.put(entry.name);
  if (zip64.length) out.u16(ZIP64_FIELD).u16(zip64.length * 8);
  for (const value of zip64) out.u64(value);
  writeTimeFields(out, entry.modified);
  out.put(entry.keptExtra).put(entry.extra);
}

export function writeLocalHeader(out: ByteBuilder, entry: EntryFields): void {
  const sums = entry.flags & HAS_DESCRIPTOR ? { crc32: 0, compressedSize: 0, size: 0 } : entry;
  // Info-ZIP's unzip 6 takes a size of exactly 0xffffffff from this field, descriptor or not.
  const { size, compressedSize } = entry.size === MAX_32 ? entry : sums;
  const zip64 = entry.zip64 ? [size, compressedSize] : [];
  const extraLength = extraLengthOf(entry, zip64);
  const padding = entry.alignment && entry.method === STORED
    ? makeAlignmentField(entry.offset + LOCAL_LENGTH + entry.name.length + extraLength, entry.alignment)
    : EMPTY;
  writeShared(out.u32(LOCAL_HEADER), entry, sums, entry.zip64, extraLength + padding.length);
  writeNameAndExtra(out, entry, zip64);
  out.put(padding);
}

/** Writes the entry's descriptor, if its flags announce one. */
export function writeDescriptor(out: ByteBuilder, entry: EntryFields): void {
  if (!(entry.flags & HAS_DESCRIPTOR)) return;
  out.u32(DESCRIPTOR).u32(entry.crc32);
  // A stream of unknown size that outgrew 32 bits gets wide sizes unannounced, as in Go and Java.
  if (entry.zip64 || hasLargeSize(entry)) out.u64(entry.compressedSize).u64(entry.size);
  else out.u32(entry.compressedSize).u32(entry.size);
}

export function writeCentralHeader(out: ByteBuilder, entry: EntryFields): void {
  const far = entry.offset >= MAX_32;
  // Some readers expect the offset third in the Zip64 field, so the sizes are put before it even if they are small.
  const wide = entry.zip64 || far || hasLargeSize(entry);
  const zip64 = wide ? [entry.size, entry.compressedSize] : [];
  if (far) zip64.push(entry.offset);
  out.u32(CENTRAL_HEADER).u8(VERSION).u8(entry.host);
  writeShared(out, entry, entry, wide, extraLengthOf(entry, zip64));
  // The internal attributes are 0.
  out.u16(entry.comment.length).u16(entry.disk ?? 0).u16(0).u32(entry.attributes).u32(
    far ? MAX_32 : entry.offset,
  );
  writeNameAndExtra(out, entry, zip64);
  out.put(entry.comment);
}

// Telling a real record from four bytes that happen to look like its signature.

/** Bits 7 to 10 (APPNOTE 4.4.4). */
const UNUSED_FLAGS = 0x0780;
/** How much of a name is looked at. */
const NAME_SAMPLE = 16;
/** How many bytes `looksLikeHeader` looks at, at most. */
export const HEADER_SAMPLE = /* @__PURE__ */ (() => CENTRAL_LENGTH + NAME_SAMPLE)();

/**
 * Whether a local or central header that some tool could have written is at `at`. Self-extracting stubs hold
 * the signatures as constants.
 */
export function looksLikeHeader(bytes: Uint8Array, at: number): boolean {
  const signature = u32(bytes, at);
  const central = signature === CENTRAL_HEADER;
  const nameAt = at + (central ? CENTRAL_LENGTH : LOCAL_LENGTH);
  if (!central && signature !== LOCAL_HEADER) return false;
  if (nameAt > bytes.length) return false;
  // A central header has "version made by" before the fields that the two share.
  const shared = central ? at + 2 : at;
  const method = u16(bytes, shared + 8);
  const nameLength = u16(bytes, shared + 26);
  const knownVersion = bytes[shared + 4] < 100;
  const knownFlags = !(u16(bytes, shared + 6) & UNUSED_FLAGS);
  const knownMethod = method <= 20 || method >= 93 && method <= 99;
  if (!knownVersion || !knownFlags || !knownMethod || !nameLength) return false;
  return !bytes.subarray(nameAt, nameAt + Math.min(nameLength, NAME_SAMPLE)).includes(0);
}

/** Every position where "PK" starts four bytes, last first. */
export function* signaturesIn(bytes: Uint8Array): Generator<number> {
  for (let at = bytes.length - 4; at >= 0; at--) {
    at = bytes.lastIndexOf(0x50, at);
    if (at >= 0 && bytes[at + 1] === 0x4b) yield at;
  }
}

// The end of an archive: Zip64 end record (APPNOTE 4.3.14), its locator (4.3.15) and end record (4.3.16).

/** What an end record says of the central directory. */
interface DirectorySummary {
  count: number;
  size: number;
  offset: number;
}

/** An end record as read. */
export interface EndRecord extends DirectorySummary {
  /** The number of the part that holds the record, from 0. */
  disk: number;
  /** The number of the part where the directory starts. */
  directoryDisk: number;
  zip64: boolean;
}

/** The whole length of the end record at `at`, with its comment. */
export function endLength(bytes: Uint8Array, at: number): number {
  return END_LENGTH + u16(bytes, at + 20);
}

export function readEnd(bytes: Uint8Array, at: number): EndRecord {
  const cursor = new Cursor(bytes, at + 4);
  const disk = cursor.u16();
  const directoryDisk = cursor.u16();
  cursor.u16(); // Entries on this disk.
  return { disk, directoryDisk, count: cursor.u16(), size: cursor.u32(), offset: cursor.u32(), zip64: false };
}

/** The whole length of the Zip64 end record at `at`, with its extensible data. */
export function zip64EndLength(bytes: Uint8Array, at: number): number {
  return 12 + new Cursor(bytes, at + 4).u64();
}

export function readZip64End(bytes: Uint8Array, at: number): EndRecord {
  const cursor = new Cursor(bytes, at + 16);
  const disk = cursor.u32();
  const directoryDisk = cursor.u32();
  cursor.u64(); // Entries on this disk.
  return { disk, directoryDisk, count: cursor.u64(), size: cursor.u64(), offset: cursor.u64(), zip64: true };
}

/** Where the locator at `at` says that the Zip64 end record is, and how many parts there are. */
export function readLocator(bytes: Uint8Array, at: number): { disk: number; offset: number; disks: number } {
  const cursor = new Cursor(bytes, at + 4);
  return { disk: cursor.u32(), offset: cursor.u64(), disks: cursor.u32() };
}

/** Whether `count` entries were found where `end` expects them. Without Zip64, macOS lets the count wrap. */
export function countAgrees(end: EndRecord, count: number): boolean {
  if (end.zip64) return count === end.count;
  const saturated = end.count === MAX_16 && count > MAX_16;
  return saturated || count % 0x10000 === end.count;
}

export function needsZip64({ count, size, offset }: DirectorySummary): boolean {
  return count >= MAX_16 || size >= MAX_32 || offset >= MAX_32;
}

/** Where the end records of a split set are. */
export interface SplitEnd {
  /** The numbers of the last part and of that where the directory starts, from 0. */
  disk: number;
  directoryDisk: number;
  /** How many central headers the last part has, and where they end in it. */
  countOnDisk: number;
  endOffset: number;
}

export function writeEnd(
  out: ByteBuilder,
  directory: DirectorySummary & Partial<SplitEnd>,
  comment: Uint8Array,
  zip64: boolean,
): void {
  const { count, size, offset, disk = 0, directoryDisk = 0 } = directory;
  const { countOnDisk = count, endOffset = offset + size } = directory;
  if (zip64) {
    out.u32(ZIP64_END).u64(ZIP64_END_LENGTH - 12).u16(VERSION_MADE_BY).u16(45).u32(disk).u32(directoryDisk)
      .u64(countOnDisk).u64(count).u64(size).u64(offset);
    out.u32(ZIP64_LOCATOR).u32(disk).u64(endOffset).u32(disk + 1);
  }
  out.u32(END).u16(disk).u16(directoryDisk).u16(Math.min(countOnDisk, MAX_16)).u16(Math.min(count, MAX_16))
    .u32(Math.min(size, MAX_32)).u32(Math.min(offset, MAX_32)).u16(comment.length).put(comment);
}

// The index of a seekable entry in the SOZip profile (sozip/sozip-spec). Such an entry is deflated in chunks that can
// each be inflated alone. The index follows it as a stored file, which the central directory leaves out.

/** The part of an index that comes before its offsets. */
export const INDEX_HEADER_LENGTH = 32;
/** How much longer the name of an index is than that of its entry. */
export const INDEX_NAME_GROWTH = 11;
const INDEX_VERSION = 1;
const OFFSET_LENGTH = 8;
/** The specification asks for 8, but the header can state 4, which is as easy to read. */
const OFFSET_LENGTHS = [4, OFFSET_LENGTH];

/** What the header of an index says. */
export interface IndexLayout {
  /** The bytes of content in each chunk but the last. */
  chunkSize: number;
  chunkCount: number;
  /** Where the offsets start in the index. There is one for each chunk but the first. */
  offsetsAt: number;
  offsetLength: number;
}

function withDotAfter(name: string, slashAt: number): string {
  return `${name.slice(0, slashAt + 1)}.${name.slice(slashAt + 1)}.sozip.idx`;
}

/** `a/.b.sozip.idx` for `a/b`. */
export function indexNameOf(entryName: Uint8Array): Bytes {
  const name = latin1(entryName);
  return fromLatin1(withDotAfter(name, name.lastIndexOf("/")));
}

/** The least that an index of `entry` takes up, with its local header. */
export function leastIndexLength(entry: Header): number {
  const nameLength = entry.extraAt - entry.nameAt + INDEX_NAME_GROWTH;
  return LOCAL_LENGTH + nameLength + INDEX_HEADER_LENGTH + OFFSET_LENGTHS[0];
}

/** Whether a local header has the name and the form of the index of `entry`. */
export function announcesIndexOf(entry: Header, header: Header): boolean {
  const isPlainlyStored = header.method === STORED && !(header.flags & (ENCRYPTED | HAS_DESCRIPTOR));
  const addedLength = header.extraAt - header.nameAt - (entry.extraAt - entry.nameAt);
  if (!isPlainlyStored || addedLength !== INDEX_NAME_GROWTH) return false;
  const name = latin1(nameBytes(entry));
  const given = latin1(nameBytes(header));
  // The specification puts the dot after the last slash, and GDAL after the first.
  return [name.lastIndexOf("/"), name.indexOf("/")].some((slashAt) => withDotAfter(name, slashAt) === given);
}

/** Parses the data of `header`, which starts at `at`, if it describes `entry` and has room for nothing but that. */
export function readIndexLayout(
  entry: Header,
  header: Header,
  bytes: Uint8Array,
  at: number,
): IndexLayout | undefined {
  if (at + INDEX_HEADER_LENGTH > bytes.length || header.size !== header.compressedSize) return;
  const cursor = new Cursor(bytes, at);
  const version = cursor.u32();
  const offsetsAt = INDEX_HEADER_LENGTH + cursor.u32();
  const chunkSize = cursor.u32();
  const offsetLength = cursor.u32();
  const size = cursor.u64();
  const compressedSize = cursor.u64();
  const chunkCount = Math.ceil(size / chunkSize);
  const isKnownForm = version === INDEX_VERSION && OFFSET_LENGTHS.includes(offsetLength);
  const describesEntry = size === entry.size && compressedSize === entry.compressedSize;
  const isFilled = header.size === offsetsAt + (chunkCount - 1) * offsetLength;
  if (isKnownForm && describesEntry && isFilled) return { chunkSize, chunkCount, offsetsAt, offsetLength };
}

/** An index. `offsets` say where each chunk but the first starts in the entry's data. */
export function encodeIndex(entry: SizesAndCrc, chunkSize: number, offsets: number[]): Bytes {
  const out = new ByteBuilder();
  out.u32(INDEX_VERSION).u32(0).u32(chunkSize).u32(OFFSET_LENGTH).u64(entry.size).u64(entry.compressedSize);
  for (const offset of offsets) out.u64(offset);
  return out.take();
}

/**
 * Whether a local header may be of a record that is no entry: padding, or the index of `previous`, which is the entry
 * just before it.
 */
export function mayBeHidden(header: Header, previous: Header | undefined): boolean {
  return isPadding(header) || !!previous && announcesIndexOf(previous, header);
}
