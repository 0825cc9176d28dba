// When to show the save dialog. It empties the file that is picked, which may be one that the source has yet to read.
//
// So the source gets a head start. If it ends in that time, or may read a user's file, all of it is gathered, and
// the dialog comes afterwards. Otherwise the dialog comes now, and the bytes go straight to the file.
import type { Bytes } from "../format/bytes.ts";
import { collectInputs, type Input, SOME_BLOB } from "../format/origin.ts";
import { countBlobReads, isBlob } from "../sources/content.ts";
import { noop, Stop } from "../streams/stop.ts";
import { BLOCK_SIZE, type Destination, type Job, storageError } from "./destination.ts";
import { DownloadsFolder } from "./downloads_folder.ts";
import { type FileHandle, type FileWriter, hasFilledFileInput, page } from "./page.ts";

/** A browser allows the dialog for some seconds after a click. The head start also ends with the first block. */
const HEAD_START_MS = 500;

export class SaveDialog implements Destination {
  #job: Job;
  #onFailure: (reason: unknown) => void;
  /** The source, and its latest chunk. Either may say what it is made from. */
  #source: unknown;
  #chunk: Uint8Array | undefined;
  #blobReadsBefore = countBlobReads();
  /** A function or a generator may give a picked file at any time. A page often resets its input after the call. */
  #hasPickedFiles = hasFilledFileInput();
  #size: number | undefined;
  #timer: ReturnType<typeof setTimeout>;
  #choice: Promise<Destination> | undefined;
  /** Set if the dialog comes last. */
  #gathering: DownloadsFolder | undefined;
  /** Whether the browser's downloads have been given the gathered file, which must then stay. */
  #isHandedOver = false;

  /** `onFailure` is told if the dialog is dismissed, since the source may be silent then. */
  constructor(job: Job, onFailure: (reason: unknown) => void) {
    this.#job = job;
    this.#onFailure = onFailure;
    this.#timer = setTimeout(() => this.#choose(false), HEAD_START_MS);
  }

  noteSource(source: unknown): void {
    this.#source = source;
  }

  noteChunk(chunk: Uint8Array): void {
    this.#chunk = chunk;
  }

  makeRoom(size: number): Promise<void> {
    this.#size = size;
    return Promise.resolve();
  }

  async write(block: Bytes): Promise<void> {
    const destination = await this.#choose(block.length < BLOCK_SIZE);
    await destination.write(block);
  }

  async finish(): Promise<void> {
    const destination = await this.#choose(true);
    await (this.#gathering ? this.#offer(this.#gathering) : destination.finish());
  }

  async discard(): Promise<void> {
    clearTimeout(this.#timer);
    const destination = await this.#choice?.catch(noop);
    if (!this.#isHandedOver) await destination?.discard();
  }

  #choose(hasEnded: boolean): Promise<Destination> {
    clearTimeout(this.#timer);
    if (this.#choice) return this.#choice;
    if (hasEnded || this.#mayReadFile()) this.#gathering = new DownloadsFolder(this.#job);
    this.#choice = this.#openDestination();
    this.#choice.catch(this.#onFailure);
    return this.#choice;
  }

  #mayReadFile(): boolean {
    if (this.#hasPickedFiles) return true;
    const inputs = new Set<Input>();
    collectInputs(inputs, this.#source);
    collectInputs(inputs, this.#chunk);
    // Behind the caller's own streams, only the reads themselves show.
    return isBlob(this.#source) || inputs.has(SOME_BLOB) || countBlobReads() > this.#blobReadsBefore;
  }

  async #openDestination(): Promise<Destination> {
    const destination: Destination = this.#gathering ?? await pickFile(this.#job) ??
      new DownloadsFolder(this.#job);
    if (this.#size) await destination.makeRoom?.(this.#size);
    return destination;
  }

  /** Once the dialog is open, this may become the only copy of what it empties. So no abort or failure drops it. */
  async #offer(gathering: DownloadsFolder): Promise<void> {
    const file = await gathering.close();
    this.#job.stop.throwIfFired();
    const picked = await pickFile({ ...this.#job, stop: new Stop() });
    if (!picked) return await gathering.handOver(file, this.#job.stop);
    try {
      await picked.write(file);
      await picked.finish();
    } catch (error) {
      await picked.discard();
      await gathering.handOver(file, new Stop());
      this.#isHandedOver = true;
      throw error;
    }
    await gathering.discard();
  }
}

// The file that the user chooses in a save dialog.

/**
 * Shows the dialog, and rejects with an `AbortError` if it is dismissed. Gives `undefined` where there is none, or
 * where it is refused: in a frame of another origin, too long after a click, or by a policy against writing files.
 */
async function pickFile(job: Job): Promise<PickedFile | undefined> {
  const picking = showDialog(job);
  try {
    return await job.stop.race(picking);
  } catch (error) {
    // An abort cannot close the dialog, so a file may still be picked in it.
    picking.then((picked) => picked?.discard(), noop);
    throw error;
  }
}

async function showDialog(job: Job): Promise<PickedFile | undefined> {
  let handle;
  try {
    handle = await page().showSaveFilePicker?.({ suggestedName: job.filename });
    if (!handle) return;
    const writable = await handle.createWritable();
    return new PickedFile(job, handle, writable.getWriter());
  } catch (error) {
    if (handle) await removeIfEmpty(handle).catch(noop);
    if ((error as Error | undefined)?.name === "AbortError") throw error;
  }
}

class PickedFile implements Destination {
  #handle: FileHandle;
  #writer: FileWriter;
  #fail: (cause: unknown) => never;

  constructor(job: Job, handle: FileHandle, writer: FileWriter) {
    this.#handle = handle;
    this.#writer = writer;
    this.#fail = (cause) => {
      throw storageError(job, cause, "the disk is full");
    };
  }

  write(block: Bytes | Blob): Promise<void> {
    return this.#writer.write(block).catch(this.#fail);
  }

  finish(): Promise<void> {
    return this.#writer.close().catch(this.#fail);
  }

  async discard(): Promise<void> {
    await this.#writer.abort().catch(noop);
    await removeIfEmpty(this.#handle).catch(noop);
  }
}

/** The dialog makes an empty file. One that has content is the user's. */
async function removeIfEmpty(handle: FileHandle): Promise<void> {
  const file = await handle.getFile();
  if (!file.size) await handle.remove?.();
}
