// Shares the making of small files with another thread. System calls take half the time of an extraction.
import type { Placement } from "./entry_paths.ts";
import { type FileThread, type NewFile, tryNewFile } from "./new_file.ts";

/** A batch ends at either bound. */
const MAX_BATCH_FILES = 64;
const MAX_BATCH_BYTES = 524_288; // 512 KiB

interface Queued {
  placement: Placement;
  file: NewFile;
}

export class FileQueue {
  #thread: FileThread;
  #batch: Queued[] = [];
  #batchBytes = 0;
  #running = new Set<Promise<void>>();
  /** The paths of the files since the last `settle`. */
  #paths = new Set<string>();
  #lastFolder = "";
  #failed: Placement[] = [];

  constructor(thread: FileThread) {
    this.#thread = thread;
  }

  add(placement: Placement, file: NewFile): void {
    const { path } = placement;
    this.#paths.add(path);
    this.#lastFolder = path.slice(0, path.lastIndexOf("/") + 1);
    this.#batch.push({ placement, file });
    this.#batchBytes += file.bytes.length;
    if (this.#batch.length >= MAX_BATCH_FILES || this.#batchBytes >= MAX_BATCH_BYTES) this.#send();
  }

  /** Whether the files so far must be on the disk before anything is done at `path`. */
  mustSettleBefore(path: string): boolean {
    if (this.#failed.length || this.#paths.has(path)) return true;
    const folder = path.slice(0, path.lastIndexOf("/") + 1);
    // A file has been queued there, so it is a folder, as are all above it.
    if (folder === this.#lastFolder) return false;
    for (let end = folder.length - 1; end > 0; end = folder.lastIndexOf("/", end - 1)) {
      if (this.#paths.has(folder.slice(0, end))) return true;
    }
    return false;
  }

  /** Finishes all, and gives those that could not be made. */
  async settle(): Promise<Placement[]> {
    this.#send();
    await Promise.all(this.#running);
    this.#paths.clear();
    return this.#failed.splice(0);
  }

  /** If the thread is busy, or has not started, this one does the work. */
  #send(): void {
    const batch = this.#batch.splice(0);
    const files = batch.map(({ file }) => file);
    const note = (results: boolean[]): void => {
      this.#failed.push(...batch.filter((_, at) => !results[at]).map(({ placement }) => placement));
    };
    this.#batchBytes = 0;
    if (!batch.length || !this.#thread.isFree) return note(files.map(tryNewFile));
    const running = this.#thread.tryAll(files).then((results) => {
      this.#running.delete(running);
      note(results);
    });
    this.#running.add(running);
  }
}
