// The content of a large deflated entry, by the runtime's inflater. Loaded on first use.
import { inflate, isStrict } from "../../codecs/native/compression_streams.ts";
import type { Bytes } from "../../format/bytes.ts";
import { DataFault, ZipError } from "../../format/zip_error.ts";
import { checked, content, named, type Reading, type Stored } from "./decode_content.ts";

/** A native inflater does not say what is wrong, so after a fault ours reads the entry `again` to name it. */
export async function* nativeContent(
  stored: Stored,
  reading: Reading,
  again: () => Promise<AsyncGenerator<Bytes>>,
): AsyncGenerator<Bytes> {
  if (!await isStrict()) return yield* content(stored, reading);
  let begun = false;
  try {
    for await (const chunk of checked(inflate(stored, reading.header), reading, false)) {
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
  throw named(
    new DataFault("checksum", "its data was damaged on the way: a second read found it whole"),
    reading,
  );
}
