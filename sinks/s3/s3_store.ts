import { type MultipartUpload, type Store, StoreFault } from "../store.ts";
import { type S3Connection, sendToS3 } from "./s3_client.ts";
import { completionXml, elementText, isWholeDocument } from "./xml.ts";

/** S3's five actions on the object at one URL. */
export function s3Store(name: string, connection: S3Connection): Store {
  return {
    name,
    put: (body, signal) => sendToS3(connection, { action: "put", body, signal }),
    create: () => createUpload(connection),
  };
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
      const advice = "in a browser, add ETag to ExposeHeaders in the bucket's CORS rules";
      throw new StoreFault(`the answer to part ${partNumber} has no ETag; ${advice}`, { status });
    },

    async complete(parts, signal) {
      const body = completionXml(parts);
      const { status, text } = await sendToS3(connection, {
        action: "complete",
        query: uploadQuery,
        body,
        signal,
      });
      // S3 sends the status before it joins the parts, so only the body says that it has done so.
      if (isWholeDocument(text, "CompleteMultipartUploadResult")) return;
      const reason = `the server answered ${status} without the result of the upload`;
      throw new StoreFault(reason, { status, isTransient: true });
    },

    abort: () => sendToS3(connection, { action: "abort", query: uploadQuery }),
  };
}
