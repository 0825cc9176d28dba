import type { HeaderTextDecoder } from "../format/names.ts";
import { archiveError, entryError, quote, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { StopSignal } from "../streams/stop_signal.ts";
import { WorkBudget } from "../streams/timing/work_budget.ts";
import { resolveLimits } from "./options.ts";
import { CodePageChooser } from "./text/code_page_chooser.ts";
import type { Limits, ReadOptions } from "./types.ts";

/** What every part of one reader shares: its options, limits and running totals. */
export class ReadContext {
  readonly options: ReadOptions;
  readonly limits: Required<Limits>;
  readonly codePages: CodePageChooser;
  readonly text: HeaderTextDecoder;
  /** Fires on an abort, and when an archive is closed. */
  readonly stopSignal: StopSignal;
  readonly budget: WorkBudget;
  /** The size of all entries, if it is known. */
  totalSize: number | undefined;
  #producedBytes = 0;
  #countedBytes = 0;

  /** A reader that needs a second context, as salvage does, passes its `first`. The two share budget and text. */
  constructor(options: ReadOptions, first?: ReadContext) {
    this.options = options;
    this.limits = resolveLimits(options.limits);
    this.codePages = first?.codePages ??
      new CodePageChooser(options.encoding, (oddity) => this.warn("ambiguous", oddity));
    this.text = this.codePages.text;
    this.stopSignal = new StopSignal(options.signal);
    this.budget = first?.budget ?? new WorkBudget(() => this.stopSignal.throwIfStopped());
  }

  get hasPassword(): boolean {
    return !!this.options.password || this.options.password === "";
  }

  /** Throws if `value` is past a limit. */
  checkLimit(key: keyof Limits, value: number, entry?: string): void {
    if (value <= this.limits[key]) return;
    const reason = `${value} is more than limits.${key}, which is ${this.limits[key]}`;
    throw entry === undefined ? archiveError("limit", reason) : entryError("limit", "read", entry, reason);
  }

  /** Counts `more` bytes of an entry that has `size` bytes so far. */
  countAgainstLimits(entry: string, size: number, more: number): void {
    this.checkLimit("maxEntrySize", size, entry);
    this.checkLimit("maxTotalSize", this.#countedBytes + more, entry);
    this.#countedBytes += more;
  }

  reportProgress(entry: string, more: number): void {
    this.#producedBytes += more;
    this.options.onProgress?.({ entry, loaded: this.#producedBytes, total: this.totalSize });
  }

  /** Reports something odd that is tolerated. `oddity` completes "The archive …", or follows the entry's name. */
  warn(code: ZipErrorCode, oddity: string, offset?: number, entry?: string): void {
    const subject = entry === undefined ? "The archive" : quote(entry);
    this.options.onWarning?.(new ZipError(code, `${subject} ${oddity}`, { offset, entry }));
  }
}
