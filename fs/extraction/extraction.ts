import * as fs from "node:fs";
import { concat } from "../../format/bytes.ts";
import { type HeaderTextDecoder, NAMELESS } from "../../format/names.ts";
import { checkAnswer } from "../../format/options.ts";
import { originOf } from "../../format/origin.ts";
import { asLoss, entryError, quote, ZipError, type ZipErrorCode } from "../../format/zip_error.ts";
import { resolveLimits } from "../../reading/state.ts";
import type { Limits, StreamedEntry } from "../../reading/types.ts";
import { DiskBudget, errnoOf, systemReason } from "../system.ts";
import { checkRoom, Destination } from "./destination.ts";
import { checkTargetSize, climbsAfterName, decodeTarget, depthError, entryPath } from "./entry_paths.ts";
import { EntryPlacer, type ExtractOptions, type Placement } from "./entry_placer.ts";

/** The options of `extract`, and one for the command. */
export interface ExtractionOptions extends ExtractOptions {
  /** A filter that needs nothing but the name, so that a stream need not wait for its end. */
  wantsName?(name: string): boolean;
}

/** Puts entries that are fully known on disk, and decides what a failure means. */
export class Extraction {
  readonly options: ExtractionOptions;
  readonly limits: Required<Limits>;
  readonly destination: Destination;
  readonly placer: EntryPlacer;
  placedCount = 0;
  /** Decodes the targets of links, if the reader's own guess is not the final one. */
  text: HeaderTextDecoder | undefined;
  /** For the entries of a stream whose bodies are gone: the file that has their content, or none if they are empty. */
  readonly contentPaths: Map<StreamedEntry, string | undefined> = new Map();
  #budget = new DiskBudget();
  /** Links that can be judged only once all folders are there. */
  #lateLinks: (Placement & { target: string })[] = [];
  #folders: Placement[] = [];

  constructor(root: string, options: ExtractionOptions) {
    this.options = options;
    this.limits = resolveLimits(options.limits);
    this.destination = new Destination(root, !!options.overwrite);
    this.placer = new EntryPlacer(this.destination, options);
  }

  /** Places those that the filter wants, once it is known that their sizes are allowed and that they fit. */
  async placeAll(entries: StreamedEntry[]): Promise<void> {
    const { filter, wantsName, overwrite, signal } = this.options;
    const wanted = [];
    for (const entry of entries) {
      signal?.throwIfAborted();
      await this.#budget.spendElapsed();
      if (wantsName && !wantsName(entry.name)) continue;
      if (filter && !checkAnswer("extract", "filter", entry.name, await filter(entry))) continue;
      try {
        originOf(entry)?.countSize?.();
        wanted.push(entry);
      } catch (error) {
        if (!concernsOneEntry(error)) throw error;
        this.#loseEntry(error);
      }
    }
    checkRoom(wanted, this.destination.root, !!overwrite);
    for (const entry of wanted) await this.runStep(entry, () => this.#place(entry));
  }

  async finish(): Promise<void> {
    this.options.signal?.throwIfAborted();
    // An empty archive makes the root too.
    this.destination.ensureFolder(this.destination.root, "");
    for (const link of this.#lateLinks) {
      await this.runStep(link.entry, () => this.placer.placeLink(link, link.target));
    }
    // Removing a temporary file would change the time of its folder.
    this.placer.cleanUp();
    // Folders come last, since filling one changes its time. Inner ones come first, since the mode of an outer
    // one can forbid access to them.
    this.#folders.sort((a, b) => b.path.length - a.path.length);
    for (const folder of this.#folders) {
      await this.runStep(folder.entry, () => this.placer.finishFolder(folder));
    }
  }

  /** Where an entry goes. Under `salvage`, it gives nothing for one that is too deep. */
  pathFor(entry: StreamedEntry): string | undefined {
    const { name, directory } = entry;
    const path = entryPath(name || this.#nameTheNameless(entry), directory);
    const tooDeep = depthError(name, path, directory, this.limits.maxDepth);
    if (!tooDeep) return path;
    this.#loseEntry(tooDeep);
  }

  /** Does some work for one entry, unless the signal has aborted, and then pauses if a pause is due. */
  async runStep({ name }: StreamedEntry, work: () => void | Promise<void>): Promise<void> {
    const { signal } = this.options;
    signal?.throwIfAborted();
    try {
      await work();
    } catch (cause) {
      if (signal?.aborted && cause === signal.reason) throw cause;
      const error = wrapSystemError(name, cause);
      if (!concernsOneEntry(error)) throw error;
      this.#loseEntry(error);
    }
    await this.#budget.spendElapsed();
  }

  async #place(entry: StreamedEntry): Promise<void> {
    const path = this.pathFor(entry);
    if (path === undefined) return;
    if (entry.directory) {
      const maySetAttributes = this.destination.ensureFolder(entry.name, path, this.placer.modeOf(entry));
      if (maySetAttributes) this.#folders.push({ entry, path });
    } else {
      await this.#placeFileOrLink({ entry, path });
    }
    this.placedCount++;
  }

  async #placeFileOrLink({ entry, path }: Placement): Promise<void> {
    const content = this.contentPaths.has(entry) ? readFile(this.contentPaths.get(entry)) : undefined;
    if (!entry.symlink) return await this.placer.placeFile({ entry, path }, content);
    checkTargetSize(entry.name, entry.size!);
    const target = decodeTarget(entry, await joinAll(content ?? entry.stream()), this.text);
    if (climbsAfterName(target)) this.#lateLinks.push({ entry, path, target });
    else this.placer.placeLink({ entry, path }, target);
  }

  #nameTheNameless({ directory, offset }: StreamedEntry): string {
    if (directory) return "";
    const message = `An entry has no name, so it is extracted as ${quote(NAMELESS)}`;
    this.options.onWarning?.(new ZipError("unsafe-path", message, { entry: "", offset }));
    return NAMELESS;
  }

  /** Under `salvage` the entry is given up with a warning. Otherwise its error ends the extraction. */
  #loseEntry(error: ZipError): void {
    if (!this.options.salvage) throw error;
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
