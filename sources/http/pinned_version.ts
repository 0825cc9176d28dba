import type { ZipError } from "../../format/zip_error.ts";
import type { HttpClient } from "./http_client.ts";
import type { Reply } from "./reply.ts";

export function changedError(client: HttpClient, evidence: string, status?: number): ZipError {
  return client.error(`the file has changed: ${evidence}`, status, "source-changed");
}

/**
 * The version of a remote file that was opened: its size, and the first ETag and Last-Modified that were seen.
 * Replies are compared with it, since If-Match and If-Range need a preflight and never match a weak ETag.
 */
export interface PinnedVersion {
  /** Throws if the reply is from another version, and records any validator that it is the first to have. */
  check(reply: Reply): void;
  hasValidator(): boolean;
  etag(): string | undefined;
}

export function pinnedVersion(client: HttpClient, size: number): PinnedVersion {
  let pinnedEtag: string | undefined;
  let pinnedDate: string | undefined;

  function check({ status, headers, total, length, cors, encoded }: Reply): void {
    // Across origins, Content-Length may count the bytes of a hidden Content-Encoding.
    const trustedLength = cors ? NaN : length;
    const currentSize = status === 206 ? total : trustedLength;
    if (currentSize >= 0 && currentSize !== size) {
      throw changedError(client, `it has ${currentSize} bytes, not ${size}`, status);
    }

    const etag = headers.get("etag");
    // Compression can alter an ETag, or weaken it.
    if (etag && !encoded) {
      pinnedEtag ??= etag;
      const isSameEtag = etag.replace("W/", "") === pinnedEtag.replace("W/", "");
      if (!isSameEtag) throw changedError(client, "its ETag differs", status);
    }

    const date = headers.get("last-modified");
    if (!date) return;
    pinnedDate ??= date;
    const hasSameStrongEtag = etag === pinnedEtag && etag[0] === '"';
    if (!hasSameStrongEtag && date !== pinnedDate) {
      throw changedError(client, "its Last-Modified differs", status);
    }
  }

  return { check, hasValidator: () => !!(pinnedEtag || pinnedDate), etag: () => pinnedEtag };
}
