// From an entry's stored bytes to its checked content.
import { crc32 } from "../../codecs/crc32.ts";
import { inflateInto, Inflater } from "../../codecs/inflate/inflater.ts";
import { type Bytes, hex32, MiB } from "../../format/bytes.ts";
import { DEFLATE, DEFLATE64, ENCRYPTED, STORED } from "../../format/constants.ts";
import { readAesField } from "../../format/records/extra_fields.ts";
import type { Header } from "../../format/records/headers.ts";
import { DataFault, entryError } from "../../format/zip_error.ts";
import { COST, type WorkBudget } from "../../streams/work_budget.ts";
import type { ReadContext } from "../read_context.ts";
import type { StreamedEntry } from "../types.ts";

/** Views that are valid until the next is asked for. */
export type StoredChunks = AsyncIterable<Uint8Array>;

/** One read of one entry. */
export interface EntryRead {
  context: ReadContext;
  entry: StreamedEntry;
  /** The entry's local header, with the sums that are to be believed. */
  header: Header;
  /** Whether the sums are known before the data ends. */
  sized: boolean;
  /** Whether the content has been counted against the limits while its end was sought. */
  counted?: boolean;
}

/** The most content that is decoded with no pause, and the most deflate data. Each takes a few milliseconds. */
const QUICK_SIZE = 4 * MiB;
const QUICK_DEFLATED_SIZE = MiB / 2;

/** Whether the entry needs no password, no lazily loaded decoder and none of the caller's. */
export function isPlain({ flags, method }: Header, context: ReadContext): boolean {
  return !(flags & ENCRYPTED) && (method === STORED || method === DEFLATE || method === DEFLATE64) &&
    !context.options.codecs?.[method];
}

export async function* copyChunks(stored: StoredChunks): AsyncGenerator<Bytes> {
  for await (const chunk of stored) yield chunk.slice();
}

/** The inflater's next output, counted as work. */
export function inflateStep(inflater: Inflater, budget: WorkBudget): Bytes | undefined {
  const output = inflater.read();
  budget.count(output?.length, COST.inflate);
  return output;
}

/** Inflates data that must end exactly where its input does. */
export async function* inflateChunks(
  stored: StoredChunks,
  deflate64: boolean,
  budget: WorkBudget,
): AsyncGenerator<Bytes> {
  const inflater = new Inflater(deflate64);
  let empty = true;
  try {
    for await (const chunk of stored) {
      const late = inflater.done;
      empty = false;
      if (!late) inflater.push(chunk);
      for (;;) {
        const pause = budget.pauseIfDue();
        if (pause) await pause;
        const output = inflateStep(inflater, budget);
        if (!output) break;
        yield output;
      }
      if (late || inflater.done && inflater.unused) {
        throw new DataFault("corrupt", "the deflate data ends before its compressed size");
      }
    }
    // Some writers mark an empty entry as deflated, and store nothing.
    if (!inflater.done && !empty) throw new DataFault("corrupt", "the deflate data is unfinished");
  } finally {
    inflater.release();
  }
}

async function* decodedLazily(stored: StoredChunks, reading: EntryRead): AsyncGenerator<Bytes> {
  yield* (await import("./decrypt_and_decompress.ts")).decode(stored, reading);
}

/** Decrypts, decompresses and checks. */
export function decodeContent(stored: StoredChunks, reading: EntryRead): AsyncGenerator<Bytes> {
  const { header, context } = reading;
  if (!isPlain(header, context)) return checkContent(decodedLazily(stored, reading), reading);
  if (header.method === STORED) return checkContent(copyChunks(stored), reading);
  return checkContent(inflateChunks(stored, header.method === DEFLATE64, context.budget), reading);
}

/** Passes content on, and errors unless it has its header's size and, if it is to be `summed` here, CRC. */
export async function* checkContent(
  chunks: AsyncIterable<Bytes>,
  reading: EntryRead,
  summed = true,
): AsyncGenerator<Bytes> {
  const { header, context, sized, counted, entry: { name } } = reading;
  const cost = isPlain(header, context) ? COST.copy : COST.slow;
  let size = 0;
  let crc = 0;
  let last: Bytes | undefined;
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (sized && size > header.size) break;
      if (!sized && !counted) context.countAgainstLimits(name, size, chunk.length);
      if (summed) crc = crc32(chunk, crc);
      context.reportProgress(name, chunk.length);
      const pause = context.budget.spend(chunk.length, cost);
      if (pause) await pause;
      // Whoever counts bytes, as an HTTP client does, must not see them all before they are checked.
      if (sized && size === header.size) last = chunk;
      else yield chunk;
    }
    if (size !== header.size) {
      const actual = sized && size > header.size ? `at least ${size}` : size;
      throw new DataFault("size-mismatch", `it has ${actual} bytes, the archive says ${header.size}`);
    }
    if (
      summed && crc !== header.crc32 && !(header.flags & ENCRYPTED && readAesField(header)?.version === 2)
    ) {
      throw new DataFault("checksum", `CRC-32 is ${hex32(crc)}, the archive says ${hex32(header.crc32)}`);
    }
  } catch (error) {
    throw toEntryError(error, reading);
  }
  if (last) yield last;
}

/** Turns a fault in the data into an error that names the entry. */
export function toEntryError(error: unknown, { entry, header }: EntryRead, decrypted = true): unknown {
  if (!(error instanceof DataFault)) return error;
  let { code, message } = error;
  // ZipCrypto checks one byte, so one wrong password in 256 gets as far as this.
  const weak = decrypted && header.flags & ENCRYPTED && !readAesField(header);
  if (weak && code !== "wrong-password" && code !== "limit") {
    code = "wrong-password";
    message = `the password is wrong, or the entry is damaged (${message})`;
  }
  return entryError(code, "read", entry.name, message, {
    offset: entry.offset,
    ..."cause" in error && { cause: error.cause },
  });
}

/** A header's size is believed only as far as the bytes that are really there make it likely. */
function isLikely(size: number, stored: number): boolean {
  return size <= stored * 16 + MiB / 4;
}

/**
 * The content of a plain entry whose stored bytes are all at hand, with no stream. On any doubt it gives
 * `undefined`, and the streaming path finds the cause.
 */
export function quickContent(stored: Uint8Array, header: Header, context: ReadContext): Bytes | undefined {
  const { method, size } = header;
  if (!isPlain(header, context) || method === DEFLATE64 || !isLikely(size, stored.length)) return;
  if (size > QUICK_SIZE || stored.length > (method ? QUICK_DEFLATED_SIZE : size)) return;
  const bytes = method ? new Uint8Array(size) : stored.slice();
  if (method ? !inflateInto(stored, bytes) : bytes.length !== size) return;
  context.budget.count(size + stored.length, method ? COST.inflate : COST.copy);
  if (crc32(bytes) === header.crc32) return bytes;
}

/** An iterator that stays open when a loop over it is left, so that its owner can read on. */
export function leftOpen<T>(iterator: AsyncIterator<T>): AsyncIterable<T> {
  return { [Symbol.asyncIterator]: () => ({ next: () => iterator.next() }) };
}
