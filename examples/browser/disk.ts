// Streams bytes to the user's disk. `writeFile` and `download` both leave a whole file or none.
import { inertUrl } from "./dom.ts";

type Handle = FileSystemFileHandle & { remove?(): Promise<void> };
type Picker = (options: { suggestedName: string }) => Promise<Handle>;
type OpenStream = () => ReadableStream<Uint8Array>;

const STAGING = "zipgo-saves";
/** A page is not told when a download ends, so its staged file is kept this long. */
const KEEP_MS = 10 * 60_000;

/** Asks where to save. Gives `undefined` where the browser cannot ask, and an AbortError if the user declines. */
export async function pickFile(suggestedName: string): Promise<Handle | undefined> {
  return await (globalThis as { showSaveFilePicker?: Picker }).showSaveFilePicker?.({ suggestedName });
}

/** The browser writes to a swap file, which it moves into place on a close and drops on an abort. */
export async function writeFile(handle: Handle, openStream: OpenStream, signal: AbortSignal): Promise<void> {
  try {
    const writable = await handle.createWritable();
    await openStream().pipeTo(writable, { signal });
  } catch (error) {
    // The save dialog made an empty file, so remove it. A file with content belongs to the user.
    await removeIfEmpty(handle).catch(() => {});
    throw error;
  }
}

async function removeIfEmpty(handle: Handle): Promise<void> {
  const file = await handle.getFile();
  if (!file.size) await handle.remove?.();
}

/** Writes to the origin's private file system (OPFS), and downloads the file from there once it is whole. */
export async function download(name: string, openStream: OpenStream, signal: AbortSignal): Promise<void> {
  const staging = await stagingFolder().catch((cause) => {
    throw new Error("This window has no storage to write to. Private windows and plain HTTP lack it.", {
      cause,
    });
  });
  const id = crypto.randomUUID();
  try {
    // While this lock is held, `removeStaleSaves` leaves the folder alone, in every tab.
    await navigator.locks.request(id, async () => {
      const folder = await staging.getDirectoryHandle(id, { create: true });
      const handle = await folder.getFileHandle("data", { create: true });
      await writeFile(handle, openStream, signal);
      const file = await handle.getFile();
      const href = inertUrl(file.size ? file : new Blob());
      Object.assign(document.createElement("a"), { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
    });
  } finally {
    await removeStaleSaves();
  }
}

async function stagingFolder(): Promise<FileSystemDirectoryHandle> {
  return (await navigator.storage.getDirectory()).getDirectoryHandle(STAGING, { create: true });
}

let nextCleanup: ReturnType<typeof setTimeout> | undefined;

/** Removes unfinished saves that no tab is writing, and finished ones older than KEEP_MS. */
export async function removeStaleSaves(): Promise<void> {
  const staging = await stagingFolder().catch(() => undefined);
  if (!staging) return;
  const ids = [];
  for await (const id of staging.keys()) ids.push(id);
  for (const id of ids) {
    await navigator.locks.request(id, { ifAvailable: true }, async (lock) => {
      if (lock && !await isRecentlyFinished(staging, id)) return staging.removeEntry(id, { recursive: true });
    }).catch(() => {}); // The next cleanup tries again.
  }
  clearTimeout(nextCleanup);
  if (ids.length) nextCleanup = setTimeout(removeStaleSaves, KEEP_MS / 10);
}

function isRecentlyFinished(staging: FileSystemDirectoryHandle, id: string): Promise<boolean> {
  return staging.getDirectoryHandle(id)
    .then((folder) => folder.getFileHandle("data"))
    .then((handle) => handle.getFile())
    .then((file) => file.size > 0 && Date.now() - file.lastModified < KEEP_MS, () => false);
}
