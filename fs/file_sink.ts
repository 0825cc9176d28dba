import * as fs from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { asBytes } from "../format/bytes.ts";
import { ALL_MODE_BITS } from "../format/constants.ts";
import { checkNoOptions } from "../format/options.ts";
import { quote, ZipError } from "../format/zip_error.ts";
import { noop } from "../streams/failure.ts";
import { type Borrower, registerBorrower } from "../streams/lending.ts";
import { DEFAULT_FILE_MODE, PERMISSION_BITS, PRIVATE_FILE_MODE } from "./modes.ts";
import { absolutePath, IS_WINDOWS } from "./paths.ts";
import { errnoOf, systemReason } from "./system_errors.ts";
import { TemporaryFile } from "./temporary_file.ts";

/** A short queue lets the next chunks be made while one is written. */
const QUEUED_CHUNKS = 4;
/** The disk is set to work after this much, so that little is left for the final sync. */
const SYNC_INTERVAL = 33_554_432; // 32 MiB

/**
 * Writes a file whole or not at all. The bytes go to a temporary file beside it, which is synced and renamed when
 * the stream closes. Until then the old file is untouched, so it can be the very archive that is being read. On
 * a failure or an abort, the temporary file is removed.
 *
 * A file that is replaced keeps its mode, and its owner where that is allowed. A symbolic link is followed, and a
 * pipe or a device is written to directly. A failing disk is `source`, with the system's error as its `cause`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdtemp, rm } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { open, read, write } from "@zipgo/zip";
 * import { fileSink, fileSource } from "@zipgo/zip/fs";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * const path = `${folder}/a.zip`;
 * await write([{ name: "a.txt", data: "hello" }]).pipeTo(fileSink(path));
 * await write(read(fileSource(path)), { comment: "Copied onto itself" }).pipeTo(fileSink(path));
 *
 * const archive = await open(fileSource(path));
 * assert.deepEqual([archive.comment, await archive.get("a.txt")?.text()], ["Copied onto itself", "hello"]);
 * await rm(folder, { recursive: true });
 * ```
 */
export function fileSink(path: string | URL): WritableStream<Uint8Array> {
  checkNoOptions("write a file", arguments[1], "fileSink takes no options");
  const file = new SinkFile(absolutePath(path, "write a file"));
  // A stream does not call `abort` after its own write or close has failed, so this discards the file.
  const fail = async (cause: unknown): Promise<never> => {
    await file.discard();
    if (!errnoOf(cause)) throw cause;
    throw new ZipError("source", `Cannot write ${quote(String(path))}: ${systemReason(cause)}`, { cause });
  };
  const borrower: Borrower = {};
  const sink = new WritableStream<Uint8Array>({
    write(chunk) {
      const { giveBack } = borrower;
      return file.write(chunk).then(() => giveBack?.(chunk), fail);
    },
    close: () => file.commit().catch(fail),
    abort: () => file.discard(),
  }, { highWaterMark: QUEUED_CHUNKS });
  registerBorrower(sink, borrower);
  return sink;
}

/** What a sink writes to. Nothing is made on the disk until the first write. */
class SinkFile {
  #path: string;
  #handle: FileHandle | undefined;
  /** There is none for a pipe or a device. */
  #temporary: TemporaryFile | undefined;
  #unsyncedBytes = 0;
  /** A sync that is under way, or has failed. The system reports a failure only once, so it is kept for the commit. */
  #earlySync: Promise<void> | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  async write(chunk: unknown): Promise<void> {
    const bytes = asBytes(chunk);
    if (!bytes) {
      throw new TypeError(`Cannot write ${quote(this.#path)}: a chunk is of type ${typeof chunk}, not bytes`);
    }
    if (!this.#handle) await this.#open();
    for (let at = 0; at < bytes.length;) {
      const { bytesWritten } = await this.#handle!.write(bytes, at, bytes.length - at);
      at += bytesWritten;
    }
    this.#unsyncedBytes += bytes.length;
    if (this.#temporary && this.#unsyncedBytes >= SYNC_INTERVAL && !this.#earlySync) this.#startSync();
  }

  async commit(): Promise<void> {
    if (!this.#handle) await this.#open();
    await this.#earlySync;
    // Without a sync, a power cut could leave neither the old content nor the new.
    if (this.#temporary) await this.#handle!.sync();
    await this.#close();
    if (!this.#temporary) return;
    await this.#temporary.commit();
    // A failure is ignored, since the file is in place, and not every system can sync a folder.
    await syncFolder(dirname(this.#path)).catch(noop);
  }

  /** Never fails, since the failure that led here is the one to report. */
  async discard(): Promise<void> {
    const close = (): Promise<void> => this.#close().catch(noop);
    // A sync to a slow disk cannot be interrupted, and an abort must not wait for it.
    if (this.#earlySync) this.#earlySync.then(close, close);
    else await close();
    if (this.#temporary) await this.#temporary.discard();
  }

  #startSync(): void {
    this.#unsyncedBytes = 0;
    this.#earlySync = this.#handle!.datasync().then(() => {
      this.#earlySync = undefined;
    });
    this.#earlySync.catch(noop);
  }

  async #open(): Promise<void> {
    const old = fs.statSync(this.#path, { throwIfNoEntry: false });
    if (old && !old.isFile()) {
      this.#handle = await open(this.#path, "w");
      return;
    }
    this.#path = followLinks(this.#path);
    this.#temporary = new TemporaryFile(this.#path);
    this.#handle = await this.#temporary.open(old ? PRIVATE_FILE_MODE : DEFAULT_FILE_MODE);
    if (old && !IS_WINDOWS) await copyOwnerAndMode(this.#handle, old);
  }

  async #close(): Promise<void> {
    const handle = this.#handle;
    this.#handle = undefined;
    await handle?.close();
  }
}

/** Where a link leads, even if nothing is there yet. A loop of links has already failed `stat`. */
function followLinks(path: string): string {
  if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return path;
  if (fs.existsSync(path)) return fs.realpathSync(path);
  return followLinks(resolve(fs.realpathSync(dirname(path)), fs.readlinkSync(path)));
}

/** Only root may give a file away, and some file systems have no modes. Neither is a reason to fail. */
async function copyOwnerAndMode(handle: FileHandle, old: fs.Stats): Promise<void> {
  const keptOwner = await handle.chown(old.uid, old.gid).then(() => true, () => false);
  // Setuid and setgid would mean something else under another owner.
  await handle.chmod(old.mode & (keptOwner ? ALL_MODE_BITS : PERMISSION_BITS)).catch(noop);
}

async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, "r");
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}
