import * as fs from "node:fs";
import { concat } from "../../format/bytes.ts";
import { type HeaderTextDecoder, NAMELESS } from "../../format/names.ts";
import { checkAnswer } from "../../format/options.ts";
import { originOf } from "../../format/origin.ts";
import { asLoss, entryError, quote, ZipError, type ZipErrorCode } from "../../format/zip_error.ts";
import { resolveLimits } from "../../reading/state.ts";
import type { Limits, StreamedEntry } from "../../reading/types.ts";
import type { Unpacked } from "../../reading/unpack.ts";
import { DiskBudget, errnoOf, IS_WINDOWS, MAX_LINKS_IN_CHAIN, systemReason } from "../system.ts";
import { Destination } from "./destination.ts";
import {
  checkTargetSize,
  climbsAfterName,
  decodeTarget,
  depthError,
  entryPath,
  type Placement,
  shortenPath,
} from "./entry_paths.ts";
import { EntryPlacer } from "./entry_placer.ts";
import { NearPaths } from "./near_paths.ts";
import type { ExtractionOptions } from "./options.ts";
import { checkRoom } from "./room.ts";

type Link = Placement & { target: string };

/** Puts entries that are fully known on disk, and decides what a failure means. */
export class Extraction {
  readonly options: ExtractionOptions;
  readonly limits: Required<Limits>;
  readonly destination: Destination;
  readonly placer: EntryPlacer;
  /** Decodes the targets of links, if the reader's own guess is not the final one. */
  text: HeaderTextDecoder | undefined;
  /** For the entries of a stream whose bodies are gone: the file that has their content, or none if they are empty. */
  readonly contentPaths: Map<StreamedEntry, string | undefined> = new Map();
  #budget = new DiskBudget();
  #nearPaths: NearPaths;
  /** In the archive's order. */
  #reports = new Map<StreamedEntry, Unpacked>();
  /** Links that can be judged, or on Windows made, only once all else is there. */
  #lateLinks: Link[] = [];
  #folders: Placement[] = [];
  /** For the first file that `strip` has left out. */
  #stripError: ZipError | undefined;
  #hasFileWithPath = false;

  constructor(root: string, options: ExtractionOptions) {
    this.options = options;
    this.limits = resolveLimits(options.limits);
    this.destination = new Destination(root, options);
    this.placer = new EntryPlacer(this.destination, options);
    this.#nearPaths = new NearPaths({
      isWindows: IS_WINDOWS,
      findBlindness: (folder) => this.destination.findBlindness(folder),
      onWarning: options.onWarning,
    });
  }

  /** The first call for an entry gives it its place in the result. */
  reportOf(entry: StreamedEntry): Unpacked {
    if (!this.#reports.has(entry)) this.#reports.set(entry, { name: entry.name });
    return this.#reports.get(entry)!;
  }

  notePlaced({ entry, path }: Placement): void {
    if (!entry.directory) Object.assign(this.reportOf(entry), { path, size: entry.size });
    if (path) this.options.onPlaced?.(entry.directory ? `${path}/` : path);
  }

  /** Places those that the filter wants, once it is known that their sizes are allowed and that they fit. */
  async placeAll(entries: StreamedEntry[]): Promise<void> {
    const { filter, wantsName, signal } = this.options;
    const wanted = [];
    for (const entry of entries) {
      signal?.throwIfAborted();
      await this.#budget.spendElapsed();
      this.reportOf(entry);
      if (wantsName && !wantsName(entry.name)) continue;
      if (filter && !checkAnswer("extract", "filter", entry.name, await filter(entry))) continue;
      try {
        originOf(entry)?.countSize?.();
        wanted.push(entry);
      } catch (error) {
        if (!concernsOneEntry(error)) throw error;
        this.#loseEntry(entry, error);
      }
    }
    checkRoom(wanted, this.destination.root, this.options);
    this.destination.beginStaging();
    for (const entry of wanted) await this.runStep(entry, () => this.#place(entry));
    await this.#settleQueue();
    this.destination.endStaging();
  }

  /** Gives the files that have been written or lost. */
  async finish(): Promise<Unpacked[]> {
    const { destination, options: { signal } } = this;
    signal?.throwIfAborted();
    if (this.#stripError && !this.#hasFileWithPath) throw this.#stripError;
    // An empty archive makes the root too.
    destination.ensureFolder(destination.root, "");
    await this.#placeLateLinks();
    // Removing a temporary file would change the time of its folder.
    this.placer.cleanUp();
    // Folders come last, since filling one changes its time. Inner ones come first, since the mode of an outer
    // one can forbid access to them.
    this.#folders.sort((a, b) => b.path.length - a.path.length);
    for (const folder of this.#folders) {
      await this.runStep(folder.entry, () => this.placer.finishFolder(folder));
    }
    return [...this.#reports.values()].filter(({ path, error }) => path !== undefined || error);
  }

  /** Removes whatever is unfinished, after a failure. */
  async abandon(): Promise<void> {
    await this.placer.queue?.settle();
    this.placer.cleanUp();
    this.destination.abandon();
  }

  /** Whether `strip` leaves nothing of its name. */
  isStrippedAway({ name }: StreamedEntry): boolean {
    return !!this.options.strip && !shortenPath(entryPath(name, true), this.options);
  }

  /** Where an entry goes. It gives nothing for one that is left out. */
  pathFor(entry: StreamedEntry): string | undefined {
    const { name, directory } = entry;
    const { strip = 0, isFlat } = this.options;
    const path = shortenPath(entryPath(name || this.#nameTheNameless(entry), directory), this.options);
    if (directory && (isFlat || !path)) return;
    if (!path) return this.#leaveOutStripped(entry, strip);
    const tooDeep = depthError(name, path, directory, this.limits.maxDepth);
    if (tooDeep) return this.#loseEntry(entry, tooDeep);
    this.#hasFileWithPath ||= !directory;
    return this.#nearPaths.choose(path, directory);
  }

  /** Whether what is in the entry's place is to stay. */
  keepsOld({ entry, path }: Placement): boolean {
    return !!this.options.keepsExisting && !entry.directory && !!this.destination.examine(entry.name, path);
  }

  /** Does some work for one entry, unless the signal has aborted, and then pauses if a pause is due. */
  async runStep(entry: StreamedEntry, work: () => void | Promise<void>): Promise<void> {
    const { signal } = this.options;
    signal?.throwIfAborted();
    try {
      await work();
    } catch (cause) {
      if (signal?.aborted && cause === signal.reason) throw cause;
      const error = wrapSystemError(entry.name, cause);
      if (!concernsOneEntry(error)) throw error;
      this.#loseEntry(entry, error);
    }
    await this.#budget.spendElapsed();
  }

  async #place(entry: StreamedEntry): Promise<void> {
    const path = this.pathFor(entry);
    if (path === undefined) return;
    const placement = { entry, path };
    if (this.placer.queue?.mustSettleBefore(path)) await this.#settleQueue();
    if (this.keepsOld(placement)) return;
    const content = this.contentPaths.has(entry) ? readFile(this.contentPaths.get(entry)) : undefined;
    if (entry.directory) {
      const maySetAttributes = this.destination.ensureFolder(entry.name, path, this.placer.modeOf(entry));
      if (maySetAttributes) this.#folders.push(placement);
      else if (this.options.keepsExisting) return;
    } else if (entry.symlink) {
      checkTargetSize(entry.name, entry.size!);
      const target = decodeTarget(entry, await joinAll(content ?? entry.stream()), this.text);
      if (IS_WINDOWS || climbsAfterName(target)) {
        this.#lateLinks.push({ entry, path, target });
        return;
      }
      await this.placer.placeLink(placement, target);
    } else {
      await this.placer.placeFile(placement, content);
    }
    this.notePlaced(placement);
  }

  /** A file that could not be made in the quick way is made in the usual one, which also finds the cause. */
  async #settleQueue(): Promise<void> {
    for (const placement of await this.placer.queue?.settle() ?? []) {
      await this.runStep(placement.entry, () => this.placer.placeFile(placement, placement.entry.stream()));
    }
  }

  /** On Windows, a link whose target is missing waits as long as another link may yet be that target. */
  async #placeLateLinks(): Promise<void> {
    for (let round = 1, mayWait = IS_WINDOWS; this.#lateLinks.length; round++) {
      const links = this.#lateLinks.splice(0);
      for (const link of links) {
        await this.runStep(link.entry, async () => {
          if (await this.placer.placeLink(link, link.target, mayWait)) this.notePlaced(link);
          else this.#lateLinks.push(link);
        });
      }
      mayWait &&= this.#lateLinks.length < links.length && round < MAX_LINKS_IN_CHAIN;
    }
  }

  #leaveOutStripped(entry: StreamedEntry, strip: number): undefined {
    const error = entryError(
      "unsafe-path",
      "extract",
      entry.name,
      `\`strip: ${strip}\` leaves nothing of its name`,
    );
    this.#stripError ??= error;
    this.reportOf(entry).error = error;
    this.options.onWarning?.(error);
  }

  #nameTheNameless({ directory, offset }: StreamedEntry): string {
    if (directory) return "";
    const message = `An entry has no name, so it is extracted as ${quote(NAMELESS)}`;
    this.options.onWarning?.(new ZipError("unsafe-path", message, { entry: "", offset }));
    return NAMELESS;
  }

  /** Under `salvage` the entry is given up with a warning. Otherwise its error ends the extraction. */
  #loseEntry(entry: StreamedEntry, error: ZipError): undefined {
    if (!this.options.salvage) throw asLoss(error);
    this.#reports.set(entry, { name: this.reportOf(entry).name, error });
    this.options.onWarning?.(asLoss(error));
  }
}

async function* readFile(path: string | undefined): AsyncGenerator<Uint8Array> {
  if (path) yield* fs.createReadStream(path);
}

async function joinAll(chunks: AsyncIterable<Uint8Array>): Promise<Uint8Array> {
  const all = [];
  for await (const chunk of chunks) all.push(chunk);
  return concat(all);
}

// What a failure while extracting one entry is called, and whether the next entry is worth trying.

/** Any other failure of a system call is `sink`. */
const CODES_BY_ERRNO: Record<string, ZipErrorCode> = { ENAMETOOLONG: "unsafe-path", EEXIST: "exists" };
/** Failures of the disk as a whole, which the next entry would only repeat. */
const DISK_FAILURES = ["ENOSPC", "EDQUOT", "EROFS", "EIO", "EMFILE", "ENFILE"];

/** Turns the failure of a system call into a `ZipError` that names the entry. Anything else is returned as it is. */
function wrapSystemError(name: string, cause: unknown): unknown {
  const errno = errnoOf(cause);
  if (!errno) return cause;
  return entryError(CODES_BY_ERRNO[errno] ?? "sink", "extract", name, systemReason(cause), { cause });
}

/** Whether a failure concerns one entry alone: not the input, the disk, or a limit on sizes. */
function concernsOneEntry(error: unknown): error is ZipError {
  if (!(error instanceof ZipError) || error.entry === undefined) return false;
  if (error.code === "sink") return !DISK_FAILURES.includes(errnoOf(error.cause)!);
  return error.code !== "limit" && error.code !== "source-changed";
}
