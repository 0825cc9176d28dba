// Plans an archive of a folder of the bucket, from its listing alone.
import { plan, type PlannedEntry, r2Entries } from "@zipgo/zip";

export const listFolder = (bucket: R2Bucket, folder: string) =>
  r2Entries(bucket, { prefix: `files/${folder}/` });

/** The CRCs that it learns are kept in the bucket, so that a later range or step need not read those files again. */
export function planFolder(
  bucket: R2Bucket,
  folder: string,
  entries: PlannedEntry[],
  waitUntil: (saving: Promise<void>) => void,
) {
  const key = `checksums/${folder}`;
  const checksumStore = {
    load: () => bucket.get(key),
    save: (text: string) => bucket.put(key, text),
    waitUntil,
  };
  return plan(entries, { checksumStore });
}
