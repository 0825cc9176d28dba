// Finds the end of data that does not show its own end: stored, encrypted or of a rarer method.
//
// The data may hold anything, another ZIP included. So a descriptor counts only where its compressed size is
// the number of bytes before it, a record follows it, and, for stored data, the size and CRC agree too.
//
// adm-zip's edits, and some writers of OpenDocument, announce a descriptor and write none. Their local header has the
// sizes and the CRC instead, and the next header comes straight after the data.
import { crc32 } from "../../codecs/engine.ts";
import { Inflater } from "../../codecs/inflate/inflater.ts";
import { dataViewOf, EMPTY, MiB, sameBytes, u32, u64 } from "../../format/bytes.ts";
import {
  CENTRAL_HEADER,
  DEFLATE64,
  ENCRYPTED,
  LOCAL_HEADER,
  MAX_32,
  MAX_SPARE_BYTES,
  STORED,
} from "../../format/fields.ts";
import { mayEndAsFolder } from "../../format/names.ts";
import {
  centralLength,
  descriptorLength,
  hasContent,
  type Header,
  isBareDeflate,
  looksLikeHeader,
  nameBytes,
  readDescriptor,
  readHeader,
  signaturesIn,
  type SizesAndCrc,
  statesSizes,
} from "../../format/records.ts";
import { crcFault, DataFault } from "../../format/zip_error.ts";
import { type InputBuffer, PIECE_SIZE } from "../input_buffer.ts";
import type { ReadOptions } from "../types.ts";

/** The longest descriptor, and the signature after it. */
const LOOKAHEAD = 28;
/** Whether a descriptor has a signature, and whether it has 64-bit sizes. The commonest comes first. */
const LAYOUTS: [signed: boolean, wide: boolean][] = [
  [true, false],
  [true, true],
  [false, false],
  [false, true],
];

// An APK signing block starts with its size, and ends with a footer: that size again, and "APK Sig Block 42".
const SIGNING_FOOTER_LENGTH = 24;
const SIGNING_MAGIC_END = 0x3234206b;
const MAX_SIGNING_BLOCK = MiB;

/**
 * Yields the data, consumes its descriptor, and returns what that says. With `salvage`, the next record may
 * be the damaged one, so a descriptor with a signature needs none after it.
 */
export async function* scanToDescriptor(
  input: InputBuffer,
  header: Header,
  { salvage, engine }: ReadOptions,
  earlyEndError: () => Error,
): AsyncGenerator<Uint8Array, SizesAndCrc> {
  const isStoredAsIs = header.method === STORED && !(header.flags & ENCRYPTED);
  // Some writers fill in the size although they announce a descriptor.
  const leastCount = isStoredAsIs && header.compressedSize < MAX_32 ? header.compressedSize : 0;
  const statedCount = header.compressedSize;
  let count = 0;
  let crc = 0;
  // A descriptor that is right in all but its CRC. It explains the failure if no better one comes.
  let nearMiss: DataFault | undefined;
  // 1 if the next byte has been tried as the start of a descriptor, and else 0.
  let tried = 0;
  for (;;) {
    const hasLookahead = input.available > LOOKAHEAD || await input.fill(LOOKAHEAD + 1);
    const { bytes, at } = input;
    const reserved = hasLookahead ? LOOKAHEAD : descriptorLength(true, false);
    const end = Math.min(bytes.length - reserved + 1, at + PIECE_SIZE);
    if (at + tried >= end) throw nearMiss ?? earlyEndError();
    const statedEnd = count < statedCount ? at + statedCount - count : Infinity;
    const candidate = Math.min(findDescriptorCandidate(bytes, at + tried, end, count + tried), statedEnd);
    await input.budget.spend(candidate - at);
    if (candidate > at) {
      const data = input.take(candidate - at);
      count += data.length;
      if (isStoredAsIs) crc = crc32(data, crc, engine);
      yield data;
    }
    const hasStatedSums = !isStoredAsIs || header.size === count && header.crc32 === crc;
    if (candidate === statedEnd && hasStatedSums && isHeaderInPlaceOfDescriptor(input, header)) {
      return sumsOf(header);
    }
    tried = candidate === end ? 0 : 1;
    if (candidate === end || count < leastCount) continue;
    for (const [signed, wide] of LAYOUTS) {
      const found = readDescriptor(input.bytes, input.at, signed, wide);
      const length = descriptorLength(signed, wide);
      if (length > input.available || found?.compressedSize !== (wide ? count : count % 2 ** 32)) continue;
      if (isStoredAsIs && found.size !== found.compressedSize) continue;
      const needsNoRecordAfter = salvage && signed && (count > 0 || !wide);
      if (!await isFollowedByRecord(input, length) && !needsNoRecordAfter) continue;
      if (isStoredAsIs && found.crc32 !== crc) {
        nearMiss ??= crcFault(crc, found.crc32);
        continue;
      }
      input.at += length;
      return { crc32: found.crc32, compressedSize: count, size: isStoredAsIs ? count : found.size };
    }
  }
}

/** A descriptor with no signature begins with its CRC, which can be any number. */
function isHeaderInPlaceOfDescriptor(input: InputBuffer, { crc32 }: Header): boolean {
  const { signature } = input;
  const isHeader = (signature === LOCAL_HEADER || signature === CENTRAL_HEADER) && signature !== crc32;
  input.omitsDescriptors ||= isHeader;
  return isHeader;
}

function sumsOf({ crc32, compressedSize, size }: Header): SizesAndCrc {
  return { crc32, compressedSize, size };
}

/** How far the input is searched to tell an empty entry from one that holds an archive. */
const MAX_LOOK = MiB;

/**
 * Whether an entry has neither data nor the descriptor that it announces. The zeros in its header prove nothing, and a
 * stored archive starts with a header too. So this takes a directory that says so, unless the writer is known by now.
 */
export async function isEmptyWithNoDescriptor(
  input: InputBuffer,
  header: Header,
  options: ReadOptions,
): Promise<boolean> {
  if (header.compressedSize || header.size || header.crc32 || header.flags & ENCRYPTED) return false;
  await input.fill(4);
  if (input.signature !== LOCAL_HEADER && input.signature !== CENTRAL_HEADER) return false;
  input.omitsDescriptors ||= header.method !== STORED || mayEndAsFolder(header) ||
    await isListedAsEmpty(input, header, options);
  return input.omitsDescriptors;
}

async function isListedAsEmpty(input: InputBuffer, header: Header, options: ReadOptions): Promise<boolean> {
  const { offset: start, keepFrom } = input;
  const noDescriptor = new DataFault("truncated", "it ends early");
  input.keepFrom = Math.min(keepFrom, start);
  try {
    const scan = scanToDescriptor(input, header, options, () => noDescriptor);
    while (input.offset - start <= MAX_LOOK && !(await scan.next()).done);
    return false;
  } catch (error) {
    if (!(error instanceof DataFault)) throw error;
    input.offset = start;
    return input.available <= MAX_LOOK && listsAsEmpty(input.bytes.subarray(input.at), nameBytes(header));
  } finally {
    input.offset = start;
    input.keepFrom = keepFrom;
  }
}

function listsAsEmpty(bytes: Uint8Array, name: Uint8Array): boolean {
  return [...signaturesIn(bytes)].some((at) => {
    if (u32(bytes, at) !== CENTRAL_HEADER || !looksLikeHeader(bytes, at)) return false;
    if (at + centralLength(bytes, at) > bytes.length) return false;
    const central = readHeader(bytes, at, true);
    return !central.compressedSize && sameBytes(nameBytes(central), name);
  });
}

/** Whether a header or an APK signing block comes after the next `length` bytes. */
async function isFollowedByRecord(input: InputBuffer, length: number): Promise<boolean> {
  const word = u32(input.bytes, input.at + length);
  if (word === LOCAL_HEADER || word === CENTRAL_HEADER) return true;
  const mayBeBlockSize = word >= SIGNING_FOOTER_LENGTH && word <= MAX_SIGNING_BLOCK;
  const lengthWithBlock = length + 8 + word;
  if (!mayBeBlockSize || !await input.fill(lengthWithBlock)) return false;
  const end = input.at + lengthWithBlock;
  return u32(input.bytes, end - 4) === SIGNING_MAGIC_END &&
    u64(input.bytes, end - SIGNING_FOOTER_LENGTH) === word;
}

// The hot loop of the search for a data descriptor.
//
// A descriptor's compressed size is 4 bytes into it, or 8 if it has a signature, and equals the number of data bytes
// before the descriptor. `base + at` is that number for position `at`, modulo 2^32. Both functions read a few bytes
// past `end`, so the caller leaves room for a descriptor there.

/** The first position from `at` where a descriptor may start, or `end`. `count` bytes of data come before `at`. */
function findDescriptorCandidate(bytes: Uint8Array, at: number, end: number, count: number): number {
  const view = dataViewOf(bytes);
  const base = count - at | 0;
  // JavaScriptCore inlines the loads only for an index that has always been an integer.
  at |= 0;
  end |= 0;
  while (at < end) {
    const field = skipToSizeField(view, at + 4, end, base);
    const stop = Math.min(field, end);
    for (at = Math.max(at, field - 8); at < stop; at++) {
      const size = base + at | 0;
      if (view.getInt32(at + 4, true) === size || view.getInt32(at + 8, true) === size) return at;
    }
  }
  return at;
}

/** Skips, four at a time, the positions that hold neither 4 nor 8 less than the count of bytes before them. */
function skipToSizeField(view: DataView, at: number, end: number, base: number): number {
  let less8 = base + at - 8 | 0;
  while (at < end) {
    if (
      !(view.getInt32(at, true) - less8 & ~4) ||
      !(view.getInt32(at + 1, true) - (less8 + 1 | 0) & ~4) ||
      !(view.getInt32(at + 2, true) - (less8 + 2 | 0) & ~4) ||
      !(view.getInt32(at + 3, true) - (less8 + 3 | 0) & ~4)
    ) break;
    at = at + 4 | 0;
    less8 = less8 + 4 | 0;
  }
  return at;
}

/** No method and no cipher needs more bytes than this for an empty entry. */
const MAX_EMPTY_LENGTH = 256;

/**
 * Whether an entry with a data descriptor has content, without consuming any of it. For one that is named as a
 * folder, this must be known before the entry is given. Faults in the data are left for its read to report.
 */
export async function hasContentAhead(
  header: Header,
  input: InputBuffer,
  options: ReadOptions,
): Promise<boolean> {
  if (await isEmptyWithNoDescriptor(input, header, options)) return false;
  const start = input.offset;
  input.keepFrom = start;
  try {
    if (isBareDeflate(header)) return await inflatesToAnything(header, input, options);
    return await isDescribedAsContent(header, input, options);
  } catch (error) {
    if (error instanceof DataFault) return true;
    throw error;
  } finally {
    input.offset = start;
    input.keepFrom = Infinity;
  }
}

async function inflatesToAnything(
  { method }: Header,
  input: InputBuffer,
  { engine }: ReadOptions,
): Promise<boolean> {
  const inflater = new Inflater(method === DEFLATE64, engine);
  try {
    // One byte at a time, so that the answer does not depend on how many have arrived.
    for (let count = 0; count < MAX_EMPTY_LENGTH; count++) {
      if (!input.available && !await input.fill(1)) return false;
      inflater.push(input.take(1));
      if (inflater.read()) return true;
      if (inflater.done) return false;
    }
    return true;
  } finally {
    inflater.release();
  }
}

async function isDescribedAsContent(
  header: Header,
  input: InputBuffer,
  options: ReadOptions,
): Promise<boolean> {
  const start = input.offset;
  const scan = scanToDescriptor(input, header, options, () => new DataFault("truncated", "it ends early"));
  while (input.offset - start <= MAX_EMPTY_LENGTH) {
    const step = await scan.next();
    if (step.done) return hasContent(step.value);
  }
  return true;
}

/**
 * Reads the data descriptor of deflate data whose sizes are known, and any spare bytes before it. It waits for no
 * more bytes than its layout has.
 */
export async function readMatchingDescriptor(
  input: InputBuffer,
  header: Header,
  name: string,
  deflatedSize: number,
  size: number,
): Promise<{ descriptor: SizesAndCrc; spare: Uint8Array }> {
  if (header.compressedSize === deflatedSize && header.size === size) {
    await input.require(4, name);
    if (isHeaderInPlaceOfDescriptor(input, header)) return { descriptor: sumsOf(header), spare: EMPTY };
  }
  // Only for an empty entry can both widths fit, and then the header's Zip64 field decides.
  const isLikelyWide = size === 0 ? header.zip64 : size >= 2 ** 32;
  for (let spareLength = 0; spareLength <= MAX_SPARE_BYTES; spareLength++) {
    const compressedSize = deflatedSize + spareLength;
    for (const wide of [isLikelyWide, !isLikelyWide]) {
      for (const signed of [true, false]) {
        const length = spareLength + descriptorLength(signed, wide);
        if (input.available < length) await input.require(length, name);
        const found = readDescriptor(input.bytes, input.at + spareLength, signed, wide);
        if (!found || !statesSizes(found, wide, { size, compressedSize })) continue;
        const spare = input.take(length).subarray(0, spareLength);
        return { descriptor: { crc32: found.crc32, compressedSize, size }, spare };
      }
    }
  }
  const reason = `it has ${size} bytes in ${deflatedSize}, but no data descriptor that says so`;
  throw new DataFault("size-mismatch", reason);
}
