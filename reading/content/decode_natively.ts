// The content of a large deflated entry, by the runtime's inflater. Loaded on first use.
import { inflateNatively, nativeInflaterIsStrict } from "../../codecs/native/compression_streams.ts";
import type { Bytes } from "../../format/bytes.ts";
import { ZipError } from "../../format/zip_error.ts";
import { checkContent } from "./check_content.ts";
import { decodeContent } from "./decode_content.ts";
import { type EntryRead, readError } from "./entry_read.ts";
import type { StoredChunks } from "./stored_chunks.ts";

/** A native inflater does not say what is wrong with bad data, so after a fault `decodeAgain` uses ours to name it. */
export async function* decodeNatively(
  stored: StoredChunks,
  read: EntryRead,
  decodeAgain: () => Promise<AsyncGenerator<Bytes>>,
): AsyncGenerator<Bytes> {
  if (!await nativeInflaterIsStrict()) return yield* decodeContent(stored, read);
  let hasGivenContent = false;
  try {
    // The native inflater checks the CRC itself.
    for await (const chunk of checkContent(inflateNatively(stored, read.header), read, false)) {
      hasGivenContent = true;
      yield chunk;
    }
    return;
  } catch (error) {
    const isBadData = error instanceof ZipError && ["corrupt", "size-mismatch"].includes(error.code);
    if (!isBadData) throw error;
  }
  for await (const chunk of await decodeAgain()) {
    if (!hasGivenContent) yield chunk;
  }
  if (!hasGivenContent) return;
  // The second read found no fault, so the content that the first one gave cannot be trusted.
  throw readError("checksum", read.entry, "its data was damaged on the way: a second read found it whole");
}
