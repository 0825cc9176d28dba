// Where a download goes, and the copy of its source to there.
import { type Bytes, MiB } from "../format/bytes.ts";
import { reasonOf, ZipError } from "../format/zip_error.ts";
import type { SequenceReader } from "../streams/sequence.ts";
import type { Stop } from "../streams/stop.ts";
import { WorkBudget } from "../streams/work_budget.ts";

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
  stop: Stop;
  onProgress(progress: DownloadProgress): void;
}

/** A failure of the disk or of the browser's storage. `advice` says what to do when it is full. */
export function storageError({ action }: Job, cause: unknown, advice: string): ZipError {
  if ((cause as Error | undefined)?.name === "QuotaExceededError") {
    return new ZipError("limit", `Cannot ${action}: ${advice}`, { cause });
  }
  return new ZipError("sink", `Cannot ${action}: writing failed: ${reasonOf(cause)}`, { cause });
}

/**
 * What {@linkcode download} saves: a stream, a `Response`, or anything with a `stream()` method, such as a plan, an
 * entry of an archive or a `Blob`.
 */
export type DownloadSource =
  | ReadableStream<Uint8Array>
  | Response
  | { readonly size?: number; stream(): ReadableStream<Uint8Array> };

/** How far a download has come. */
export interface DownloadProgress {
  /** The bytes taken from the source so far. */
  loaded: number;
  /** The source's `size` or `Content-Length`. A stream has none. */
  total: number | undefined;
}

/** Options of {@linkcode download}. */
export interface DownloadOptions {
  /** Cancels the source, removes what was written, and rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Called when saving starts, and after each chunk. If it throws, the download fails with that error. */
  onProgress?(progress: DownloadProgress): void;
  /** With `false`, there is no save dialog, and the file goes to the downloads folder in every browser. */
  picker?: boolean;
  /**
   * The most bytes to gather in memory, in a window that has neither a save dialog nor storage. More is a `limit`
   * error. The default is 1 GiB.
   */
  maxBlobSize?: number;
}

/** Each write is a message to another process, so small chunks are joined. */
export const BLOCK_SIZE = MiB;

/** Copies all of a source, filling one block while the one before is written. */
export async function copyBlocks(
  reader: SequenceReader<Uint8Array>,
  destination: Destination,
  onLoaded: (loaded: number) => void,
  stop: Stop,
): Promise<void> {
  const budget = new WorkBudget();
  let block = new Uint8Array(BLOCK_SIZE);
  let filled = 0;
  let loaded = 0;
  let writing = Promise.resolve();

  async function send(bytes: Bytes): Promise<void> {
    await writing;
    stop.throwIfFired();
    writing = destination.write(bytes);
    // The source may be stalled, and the failure must not wait for it.
    writing.catch((error) => reader.cancel(error));
  }

  for (let chunk; (chunk = await reader.nextBytes());) {
    destination.noteChunk?.(chunk);
    for (let at = 0; at < chunk.length;) {
      const piece = chunk.subarray(at, at + BLOCK_SIZE - filled);
      block.set(piece, filled);
      filled += piece.length;
      at += piece.length;
      if (filled < BLOCK_SIZE) break;
      await send(block);
      block = new Uint8Array(BLOCK_SIZE);
      filled = 0;
    }
    loaded += chunk.length;
    onLoaded(loaded);
    await budget.spend(chunk.length);
  }
  if (filled) await send(block.slice(0, filled));
  await writing;
}
