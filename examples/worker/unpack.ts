// Unpacks an upload that is not trusted, as it arrives, holding at most one part in memory.
import { read, safePath, type StreamedEntry, ZipError } from "@zipgo/zip";
import { MIN_PART, uploadWithLength } from "./r2.ts";

const MiB = 1024 * 1024;
const MAX_KEY_BYTES = 1024;
/** These keep within a Worker's 128 MB of memory and 1,000 calls to R2. */
const limits = {
  maxEntries: 300,
  maxTotalSize: 1024 * MiB,
  maxDirectorySize: MiB,
  maxBufferedBytes: 8 * MiB,
  maxWindowSize: 32 * MiB,
};

/** The folder is a new one, so nothing is overwritten, and a failure can delete all that it wrote. */
export async function unpack(bucket: R2Bucket, upload: ReadableStream<Uint8Array>) {
  const folder = crypto.randomUUID();
  const keyOf = (name: string) => `files/${folder}/${name}`;
  const names: string[] = [];
  const buffer = new Uint8Array(MIN_PART);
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
      await store(bucket, keyOf(name), entry, buffer);
    }
    return { folder, names };
  } catch (error) {
    if (names.length) await bucket.delete(names.map(keyOf));
    throw error;
  }
}

async function store(bucket: R2Bucket, key: string, entry: StreamedEntry, buffer: Uint8Array) {
  const options = () => ({ customMetadata: { crc32: `${entry.crc32 ?? ""}` } });
  if (entry.size !== undefined) {
    return await uploadWithLength(entry.stream(), entry.size, (body) => bucket.put(key, body, options()));
  }

  // The entry's size and CRC come after its data, so it is uploaded in parts unless it is small.
  let upload: R2MultipartUpload | undefined;
  const parts: R2UploadedPart[] = [];
  try {
    for await (const block of blocks(entry.stream(), buffer)) {
      if (!upload && block.length < MIN_PART) return await bucket.put(key, block, options());
      upload ??= await bucket.createMultipartUpload(key);
      if (block.length) parts.push(await upload.uploadPart(parts.length + 1, block));
    }
    await upload!.complete(parts);
  } catch (error) {
    await upload?.abort();
    throw error;
  }
}

/** Yields `block` each time that the stream has filled it, and at the end its filled part. */
async function* blocks(stream: ReadableStream<Uint8Array>, block: Uint8Array): AsyncGenerator<Uint8Array> {
  let filled = 0;
  for await (let chunk of stream) {
    while (filled + chunk.length >= MIN_PART) {
      block.set(chunk.subarray(0, MIN_PART - filled), filled);
      chunk = chunk.subarray(MIN_PART - filled);
      filled = 0;
      yield block;
    }
    block.set(chunk, filled);
    filled += chunk.length;
  }
  yield block.subarray(0, filled);
}
