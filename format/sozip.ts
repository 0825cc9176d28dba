// The index of a seekable entry in the SOZip profile (sozip/sozip-spec). Such an entry is deflated in chunks that can
// each be inflated alone. The index follows it as a stored file, which the central directory leaves out.
import { ByteBuilder, type Bytes, Cursor, fromLatin1, latin1 } from "./bytes.ts";
import { ENCRYPTED, HAS_DESCRIPTOR, LOCAL_LENGTH, STORED } from "./constants.ts";
import { type Header, isPadding, nameBytes, type SizesAndCrc } from "./records.ts";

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
