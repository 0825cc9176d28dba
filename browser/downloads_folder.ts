// The browser's own downloads, which take only a whole file. It is gathered in memory while it is small, and from
// then on in OPFS, if the window has that.
import type { Bytes } from "../format/bytes.ts";
import { ZipError } from "../format/zip_error.ts";
import { noop, type Stop } from "../streams/stop.ts";
import { type Destination, type Job, storageError } from "./destination.ts";
import { page } from "./page.ts";
import { removeStaleDownloads, StagedFile } from "./staging.ts";

/** A download of up to this size is not worth a copy in storage, which would outlast it. */
const SMALL = 4_194_304; // 4 MiB
const OTHER_WAYS = "answer from a server or a service worker with `zipResponse`, which needs no storage";

export class DownloadsFolder implements Destination {
  #job: Job;
  #size = 0;
  /** Blobs, since a browser may move those to disk, and joins them with no copy. */
  #parts: Blob[] = [];
  #staged: StagedFile | undefined;
  /** Set by the first attempt to use OPFS, which is the only one. */
  #moving: Promise<void> | undefined;

  constructor(job: Job) {
    this.#job = job;
  }

  /** Finds a place for a file of this size, or says that there is none. */
  async makeRoom(size: number): Promise<void> {
    const { maxBlobSize, action } = this.#job;
    if (size > Math.min(SMALL, maxBlobSize)) this.#moving ??= this.#moveToStorage();
    await this.#moving;
    if (this.#staged || size <= maxBlobSize) return;
    throw new ZipError(
      "limit",
      `Cannot ${action}: this window has no storage, so it can save at most ${maxBlobSize} bytes. Use a window ` +
        `that is not private, or another browser; the site can raise \`maxBlobSize\`, or ${OTHER_WAYS}`,
    );
  }

  async write(block: Bytes): Promise<void> {
    this.#size += block.length;
    await this.makeRoom(this.#size);
    if (this.#staged) await this.#stored(this.#staged.write(block));
    else this.#parts.push(new Blob([block]));
  }

  async finish(): Promise<void> {
    await this.handOver(await this.close(), this.#job.stop);
  }

  /** Ends the writing, and gives all that was written. */
  async close(): Promise<Blob> {
    const file = this.#staged ? await this.#stored(this.#staged.close()) : new Blob(this.#parts.splice(0));
    if (file.size !== this.#size) {
      throw storageError(this.#job, `the browser kept ${file.size} of ${this.#size} bytes`, "");
    }
    return file;
  }

  async handOver(file: Blob, stop: Stop): Promise<void> {
    await (this.#staged ? this.#stored(this.#staged.keep(file.size)) : removeStaleDownloads());
    await startDownload(file, { ...this.#job, stop });
  }

  async discard(): Promise<void> {
    await this.#moving?.catch(noop);
    this.#parts = [];
    await this.#staged?.discard();
  }

  async #moveToStorage(): Promise<void> {
    await removeStaleDownloads();
    this.#staged = await StagedFile.create().catch(noop) ?? undefined;
    if (this.#staged) await this.#stored(this.#staged.write(new Blob(this.#parts.splice(0))));
  }

  #stored<T>(step: Promise<T>): Promise<T> {
    return step.catch((cause) => {
      const advice = `the storage that the browser gives this site is full; the site can ${OTHER_WAYS}`;
      throw storageError(this.#job, cause, advice);
    });
  }
}

// Hands a whole file to the browser's downloads.

/** Chromium drops all but ten of the downloads that start within a second, and WebKit all but one of a burst. */
const GAP_MS = 200;
/** The browser has taken the Blob long before this. */
const URL_LIFETIME_MS = 60_000;

let nextTurn: Promise<unknown> | undefined;

export async function startDownload(file: Blob, { filename, stop }: Job): Promise<void> {
  const starting = Promise.resolve(nextTurn).then(() => {
    stop.throwIfFired();
    clickLink(file, filename);
  });
  nextTurn = starting.then(() => new Promise((resolve) => setTimeout(resolve, GAP_MS)), noop);
  await stop.race(starting);
}

function clickLink(file: Blob, filename: string): void {
  const link = page().document!.createElement("a");
  // With its own type, HTML or SVG at this URL would run as a page of the origin.
  const url = URL.createObjectURL(file.slice(0, file.size, "application/octet-stream"));
  link.href = url;
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(url), URL_LIFETIME_MS);
}
