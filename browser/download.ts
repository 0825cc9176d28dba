// Saves a stream from a page.
//
// download_source.ts checks the source, and copy_blocks.ts copies it to a `Destination`: the file that the user
// picks (save_dialog.ts and picked_file.ts), or else the browser's downloads (downloads_folder.ts, with staging.ts for
// large files).
import { checkOptions, type Rules, SIGNAL } from "../format/options.ts";
import { quote } from "../format/zip_error.ts";
import { isBlob } from "../sources/web/blob.ts";
import { onAbort, untilAborted } from "../streams/abort.ts";
import { noop } from "../streams/failure.ts";
import { isThenable } from "../streams/sequence.ts";
import { deferFailure, discard } from "../streams/sequence_reader.ts";
import { succeedsWithin } from "../streams/timing/waiting.ts";
import { copyBlocks } from "./copy_blocks.ts";
import type { Destination, Job } from "./destination.ts";
import { awaitSource, type CheckedSource, checkSource } from "./download_source.ts";
import { DownloadsFolder } from "./downloads_folder.ts";
import { page } from "./page.ts";
import { SaveDialog } from "./save_dialog.ts";
import { startDownload } from "./start_download.ts";
import type { DownloadOptions, DownloadSource } from "./types.ts";

const DEFAULT_MAX_BLOB_SIZE = 1_073_741_824; // 1 GiB
/** A disk that is stuck must not hold up a failure. The clean-up goes on after this. */
const MAX_CLEANUP_WAIT_MS = 2000;

const RULES: Rules<DownloadOptions> = {
  signal: SIGNAL,
  onProgress: "function",
  picker: "boolean",
  maxBlobSize: { least: 0, isReal: true },
};

/**
 * Saves a stream, a plan, a `Response`, an entry or a `Blob`, or a promise of one, to the user's disk. The user gets
 * all of the file, or none.
 *
 * It writes straight to the file that the user picks, where the browser has a save dialog. Otherwise it gathers the
 * bytes in the site's storage, and then hands them to the browser's downloads. A window that has no storage either,
 * such as a private one, gathers up to `maxBlobSize` in memory. If the source is made from a `File`, or a file input of
 * the page holds one, the bytes are gathered before any dialog, so that the user can save them over that file.
 *
 * It resolves when the picked file is written, or when the browser has been given the download. If the user
 * dismisses the dialog, it rejects with an `AbortError`. However it fails, the source is cancelled.
 *
 * @example
 * ```ts ignore
 * import { write } from "@zipgo/zip";
 * import { download } from "@zipgo/zip/browser";
 *
 * document.querySelector("button")!.onclick = async () => {
 *   try {
 *     await download(write([{ name: "report.pdf", data: () => fetch("/report.pdf") }]), "report.zip");
 *   } catch (error) {
 *     if ((error as Error).name !== "AbortError") throw error;
 *   }
 * };
 * ```
 */
export async function download(
  source: DownloadSource | PromiseLike<DownloadSource>,
  filename: string,
  options: DownloadOptions = {},
): Promise<void> {
  deferFailure(source);
  let destination: Destination | undefined;
  const stop = new AbortController();
  let detach = noop;
  try {
    const job = prepareJob(filename, options);
    detach = onAbort(job.signal, (reason) => stop.abort(reason));
    job.signal = stop.signal;
    if (!isThenable(source)) checkSource(source, job.action);
    const hasDialog = options.picker !== false && !!page().showSaveFilePicker;
    if (hasDialog) destination = new SaveDialog(job, (reason) => stop.abort(reason));
    const content = await awaitSource(source, job);
    if (!destination && isBlob(content)) return await saveBlob(content, job);
    destination ??= new DownloadsFolder(job);
    destination.noteSource?.(content);
    await save(checkSource(content, job.action), destination, job);
  } catch (error) {
    discard(source, error);
    if (destination) await succeedsWithin(destination.discard(), MAX_CLEANUP_WAIT_MS);
    throw error;
  } finally {
    detach();
  }
}

function prepareJob(filename: string, options: DownloadOptions): Job {
  if (typeof filename !== "string" || !filename) {
    throw new TypeError('Cannot download: the second argument must be a file name, such as "photos.zip"');
  }
  const action = `download ${quote(filename)}`;
  const { signal, onProgress = noop, maxBlobSize = DEFAULT_MAX_BLOB_SIZE } = checkOptions(
    action,
    options,
    RULES,
  );
  if (!page().document) {
    throw new TypeError(`Cannot ${action}: there is no page; in a worker or on a server, use zipResponse()`);
  }
  signal?.throwIfAborted();
  return { filename, action, signal, onProgress, maxBlobSize };
}

/** A Blob is whole already, so the browser can take it as it is. */
function saveBlob(blob: Blob, job: Job): Promise<void> {
  job.onProgress({ loaded: blob.size, total: blob.size });
  return startDownload(blob, job);
}

async function save({ total, open }: CheckedSource, destination: Destination, job: Job): Promise<void> {
  const { signal, onProgress } = job;
  // Another origin can hide that a response is compressed, so that its length is too small.
  const report = (loaded: number) => onProgress({ loaded, total: loaded <= total! ? total : undefined });
  if (total && destination.makeRoom) await untilAborted(destination.makeRoom(total), signal);
  report(0);
  const reader = open();
  try {
    await untilAborted(copyBlocks(reader, destination, report, signal), signal);
  } catch (error) {
    reader.cancel(error);
    throw error;
  }
  await destination.finish();
}
