// Builds a large ZIP in the bucket, in steps that each fit into one invocation. A step is a message, which Queues
// retries. It can go on where another stopped, since the same listing gives the same bytes everywhere.
import type { R2Entry } from "@zipgo/zip";
import { planFolder } from "./folder.js";

interface Job {
  folder: string;
  /** As JSON keeps them, which is without their `stream`. */
  files: R2Entry[];
  uploadId: string;
  parts: R2UploadedPart[];
}

/** The least that R2 takes. An upload has at most 10,000 parts, which must be equal. */
const MIN_PART_SIZE = 5 * 1024 * 1024;
/** These keep a step within 1,000 calls, and the CPU time that wrangler.json allows. */
const MAX_FILES = 700;
const MAX_PARTS = 100;
/** Fewer than `max_retries` in wrangler.json, so that an invocation with nothing else to do can give up. */
const ATTEMPTS = 3;

export async function startBuild(
  bucket: R2Bucket,
  queue: Queue<string>,
  folder: string,
  files: R2Entry[],
) {
  const id = crypto.randomUUID();
  const { uploadId } = await bucket.createMultipartUpload(`built/${id}.zip`);
  await bucket.put(`jobs/${id}`, JSON.stringify({ folder, files, uploadId, parts: [] }));
  await queue.send(id);
  return id;
}

export async function buildStep(
  bucket: R2Bucket,
  queue: Queue<string>,
  { body: id, attempts }: Message<string>,
) {
  const job = await (await bucket.get(`jobs/${id}`))?.json<Job>();
  if (!job) return;
  const upload = bucket.resumeMultipartUpload(`built/${id}.zip`, job.uploadId);
  if (attempts > ATTEMPTS) {
    await upload.abort().catch(console.warn);
  } else if (await uploadSomeParts(bucket, upload, job, `jobs/${id}.begun`)) {
    await upload.complete(job.parts);
  } else {
    await bucket.put(`jobs/${id}`, JSON.stringify(job));
    return await queue.send(id);
  }
  await bucket.delete([`jobs/${id}`, `jobs/${id}.begun`]);
}

/** Returns whether all parts are there. A part of too many files for one step waits under `begunKey`. */
async function uploadSomeParts(
  bucket: R2Bucket,
  upload: R2MultipartUpload,
  { folder, files, parts }: Job,
  begunKey: string,
) {
  const saves: Promise<void>[] = [];
  let opened = 0;
  const entries = files.map(({ etag, ...file }): R2Entry =>
    !etag ? file : {
      ...file,
      etag,
      stream(range) {
        opened++;
        return bucket.get(file.key, { range, onlyIf: { etagMatches: etag } });
      },
    }
  );
  const zip = planFolder(bucket, folder, entries, (save) => saves.push(save));
  const partSize = Math.max(MIN_PART_SIZE, Math.ceil(zip.size / 10_000));
  const begun = await bucket.get(begunKey);
  const chunks: (Blob | Uint8Array)[] = [];
  if (begun?.customMetadata?.after === `${parts.length}`) chunks.push(await begun.blob());
  for (let i = 0; i < MAX_PARTS && opened < MAX_FILES / 2 && parts.length * partSize < zip.size; i++) {
    const part = zip.slice(parts.length * partSize).slice(0, partSize);
    for await (const chunk of part.slice(new Blob(chunks).size).stream()) {
      chunks.push(chunk);
      if (opened >= MAX_FILES) break;
    }
    const bytes = new Blob(chunks.splice(0));
    if (bytes.size === part.size) parts.push(await upload.uploadPart(parts.length + 1, bytes));
    else await bucket.put(begunKey, bytes, { customMetadata: { after: `${parts.length}` } });
  }
  await Promise.all(saves);
  return parts.length * partSize >= zip.size;
}

export async function buildStatus(bucket: R2Bucket, id: string): Promise<Response> {
  const job = await bucket.head(`jobs/${id}`);
  const built = await bucket.head(`built/${id}.zip`);
  if (built) return Response.json({ state: "built", key: built.key, size: built.size });
  // Each step saves the job, so an old one has failed even to give up.
  const isBuilding = job && Date.now() - job.uploaded.getTime() < 3_600_000;
  if (isBuilding) return Response.json({ state: "building" }, { status: 202 });
  return Response.json({ state: "failed or unknown" }, { status: 404 });
}
