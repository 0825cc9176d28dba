// Plans an archive of a folder of the bucket, from its listing alone.
import { plan, type PlannedEntry, ZipError } from "@zipgo/zip";

export type Listing = Awaited<ReturnType<typeof listFolder>>;

interface Hooks {
  waitUntil(saving: Promise<void>): void;
  onOpen?(): void;
}

/** The ending for a file that is stored with a Content-Encoding, since the archive gets its bytes as they are. */
const ENDINGS: Record<string, string> = { gzip: ".gz", br: ".br", zstd: ".zst" };
/** What a key may have and a name may not: a part that is empty, `.` or `..`, a drive's colon, and NUL. */
const UNSAFE = /(?<=^|[/\\])\.{0,2}(?=$|[/\\])|(?<=^[a-z]):|\0/gi;

export async function listFolder(bucket: R2Bucket, folder: string) {
  const prefix = `files/${folder}/`;
  const objects = [];
  let page: R2Objects | undefined;
  while (!page || page.truncated) {
    page = await bucket.list({ prefix, cursor: page?.cursor, include: ["httpMetadata", "customMetadata"] });
    objects.push(...page.objects.filter(({ key, size }) => size || key !== prefix));
  }
  return objects.map(({ key, size, etag, uploaded, httpMetadata, customMetadata }) => {
    const directory = !size && key.endsWith("/");
    const path = key.slice(prefix.length, directory ? -1 : undefined).replace(UNSAFE, "_");
    const name = path + (directory ? "/" : ENDINGS[httpMetadata?.contentEncoding ?? ""] ?? "");
    // Other tools write this in hexadecimal, which can look like a shorter decimal number.
    const stated = Number(customMetadata?.crc32?.match(/^\d{9,10}$/)?.[0]);
    const crc32 = stated < 2 ** 32 ? stated : undefined;
    return { key, name, size, etag, crc32, lastModified: uploaded.getTime() };
  });
}

/** The CRCs that it learns are kept in the bucket, so that a later range or step need not read those files again. */
export async function planFolder(bucket: R2Bucket, files: Listing, hooks: Hooks) {
  const entries = files.map((file): PlannedEntry => ({
    ...file,
    async stream(range) {
      hooks.onOpen?.();
      const object = await bucket.get(file.key, { range, onlyIf: { etagMatches: file.etag } });
      if (object && "body" in object) return object;
      throw new ZipError("source-changed", `${JSON.stringify(file.key)} has changed since it was listed`);
    },
  }));
  const key = `checksums/${plan(entries, { duplicates: "rename" }).etag.slice(1, -1)}`;
  const checksums = new Set(await (await bucket.get(key))?.json<string[]>());
  let isSaveDue = false;
  async function saveSoon(): Promise<void> {
    isSaveDue = true;
    // R2 takes one write a second for each key.
    await scheduler.wait(1000);
    isSaveDue = false;
    await bucket.put(key, JSON.stringify([...checksums])).catch(console.warn);
  }
  function onChecksum(checksum: string): void {
    if (!checksums.has(checksum) && !isSaveDue) hooks.waitUntil(saveSoon());
    checksums.add(checksum);
  }
  return plan(entries, { duplicates: "rename", checksums, onChecksum });
}
