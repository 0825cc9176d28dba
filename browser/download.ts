// Saves a stream from a page.
//
// `download` checks the source, and `copyBlocks` copies it to a `Destination`. That is the file that the user picks, in
// save_dialog.ts, or else the browser's downloads, in downloads_folder.ts, with staging.ts for large files.
import { isThenable } from "../format/bytes.ts";
import { checkOptions, type Rules, SIGNAL } from "../format/options.ts";
import { quote, safeCause, sourceError } from "../format/zip_error.ts";
import { type Body, contentOf, isBlob, openStream } from "../sources/content.ts";
import {
  deferFailure,
  discard,
  isAsyncSequence,
  isUsedUp,
  type Sequence,
  SequenceReader,
} from "../streams/sequence.ts";
import { noop, Stop } from "../streams/stop.ts";
import { succeedsWithin } from "../streams/waiting.ts";
import {
  copyBlocks,
  type Destination,
  type DownloadOptions,
  type DownloadSource,
  type Job,
} from "./destination.ts";
import { DownloadsFolder, startDownload } from "./downloads_folder.ts";
import { page } from "./page.ts";
import { SaveDialog } from "./save_dialog.ts";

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
  try {
    const job = prepareJob(filename, options);
    if (!isThenable(source)) checkSource(source, job.action);
    const hasDialog = options.picker !== false && !!page().showSaveFilePicker;
    if (hasDialog) destination = new SaveDialog(job, (reason) => job.stop.fire(reason));
    const content = await awaitSource(source, job);
    if (!destination && isBlob(content)) return await saveBlob(content, job);
    destination ??= new DownloadsFolder(job);
    destination.noteSource?.(content);
    await save(checkSource(content, job.action), destination, job);
  } catch (error) {
    discard(source, error);
    if (destination) await succeedsWithin(destination.discard(), MAX_CLEANUP_WAIT_MS);
    throw error;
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
  return { filename, action, stop: new Stop(signal), onProgress, maxBlobSize };
}

/** A Blob is whole already, so the browser can take it as it is. */
function saveBlob(blob: Blob, job: Job): Promise<void> {
  job.onProgress({ loaded: blob.size, total: blob.size });
  return startDownload(blob, job);
}

async function save({ total, open }: CheckedSource, destination: Destination, job: Job): Promise<void> {
  const { stop, onProgress } = job;
  // Another origin can hide that a response is compressed, so that its length is too small.
  const report = (loaded: number) => onProgress({ loaded, total: loaded <= total! ? total : undefined });
  if (total && destination.makeRoom) await stop.race(destination.makeRoom(total));
  report(0);
  const reader = open();
  try {
    await stop.race(copyBlocks(reader, destination, report, stop));
  } catch (error) {
    reader.cancel(error);
    throw error;
  }
  await destination.finish();
}

/** A source that can be saved, of which nothing has been read. */
interface CheckedSource {
  /** The length that it claims. */
  total: number | undefined;
  open(): SequenceReader<Uint8Array>;
}

function awaitSource(source: unknown, { action, stop }: Job): Promise<unknown> {
  const coming = Promise.resolve(source).catch((cause) => Promise.reject(networkError(action, cause)));
  return stop.race(coming);
}

/** Throws what can be known without reading, so that no dialog is shown, and no file replaced, in vain. */
function checkSource(source: unknown, action: string): CheckedSource {
  const read = (chunks: Sequence<unknown>, toError = streamError) =>
    new SequenceReader(chunks as Sequence<Uint8Array>, (cause) => toError(action, cause));
  const content = contentOf(source, { action });
  const isResponse = content?.status !== undefined;
  if (isResponse || isAsyncSequence(source)) {
    const chunks = checkUnread((content!.open() as Body).chunks(), action);
    return { total: content!.size, open: () => read(chunks, isResponse ? networkError : streamError) };
  }
  const holder = source as { size?: number; stream(): ReadableStream<Uint8Array> } | undefined;
  if (typeof holder?.stream !== "function") throw new TypeError(`Cannot ${action}: ${hintFor(source)}`);
  return {
    total: Number.isFinite(holder.size) ? holder.size : undefined,
    open: () => read(openStream(holder)),
  };
}

/** A used stream ends at once, and would be saved as an empty file. */
function checkUnread(chunks: Sequence<unknown>, action: string): Sequence<unknown> {
  if (!(chunks as ReadableStream).locked && !isUsedUp(chunks)) return chunks;
  throw new TypeError(`Cannot ${action}: its stream is already used; make a new one for each download`);
}

function hintFor(source: unknown): string {
  const isList = Array.isArray(source) ||
    typeof (source as { item?: unknown } | undefined)?.item === "function";
  if (isList) return "to zip a list of files, pass write(files) or plan(files)";
  return "pass a stream, a plan, a Response or a Blob; bytes and strings go in new Blob([…])";
}

/** `fetch` fails with a `TypeError`, which is no misuse. A signal of the source's own still gives an abort. */
function networkError(action: string, cause: unknown): unknown {
  const name = (cause as Error | undefined)?.name;
  return name === "AbortError" || name === "TimeoutError" ? cause : sourceError(action, cause);
}

/** The stream of `write` fails with a `TypeError` or a `RangeError` for a wrong entry. */
function streamError(action: string, cause: unknown): unknown {
  const isMisuse = cause instanceof TypeError || cause instanceof RangeError;
  return isMisuse ? safeCause(cause) : networkError(action, cause);
}
