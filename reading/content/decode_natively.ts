// The content of a large deflated entry, by the runtime's inflater. Loaded on first use.
import { inflateNatively, nativeInflaterIsStrict } from "../../codecs/native/compression_streams.ts";
import type { Bytes } from "../../format/bytes.ts";
import { DataFault, ZipError } from "../../format/zip_error.ts";
import {
  checkContent,
  decodeContent,
  type EntryRead,
  type StoredChunks,
  toEntryError,
} from "./decode_content.ts";

/** A native inflater does not say what is wrong, so after a fault ours reads the entry `again` to name it. */
export async function* nativeContent(
  stored: StoredChunks,
  reading: EntryRead,
  again: () => Promise<AsyncGenerator<Bytes>>,
): AsyncGenerator<Bytes> {
  if (!await nativeInflaterIsStrict()) return yield* decodeContent(stored, reading);
  let begun = false;
  try {
    for await (const chunk of checkContent(inflateNatively(stored, reading.header), reading, false)) {
      begun = true;
      yield chunk;
    }
    return;
  } catch (error) {
    if (!(error instanceof ZipError && ["corrupt", "size-mismatch"].includes(error.code))) throw error;
  }
  for await (const chunk of await again()) if (!begun) yield chunk;
  if (!begun) return;
  // What has been given was not what has now been checked.
  throw toEntryError(
    new DataFault("checksum", "its data was damaged on the way: a second read found it whole"),
    reading,
  );
}
