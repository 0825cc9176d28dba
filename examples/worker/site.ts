// Serves a site out of site.zip. Its pages can run scripts on this origin, so the archive must be your own.
import { entryResponse, open, r2Source } from "@zipgo/zip";

export async function servePage(bucket: R2Bucket, path: string, request: Request): Promise<Response> {
  // The archive stays open, since the body is read after this returns. An R2 source has nothing to release.
  const archive = await open(r2Source(bucket, "site.zip"));
  const entry = archive.get(!path || path.endsWith("/") ? `${path}index.html` : path);
  return entry ? entryResponse(entry, { request }) : new Response("Not found\n", { status: 404 });
}
