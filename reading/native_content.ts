// The content of a large deflated entry, by the runtime's inflater. Loaded on first use.
import { crc32, type Engine } from "../codecs/engine.ts";
import { inflateNatively, nativeInflaterIsStrict } from "../codecs/native.ts";
import type { Bytes } from "../format/bytes.ts";
import { DataFault, ZipError } from "../format/zip_error.ts";
import type { EntryRead, StoredChunks } from "./entry_read.ts";

/** The stored bytes that a read has taken. */
interface Taken {
  length: number;
  crc: number;
  engine: Engine | undefined;
}

/**
 * A native inflater does not say what is wrong with data that it refuses, and it refuses spare bytes too. So ours
 * then goes through what `readAgain` gives, to name the fault or to give the rest of the content.
 */
export async function* decodeNatively(
  stored: StoredChunks,
  read: EntryRead,
  readAgain: () => Promise<StoredChunks>,
): AsyncGenerator<Bytes> {
  if (!await nativeInflaterIsStrict()) return yield* read.decode(stored);
  const taken: Taken = { length: 0, crc: 0, engine: read.context.options.engine };
  let inflatedLength = 0;
  let givenLength = 0;
  async function* inflate(): AsyncGenerator<Bytes> {
    for await (
      const chunk of inflateNatively(noting(stored, taken), read.header, () => read.createInflater())
    ) {
      inflatedLength += chunk.length;
      yield chunk;
    }
  }
  try {
    // The native inflater checks the CRC of the content itself.
    for await (const chunk of read.check(inflate(), { crc32: read.header.crc32 })) {
      givenLength += chunk.length;
      yield chunk;
    }
    return;
  } catch (error) {
    const isBadData = error instanceof ZipError && ["corrupt", "size-mismatch"].includes(error.code);
    if (!isBadData) throw error;
  }
  const again = await readAgain();
  read.reportedLength = inflatedLength;
  for await (const chunk of read.decode(givenLength ? comparing(again, { ...taken }) : again)) {
    if (givenLength < chunk.length) yield givenLength ? chunk.slice(givenLength) : chunk;
    givenLength = Math.max(givenLength - chunk.length, 0);
  }
}

async function* noting(stored: StoredChunks, taken: Taken): StoredChunks {
  for await (const chunk of stored) {
    taken.length += chunk.length;
    taken.crc = crc32(chunk, taken.crc, taken.engine);
    yield chunk;
  }
}

/** The content that the first read gave can be trusted only if the second gets the same bytes. */
async function* comparing(stored: StoredChunks, taken: Taken): StoredChunks {
  let length = 0;
  let crc = 0;
  for await (const chunk of stored) {
    if (length < taken.length) crc = crc32(chunk.subarray(0, taken.length - length), crc, taken.engine);
    length += chunk.length;
    if (length >= taken.length && crc !== taken.crc) {
      throw new DataFault("checksum", "its data was damaged on the way: a second read gave other bytes");
    }
    yield chunk;
  }
}
