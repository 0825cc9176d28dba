// Unpacks an upload that is not trusted, as it arrives.
import { r2Sink, read, safePath, ZipError } from "@zipgo/zip";

const MiB = 1024 * 1024;
const MAX_KEY_BYTES = 1024;
/** These keep within a Worker's 128 MB of memory and 1,000 calls to R2. */
const limits = {
  maxInputSize: 1024 * MiB,
  maxEntries: 300,
  maxTotalSize: 1024 * MiB,
  maxDirectorySize: MiB,
  maxBufferedBytes: 8 * MiB,
  maxWindowSize: 32 * MiB,
};

/** The folder is a new one, so nothing is overwritten, and a failure can delete all that it wrote. */
export async function unpack(bucket: R2Bucket, upload: Request) {
  const folder = crypto.randomUUID();
  const keyOf = (name: string) => `files/${folder}/${name}`;
  const names: string[] = [];
  try {
    for await (const entry of read(upload, { limits })) {
      if (entry.directory) continue;
      const name = safePath(entry.name);
      const isTooLong = new Blob([keyOf(name)]).size > MAX_KEY_BYTES;
      if (!name || names.includes(name) || isTooLong) {
        const reason = "its name is empty, repeated or too long";
        throw new ZipError("unsafe-path", `Cannot unpack ${JSON.stringify(entry.name)}: ${reason}`);
      }
      names.push(name);
      const customMetadata = { crc32: `${entry.crc32 ?? ""}` };
      await entry.stream().pipeTo(
        r2Sink(bucket, keyOf(name), { contentType: entry.type || undefined, customMetadata }),
      );
    }
    return { folder, names };
  } catch (error) {
    if (names.length) await bucket.delete(names.map(keyOf));
    throw error;
  }
}
