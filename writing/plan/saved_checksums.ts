// Runs as values that the caller keeps. The format is released, so a change to it needs a new version:
//
//   1.INDEX.START.END.CRC.CHECK
//
// The entry's index and the run's bounds are decimal, and the rest is hexadecimal. CHECK is a hash of the fields
// before it, of the plan's ETag and of the entry's version, so a value is valid only where it was made.
// The text of a `ChecksumStore` has the plan's ETag on its first line, and a value on each of the others.
import { EMPTY, hex32 } from "../../format/bytes.ts";
import { quote, reasonOf, safeCause, withoutSecrets, ZipError } from "../../format/zip_error.ts";
import { discard } from "../../streams/sequence.ts";
import { noop } from "../../streams/stop.ts";
import { DEFAULT_RETRIES, retryable, succeedsWithin, withRetries } from "../../streams/waiting.ts";
import {
  hashToHex,
  hasVersion,
  type PlacedEntry,
  type PlannedArchive,
  updateEtagHash,
} from "./planned_archive.ts";
import { KnownRuns, type Run } from "./runs.ts";
import type { ChecksumStore, PlanOptions } from "./types.ts";

const FORMAT = /^1\.(\d{1,16})\.(\d{1,16})\.(\d{1,16})\.([0-9a-f]{8})\.[0-9a-f]{16}$/;

/** R2 takes one write a second for each key. */
const SAVE_INTERVAL_MS = 1000;
/** So many values are saved without that wait, since a Worker that has used up its calls can save no more. */
const FIRST_BATCH_SIZE = 256;

/** A plan's `checksums`, `onChecksum` and `checksumStore`. */
export class SavedChecksums {
  /** Whether a range has brought in what the store holds. */
  hasLoaded = false;
  readonly planTag: string;
  readonly options: PlanOptions;
  /** By the index of their entry. They are checked when a slice comes to it. */
  #values = new Map<number, string[]>();

  constructor(archive: PlannedArchive, options: PlanOptions) {
    this.planTag = archive.etag;
    this.options = options;
    this.keepAll(options.checksums ?? []);
    const name = archive.firstUnversioned;
    if (name !== undefined) options.onWarning?.(unversionedWarning(name));
  }

  keepAll(values: Iterable<unknown>): void {
    for (const value of values) this.#keep(value);
  }

  /** Gives an entry the runs that were saved for it, the first time that it is passed. */
  restore(placed: PlacedEntry): void {
    const values = this.#values.get(placed.index);
    this.#values.delete(placed.index);
    if (!values || placed.hasCrc || !hasVersion(placed)) return;
    const runs = values.flatMap((value) => this.#decode(placed, value) ?? []);
    // Two CRCs for the same bytes show that the entry has changed although its version has not.
    placed.runs = KnownRuns.from([...runs, ...placed.runs?.all ?? []]) ?? placed.runs;
  }

  /** Whether the entry's runs are to be reported. */
  isWanted(placed: PlacedEntry): boolean {
    return !!(this.options.onChecksum ?? this.options.checksumStore) && hasVersion(placed);
  }

  #keep(value: unknown): void {
    const match = typeof value === "string" && FORMAT.exec(value);
    if (!match) return;
    const index = Number(match[1]);
    const values = this.#values.get(index);
    if (values) values.push(value);
    else this.#values.set(index, [value]);
  }

  encode({ index, tag, entry }: PlacedEntry, { start, end, crc }: Run): string {
    const fields = `1.${index}.${start}.${end}.${hex32(crc)}`;
    // Archives often give all entries one time, so an entry that is decoded from one is also known by its CRC.
    const version = `${entry.ownTime ?? ""} ${entry.origin?.header.crc32 ?? ""} ${tag}`;
    const hash = Uint32Array.of(1, 2);
    updateEtagHash(hash, EMPTY, 0, `${version} ${fields} ${this.planTag}`);
    return `${fields}.${hashToHex(hash)}`;
  }

  #decode(placed: PlacedEntry, value: string): Run | undefined {
    const [, , start, end, crc] = FORMAT.exec(value)!;
    const run = { start: Number(start), end: Number(end), crc: parseInt(crc, 16) };
    const isInside = run.start < run.end && run.end <= placed.entry.size!;
    return isInside && this.encode(placed, run) === value ? run : undefined;
  }
}

/** Passes on the runs that one stream reads. It is not shared, since on workerd a timer belongs to one request. */
export class ChecksumReporter {
  #saved: SavedChecksums;
  #store: ChecksumStore | undefined;
  #unsaved = new Set<string>();
  #isSaving = false;
  #hasWarned = false;
  #hasEnded = false;
  /** It doubles, since each save writes all values. */
  #batchSize = FIRST_BATCH_SIZE;
  #endWait: () => void = noop;

  constructor(saved: SavedChecksums) {
    this.#saved = saved;
    this.#store = saved.options.checksumStore;
  }

  /** Gives the plan what the store holds, once. */
  async load(): Promise<void> {
    if (!this.#store || this.#saved.hasLoaded) return;
    try {
      this.#saved.keepAll(await this.#readStore());
      this.#saved.hasLoaded = true;
    } catch (cause) {
      this.#warn(cause);
    }
  }

  isWanted(placed: PlacedEntry): boolean {
    return this.#saved.isWanted(placed);
  }

  async report(placed: PlacedEntry, run: Run): Promise<void> {
    if (!this.isWanted(placed)) return;
    const value = this.#saved.encode(placed, run);
    if (this.#store) this.#saveSoon(value);
    await this.#saved.options.onChecksum?.call(undefined, value);
  }

  /** For when the stream has ended, however it has. What is unsaved then waits no longer. */
  end(): void {
    this.#hasEnded = true;
    this.#endWait();
  }

  #saveSoon(value: string): void {
    this.#unsaved.add(value);
    if (this.#unsaved.size >= this.#batchSize) this.#endWait();
    if (this.#isSaving) return;
    this.#isSaving = true;
    const saving = this.#saveAll().catch(noop);
    this.#store!.waitUntil?.(saving);
  }

  async #saveAll(): Promise<void> {
    try {
      while (this.#unsaved.size) {
        await this.#waitForMore();
        await withRetries(() => this.#save(), DEFAULT_RETRIES);
      }
    } catch (error) {
      this.#warn((error as Error).cause);
    }
    this.#isSaving = false;
  }

  async #waitForMore(): Promise<void> {
    if (!this.#hasEnded && this.#unsaved.size < this.#batchSize) {
      const due = new Promise<void>((resolve) => {
        this.#endWait = resolve;
      });
      await succeedsWithin(due, SAVE_INTERVAL_MS);
    }
    if (this.#unsaved.size >= this.#batchSize) this.#batchSize *= 2;
  }

  /** The store is read each time, since other downloads of the same archive add to it too. */
  async #save(): Promise<void> {
    try {
      const values = new Set(await this.#readStore());
      const { size } = values;
      const added = [...this.#unsaved];
      for (const value of added) values.add(value);
      if (values.size > size) {
        checkAnswer(await this.#store!.save([this.#saved.planTag, ...values].join("\n")));
      }
      for (const value of added) this.#unsaved.delete(value);
    } catch (cause) {
      throw retryable(new Error("The store has failed", { cause }));
    }
  }

  async #readStore(): Promise<string[]> {
    const found = await this.#store!.load();
    const text = typeof found === "string" ? found : await found?.text();
    const [planTag, ...values] = text?.split("\n") ?? [];
    return planTag === this.#saved.planTag ? values.filter((value) => FORMAT.test(value)) : [];
  }

  /** The archive is right without the store, so its failure ends nothing. */
  #warn(cause: unknown): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const reason = withoutSecrets(reasonOf(cause));
    const message = `The checksumStore has failed, so a resumed download will read more: ${reason}`;
    this.#saved.options.onWarning?.(new ZipError("sink", message, { cause: safeCause(cause) }));
  }
}

/** `save` may give the Response of a PUT. */
function checkAnswer(answer: unknown): void {
  discard(answer);
  const { ok, status } = Object(answer) as Partial<Response>;
  if (ok === false) throw new Error(`the server answered ${status}`);
}

function unversionedWarning(name: string): ZipError {
  const state = "has neither a strong `etag` nor a `lastModified`, so a change to it would go unnoticed";
  const result = "no checksums are reported or used for it, or for other such entries";
  return new ZipError("ambiguous", `${quote(name)} ${state}: ${result}`, { entry: name });
}
