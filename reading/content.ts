import { crc32 } from "../codecs/crc32.ts";
import type { Engine } from "../codecs/engine.ts";
import { inflateInOneStep, inflateInto, Inflater, type RunningSum } from "../codecs/inflate/inflater.ts";
import { STEP_SIZE } from "../codecs/inflate/symbol_decoder.ts";
import { type Bytes, hex32, MiB } from "../format/bytes.ts";
import { DEFLATE, DEFLATE64, ENCRYPTED, MAX_SPARE_BYTES, STORED } from "../format/constants.ts";
import { methodOf, readAesField } from "../format/extra_fields.ts";
import type { Header } from "../format/headers.ts";
import {
  DataFault,
  entryError,
  type ZipError,
  type ZipErrorCode,
  type ZipErrorDetails,
} from "../format/zip_error.ts";
import { COST, type WorkBudget } from "../streams/work_budget.ts";
import type { ReadContext } from "./context.ts";
import type { Password, StreamedEntry } from "./types.ts";

// What the steps of decoding know about the entry that they work on, and how they report a fault in it.

/** One read of one entry. */
export interface EntryRead {
  context: ReadContext;
  entry: StreamedEntry;
  /** The header to decode by, with the sizes and CRC that the content must have. */
  header: Header;
  /** Whether those are known before the data ends. If not, they are filled in from the data descriptor. */
  sized: boolean;
  /** Counts `more` bytes against the limits, which make `size` so far. Absent if the content is counted otherwise. */
  count?(size: number, more: number): void;
  /** How much of the content an earlier attempt has reported as progress. */
  reportedLength?: number;
  /** The password to use, if the caller has been asked for it already. */
  password?: Password;
  /** Set by decryption: the bytes that it has taken for the password. */
  spelling?: Uint8Array;
}

/** Whether an entry needs no password, no lazily loaded decoder and none of the caller's codecs. */
export function isPlain({ flags, method }: Header, context: ReadContext): boolean {
  const isBuiltIn = method === STORED || method === DEFLATE || method === DEFLATE64;
  return isBuiltIn && !(flags & ENCRYPTED) && !context.options.codecs?.[method];
}

/** An error that names the entry and its offset. */
export function readError(
  code: ZipErrorCode,
  entry: StreamedEntry,
  reason: string,
  details?: ZipErrorDetails,
): ZipError {
  return entryError(code, "read", entry.name, reason, { offset: entry.offset, ...details });
}

/** Turns a `DataFault` into an error that names the entry. `decrypted` says whether it arose after decryption. */
export function toEntryError(error: unknown, { entry, header }: EntryRead, decrypted = true): unknown {
  if (!(error instanceof DataFault)) return error;
  const { code, message } = error;
  const details = "cause" in error ? { cause: error.cause } : undefined;
  // ZipCrypto checks one byte of the password, so one wrong password in 256 shows only as damaged data.
  const usedZipCrypto = decrypted && header.flags & ENCRYPTED && !readAesField(header);
  if (usedZipCrypto && code !== "wrong-password" && code !== "limit") {
    return readError(
      "wrong-password",
      entry,
      `the password is wrong, or the entry is damaged (${message})`,
      details,
    );
  }
  return readError(code, entry, message, details);
}

/** An entry's bytes as they are stored. Each chunk is a view that is valid until the next is asked for. */
export type StoredChunks = AsyncIterable<Uint8Array>;

/** Gives chunks that the caller may keep. */
export async function* copyChunks(stored: StoredChunks): AsyncGenerator<Bytes> {
  for await (const chunk of stored) yield chunk.slice();
}

/** Wraps an iterator so that leaving a loop over it does not close it, and its owner can read on. */
export function leftOpen<T>(iterator: AsyncIterator<T>): AsyncIterable<T> {
  return { [Symbol.asyncIterator]: () => ({ next: () => iterator.next() }) };
}

/**
 * Passes content on, counts it, and fails unless it has the size and the CRC that its header states. If whatever makes
 * the chunks sums them too, `summed` is where it keeps the result.
 */
export async function* checkContent(
  chunks: AsyncIterable<Bytes>,
  read: EntryRead,
  summed?: RunningSum,
): AsyncGenerator<Bytes> {
  const { header, context, sized, count, reportedLength = 0, entry: { name } } = read;
  const cost = isPlain(header, context) ? COST.copy : COST.slow;
  let size = 0;
  const sum = summed ?? { crc32: 0 };
  let lastChunk: Bytes | undefined;
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (sized && size > header.size) break;
      count?.(size, chunk.length);
      if (!summed) sum.crc32 = crc32(chunk, sum.crc32, context.options.engine);
      if (size > reportedLength) context.reportProgress(name, Math.min(chunk.length, size - reportedLength));
      const pause = context.budget.spend(chunk.length, cost);
      if (pause) await pause;
      // The last chunk waits for the checks. An HTTP client that got every byte would take the body as whole.
      if (sized && size === header.size) lastChunk = chunk;
      else yield chunk;
    }
    if (size !== header.size) throw sizeFault(size, header.size, sized && size > header.size);
    // WinZip's AE-2 stores no CRC, and relies on its authentication code.
    const isAe2 = header.flags & ENCRYPTED && readAesField(header)?.version === 2;
    if (!isAe2 && sum.crc32 !== header.crc32) throw crcFault(sum.crc32, header.crc32);
  } catch (error) {
    throw toEntryError(error, read);
  }
  if (lastChunk) yield lastChunk;
}

/** With `isPartial`, reading has stopped before the end of the content. */
export function sizeFault(actual: number, stated: number, isPartial: boolean): DataFault {
  const count = isPartial ? `at least ${actual}` : actual;
  return new DataFault("size-mismatch", `it has ${count} bytes, the archive says ${stated}`);
}

export function crcFault(actual: number, stated: number): DataFault {
  return new DataFault("checksum", `CRC-32 is ${hex32(actual)}, the archive says ${hex32(stated)}`);
}

/** The inflater's next output, counted as work. */
export function inflateStep(inflater: Inflater, budget: WorkBudget): Bytes | undefined {
  const output = inflater.read();
  budget.count(output?.length, COST.inflate);
  return output;
}

/** Some writers leave zlib's checksum on the data. */
export function warnOfSpareBytes({ context, entry }: EntryRead, count: number): void {
  context.warn("corrupt", `has ${count} spare bytes after its deflate data`, entry.offset, entry.name);
}

/** Inflates data that must end where its input does, or a few bytes before. */
export async function* inflateChunks(
  stored: StoredChunks,
  read: EntryRead,
  sum?: RunningSum,
): AsyncGenerator<Bytes> {
  const { budget, options } = read.context;
  const inflater = new Inflater(methodOf(read.header) === DEFLATE64, options.engine, sum);
  let hasInput = false;
  let spareCount = 0;
  try {
    for await (const chunk of stored) {
      const isAfterEnd = inflater.done;
      hasInput = true;
      if (!isAfterEnd) inflater.push(chunk);
      for (;;) {
        const pause = budget.pauseIfDue();
        if (pause) await pause;
        const output = inflateStep(inflater, budget);
        if (!output) break;
        yield output;
      }
      if (inflater.done) spareCount += isAfterEnd ? chunk.length : inflater.unused;
      if (spareCount > MAX_SPARE_BYTES) {
        throw new DataFault("corrupt", "the deflate data ends before its compressed size");
      }
    }
    // Some writers mark an empty entry as deflated, and store nothing.
    if (hasInput && !inflater.done) throw new DataFault("corrupt", "the deflate data is unfinished");
    if (spareCount) warnOfSpareBytes(read, spareCount);
  } finally {
    inflater.release();
  }
}

/** The most content that is decoded with no pause, and the most deflate data. Each takes a few milliseconds. */
export const MAX_QUICK_SIZE = 4_194_304; // 4 MiB
const MAX_DEFLATED_SIZE = 524_288; // 512 KiB

/**
 * The checked content of a small, plain entry whose stored bytes are all at hand, with no stream. On any doubt
 * it gives `undefined`, and `decodeContent` then finds the cause.
 */
export function quickContent(stored: Uint8Array, header: Header, context: ReadContext): Bytes | undefined {
  const { method, size } = header;
  if (!isPlain(header, context) || method === DEFLATE64 || size > MAX_QUICK_SIZE) return;
  const isStored = method === STORED;
  const { engine } = context.options;
  const content = isStored ? copyExactly(stored, header, engine) : inflateExactly(stored, header, engine);
  if (content) context.budget.count(size + stored.length, isStored ? COST.copy : COST.inflate);
  return content;
}

function copyExactly(stored: Uint8Array, header: Header, engine?: Engine): Bytes | undefined {
  if (stored.length !== header.size) return;
  const content = stored.slice();
  if (crc32(content, 0, engine) === header.crc32) return content;
}

function inflateExactly(stored: Uint8Array, { size, crc32 }: Header, engine?: Engine): Bytes | undefined {
  if (stored.length > MAX_DEFLATED_SIZE) return;
  if (size < STEP_SIZE) {
    const step = inflateInOneStep(stored, engine);
    const agrees = step?.crc32 === crc32 && step.used === stored.length && step.output.length === size;
    return agrees ? step.output : undefined;
  }
  // A header can lie, so its size is allocated only if the bytes that are really there make it likely.
  if (size > stored.length * 16 + MiB / 4) return;
  const content = new Uint8Array(size);
  if (inflateInto(stored, content, engine) === crc32) return content;
}

/** V8's longest string, which is the shortest among engines. Past it, a decoder may give `""` or end the process. */
const MAX_TEXT_SIZE = 536_870_888; // 512 MiB, less 24

let utf8: TextDecoder | undefined;

/** Decodes UTF-8, without a leading byte order mark. */
export function decodeText(bytes: Bytes, name: string): string {
  if (bytes.length > MAX_TEXT_SIZE) {
    const reason = `its ${bytes.length} bytes are too many for one string; use stream() or bytes()`;
    throw entryError("limit", "read", name, reason);
  }
  utf8 ??= new TextDecoder();
  return utf8.decode(bytes);
}
