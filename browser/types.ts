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
