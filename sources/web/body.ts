import type { Chunks } from "../chunks.ts";
import { blobChunks } from "./blob.ts";

/** The `body` of a Request, a Response, an R2 object or the like. Nothing of it is read yet. */
export function findBody(holder: unknown): unknown {
  const { method, blob, body } = (holder ?? {}) as Partial<Request>;
  // In Firefox a Request has no `body`, and gives its bytes only all at once.
  const hidesBody = body === undefined && typeof method === "string" && typeof blob === "function";
  if (!hidesBody) return body;
  return method === "GET" || method === "HEAD" ? null : readAsBlob(holder as Request);
}

async function* readAsBlob(request: Request): Chunks {
  yield* blobChunks(await request.blob());
}
