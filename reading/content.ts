// From an entry's stored bytes to its checked content.
import { crc32 } from "../codecs/crc32.ts";
import { inflateInto, Inflater } from "../codecs/inflate.ts";
import { type Bytes, concat, hex32 } from "../format/bytes.ts";
import { DEFLATE, DEFLATE64, ENCRYPTED, STORED } from "../format/constants.ts";
import { readAesField } from "../format/extra_fields.ts";
import type { Header } from "../format/headers.ts";
import { DataFault, entryError } from "../format/zip_error.ts";
import { breathe, type Producer } from "../streams/pull_stream.ts";
import { type Context, MiB } from "./context.ts";
import type { StreamedEntry } from "./types.ts";

/** Views that are valid until the next is asked for. */
export type Stored = AsyncIterable<Uint8Array>;

/** One read of one entry. */
export interface Reading {
  context: Context;
  entry: StreamedEntry;
  /** The entry's local header, with the sums that are to be believed. */
  header: Header;
  /** Whether the sums are known before the data ends. */
  sized: boolean;
}

/** With a signal, timers get a turn after this many bytes. */
const BREATH = 8 * MiB;

/** Whether the entry needs no password, no lazily loaded decoder and none of the caller's. */
export function isPlain({ flags, method }: Header, context: Context): boolean {
  return !(flags & ENCRYPTED) && (method === STORED || method === DEFLATE || method === DEFLATE64) &&
    !context.options.codecs?.[method];
}

export async function* copies(stored: Stored): AsyncGenerator<Bytes> {
  for await (const chunk of stored) yield chunk.slice();
}

/** Inflates data that must end exactly where its input does. */
export async function* inflated(stored: Stored, deflate64: boolean): AsyncGenerator<Bytes> {
  const inflater = new Inflater(deflate64);
  let empty = true;
  try {
    for await (const chunk of stored) {
      const late = inflater.done;
      empty = false;
      if (!late) inflater.push(chunk);
      for (let output; (output = inflater.read());) yield output;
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

async function* decodedLazily(stored: Stored, reading: Reading): AsyncGenerator<Bytes> {
  yield* (await import("./methods.ts")).decode(stored, reading);
}

/** Decrypts, decompresses and checks. */
export function content(stored: Stored, reading: Reading): AsyncGenerator<Bytes> {
  const { header, context } = reading;
  if (!isPlain(header, context)) return checked(decodedLazily(stored, reading), reading);
  return checked(header.method ? inflated(stored, header.method === DEFLATE64) : copies(stored), reading);
}

/** Passes content on, and errors unless it has its header's size and, if it is to be `summed` here, CRC. */
export async function* checked(
  chunks: AsyncIterable<Bytes>,
  reading: Reading,
  summed = true,
): AsyncGenerator<Bytes> {
  const { header, context, sized, entry: { name } } = reading;
  let size = 0;
  let crc = 0;
  let breath = context.options.signal ? BREATH : Infinity;
  let last: Bytes | undefined;
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (!sized) context.charge(name, size, chunk.length);
      else if (size > header.size) break;
      if (summed) crc = crc32(chunk, crc);
      context.report(name, chunk.length);
      if (size > breath) await (breath += BREATH, breathe());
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
    throw named(error, reading);
  }
  if (last) yield last;
}

/** Turns a fault in the data into an error that names the entry. */
export function named(error: unknown, { entry, header }: Reading, decrypted = true): unknown {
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
export function quickContent(stored: Uint8Array, header: Header, context: Context): Bytes | undefined {
  const { method, size } = header;
  if (!isPlain(header, context) || method === DEFLATE64 || !isLikely(size, stored.length)) return;
  // A long entry streams if somebody may want to watch it or stop it.
  if (size > (context.options.onProgress || context.options.signal ? BREATH : 1024 * MiB)) return;
  const bytes = method ? new Uint8Array(size) : stored.slice();
  if (method ? !inflateInto(stored, bytes) : bytes.length !== size) return;
  if (crc32(bytes) === header.crc32) return bytes;
}

/** Reads a body whole, into an array that is all of its buffer. A body that has a `size` must check it. */
export function gather(
  body: Producer<Bytes>,
  name: string,
  context: Context,
  size = Infinity,
): Promise<Bytes> {
  const allocate = (make: () => Bytes): Bytes => {
    try {
      return make();
    } catch (cause) {
      throw entryError("limit", "read", name, "it does not fit in one array; use stream()", { cause });
    }
  };
  return new Promise((resolve, reject) => {
    const fail = (reason: unknown): void => {
      reject(reason);
      body.close(reason);
    };
    const unwatch = context.watch.add(fail);
    const run = async (): Promise<Bytes> => {
      const chunks: Bytes[] = [];
      let whole: Bytes | undefined;
      for (let chunk, length = 0; (chunk = await body.next()); length += chunk.length) {
        // Once a quarter has really come, the rest goes straight to its place, which saves a copy of it.
        if (!whole && length && size <= length * 4) {
          whole = allocate(() => concat(chunks.splice(0), size));
        }
        if (whole) whole.set(chunk, length);
        else chunks.push(chunk);
      }
      body.close();
      if (chunks.length === 1 && chunks[0].length === chunks[0].buffer.byteLength) return chunks[0];
      return whole ?? allocate(() => concat(chunks));
    };
    run().finally(unwatch).then(resolve, fail);
  });
}

/** An iterator that stays open when a loop over it is left, so that its owner can read on. */
export function kept<T>(iterator: AsyncIterator<T>): AsyncIterable<T> {
  return { [Symbol.asyncIterator]: () => ({ next: () => iterator.next() }) };
}
