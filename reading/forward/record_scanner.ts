// Takes an archive's records off the input as they arrive, and looks for the next one among other bytes. The forward
// reader is built on it, and so is salvage.
//
// Where a record is read for every entry, `available` is tested before `require` is awaited. Nearly always the bytes
// are there, and an await would cost more than the parsing.
import { EMPTY, RecordPages, u16, u32, u64 } from "../../format/bytes.ts";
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
  SPLIT_MARKER_LENGTH,
  ZIP64_END,
  ZIP64_END_LENGTH,
  ZIP64_LOCATOR,
} from "../../format/fields.ts";
import {
  centralLength,
  endLength,
  type EndRecord,
  type Header,
  HEADER_SAMPLE,
  localLength,
  looksLikeHeader,
  readEnd,
  readHeader,
  readZip64End,
  zip64EndLength,
} from "../../format/records.ts";
import {
  archiveError,
  damageError,
  noArchiveError,
  otherArchiveFormat,
  SNIFF_LENGTH,
  startsAsZip,
  type ZipError,
} from "../../format/zip_error.ts";
import type { ReadContext } from "../context.ts";
import { InputBuffer, type NextChunk, PIECE_SIZE } from "../input_buffer.ts";
import { warnOfOddComment } from "../state.ts";
import { EntryData } from "./entry_data.ts";

const RECORD_SIGNATURES = [LOCAL_HEADER, CENTRAL_HEADER, ZIP64_END, END];

/** A central directory as it has passed. */
export interface PassedDirectory {
  start: number;
  /** Its length, without and with a digital signature. */
  sizes: number[];
  /** The places of its headers in `pages`. */
  places: number[];
  pages: RecordPages;
  end: EndRecord;
}

export class RecordScanner {
  readonly context: ReadContext;
  readonly input: InputBuffer;
  /** Whether the last record was an end record. */
  isAfterArchive = false;
  entryCount = 0;
  /** The header of the last entry, if no other record has come since. */
  previous: Header | undefined;
  /** The first bytes of the input, if they are not a record. */
  #head: Uint8Array = EMPTY;

  constructor(nextChunk: NextChunk, context: ReadContext) {
    this.context = context;
    this.input = new InputBuffer(nextChunk, context.budget);
  }

  countEntry(): void {
    this.entryCount++;
    this.context.checkLimit("maxEntries", this.entryCount);
  }

  /** The error for input that has ended before an end record. */
  unfinishedError(): ZipError {
    const size = this.input.offset + this.input.available;
    const startsWithRecord = size > 0 && this.#head.length === 0;
    return this.entryCount || startsWithRecord
      ? this.input.cutShortError()
      : noArchiveError(this.#head, size);
  }

  /** Returns a header that has its own copy of the bytes. */
  async readLocalHeader(): Promise<Header> {
    const { input } = this;
    if (input.available < LOCAL_LENGTH) await input.require(LOCAL_LENGTH);
    const length = localLength(input.bytes, input.at);
    if (input.available < length) await input.require(length);
    return readHeader(input.take(length).slice(), 0, false);
  }

  /** The data after the local header at `offset`, which has just been read, for a look that gives the caller nothing. */
  tryData(header: Header, offset: number, context: ReadContext): EntryData {
    return new EntryData({ header, offset, index: 0 }, this.input, context);
  }

  /** Reads from the start of a central directory to the end of its archive. */
  async readDirectory(): Promise<PassedDirectory> {
    const { input, context } = this;
    const start = input.offset;
    const pages = new RecordPages();
    const places = await readCentralHeaders(input, pages, context);
    const size = input.offset - start;
    await skipDirectorySignature(input, context);
    const sizes = [size, input.offset - start];
    const end = await readArchiveEnd(input, context);
    this.isAfterArchive = true;
    return { start, sizes, places, pages, end };
  }

  /**
   * Moves to the next record and returns its signature, or `undefined` at the end of the input. Where a record is
   * expected, its signature is enough. After damage or among other bytes, it must also look real.
   */
  async seek(isAfterDamage = false): Promise<number | undefined> {
    if (this.previous && !this.isAfterArchive) await skipRestOfDescriptor(this.input, this.previous);
    await this.input.fill(4);
    const signature = this.input.signature;
    const expectsRecord = this.isAfterArchive ? this.context.options.concatenated : !isAfterDamage;
    if (expectsRecord && RECORD_SIGNATURES.includes(signature)) return signature;
    return this.#skipOtherBytes();
  }

  async #skipOtherBytes(): Promise<number | undefined> {
    const { input } = this;
    const start = input.offset;
    await input.fill(start === 0 ? SNIFF_LENGTH : 8);
    const firstBytes = input.bytes.slice(input.at, input.at + SNIFF_LENGTH);
    if (start === 0) {
      this.#head = firstBytes;
      // A tar or gzip file may hold a ZIP as it is, so it is refused before it is searched.
      if (otherArchiveFormat(firstBytes)) throw this.unfinishedError();
    }
    const [signature, passedEmptyArchive] = await scanToRecord(
      input,
      this.entryCount > 0,
      this.isAfterArchive,
    );
    const isEmptyAfterPrefix = passedEmptyArchive && this.entryCount === 0 && !startsAsZip(this.#head);
    if (isEmptyAfterPrefix) this.isAfterArchive = true;
    const isTrailer = !signature && this.isAfterArchive;
    // A trailer that starts like a ZIP is a second archive, cut short in its first header.
    if (isTrailer && startsAsZip(firstBytes)) throw input.cutShortError();
    if (signature || isTrailer) this.#warnOfOtherBytes(start);
    return signature;
  }

  #warnOfOtherBytes(start: number): void {
    const length = this.input.offset - start;
    const harmlessLength = start === 0 ? SPLIT_MARKER_LENGTH : 0;
    if (length <= harmlessLength) return;
    this.context.warn("corrupt", `has ${length} other bytes at ${start}, which are passed over`, start);
  }
}

/**
 * For an empty entry, a descriptor with 64-bit sizes also reads as one with 32-bit sizes, which leaves 8 zeros. They
 * are taken only on the way to the next record, so that the entry's end need not wait for that.
 */
async function skipRestOfDescriptor(input: InputBuffer, { size, flags }: Header): Promise<void> {
  if (size > 0 || !(flags & HAS_DESCRIPTOR)) return;
  if (await input.fill(8) && u64(input.bytes, input.at) === 0) input.at += 8;
}

/** Copies the central headers into `pages`, and returns their places there. */
async function readCentralHeaders(
  input: InputBuffer,
  pages: RecordPages,
  context: ReadContext,
): Promise<number[]> {
  const start = input.offset;
  const places: number[] = [];
  for (;;) {
    if (input.available < 4) await input.require(4);
    if (input.signature !== CENTRAL_HEADER) return places;
    if (input.available < CENTRAL_LENGTH) await input.require(CENTRAL_LENGTH);
    const length = centralLength(input.bytes, input.at);
    if (input.available < length) await input.require(length);
    const record = input.take(length);
    places.push(pages.add((out) => out.put(record)));
    context.checkLimit("maxEntries", places.length);
    context.checkLimit("maxDirectorySize", input.offset - start);
  }
}

/** Passes over the digital signature that may follow the central headers (APPNOTE 4.3.13). */
async function skipDirectorySignature(input: InputBuffer, context: ReadContext): Promise<void> {
  if (!await isAt(input, DIRECTORY_SIGNATURE)) return;
  await input.require(6);
  await skip(input, 6 + u16(input.bytes, input.at + 4), context);
}

/** Reads up to the end of the archive. It returns the Zip64 end record if there is one, and else the end record. */
async function readArchiveEnd(input: InputBuffer, context: ReadContext): Promise<EndRecord> {
  let end: EndRecord | undefined;
  if (await isAt(input, ZIP64_END)) {
    await input.require(ZIP64_END_LENGTH);
    end = readZip64End(input.bytes, input.at);
    await skip(
      input,
      Math.min(zip64EndLength(input.bytes, input.at), context.limits.maxDirectorySize),
      context,
    );
    if (await isAt(input, ZIP64_LOCATOR)) await skip(input, LOCATOR_LENGTH, context);
  }
  if (!await isAt(input, END)) throw damageError("its central directory is damaged", input.offset);
  await input.require(END_LENGTH);
  end ??= readEnd(input.bytes, input.at);
  const length = endLength(input.bytes, input.at);
  // Any 22 bytes can pass for an empty archive, so one must be whole.
  if (!await input.fill(length) && !end.size) throw input.cutShortError();
  const commentAt = input.offset + END_LENGTH;
  warnOfOddComment(input.take(length).subarray(END_LENGTH), length - END_LENGTH, commentAt, context);
  return end;
}

async function isAt(input: InputBuffer, signature: number): Promise<boolean> {
  await input.require(4);
  return input.signature === signature;
}

async function skip(input: InputBuffer, count: number, context: ReadContext): Promise<void> {
  context.checkLimit("maxDirectorySize", count);
  for await (const _ of input.pieces(count, () => input.cutShortError()));
}

/** Past this many bytes with no record in them, the input is taken not to be a ZIP. */
const MAX_GAP = 268_435_456; // 256 MiB

/**
 * Moves to the next record, and returns its signature. At the end of the input there is none, and the result says
 * whether the last end record that was passed over is that of an empty archive.
 */
async function scanToRecord(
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
    await input.budget.pauseIfDue();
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
    input.budget.count(end - input.at, "inflate");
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
