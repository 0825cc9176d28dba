// GET  /zip/FOLDER     the objects under files/FOLDER/, as a resumable ZIP
// GET  /site/PATH      a page out of site.zip
// POST /unpack         unpacks the body into a new folder of files/
// POST /build/FOLDER   starts to build a ZIP of files/FOLDER/ in the bucket
// GET  /build/ID       how that is going
//
// Anybody can GET. A POST needs `Authorization: Bearer TOKEN`; set that with `wrangler secret put TOKEN`.
import { ZipError, zipResponse } from "@zipgo/zip";
import { buildStatus, buildStep, startBuild } from "./build.js";
import { listFolder, planFolder } from "./folder.js";
import { servePage } from "./site.js";
import { unpackUpload } from "./unpack.js";

interface Env {
  BUCKET: R2Bucket;
  PARTS: Queue<string>;
  TOKEN?: string;
}

const textResponse = (status: number, text: string) => new Response(`${text}\n`, { status });

async function route(request: Request, { BUCKET, PARTS, TOKEN }: Env, ctx: ExecutionContext) {
  const [, action, ...rest] = new URL(request.url).pathname.split("/");
  const path = decodeURIComponent(rest.join("/"));
  const endpoint = `${request.method === "HEAD" ? "GET" : request.method} ${action}`;
  if (request.method === "POST" && !isAuthorized(request, TOKEN)) {
    return textResponse(403, "Wrong or missing token");
  }

  if (endpoint === "GET site") return await servePage(BUCKET, path, request);
  if (endpoint === "GET build") return await buildStatus(BUCKET, path);
  if (endpoint === "POST unpack") {
    const unpacking = unpackUpload(BUCKET, request);
    // This lets a failed upload delete its objects even if the client has gone.
    ctx.waitUntil(unpacking.catch(() => {}));
    return Response.json(await unpacking, { status: 201 });
  }
  if (endpoint !== "GET zip" && endpoint !== "POST build") return textResponse(404, "Not found");

  const folder = path.replace(/\/$/, "");
  const entries = await listFolder(BUCKET, folder);
  if (!entries.length) return textResponse(404, "No such folder");
  if (endpoint === "POST build") {
    return Response.json({ id: await startBuild(BUCKET, PARTS, folder, entries) }, { status: 202 });
  }
  const zip = planFolder(BUCKET, folder, entries, (saving) => ctx.waitUntil(saving));
  return zipResponse(zip, { request, filename: `${folder.split("/").pop()}.zip` });
}

function isAuthorized(request: Request, token?: string): boolean {
  const [given, wanted] = [request.headers.get("Authorization") ?? "", `Bearer ${token}`]
    .map((text) => new TextEncoder().encode(text));
  return !!token && given.length === wanted.length && crypto.subtle.timingSafeEqual(given, wanted);
}

export default {
  fetch: (request, env, ctx) =>
    route(request, env, ctx).catch((error) => {
      if (error instanceof URIError) return textResponse(400, "Malformed path");
      if (!(error instanceof ZipError)) throw error;
      // The code "sink" means that the bucket has failed.
      const isBadUpload = new URL(request.url).pathname.startsWith("/unpack") && error.code !== "sink";
      return textResponse(error.status ?? (isBadUpload ? 400 : 500), error.message);
    }),
  async queue({ messages }, env) {
    for (const message of messages) await buildStep(env.BUCKET, env.PARTS, message);
  },
} satisfies ExportedHandler<Env, string>;
