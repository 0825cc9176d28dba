import type { Bytes } from "../format/bytes.ts";
import { reasonOf, ZipError } from "../format/zip_error.ts";
import type { DownloadProgress } from "./types.ts";

/** Where the bytes of a download go. Only `discard` may be called before the last call has ended. */
export interface Destination {
  /** Are told of the source once it is there, and of each chunk as it comes. */
  noteSource?(source: unknown): void;
  noteChunk?(chunk: Uint8Array): void;
  /** Rejects if it is known that a file of this size will not fit. */
  makeRoom?(size: number): Promise<void>;
  /** It may keep the block. */
  write(block: Bytes): Promise<void>;
  /** Gives the user the file. */
  finish(): Promise<void>;
  /** Leaves nothing behind. It never rejects. */
  discard(): Promise<void>;
}

/** One call of `download`, with its options checked. */
export interface Job {
  filename: string;
  /** It completes "Cannot …". */
  action: string;
  maxBlobSize: number;
  signal: AbortSignal | undefined;
  onProgress(progress: DownloadProgress): void;
}

/** A failure of the disk or of the browser's storage. `advice` says what to do when it is full. */
export function storageError({ action }: Job, cause: unknown, advice: string): ZipError {
  if ((cause as Error | undefined)?.name === "QuotaExceededError") {
    return new ZipError("limit", `Cannot ${action}: ${advice}`, { cause });
  }
  return new ZipError("sink", `Cannot ${action}: writing failed: ${reasonOf(cause)}`, { cause });
}
