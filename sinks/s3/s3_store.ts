import type { Input } from "../../format/inputs.ts";
import { changedFault, type MultipartUpload, type Store, type StoredInput, StoreFault } from "../store.ts";
import { type S3Answer, type S3Connection, type S3Request, sendToS3 } from "./s3_client.ts";
import { completionXml, elementText, isWholeDocument } from "./xml.ts";

const EXPOSE_ETAG = "in a browser, add ETag to ExposeHeaders in the bucket's CORS rules";

/** S3's actions on the object at one URL. */
export function s3Store(name: string, connection: S3Connection): Store {
  return {
    name,
    holds: (input): input is StoredInput => isVersionOf(input, connection.url),
    confirm: (input, signal) => confirmVersion(connection, input, signal),
    put: (body, signal, etag) => sendCommit(connection, { action: "put", body, signal, etag }),
    create: () => createUpload(connection),
  };
}

/** The queries may differ, as those of two presigned URLs do, and so may the escapes. */
function isVersionOf(input: Input, { origin, pathname }: URL): boolean {
  return input.kind === "url" && unescape(input.url) === unescape(origin + pathname);
}

/** Some stores ignore If-Match, so the object is looked at first. */
async function confirmVersion(
  connection: S3Connection,
  input: StoredInput,
  signal: AbortSignal,
): Promise<string> {
  const etag = input.etag?.replace("W/", "");
  if (!etag) {
    throw new StoreFault(`it was read with no ETag, so a change to it could be lost; ${EXPOSE_ETAG}`, {});
  }
  let current;
  try {
    current = (await sendToS3(connection, { action: "peek", signal })).headers.get("etag");
  } catch (error) {
    const { status, isTransient } = (error as StoreFault).details ?? {};
    if (status === 404) throw changedFault(status);
    // A URL that is presigned for a PUT allows no GET, and then If-Match must do.
    if (!status || isTransient) throw error;
  }
  if (current && current.replace("W/", "") !== etag) throw changedFault();
  return etag;
}

/** Sends the request that replaces the old object. */
async function sendCommit(connection: S3Connection, request: S3Request): Promise<S3Answer> {
  try {
    return await sendToS3(connection, request);
  } catch (error) {
    if (!request.etag || !(error instanceof StoreFault)) throw error;
    const { status, storeCode } = error.details;
    if (status === 412 || storeCode === "PreconditionFailed" || storeCode === "NoSuchKey") {
      throw changedFault(status);
    }
    // This store has no conditional writes, so the look that came before is all that can be done.
    if (status === 501) return await sendToS3(connection, { ...request, etag: undefined });
    throw error;
  }
}

async function createUpload(connection: S3Connection): Promise<MultipartUpload> {
  const { status, text } = await sendToS3(connection, { action: "create", query: "uploads" });
  const uploadId = elementText(text, "UploadId");
  if (!uploadId) throw new StoreFault(`the server answered ${status} without an UploadId`, { status });
  return s3Upload(connection, `uploadId=${encodeURIComponent(uploadId)}`);
}

function s3Upload(connection: S3Connection, uploadQuery: string): MultipartUpload {
  return {
    async uploadPart(partNumber, body, signal) {
      const query = `partNumber=${partNumber}&${uploadQuery}`;
      const { status, headers } = await sendToS3(connection, { action: "part", query, body, signal });
      const etag = headers.get("etag");
      if (etag) return { partNumber, etag };
      throw new StoreFault(`the answer to part ${partNumber} has no ETag; ${EXPOSE_ETAG}`, { status });
    },

    async complete(parts, signal, etag) {
      const body = completionXml(parts);
      const { status, text } = await sendCommit(connection, {
        action: "complete",
        query: uploadQuery,
        body,
        signal,
        etag,
      });
      // S3 sends the status before it joins the parts, so only the body says that it has done so.
      if (isWholeDocument(text, "CompleteMultipartUploadResult")) return;
      const reason = `the server answered ${status} without the result of the upload`;
      throw new StoreFault(reason, { status, isTransient: true });
    },

    abort: () => sendToS3(connection, { action: "abort", query: uploadQuery }),
  };
}
