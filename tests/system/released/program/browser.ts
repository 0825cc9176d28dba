// The released types of "./browser".
// This file may only grow: lines are added, never removed or changed. some.ts has the rules.
import type { StreamedEntry, ZipEntry, ZipPlan, ZipSlice } from "@zipgo/zip";
import {
  download,
  type DownloadOptions,
  type DownloadProgress,
  type DownloadSource,
  removeStaleDownloads,
} from "@zipgo/zip/browser";
import { some } from "./some.ts";

some<ReadableStream<Uint8Array> | Response | ZipPlan | ZipSlice | Blob>() satisfies DownloadSource;
some<ZipEntry | StreamedEntry>() satisfies DownloadSource;
download(some<DownloadSource | Promise<DownloadSource>>(), "a.zip") satisfies Promise<void>;
download(some<DownloadSource>(), "a.zip", some<DownloadOptions | undefined>()) satisfies Promise<void>;
removeStaleDownloads() satisfies Promise<void>;

({}) satisfies DownloadOptions;
({
  signal: some<AbortSignal | undefined>(),
  onProgress: some<((progress: DownloadProgress) => void) | undefined>(),
  picker: some<boolean | undefined>(),
  maxBlobSize: some<number | undefined>(),
}) satisfies DownloadOptions;

some<DownloadProgress>().loaded satisfies number;
some<DownloadProgress>().total satisfies number | undefined;
