import { crc32 } from "../codecs/crc32.ts";
import { TextReader } from "../format/names.ts";
import { archiveError, entryError, quote, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { Watch } from "../streams/pull_stream.ts";
import { WorkBudget } from "../streams/work_budget.ts";
import type { Limits, ReadOptions } from "./types.ts";

export const MiB = 1024 * 1024;

/** The caller's limits, checked, with the defaults for the rest. */
export function limitsOf(given: Limits | undefined): Required<Limits> {
  const limits = {
    maxEntries: 5_000_000,
    maxDirectorySize: 1024 * MiB,
    maxEntrySize: MiB * MiB,
    maxTotalSize: MiB * MiB,
    maxBufferedBytes: 64 * MiB,
    maxWindowSize: 256 * MiB,
    maxIdleTime: 30_000,
    maxDepth: 256,
  };
  for (const [key, value] of Object.entries(given ?? {})) {
    if (value === undefined) continue;
    // A misspelt limit would otherwise protect nothing, in silence.
    if (!(key in limits)) throw new TypeError(`Cannot set limits.${key}: there is no such limit`);
    if (typeof value !== "number" || !(value >= 0)) {
      throw new RangeError(`Cannot set limits.${key}: ${value} is not a number from 0 up`);
    }
    limits[key as keyof Limits] = value;
  }
  return limits;
}

/** What every part of one reader shares: its options, limits and running totals. */
export class Context {
  readonly options: ReadOptions;
  readonly limits: Required<Limits>;
  readonly text: TextReader;
  /** Fires on an abort, and when an archive is closed. */
  readonly watch: Watch;
  readonly budget: WorkBudget;
  /** The size of all entries, if it is known. */
  total: number | undefined;
  #loaded = 0;
  #charged = 0;

  /** `budget` is given to a second context of the same reader. */
  constructor(options: ReadOptions, budget?: WorkBudget) {
    this.options = { ...options };
    this.limits = limitsOf(options.limits);
    this.text = new TextReader(options.encoding, crc32);
    this.watch = new Watch(options.signal);
    this.budget = budget ?? new WorkBudget(() => this.watch.check());
  }

  /** Throws if `value` is past a limit. */
  limit(key: keyof Limits, value: number, entry?: string): void {
    if (value <= this.limits[key]) return;
    const reason = `${value} is more than limits.${key}, which is ${this.limits[key]}`;
    throw entry === undefined ? archiveError("limit", reason) : entryError("limit", "read", entry, reason);
  }

  /** Counts `more` bytes of an entry that has `size` bytes so far. */
  charge(entry: string, size: number, more: number): void {
    this.limit("maxEntrySize", size, entry);
    this.limit("maxTotalSize", this.#charged + more, entry);
    this.#charged += more;
  }

  report(entry: string, more: number): void {
    this.#loaded += more;
    this.options.onProgress?.({ entry, loaded: this.#loaded, total: this.total });
  }

  warn(code: ZipErrorCode, oddity: string, offset?: number, entry?: string): void {
    const subject = entry === undefined ? "The archive" : quote(entry);
    this.options.onWarning?.(new ZipError(code, `${subject} ${oddity}`, { offset, entry }));
  }
}
