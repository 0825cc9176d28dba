// Serves a site out of site.zip. Its pages can run scripts on this origin, so the archive must be your own.
import { entryResponse, open, r2Source, type ZipArchive, ZipError } from "@zipgo/zip";

/** A page that is in memory, or is missing, does not show that the object was replaced. */
const MAX_AGE_MS = 60_000;

/** All requests share it. It is never closed, since they may be reading it and it has nothing to release. */
let site: { opening: Promise<ZipArchive>; since: number } | undefined;

export async function servePage(bucket: R2Bucket, path: string, request: Request): Promise<Response> {
  if (!site || Date.now() - site.since > MAX_AGE_MS) {
    site = { opening: open(r2Source(bucket, "site.zip")), since: Date.now() };
  }
  const used = site;
  try {
    const entry = (await used.opening).get(!path || path.endsWith("/") ? `${path}index.html` : path);
    if (!entry) return new Response("Not found\n", { status: 404 });
    // This finds a replaced object before the status is sent. The response reuses what it fetches of a small entry.
    if (request.method === "GET") { for await (const _chunk of entry.rawStream()) break; }
    return entryResponse(entry, { request, trusted: true });
  } catch (error) {
    if (site === used) site = undefined;
    if (error instanceof ZipError && error.code === "source-changed") return servePage(bucket, path, request);
    throw error;
  }
}
