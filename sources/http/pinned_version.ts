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
export class PinnedVersion {
  #client: HttpClient;
  #size: number;
  #etag: string | undefined;
  #lastModified: string | undefined;

  constructor(client: HttpClient, size: number) {
    this.#client = client;
    this.#size = size;
  }

  get hasValidator(): boolean {
    return !!(this.#etag || this.#lastModified);
  }

  /** Throws if the reply is from another version. */
  check(reply: Reply): void {
    const difference = this.#compare(reply);
    if (difference) throw changedError(this.#client, difference, reply.status);
  }

  /** Says how the reply differs, if it does, and records any validator that it is the first to have. */
  #compare(reply: Reply): string | undefined {
    const size = fileSizeOf(reply);
    if (size >= 0 && size !== this.#size) return `it has ${size} bytes, not ${this.#size}`;

    const etag = reply.headers.get("etag");
    // Compression can alter an ETag, or weaken it.
    if (etag && !reply.encoded) {
      this.#etag ??= etag;
      if (etag.replace("W/", "") !== this.#etag.replace("W/", "")) return "its ETag differs";
    }

    const lastModified = reply.headers.get("last-modified");
    if (lastModified) {
      this.#lastModified ??= lastModified;
      const hasSameStrongEtag = etag === this.#etag && etag[0] === '"';
      if (lastModified !== this.#lastModified && !hasSameStrongEtag) return "its Last-Modified differs";
    }
  }
}

/** The size of the whole file according to a reply, or `NaN`. */
function fileSizeOf({ status, total, length, cors }: Reply): number {
  if (status === 206) return total;
  // Across origins, Content-Length may count the bytes of a hidden Content-Encoding.
  return cors ? NaN : length;
}
