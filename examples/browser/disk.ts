// Streams bytes to the user's disk. Both ways leave a whole file or none.
import { inertUrl } from "./dom.ts";

type Handle = FileSystemFileHandle & { remove?(): Promise<void> };
type Picker = (options: { suggestedName: string }) => Promise<Handle>;
type Content = () => ReadableStream<Uint8Array>;

const STAGING = "zipgo-saves";
/** A page is not told when a download ends, so its staged file is kept this long. */
const KEEP_MS = 10 * 60_000;

/** Asks where to save. Gives `undefined` where the browser cannot ask, and an AbortError if the user declines. */
export async function pickFile(suggestedName: string): Promise<Handle | undefined> {
  return await (globalThis as { showSaveFilePicker?: Picker }).showSaveFilePicker?.({ suggestedName });
}

/** The browser writes to a swap file, which it moves into place on a close and drops on an abort. */
export async function writeFile(handle: Handle, content: Content, signal: AbortSignal): Promise<void> {
  try {
    const writable = await handle.createWritable();
    await content().pipeTo(writable, { signal });
  } catch (error) {
    // The dialog has made an empty file. One with bytes in it is not ours to remove.
    await handle.getFile().then((file) => file.size ? undefined : handle.remove?.()).catch(() => {});
    throw error;
  }
}

/** Writes to the origin's private file system (OPFS), and downloads the file from there once it is whole. */
export async function download(name: string, content: Content, signal: AbortSignal): Promise<void> {
  const staging = await stagingFolder().catch((cause) => {
    throw new Error("This window has no storage to write to. Private windows and plain HTTP lack it.", {
      cause,
    });
  });
  const id = crypto.randomUUID();
  try {
    // The lock tells a sweep, in any tab, that this save is alive.
    await navigator.locks.request(id, async () => {
      const folder = await staging.getDirectoryHandle(id, { create: true });
      const handle = await folder.getFileHandle("data", { create: true });
      await writeFile(handle, content, signal);
      const file = await handle.getFile();
      const href = inertUrl(file.size ? file : new Blob());
      Object.assign(document.createElement("a"), { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
    });
  } finally {
    await sweep();
  }
}

async function stagingFolder(): Promise<FileSystemDirectoryHandle> {
  return (await navigator.storage.getDirectory()).getDirectoryHandle(STAGING, { create: true });
}

let nextSweep: ReturnType<typeof setTimeout> | undefined;

/** Removes unfinished saves that no tab is writing, and finished ones whose download has had its time. */
export async function sweep(): Promise<void> {
  const staging = await stagingFolder().catch(() => undefined);
  if (!staging) return;
  const ids = [];
  for await (const id of staging.keys()) ids.push(id);
  for (const id of ids) {
    await navigator.locks.request(id, { ifAvailable: true }, async (lock) => {
      if (lock && !await isFresh(staging, id)) return staging.removeEntry(id, { recursive: true });
    }).catch(() => {}); // The next sweep tries again.
  }
  clearTimeout(nextSweep);
  if (ids.length) nextSweep = setTimeout(sweep, KEEP_MS / 10);
}

function isFresh(staging: FileSystemDirectoryHandle, id: string): Promise<boolean> {
  return staging.getDirectoryHandle(id)
    .then((folder) => folder.getFileHandle("data"))
    .then((handle) => handle.getFile())
    .then((file) => file.size > 0 && Date.now() - file.lastModified < KEEP_MS, () => false);
}
