// Puts the entries of an archive on disk.
//
// `Extraction` decides what happens when, and what a failure means. For each entry, `entryPath` checks the name,
// `Destination` makes the folders and checks what is in the way, and `EntryPlacer` makes the file or the link.
// Three things wait for the end of the archive: files that were read forward, links that cannot be judged
// earlier, and the modes and times of folders.
import { checkAnswer } from "../../format/options.ts";
import { quote, ZipError } from "../../format/zip_error.ts";
import { resolveLimits } from "../../reading/options.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { DiskBudget } from "../blocking_calls.ts";
import { Destination, folderInPlaceError } from "./destination.ts";
import { concernsOneEntry, wrapSystemError } from "./entry_failures.ts";
import { depthError, entryPath } from "./entry_path.ts";
import { EntryPlacer, type ForwardFile, type Placement } from "./entry_placer.ts";
import type { ExtractOptions } from "./extract_options.ts";
import { checkTargetSize, climbsAfterName, decodeTarget } from "./link_targets.ts";

/** A link that has been read but not made. */
interface DeferredLink extends Placement {
  target: string;
}

/** An empty entry that was read forward, and whose place a folder has. It must turn out to be a folder itself. */
interface DeferredFolder extends Placement {
  isFolderInPlace: true;
}

const NAMELESS = "unnamed";

/** Whether an entry is read forward and may be empty, so that its attributes may yet mark it as a folder. */
function mayTurnOutFolder({ symlink, size }: StreamedEntry): boolean {
  return symlink === undefined && !size;
}

/** Resolves to the number of entries that were lost, which without `salvage` is none. */
export async function extractEntries(
  entries: Iterable<StreamedEntry> | AsyncIterable<StreamedEntry>,
  root: string,
  options: ExtractOptions,
): Promise<number> {
  const { filter } = options;
  const destination = new Destination(root, !!options.overwrite);
  const placer = new EntryPlacer(destination, options);
  const extraction = new Extraction(destination, placer, options);
  try {
    for await (const entry of entries) {
      const isWanted = !filter || checkAnswer("extract", "filter", entry.name, await filter(entry));
      if (isWanted) await extraction.add(entry);
    }
    await extraction.finish();
    return extraction.lostCount;
  } finally {
    placer.cleanUp();
  }
}

class Extraction {
  lostCount = 0;
  #destination: Destination;
  #placer: EntryPlacer;
  #options: ExtractOptions;
  #maxDepth: number;
  #budget = new DiskBudget();
  #deferred: (ForwardFile | DeferredLink | DeferredFolder)[] = [];
  #folders: Placement[] = [];

  constructor(destination: Destination, placer: EntryPlacer, options: ExtractOptions) {
    this.#destination = destination;
    this.#placer = placer;
    this.#options = options;
    this.#maxDepth = resolveLimits(options.limits).maxDepth;
  }

  add(entry: StreamedEntry): Promise<void> {
    return this.#runStep(entry, () => this.#place(entry));
  }

  async finish(): Promise<void> {
    this.#options.signal?.throwIfAborted();
    // An empty archive makes the root too.
    this.#destination.ensureFolder(this.#destination.root, "");
    await this.#finishDeferred();
    // Folders come last, since filling one changes its time. Inner ones come first, since the mode of an outer
    // one can forbid access to them.
    this.#folders.sort((a, b) => b.path.length - a.path.length);
    for (const folder of this.#folders) {
      await this.#runStep(folder.entry, () => this.#placer.finishFolder(folder));
    }
  }

  async #place(entry: StreamedEntry): Promise<void> {
    const { name, directory } = entry;
    const path = entryPath(name || this.#nameTheNameless(entry), directory);
    const tooDeep = depthError(name, path, directory, this.#maxDepth);
    if (tooDeep) return this.#loseEntry(tooDeep);
    if (directory) {
      this.#placeFolder({ entry, path });
    } else if (entry.symlink) {
      checkTargetSize(name, entry.size!);
      const target = decodeTarget(entry, await entry.bytes());
      if (climbsAfterName(target)) this.#deferred.push({ entry, path, target });
      else this.#placer.placeLink({ entry, path }, target);
    } else if (mayTurnOutFolder(entry) && this.#destination.hasFolderAt(name, path)) {
      for await (const _ of entry.stream()) throw folderInPlaceError(name);
      this.#deferred.push({ entry, path, isFolderInPlace: true });
    } else {
      const forwardFile = await this.#placer.placeFile({ entry, path });
      if (forwardFile) this.#deferred.push(forwardFile);
    }
  }

  #placeFolder({ entry, path }: Placement): void {
    const maySetAttributes = this.#destination.ensureFolder(entry.name, path, entry.mode);
    if (maySetAttributes) this.#folders.push({ entry, path });
  }

  /** `7z a -si` gives its one entry no name. */
  #nameTheNameless({ directory, offset }: StreamedEntry): string {
    if (directory) return "";
    const message = `An entry has no name, so it is extracted as ${quote(NAMELESS)}`;
    this.#options.onWarning?.(new ZipError("unsafe-path", message, { entry: "", offset }));
    return NAMELESS;
  }

  /** Goes on after a failure, so that one refused link does not leave others as files, or files without modes. */
  async #finishDeferred(): Promise<void> {
    const failures: unknown[] = [];
    for (const deferred of this.#deferred) {
      try {
        if ("target" in deferred) {
          await this.#runStep(deferred.entry, () => this.#placer.placeLink(deferred, deferred.target));
        } else if (deferred.entry.directory || "isFolderInPlace" in deferred) {
          await this.#runStep(deferred.entry, () => this.#finishAsFolder(deferred));
        } else {
          // This is outside the step, which does not run after an abort.
          this.#placer.markIfLink(deferred);
          await this.#runStep(deferred.entry, () => this.#placer.finishFile(deferred));
        }
      } catch (error) {
        if (!failures.length) failures.push(error);
      }
    }
    if (failures.length) throw failures[0];
  }

  #finishAsFolder(placement: Placement): void {
    if (!placement.entry.directory) throw folderInPlaceError(placement.entry.name);
    this.#placeFolder(placement);
  }

  /** Does some work for one entry, unless the signal has aborted, and then pauses if a pause is due. */
  async #runStep({ name }: StreamedEntry, work: () => void | Promise<void>): Promise<void> {
    const { signal } = this.#options;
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

  /** Under `salvage` the entry is given up with a warning. Otherwise its error ends the extraction. */
  #loseEntry(error: ZipError): void {
    if (!this.#options.salvage) throw error;
    this.lostCount++;
    this.#options.onWarning?.(error);
  }
}
