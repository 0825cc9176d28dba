// From an entry's stored bytes to its checked content, for both readers.
//
// `decodeContent` chains async generators. Stored and deflated entries need only `copyChunks` or `inflateChunks`.
// Any other goes through `decryptAndDecompress`, which is loaded on first use. `checkContent` always comes last.
// `quickContent` is a short cut for a small entry that is all in memory, and `decodeNatively` uses the runtime's
// inflater where that is faster. `readWhole` and `decodeText` turn the chunks into one array or one string.
import type { Bytes } from "../format/bytes.ts";
import { STORED } from "../format/constants.ts";
import {
  checkContent,
  copyChunks,
  type EntryRead,
  inflateChunks,
  isPlain,
  type StoredChunks,
} from "./content.ts";

/** Decrypts, decompresses and checks. */
export function decodeContent(stored: StoredChunks, read: EntryRead): AsyncGenerator<Bytes> {
  const { header, context } = read;
  if (!isPlain(header, context)) return checkContent(loadAndDecode(stored, read), read);
  if (header.method === STORED) return checkContent(copyChunks(stored), read);
  const sum = { crc32: 0 };
  return checkContent(inflateChunks(stored, read, sum), read, sum);
}

async function* loadAndDecode(stored: StoredChunks, read: EntryRead): AsyncGenerator<Bytes> {
  const { decryptAndDecompress } = await import("./methods.ts");
  yield* decryptAndDecompress(stored, read);
}
