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
  #failed: Placement[] = [];

  constructor(thread: FileThread) {
    this.#thread = thread;
  }

  add(placement: Placement, file: NewFile): void {
    this.#paths.add(placement.path);
    this.#batch.push({ placement, file });
    this.#batchBytes += file.bytes.length;
    if (this.#batch.length >= MAX_BATCH_FILES || this.#batchBytes >= MAX_BATCH_BYTES) this.#send();
  }

  /** Whether the files so far must be on the disk before anything is done at `path`. */
  mustSettleBefore(path: string): boolean {
    for (let end = path.length; end > 0; end = path.lastIndexOf("/", end - 1)) {
      if (this.#paths.has(path.slice(0, end))) return true;
    }
    return this.#failed.length > 0;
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
