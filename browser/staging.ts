// Large downloads wait in the origin's private file system (OPFS) while the browser copies them.
//
// Each has a folder, which holds the data and, once that is whole, an empty file whose name says until when to keep
// it: a page is never told that a download has ended. A lock of the folder's name is held while it is written, so
// any tab can tell a live download from that of a tab which was closed.
import type { Bytes } from "../format/bytes.ts";
import { noop } from "../streams/stop.ts";
import { MAX_TIMER_MS } from "../streams/waiting.ts";
import { type FileHandle, type FileWriter, type FolderHandle, page } from "./page.ts";

const ROOT = "zipgo-downloads";
const KEEP_UNTIL = "keep-until-";
/** Time for the user to answer the browser's questions, and then for a slow disk. */
const KEEP_MS = 600_000;
const KEEP_MS_PER_GB = 60_000;

let nextSweep: ReturnType<typeof setTimeout> | undefined;

/** One download's file in OPFS. */
export class StagedFile {
  #folder: FolderHandle;
  #handle: FileHandle;
  #writer: FileWriter;
  #unlock: () => Promise<void>;
  #marker: string | undefined;

  /** Rejects where there is no OPFS that a page can write to, as in private windows and on plain HTTP. */
  static async create(): Promise<StagedFile> {
    const root = await openRoot(true);
    const name = crypto.randomUUID();
    const unlock = await lock(name);
    try {
      const folder = await root.getDirectoryHandle(name, { create: true });
      const handle = await folder.getFileHandle("data", { create: true });
      const writable = await handle.createWritable();
      return new StagedFile(folder, handle, writable.getWriter(), unlock);
    } catch (error) {
      await unlock();
      await removeStaleDownloads();
      throw error;
    }
  }

  constructor(folder: FolderHandle, handle: FileHandle, writer: FileWriter, unlock: () => Promise<void>) {
    this.#folder = folder;
    this.#handle = handle;
    this.#writer = writer;
    this.#unlock = unlock;
  }

  write(bytes: Bytes | Blob): Promise<void> {
    return this.#writer.write(bytes);
  }

  /** Ends the writing, and gives the file. */
  async close(): Promise<Blob> {
    await this.#writer.close();
    return this.#handle.getFile();
  }

  /** Keeps the file for as long as a download of this size may need it. */
  async keep(size: number): Promise<void> {
    const until = Date.now() + KEEP_MS + Math.ceil(size / 1e9 * KEEP_MS_PER_GB);
    this.#marker = KEEP_UNTIL + until;
    await this.#folder.getFileHandle(this.#marker, { create: true });
    await this.#unlock();
    await removeStaleDownloads();
  }

  async discard(): Promise<void> {
    await this.#writer.abort().catch(noop);
    if (this.#marker) await this.#folder.removeEntry(this.#marker).catch(noop);
    await this.#unlock();
    await removeStaleDownloads();
  }
}

/**
 * Frees the storage that earlier downloads used. {@linkcode download} does that by itself while its page is open,
 * and when it is next called. Call this as a page loads, to free what a closed tab left sooner. It leaves alone
 * every download that is under way, in any tab, and never rejects.
 *
 * @example
 * ```ts ignore
 * import { removeStaleDownloads } from "@zipgo/zip/browser";
 *
 * addEventListener("load", () => removeStaleDownloads());
 * ```
 */
export async function removeStaleDownloads(): Promise<void> {
  try {
    await page().navigator.locks!.request(ROOT, {}, sweep);
  } catch { /* There is no OPFS, or nothing was ever put there. */ }
}

async function sweep(): Promise<void> {
  const root = await openRoot(false);
  let soonest = Infinity;
  for (const name of await namesIn(root)) {
    // A folder that cannot be removed now is tried again by the next sweep.
    const keptUntil = await removeIfStale(root, name).catch(noop);
    soonest = Math.min(soonest, keptUntil ?? Infinity);
  }
  clearTimeout(nextSweep);
  if (soonest === Infinity) return;
  nextSweep = setTimeout(removeStaleDownloads, Math.min(soonest - Date.now(), MAX_TIMER_MS));
}

/** Gives the time until which the folder is kept, if its download is whole and may still be read. */
function removeIfStale(root: FolderHandle, name: string): Promise<number | undefined> {
  return page().navigator.locks!.request(name, { ifAvailable: true }, async (isFree) => {
    if (!isFree) return;
    const names = await namesIn(await root.getDirectoryHandle(name));
    const until = Number(names.find((other) => other.startsWith(KEEP_UNTIL))?.slice(KEEP_UNTIL.length));
    if (until > Date.now()) return until;
    await root.removeEntry(name, { recursive: true });
  });
}

async function openRoot(create: boolean): Promise<FolderHandle> {
  const storage = await page().navigator.storage!.getDirectory!();
  return storage.getDirectoryHandle(ROOT, { create });
}

async function namesIn(folder: FolderHandle): Promise<string[]> {
  const names = [];
  for await (const name of folder.keys()) names.push(name);
  return names;
}

/** Takes a lock, and gives the function that releases it. */
function lock(name: string): Promise<() => Promise<void>> {
  return new Promise((resolve, reject) => {
    const hold = () =>
      new Promise<void>((release) =>
        resolve(() => {
          release();
          return released;
        })
      );
    const released: Promise<void> = page().navigator.locks!.request(name, {}, hold).catch(reject);
  });
}
