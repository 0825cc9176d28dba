// Takes records off the input as they arrive. Each function expects the input to be at its record.
//
// Where a record is read for every entry, `available` is tested before `fill` is awaited. Nearly always the bytes
// are there, and an await would cost more than the parsing.
import { damageError, truncatedError } from "../../format/archive_errors.ts";
import { type RecordPages, u16, u32, u64 } from "../../format/bytes.ts";
import {
  CENTRAL_HEADER,
  CENTRAL_LENGTH,
  DIRECTORY_SIGNATURE,
  END,
  END_LENGTH,
  HAS_DESCRIPTOR,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  LOCATOR_LENGTH,
  MAX_SPARE_BYTES,
  ZIP64_END,
  ZIP64_END_LENGTH,
  ZIP64_LOCATOR,
} from "../../format/constants.ts";
import {
  endLength,
  type EndRecord,
  readEnd,
  readZip64End,
  zip64EndLength,
} from "../../format/end_records.ts";
import {
  centralLength,
  descriptorLength,
  type Header,
  HEADER_SAMPLE,
  localLength,
  looksLikeHeader,
  readDescriptor,
  readHeader,
  type SizesAndCrc,
  statesSizes,
} from "../../format/headers.ts";
import { archiveError, DataFault, type ZipError } from "../../format/zip_error.ts";
import { COST } from "../../streams/work_budget.ts";
import type { EntryRead } from "../content.ts";
import type { ReadContext } from "../context.ts";
import { type InputBuffer, PIECE_SIZE } from "../input_buffer.ts";
import { warnOfOddComment } from "../oddities.ts";

/** The error for input that has ended too soon. */
export function cutShortError(input: InputBuffer, entry?: string): ZipError {
  return truncatedError(input.offset + input.available, entry);
}

/** The signature that is next, without consuming it, or 0 if fewer than four bytes have arrived. */
export function peekSignature(input: InputBuffer): number {
  return input.available >= 4 ? u32(input.bytes, input.at) : 0;
}

/** Returns a header that has its own copy of the bytes. */
export async function readLocalHeader(input: InputBuffer): Promise<Header> {
  if (input.available < LOCAL_LENGTH) await waitFor(input, LOCAL_LENGTH);
  const length = localLength(input.bytes, input.at);
  if (input.available < length) await waitFor(input, length);
  return readHeader(input.take(length).slice(), 0, false);
}

/**
 * Reads the data descriptor of deflate data whose sizes are known, and any spare bytes before it. It waits for no
 * more bytes than its layout has.
 */
export async function readMatchingDescriptor(
  input: InputBuffer,
  { header, entry }: EntryRead,
  deflatedSize: number,
  size: number,
): Promise<{ descriptor: SizesAndCrc; spare: Uint8Array }> {
  // Only for an empty entry can both widths fit, and then the header's Zip64 field decides.
  const isLikelyWide = size === 0 ? header.zip64 : size >= 2 ** 32;
  for (let spareLength = 0; spareLength <= MAX_SPARE_BYTES; spareLength++) {
    const compressedSize = deflatedSize + spareLength;
    for (const wide of [isLikelyWide, !isLikelyWide]) {
      for (const signed of [true, false]) {
        const length = spareLength + descriptorLength(signed, wide);
        if (input.available < length) await waitFor(input, length, entry.name);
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

/**
 * For an empty entry, a descriptor with 64-bit sizes also reads as one with 32-bit sizes, which leaves 8 zeros. They
 * are taken only on the way to the next record, so that the entry's end need not wait for that.
 */
export async function skipRestOfDescriptor(input: InputBuffer, { size, flags }: Header): Promise<void> {
  if (size > 0 || !(flags & HAS_DESCRIPTOR)) return;
  if (await input.fill(8) && u64(input.bytes, input.at) === 0) input.at += 8;
}

/** Copies the central headers into `pages`, and returns their places there. */
export async function readCentralHeaders(
  input: InputBuffer,
  pages: RecordPages,
  context: ReadContext,
): Promise<number[]> {
  const start = input.offset;
  const places: number[] = [];
  for (;;) {
    if (input.available < 4) await waitFor(input, 4);
    if (peekSignature(input) !== CENTRAL_HEADER) return places;
    if (input.available < CENTRAL_LENGTH) await waitFor(input, CENTRAL_LENGTH);
    const length = centralLength(input.bytes, input.at);
    if (input.available < length) await waitFor(input, length);
    const record = input.take(length);
    places.push(pages.add((out) => out.put(record)));
    context.checkLimit("maxEntries", places.length);
    context.checkLimit("maxDirectorySize", input.offset - start);
  }
}

/** Passes over the digital signature that may follow the central headers (APPNOTE 4.3.13). */
export async function skipDirectorySignature(input: InputBuffer, context: ReadContext): Promise<void> {
  if (!await isAt(input, DIRECTORY_SIGNATURE)) return;
  await waitFor(input, 6);
  await skip(input, 6 + u16(input.bytes, input.at + 4), context);
}

/** Reads up to the end of the archive. It returns the Zip64 end record if there is one, and else the end record. */
export async function readArchiveEnd(input: InputBuffer, context: ReadContext): Promise<EndRecord> {
  let end: EndRecord | undefined;
  if (await isAt(input, ZIP64_END)) {
    await waitFor(input, ZIP64_END_LENGTH);
    end = readZip64End(input.bytes, input.at);
    await skip(
      input,
      Math.min(zip64EndLength(input.bytes, input.at), context.limits.maxDirectorySize),
      context,
    );
    if (await isAt(input, ZIP64_LOCATOR)) await skip(input, LOCATOR_LENGTH, context);
  }
  if (!await isAt(input, END)) throw damageError("its central directory is damaged", input.offset);
  await waitFor(input, END_LENGTH);
  end ??= readEnd(input.bytes, input.at);
  const length = endLength(input.bytes, input.at);
  // Any 22 bytes can pass for an empty archive, so one must be whole.
  if (!await input.fill(length) && !end.size) throw cutShortError(input);
  const commentAt = input.offset + END_LENGTH;
  warnOfOddComment(input.take(length).subarray(END_LENGTH), length - END_LENGTH, commentAt, context);
  return end;
}

async function waitFor(input: InputBuffer, count: number, entry?: string): Promise<void> {
  if (!await input.fill(count)) throw cutShortError(input, entry);
}

async function isAt(input: InputBuffer, signature: number): Promise<boolean> {
  await waitFor(input, 4);
  return peekSignature(input) === signature;
}

async function skip(input: InputBuffer, count: number, context: ReadContext): Promise<void> {
  context.checkLimit("maxDirectorySize", count);
  for await (const _ of input.pieces(count, () => cutShortError(input)));
}

// Looks for the next record among other bytes: a prefix, padding, a trailer or damage.

/** Past this many bytes with no record in them, the input is taken not to be a ZIP. */
const MAX_GAP = 268_435_456; // 256 MiB

/**
 * Moves to the next record, and returns its signature. At the end of the input there is none, and the result says
 * whether the last end record that was passed over is that of an empty archive.
 */
export async function scanToRecord(
  input: InputBuffer,
  hasEntries: boolean,
  isAfterArchive: boolean,
): Promise<[signature: number | undefined, passedEmptyArchive?: boolean]> {
  const start = input.offset;
  let passedEmptyArchive = false;
  let hasMore = true;
  while (hasMore || input.available) {
    if (hasMore && input.available < HEADER_SAMPLE) hasMore = await input.fill(HEADER_SAMPLE);
    const { bytes } = input;
    const end = Math.min(hasMore ? bytes.length - HEADER_SAMPLE + 1 : bytes.length, input.at + PIECE_SIZE);
    const pause = input.budget.pauseIfDue();
    if (pause) await pause;
    for (let at = input.at; at < end; at++) {
      // Every signature starts with "PK".
      if (bytes[at] !== 0x50 || bytes[at + 1] !== 0x4b) continue;
      const signature = u32(bytes, at);
      const isEmptyArchive = signature === END && at + END_LENGTH <= bytes.length && !readEnd(bytes, at).size;
      // Only the last end record counts, since an earlier one may be some entry's content.
      if (signature === END) passedEmptyArchive = isEmptyArchive;
      // Before any entry, a central header is likelier to be a constant in a self-extracting program.
      const isExpected = signature === LOCAL_HEADER || hasEntries || isAfterArchive;
      const isRecord = isEmptyArchive ? isAfterArchive : isExpected && looksLikeHeader(bytes, at);
      if (!isRecord) continue;
      input.at = at;
      return [signature];
    }
    input.budget.count(end - input.at, COST.inflate);
    input.at = end;
    if (input.offset - start > MAX_GAP && !isAfterArchive) {
      throw archiveError(
        hasEntries ? "corrupt" : "not-a-zip",
        `it has no ZIP record in ${MAX_GAP} bytes`,
        start,
      );
    }
  }
  return [undefined, passedEmptyArchive];
}
