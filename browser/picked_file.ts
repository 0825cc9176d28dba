// The file that the user chooses in a save dialog.
import type { Bytes } from "../format/bytes.ts";
import { untilAborted } from "../streams/abort.ts";
import { noop } from "../streams/failure.ts";
import { type Destination, type Job, storageError } from "./destination.ts";
import { type FileHandle, type FileWriter, page } from "./page.ts";

/**
 * Shows the dialog, and rejects with an `AbortError` if it is dismissed. Gives `undefined` where there is none, or
 * where it is refused: in a frame of another origin, too long after a click, or by a policy against writing files.
 */
export async function pickFile(job: Job): Promise<PickedFile | undefined> {
  const picking = showDialog(job);
  try {
    return await untilAborted(picking, job.signal);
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

export class PickedFile implements Destination {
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
