// A file as a sink, which is replaced whole or not at all, and not if it has changed since it was read.
import * as fs from "node:fs";
import { copyFile, type FileHandle, open, truncate } from "node:fs/promises";
import { dirname } from "node:path";
import { asBytes } from "../format/bytes.ts";
import { ALL_MODE_BITS } from "../format/fields.ts";
import { checkOptions } from "../format/options.ts";
import { collectInputs, type FileStamp, type Input } from "../format/origin.ts";
import { quote, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { type Borrower, CopyOffer, registerBorrower } from "../streams/lending.ts";
import { noop } from "../streams/stop.ts";
import { describeChange } from "./file_source.ts";
import { Lock } from "./lock.ts";
import {
  absolutePath,
  DEFAULT_FILE_MODE,
  errnoOf,
  followLinks,
  IS_WINDOWS,
  isDescriptor,
  keepGroup,
  OWNER_CAN_WRITE,
  PERMISSION_BITS,
  PRIVATE_FILE_MODE,
  systemReason,
} from "./system.ts";
import { TemporaryFile } from "./temporary_file.ts";

const ANYBODY_CAN_WRITE = 0o222;
/** A short queue lets the next chunks be made while one is written. */
const QUEUED_CHUNKS = 4;
/** The disk is set to work after this much, so that little is left for the final sync. */
const SYNC_INTERVAL = 33_554_432; // 32 MiB

/**
 * Writes a file whole or not at all. The bytes go to a temporary file beside it, which is synced and renamed when
 * the stream closes. Until then the old file is untouched, so it can be the very archive that is being read. On
 * a failure or an abort, the temporary file is removed. An edit or a copy of this same file is saved only if nobody
 * has changed the file meanwhile, and otherwise fails with `source-changed`.
 *
 * A file that is replaced keeps its mode, and its group and owner where that is allowed. A read-only one is refused.
 * A symbolic link is followed, and a pipe, a device or /dev/stdout is written to directly. A failing disk is `sink`,
 * with the system's error as its `cause`.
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
export function fileSink(path: string | URL, options: FileSinkOptions = {}): WritableStream<Uint8Array> {
  const { mode } = checkOptions("write a file", options, { mode: { least: 0, most: PERMISSION_BITS } });
  return openSink(path, { mode });
}

/** Options of {@linkcode fileSink}. */
export interface FileSinkOptions {
  /** The file's permission bits, such as `0o600`, whatever the umask or the mode of a file that it replaces. */
  mode?: number;
}

/** What the command adds to a sink. */
interface SinkSettings extends FileSinkOptions {
  /** It is taken already, and the sink does not release it. */
  lock?: Lock;
  /** Whether to fail with `exists` if the file is there by the end. It needs `lock`. */
  mustBeNew?: boolean;
  /** The content is left in this file, which is made as the replacement would be. The caller renames it. */
  leaveIn?: TemporaryFile;
}

export function openSink(path: string | URL, settings: SinkSettings): WritableStream<Uint8Array> {
  const file = new SinkFile(path, settings);
  let signal: AbortSignal | undefined;
  // A stream does not call `abort` after its own write or close has failed, so this discards the file.
  const fail = async (cause: unknown): Promise<never> => {
    await file.discard();
    throw errnoOf(cause) ? writeError("sink", path, systemReason(cause), { cause }) : cause;
  };
  const borrower: Borrower = { giveBack: undefined, canCopy: (input) => file.holds(input) };
  const sink = new WritableStream<Uint8Array>({
    start(controller) {
      signal = controller.signal;
    },
    write(chunk) {
      if (chunk instanceof CopyOffer) return file.copy(chunk).catch(fail);
      const { giveBack } = borrower;
      return file.write(chunk).then(() => giveBack?.(chunk), fail);
    },
    close: () => file.commit(signal).catch(fail),
    abort: () => file.discard(),
  }, { highWaterMark: QUEUED_CHUNKS });
  registerBorrower(sink, borrower);
  return sink;
}

function writeError(code: ZipErrorCode, path: string | URL, reason: string, details?: object): ZipError {
  return new ZipError(code, `Cannot write ${quote(String(path))}: ${reason}`, details);
}

/** What a sink writes to. Nothing is made on the disk until the first write. */
class SinkFile {
  #givenPath: string | URL;
  #path: string;
  #settings: SinkSettings;
  #inputs = new Set<Input>();
  #handle: FileHandle | undefined;
  /** There is none for a pipe or a device. */
  #temporary: TemporaryFile | undefined;
  #unsyncedBytes = 0;
  /** A sync that is under way, or has failed. The system reports a failure only once, so it is kept for the commit. */
  #earlySync: Promise<void> | undefined;

  constructor(path: string | URL, settings: SinkSettings) {
    this.#givenPath = path;
    this.#path = absolutePath(path, "write a file");
    this.#settings = settings;
  }

  async write(chunk: unknown): Promise<void> {
    const bytes = asBytes(chunk);
    if (!bytes) {
      throw new TypeError(`Cannot write ${quote(this.#path)}: a chunk is of type ${typeof chunk}, not bytes`);
    }
    collectInputs(this.#inputs, chunk);
    if (!this.#handle) await this.#open();
    for (let at = 0; at < bytes.length;) {
      const { bytesWritten } = await this.#handle!.write(bytes, at, bytes.length - at);
      at += bytesWritten;
    }
    this.#unsyncedBytes += bytes.length;
    if (this.#temporary && this.#unsyncedBytes >= SYNC_INTERVAL && !this.#earlySync) this.#startSync();
  }

  holds(input: Input): input is Extract<Input, { kind: "file" }> {
    return input.kind === "file" && isSamePlace(input.path, this.#path);
  }

  /** The runtimes can have the kernel clone or copy only a whole file. That pays for a long run at its start. */
  async copy({ input, inputSize, range: { offset, length }, answer }: CopyOffer): Promise<void> {
    this.#inputs.add(input);
    const isWorthIt = !this.#handle && offset === 0 && length >= inputSize / 2;
    answer(isWorthIt && await this.#startAsClone(length) ? length : 0, Infinity);
  }

  async commit(signal: AbortSignal | undefined): Promise<void> {
    const { mode, leaveIn } = this.#settings;
    if (!this.#handle) await this.#open();
    await this.#earlySync;
    if (this.#temporary && mode !== undefined) await this.#handle!.chmod(mode);
    // Without a sync, a power cut could leave neither the old content nor the new.
    if (this.#temporary) await this.#handle!.sync();
    await this.#close();
    if (!this.#temporary || leaveIn) return;
    await this.#replace(this.#temporary, signal);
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

  /** Returns whether the temporary file then has the old one's first `length` bytes. Otherwise it is empty. */
  async #startAsClone(length: number): Promise<boolean> {
    await this.#open();
    if (!this.#temporary) return false;
    this.#checkUnchanged();
    const { path } = this.#temporary;
    const old = fs.statSync(this.#path);
    // A copy gets the old mode, which under another group would let other people read it.
    if ((await this.#handle!.stat()).gid !== old.gid) return false;
    await this.#close();
    const isCopied = await copyFile(this.#path, path, fs.constants.COPYFILE_FICLONE).then(
      () => true,
      () => false,
    );
    // A clone may be a new file, and a copy that has failed may have left none.
    this.#handle = await open(path, "a", PRIVATE_FILE_MODE);
    await this.#takeOwnerAndMode(old);
    this.#checkUnchanged();
    await truncate(path, isCopied ? length : 0);
    return isCopied;
  }

  #startSync(): void {
    this.#unsyncedBytes = 0;
    this.#earlySync = this.#handle!.datasync().then(() => {
      this.#earlySync = undefined;
    });
    this.#earlySync.catch(noop);
  }

  async #replace(temporary: TemporaryFile, signal: AbortSignal | undefined): Promise<void> {
    const stamps = this.#findStamps();
    const heldLock = this.#settings.lock;
    if (!stamps.length && !heldLock) return await temporary.commit(signal);
    const lock = heldLock ?? new Lock(this.#path, temporary);
    if (!heldLock) await lock.take({ signal });
    try {
      await lock.commit(() => this.#checkUnchanged(stamps), signal);
    } catch (error) {
      if (lock.isHeld) throw error;
      throw writeError("source-changed", this.#givenPath, "another program has begun to replace it");
    } finally {
      if (!heldLock) lock.release();
    }
  }

  /** The versions of this very file that the content is made from. */
  #findStamps(): FileStamp[] {
    return [...this.#inputs].flatMap((input) => this.holds(input) ? [input.stamp] : []);
  }

  #checkUnchanged(stamps = this.#findStamps()): void {
    const current = fs.statSync(this.#path, { throwIfNoEntry: false });
    if (current && this.#settings.mustBeNew) {
      throw writeError("exists", this.#givenPath, "it was made meanwhile");
    }
    for (const stamp of stamps) {
      const change = current ? describeChange(stamp, current) : "it has been moved or deleted";
      if (!change) continue;
      const reason = `it has changed since it was read (${change}), and saving would undo that change`;
      throw writeError("source-changed", this.#givenPath, reason);
    }
  }

  async #open(): Promise<void> {
    const old = fs.statSync(this.#path, { throwIfNoEntry: false });
    this.#path = followLinks(this.#path);
    if (old && (!old.isFile() || isDescriptor(this.#path))) {
      // The shell has emptied a descriptor's file, if that was wanted.
      this.#handle = await open(this.#path, old.isFile() ? "a" : "w");
      return;
    }
    const { mode, lock, leaveIn } = this.#settings;
    this.#temporary = leaveIn ?? lock?.temporary ?? new TemporaryFile(this.#path);
    this.#handle = await this.#temporary.open(
      old || mode !== undefined ? PRIVATE_FILE_MODE : DEFAULT_FILE_MODE,
    );
    if (!old) return;
    const { uid } = await this.#handle.stat();
    if (isReadOnly(this.#path, old, uid)) throw writeError("sink", this.#givenPath, "it is read-only");
    await this.#takeOwnerAndMode(old);
  }

  /** With a mode of the caller's, the file stays private until it is whole. */
  async #takeOwnerAndMode({ uid, gid, mode }: fs.Stats): Promise<void> {
    if (IS_WINDOWS) return;
    await copyOwnerAndMode(this.#handle!, {
      uid,
      gid,
      mode: this.#settings.mode === undefined ? mode : PRIVATE_FILE_MODE,
    });
  }

  async #close(): Promise<void> {
    const handle = this.#handle;
    this.#handle = undefined;
    await handle?.close();
  }
}

function isSamePlace(first: string, second: string): boolean {
  try {
    return first === second || fs.realpathSync.native(first) === fs.realpathSync.native(second);
  } catch {
    return false;
  }
}

/** A rename needs no leave to write to the file, so this asks. Even root is held to a mode that lets nobody write. */
function isReadOnly(path: string, { mode, uid }: fs.Stats, ownUid: number): boolean {
  if (uid === ownUid) return !(mode & OWNER_CAN_WRITE);
  if (!(mode & ANYBODY_CAN_WRITE)) return true;
  try {
    // On Deno, `access` would need one more permission.
    fs.closeSync(fs.openSync(path, fs.constants.O_WRONLY));
    return false;
  } catch (error) {
    return errnoOf(error) === "EACCES";
  }
}

/** Only root may give a file away, and some file systems have no modes. Neither is a reason to fail. */
async function copyOwnerAndMode(
  handle: FileHandle,
  old: Pick<fs.Stats, "uid" | "gid" | "mode">,
): Promise<void> {
  const keptOwner = await handle.chown(old.uid, old.gid).then(() => true, () => false);
  // Setuid and setgid would mean something else under another owner.
  const mode = keptOwner ? old.mode & ALL_MODE_BITS : keepGroup(handle.fd, old, old.mode & PERMISSION_BITS);
  await handle.chmod(mode).catch(noop);
}

async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, "r");
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}
