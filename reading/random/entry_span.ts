// The bytes of the input that belong to one entry, and the local header that they begin with.
import { sameBytes, u32 } from "../../format/bytes.ts";
import {
  DEFLATE,
  ENCRYPTED,
  HAS_DESCRIPTOR,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  MAX_32,
  UNICODE_PATH_FIELD,
} from "../../format/constants.ts";
import { findField, methodOf } from "../../format/extra_fields.ts";
import {
  descriptorLength,
  type Header,
  localLength,
  nameBytes,
  readDescriptor,
  readHeader,
  statesSizes,
} from "../../format/headers.ts";
import { forwardSlashes } from "../../format/names.ts";
import { announcesIndexOf, leastIndexLength } from "../../format/sozip.ts";
import { quote } from "../../format/zip_error.ts";
import { isPlain, readError } from "../content.ts";
import type { ReadContext } from "../context.ts";
import type { StreamedEntry } from "../types.ts";
import type { ReadAheadCache } from "./fetching/read_ahead_cache.ts";

/** Enough for nearly every local header. */
const USUAL_HEADER_LENGTH = 1024;
/** The SOZip specification advises against smaller chunks, and an entry of one chunk has no index. */
const LEAST_USUAL_CHUNK_SIZE = 4096;
const SUMS = ["crc32", "size", "compressedSize"] as const;

/** An entry's local header, its data, and anything else before the next record. */
export interface EntrySpan {
  entry: StreamedEntry;
  central: Header;
  start: number;
  end: number;
  /** Where the next listed record starts. `end` is earlier if that is far from the data. */
  nextStart: number;
  /** Where all the entries start, in order, and then where the directory does. */
  bounds: Float64Array;
  /** Whether a read should search the bytes after the data for an unlisted entry. */
  checksGap: boolean;
  cache: ReadAheadCache;
  context: ReadContext;
}

/** The length of the local header at `at`. It throws unless the header and the data fit in the span. */
export function measureLocalHeader(span: EntrySpan, bytes: Uint8Array, at: number): number {
  const { entry, central, start, end } = span;
  if (u32(bytes, at) !== LOCAL_HEADER) throw readError("corrupt", entry, "its local header is missing");
  const length = localLength(bytes, at);
  if (start + length + central.compressedSize > end) {
    throw readError("corrupt", entry, "it overlaps the record that follows it");
  }
  return length;
}

/** Compares the local header that `bytes` begin with to the central one, and returns the header to decode by. */
export function checkLocalHeader(span: EntrySpan, bytes: Uint8Array): Header {
  const { entry, central } = span;
  const local = readHeader(bytes, 0, false);
  const compare = (field: string, inLocal: number, inCentral: number): void => {
    if (inLocal === inCentral) return;
    const reason = `its ${field} is ${inLocal} in the local header, ${inCentral} in the directory`;
    throw readError("ambiguous", entry, reason);
  };
  compare("method", methodOf(local), methodOf(central));
  compare("encryption flag", local.flags & ENCRYPTED, central.flags & ENCRYPTED);
  if (!(local.flags & HAS_DESCRIPTOR)) {
    // Some writers never go back to fill these in.
    if (local.crc32) compare("CRC-32", local.crc32, central.crc32);
    if (local.size && local.size !== MAX_32) compare("size", local.size, central.size);
    if (local.compressedSize && local.compressedSize !== MAX_32) {
      compare("compressed size", local.compressedSize, central.compressedSize);
    }
  }
  // ZipCrypto checks the password against the local header's flags and time.
  return central.flags & ENCRYPTED ? { ...central, flags: local.flags, dosTime: local.dosTime } : central;
}

/** Warns of the differences that `checkLocalHeader` tolerates. */
export function warnOfLocalHeader({ entry, central, context }: EntrySpan, bytes: Uint8Array): void {
  if (!context.options.onWarning) return;
  const local = readHeader(bytes, 0, false);
  const warn = (oddity: string): void =>
    context.warn("ambiguous", `${oddity} in its local header`, entry.offset, entry.name);
  const lacksSums = !(local.flags & HAS_DESCRIPTOR) && SUMS.some((key) => !local[key] && central[key]);
  if (lacksSums) warn("has 0 for its size or CRC-32");
  const hasSameName = sameBytes(nameBytes(central), nameBytes(local)) &&
    !findField(local, UNICODE_PATH_FIELD);
  if (hasSameName) return;
  const localName = context.text.name(local);
  if (forwardSlashes(localName) !== forwardSlashes(context.text.name(central))) {
    warn(`is named ${quote(localName)}`);
  }
}

/** Whether the next record is far enough off for a seek index to lie before it. */
export function hasRoomForIndex({ central, start, nextStart }: EntrySpan): boolean {
  const leastEnd = start + LOCAL_LENGTH + nameBytes(central).length + central.compressedSize;
  return nextStart - leastEnd >= leastIndexLength(central);
}

/** Whether the entry may have a seek index that a slice would use. */
export function seemsSeekable(span: EntrySpan): boolean {
  const { central, context } = span;
  const isPlainDeflate = central.method === DEFLATE && isPlain(central, context);
  return isPlainDeflate && central.size > LEAST_USUAL_CHUNK_SIZE && hasRoomForIndex(span);
}

/** Bytes that begin with the entry's whole local header. Little more than that is fetched. */
export async function fetchLocalHeader(span: EntrySpan): Promise<Uint8Array> {
  const { start, end, cache } = span;
  const bytes = await cache.get(start, Math.min(start + USUAL_HEADER_LENGTH, end));
  const length = measureLocalHeader(span, bytes, 0);
  return length > bytes.length ? cache.get(start, start + length) : bytes;
}

/** Checks the local header, and gives where the entry's data starts in the input. */
export async function findDataStart(span: EntrySpan): Promise<number> {
  const bytes = await fetchLocalHeader(span);
  checkLocalHeader(span, bytes);
  warnOfLocalHeader(span, bytes);
  return span.start + localLength(bytes, 0);
}

// Finds what follows an entry's data and still belongs to it: a data descriptor, and a seek index.

/** How much is read after the data, beside the name of the index. Most indexes fit in it whole. */
const LOOK_LENGTH = 8192;

/** Positions are in the input. */
interface EntryRecords {
  /** Where the last of them ends. */
  end: number;
  index?: IndexRecord;
}

/** A record that has the name and the form of the entry's seek index. Its content has not been checked. */
export interface IndexRecord {
  start: number;
  /** Its `bytes` begin with the header, and go on with as much of the index as has been read. */
  header: Header;
}

export async function findEntryRecords(span: EntrySpan, dataStart: number): Promise<EntryRecords> {
  const { central, nextStart, cache } = span;
  const dataEnd = dataStart + central.compressedSize;
  const after = await cache.get(
    dataEnd,
    Math.min(dataEnd + LOOK_LENGTH + nameBytes(central).length, nextStart),
  );
  const length = measureDescriptor(after, central);
  const start = dataEnd + length;
  const header = readIndexHeader(after.subarray(length), central);
  const end = header ? start + header.end + header.compressedSize : Infinity;
  return header && end <= nextStart ? { end, index: { start, header } } : { end: start };
}

/** The length of the descriptor that `bytes` begin with, or 0 if there is none that agrees with the directory. */
function measureDescriptor(bytes: Uint8Array, central: Header): number {
  // The longest come first, since that of an empty entry also reads as a shorter one.
  for (const wide of [true, false]) {
    for (const signed of [true, false]) {
      const length = descriptorLength(signed, wide);
      const found = length <= bytes.length ? readDescriptor(bytes, 0, signed, wide) : undefined;
      if (found?.crc32 === central.crc32 && statesSizes(found, wide, central)) return length;
    }
  }
  return 0;
}

function readIndexHeader(bytes: Uint8Array, central: Header): Header | undefined {
  const isWhole = bytes.length >= LOCAL_LENGTH && localLength(bytes, 0) <= bytes.length;
  if (!isWhole || u32(bytes, 0) !== LOCAL_HEADER) return;
  const header = readHeader(bytes, 0, false);
  if (announcesIndexOf(central, header)) return header;
}
