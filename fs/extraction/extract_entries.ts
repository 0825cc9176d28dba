// Puts entries on disk. Each is made under a temporary name, and renamed once it is whole and checked.
import * as fs from "node:fs";
import { join } from "node:path";
import { entryError, quote, ZipError } from "../../format/zip_error.ts";
import { resolveLimits } from "../../reading/limits.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { depthError, Destination, pathOf } from "./destination.ts";
import { errnoOf, pacer, pour, SMALL_FILE, systemReason, temporaryFor, writeAll } from "../disk.ts";
import type { ExtractOptions } from "../extract.ts";
import { checkInside, checkTargetSize, decodeTarget, turnsBack } from "./link_targets.ts";

/** Without setuid, setgid and the sticky bit. */
const PERMISSIONS = 0o777;
/** How FAT and some network file systems answer when asked to keep a mode or a time. */
const NOT_KEPT = ["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS", "EINVAL"];
/** Failures of the disk as a whole, which the next entry would only repeat. */
const DISK_FAILURES = ["ENOSPC", "EDQUOT", "EROFS", "EIO", "EMFILE", "ENFILE"];

interface Placed {
  entry: StreamedEntry;
  path: string;
}

/** What waits for the end of the archive. */
interface Waiting extends Placed {
  /** For a link that has been read but not made. */
  target?: string;
  /** For a file that was read forward and has not yet replaced what is under its name. */
  temporary?: string;
}

/** Resolves to the number of entries that were lost, which without `salvage` is none. */
export async function extractEntries(
  entries: Iterable<StreamedEntry> | AsyncIterable<StreamedEntry>,
  root: string,
  options: ExtractOptions,
): Promise<number> {
  const extraction = new Extraction(root, options);
  try {
    for await (const entry of entries) {
      if (!options.filter || options.filter(entry)) await extraction.add(entry);
    }
    await extraction.finish();
    return extraction.losses;
  } finally {
    extraction.cleanUp();
  }
}

/** Whether a failure concerns one entry alone: not the input, the disk, or a limit on sizes. */
function isEntryFault(error: unknown): error is ZipError {
  if (!(error instanceof ZipError) || error.entry === undefined) return false;
  if (error.code === "source") return !DISK_FAILURES.includes(errnoOf(error.cause)!);
  return error.code !== "limit" && error.code !== "source-changed";
}

class Extraction {
  losses = 0;
  #maxDepth: number;
  #options: ExtractOptions;
  #destination: Destination;
  #pause = pacer();
  #temporaries = new Set<string>();
  #waiting: Waiting[] = [];
  #folders: Placed[] = [];
  /** What the umask leaves of 0666. */
  #defaultMode: number | undefined;
  #warned = false;

  constructor(root: string, options: ExtractOptions) {
    this.#options = options;
    this.#maxDepth = resolveLimits(options.limits).maxDepth;
    this.#destination = new Destination(root, !!options.overwrite);
  }

  add(entry: StreamedEntry): Promise<void> {
    return this.#step(entry.name, async () => {
      const { name, directory } = entry;
      const path = pathOf(name, directory);
      const tooDeep = depthError(name, path, directory, this.#maxDepth);
      if (tooDeep) return this.#lose(tooDeep);
      if (directory) {
        if (this.#destination.folder(name, path, entry.mode)) this.#folders.push({ entry, path });
      } else if (entry.symlink) {
        checkTargetSize(name, entry.size!);
        const target = decodeTarget(name, await entry.bytes(), this.#options.encoding);
        if (turnsBack(target)) this.#waiting.push({ entry, path, target });
        else this.#link({ entry, path }, target);
      } else await this.#file({ entry, path });
    });
  }

  async finish(): Promise<void> {
    const { root } = this.#destination;
    this.#options.signal?.throwIfAborted();
    this.#destination.folder(root, "");
    // One link that is refused must not leave the others as files, or the files without their modes.
    const failures: unknown[] = [];
    for (const item of this.#waiting) {
      const { entry, path, target, temporary } = item;
      if (entry.symlink && !target && !temporary) this.#temporaries.add(join(root, path));
      await this.#step(entry.name, () => target ? this.#link(item, target) : this.#settle(item))
        .catch((error) => failures.length || failures.push(error));
    }
    if (failures.length) throw failures[0];
    // Last, since filling a folder changes its time; and inner ones first, since a mode can bar the way.
    for (const { entry, path } of this.#folders.sort((a, b) => b.path.length - a.path.length)) {
      await this.#step(entry.name, () => {
        const { mode, lastModified } = entry;
        this.#stamp(entry, () => fs.utimesSync(join(root, path), new Date(), new Date(lastModified)));
        if (mode !== undefined) this.#stamp(entry, () => fs.chmodSync(join(root, path), mode & PERMISSIONS));
      });
    }
  }

  cleanUp(): void {
    for (const path of this.#temporaries) {
      try {
        fs.unlinkSync(path);
      } catch {
        // It may never have been made, and the failure that led here is the one to report.
      }
    }
  }

  async #step(name: string, work: () => void | Promise<void>): Promise<void> {
    const { signal } = this.#options;
    signal?.throwIfAborted();
    try {
      await work();
    } catch (cause) {
      if (signal?.aborted && cause === signal.reason) throw cause;
      const errno = errnoOf(cause);
      const code = errno === "ENAMETOOLONG" ? "unsafe-path" : errno === "EEXIST" ? "exists" : "source";
      const error = errno ? entryError(code, "extract", name, systemReason(cause), { cause }) : cause;
      if (!isEntryFault(error)) throw error;
      this.#lose(error);
    }
    await this.#pause();
  }

  /** Under `salvage` an entry is given up with a warning. Otherwise that ends the extraction. */
  #lose(error: ZipError): void {
    if (!this.#options.salvage) throw error;
    this.losses++;
    this.#options.onWarning?.(error);
  }

  async #file({ entry, path }: Placed): Promise<void> {
    const { name, mode, size = Infinity } = entry;
    const forward = entry.symlink === undefined;
    const bytes = size <= SMALL_FILE ? await entry.bytes() : undefined;
    let replaces = this.#destination.claim(name, path);
    const temporary = this.#temporary(path);
    // It may be a secret, so it is private until its mode is known.
    if (forward) this.#defaultMode ??= this.#probeMode(path);
    const fd = fs.openSync(temporary, "wx", forward || mode !== undefined ? 0o600 : 0o666);
    try {
      if (bytes) writeAll(fd, bytes);
      else await pour(entry.stream(), fd);
      this.#stamp(entry, () => fs.futimesSync(fd, new Date(), new Date(entry.lastModified)));
      if (mode !== undefined) this.#stamp(entry, () => fs.fchmodSync(fd, mode & PERMISSIONS));
    } finally {
      fs.closeSync(fd);
    }
    if (!bytes) replaces = this.#destination.claim(name, path);
    // The central directory may yet disown it, or show it to be a link that is refused.
    const held = forward && replaces;
    if (!held) this.#rename(temporary, path);
    if (forward) this.#waiting.push({ entry, path, temporary: held ? temporary : undefined });
  }

  /** Applies what the central directory has told about a file that was read forward. */
  #settle({ entry, path, temporary }: Waiting): void {
    const file = temporary ?? join(this.#destination.root, path);
    if (entry.symlink) {
      checkTargetSize(entry.name, fs.statSync(file).size);
      const target = decodeTarget(entry.name, fs.readFileSync(file), this.#options.encoding);
      fs.unlinkSync(file);
      this.#temporaries.delete(file);
      return this.#link({ entry, path }, target);
    }
    this.#stamp(entry, () => fs.chmodSync(file, (entry.mode ?? this.#defaultMode!) & PERMISSIONS));
    if (temporary) this.#rename(temporary, path);
  }

  #link({ entry, path }: Placed, target: string): void {
    if (!this.#options.unsafeLinks) checkInside(entry.name, this.#destination.root, path, target);
    this.#destination.claim(entry.name, path);
    const temporary = this.#temporary(path);
    fs.symlinkSync(target, temporary);
    this.#stamp(entry, () => fs.lutimesSync(temporary, new Date(), new Date(entry.lastModified)));
    this.#rename(temporary, path);
  }

  /** `process.umask()` is not safe beside other threads, and needs a further permission on Deno. */
  #probeMode(path: string): number {
    const probe = this.#temporary(path);
    fs.closeSync(fs.openSync(probe, "wx", 0o666));
    const { mode } = fs.statSync(probe);
    fs.unlinkSync(probe);
    this.#temporaries.delete(probe);
    return mode;
  }

  #temporary(path: string): string {
    const temporary = temporaryFor(join(this.#destination.root, path));
    this.#temporaries.add(temporary);
    return temporary;
  }

  #rename(temporary: string, path: string): void {
    fs.renameSync(temporary, join(this.#destination.root, path));
    this.#temporaries.delete(temporary);
  }

  /** Sets a mode or a time. Where the file system cannot keep it, the content is still worth having. */
  #stamp({ name }: StreamedEntry, set: () => void): void {
    try {
      set();
    } catch (cause) {
      if (!NOT_KEPT.includes(errnoOf(cause)!)) throw cause;
      if (this.#warned) return;
      this.#warned = true;
      const message = `${quote(name)}, and maybe others, did not get its mode or time: ${
        systemReason(cause)
      }`;
      this.#options.onWarning?.(new ZipError("unsupported", message, { entry: name, cause }));
    }
  }
}
