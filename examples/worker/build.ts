// Builds a large ZIP in the bucket. Each part is a message, which Queues hands to an invocation of its own,
// and retries. Any of them can make its part, since the same listing gives the same bytes everywhere.
import { type Listing, planOf } from "./folder.ts";
import { listObjects, MIN_PART, uploadWithLength } from "./r2.ts";

export interface Part {
  id: string;
  uploadId: string;
  partSize: number;
  number: number;
}

/** The most that one `sendBatch` takes. */
const MAX_PARTS = 100;
/** Fewer than `max_retries` in wrangler.json, so that some retries are left for cleaning up. */
const ATTEMPTS = 3;

export async function startBuild(bucket: R2Bucket, queue: Queue<Part>, files: Listing) {
  const { size } = planOf(bucket, files);
  const partSize = Math.max(MIN_PART, Math.ceil(size / MAX_PARTS));
  const parts = Math.ceil(size / partSize);
  const id = crypto.randomUUID();
  const { uploadId } = await bucket.createMultipartUpload(`built/${id}.zip`);
  await bucket.put(`jobs/${id}/listing`, JSON.stringify(files));
  await queue.sendBatch(
    Array.from({ length: parts }, (_, i) => ({ body: { id, uploadId, partSize, number: i + 1 } })),
  );
  return { id, size, parts };
}

export async function consumePart(bucket: R2Bucket, { body, attempts }: Message<Part>): Promise<void> {
  const { id, uploadId, partSize, number } = body;
  const upload = bucket.resumeMultipartUpload(`built/${id}.zip`, uploadId);
  const listing = await bucket.get(`jobs/${id}/listing`);
  // Without its listing, the build has already finished or been given up.
  if (!listing) return await deleteBuildState(bucket, id);
  try {
    const zip = planOf(bucket, await listing.json());
    const slice = zip.slice((number - 1) * partSize, number * partSize);
    const { etag } = await uploadWithLength(
      slice.stream(),
      slice.size,
      (body) => upload.uploadPart(number, body),
    );
    await bucket.put(`jobs/${id}/parts/${number}`, "", { customMetadata: { number: `${number}`, etag } });

    // The invocation that finds every part uploaded completes the upload.
    const parts = [];
    for await (const { customMetadata: part } of listObjects(bucket, `jobs/${id}/parts/`)) {
      parts.push({ partNumber: Number(part!.number), etag: part!.etag });
    }
    if (parts.length * partSize < zip.size) return;
    await upload.complete(parts.sort((a, b) => a.partNumber - b.partNumber));
  } catch (error) {
    if (attempts < ATTEMPTS) throw error;
    console.error(`Gave up on build ${id}: ${error}`);
    await upload.abort();
  }
  await deleteBuildState(bucket, id);
}

async function deleteBuildState(bucket: R2Bucket, id: string): Promise<void> {
  const keys = [];
  for await (const { key } of listObjects(bucket, `jobs/${id}/`)) keys.push(key);
  if (keys.length) await bucket.delete(keys);
}

export async function buildStatus(bucket: R2Bucket, id: string): Promise<Response> {
  if (await bucket.head(`jobs/${id}/listing`)) return Response.json({ state: "building" }, { status: 202 });
  const built = await bucket.head(`built/${id}.zip`);
  if (built) return Response.json({ state: "built", key: built.key, size: built.size });
  return Response.json({ state: "failed or unknown" }, { status: 404 });
}
