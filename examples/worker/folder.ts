// Plans an archive of a folder of the bucket, from its listing alone.
import { plan } from "@zipgo/zip";
import { listObjects } from "./r2.ts";

export type Listing = Awaited<ReturnType<typeof listFolder>>;

export async function listFolder(bucket: R2Bucket, folder: string) {
  const prefix = `files/${folder}/`;
  const files = [];
  for await (const { key, size, etag, uploaded, customMetadata } of listObjects(bucket, prefix)) {
    // Where an object has its CRC, a range need not read the object to learn it.
    const crc32 = customMetadata?.crc32 ? Number(customMetadata.crc32) : undefined;
    const name = key.slice(prefix.length);
    if (name) files.push({ key, name, size, etag, crc32, lastModified: uploaded.getTime() });
  }
  return files;
}

export function planOf(bucket: R2Bucket, files: Listing) {
  return plan(files.map((file) => ({
    ...file,
    async stream(range) {
      const object = await bucket.get(file.key, { range, onlyIf: { etagMatches: file.etag } });
      if (object && "body" in object) return object.body;
      throw new Error("the object has changed since it was listed");
    },
  })));
}
