// Unpacks an upload that is not trusted, as it arrives.
import { r2Sink, type StreamedEntry, unpack, ZipError } from "@zipgo/zip";

const MiB = 1024 * 1024;
const MAX_KEY_BYTES = 1024;
/** These keep within a Worker's 128 MB of memory and 1,000 calls to R2. */
const limits = {
  maxInputSize: 100e6, // The most that Cloudflare lets through on its Free and Pro plans.
  maxEntries: 300,
  maxTotalSize: 1024 * MiB,
  maxDirectorySize: MiB,
  maxBufferedBytes: 8 * MiB,
  maxWindowSize: 32 * MiB,
};

/** The folder is a new one, so nothing is overwritten, and a failure can delete all that it wrote. */
export async function unpackUpload(bucket: R2Bucket, upload: Request) {
  const folder = crypto.randomUUID();
  const keys: string[] = [];
  function openSink(path: string, { type, crc32 }: StreamedEntry) {
    const key = `files/${folder}/${path}`;
    if (new Blob([key]).size > MAX_KEY_BYTES) {
      throw new ZipError("unsafe-path", `Cannot unpack ${JSON.stringify(path)}: its name is too long`);
    }
    keys.push(key);
    return r2Sink(bucket, key, {
      contentType: type || undefined,
      customMetadata: { crc32: `${crc32 ?? ""}` },
    });
  }
  try {
    const files = await unpack(upload, openSink, { limits });
    return { folder, names: files.flatMap(({ path }) => path ?? []) };
  } catch (error) {
    if (keys.length) await bucket.delete(keys);
    throw error;
  }
}
