import { ENGINES } from "../codecs/engine.ts";
import { asBytes, MiB } from "../format/bytes.ts";
import { DEFLATE, STORED } from "../format/constants.ts";
import type { Header } from "../format/headers.ts";
import type { HeaderTextDecoder } from "../format/names.ts";
import { checkOptions, type Hints, OBJECT, type Rules, SIGNAL, WARNING_LISTENER } from "../format/options.ts";
import type { Input } from "../format/origin.ts";
import { archiveError, entryError, quote, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { StopSignal } from "../streams/stop.ts";
import { WorkBudget } from "../streams/work_budget.ts";
import { CodePageChooser } from "./text/code_page_chooser.ts";
import type { Limits, ReadOptions } from "./types.ts";

/** So much content is allowed whatever it is made of, since a small file of zeros is no bomb. */
const RATIO_ALLOWANCE = 268_435_456; // 256 MiB
const MAX_DEFLATE_RATIO = 1032;

/** What every part of one reader shares: its options, limits and running totals. */
export class ReadContext {
  readonly options: ReadOptions;
  readonly limits: Required<Limits>;
  readonly codePages: CodePageChooser;
  readonly text: HeaderTextDecoder;
  /** Fires on an abort, and when an archive is closed. */
  readonly stopSignal: StopSignal;
  readonly budget: WorkBudget;
  readonly inputs: Set<Input> = new Set();
  /** The size of all entries, if it is known. */
  totalSize: number | undefined;
  #producedBytes = 0;
  #countedBytes = 0;
  #unpackedBytes = 0;
  #furthestOffset = 0;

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
    throw limitError(key, this.limits[key], `${value} is more than`, entry);
  }

  /** Throws if `size` bytes of content are too many to come of `stored` bytes. */
  checkRatio(entry: string, size: number, stored: number): void {
    const { maxRatio } = this.limits;
    if (size <= RATIO_ALLOWANCE || size - RATIO_ALLOWANCE <= maxRatio * Math.max(stored, 1)) return;
    const excess = `${stored} bytes unpack to ${size}, as in a ZIP bomb, and that is more than`;
    throw limitError("maxRatio", maxRatio, excess, entry);
  }

  /** Checks the sizes that a header states, before any work is done. */
  checkStatedSizes(entry: string, { method, size, compressedSize }: Header): void {
    const isImpossible = (method === STORED || method === DEFLATE) &&
      size > RATIO_ALLOWANCE + compressedSize * MAX_DEFLATE_RATIO;
    // A limit would end the salvage, where this is only a damaged header.
    if (isImpossible && this.options.salvage) {
      throw entryError("size-mismatch", "read", entry, `${compressedSize} bytes cannot unpack to ${size}`);
    }
    this.checkLimit("maxEntrySize", size, entry);
    this.checkRatio(entry, size, compressedSize);
  }

  /** For random access: counts an entry by its stated size, since it never produces more. */
  countStated(entry: string, header: Header, archiveSize: number): void {
    const { size } = header;
    this.checkStatedSizes(entry, header);
    this.checkRatio(entry, this.#countedBytes + size, archiveSize);
    this.countAgainstLimits(entry, size, size);
  }

  /** For reading forward, where a stated stored size may never come: counts `more` bytes that were really made. */
  countUnpacked(entry: string, more: number, inputOffset: number): void {
    this.#unpackedBytes += more;
    this.#furthestOffset = Math.max(this.#furthestOffset, inputOffset);
    this.checkRatio(entry, this.#unpackedBytes, this.#furthestOffset);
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

// The options of a reader, and its limits.

const TiB = 0x100_0000_0000;

const READ_ARCHIVE = "read the archive";

export const READ_RULES: Rules<ReadOptions> = {
  password: {
    expected: "a string, bytes or a function",
    // Without a password, an encrypted entry fails, so every way to give none is safe.
    test: (value) => !value || typeof value === "string" || typeof value === "function" || !!asBytes(value),
  },
  encoding: "string",
  engine: ENGINES,
  signal: SIGNAL,
  onProgress: "function",
  onWarning: WARNING_LISTENER,
  concatenated: "boolean",
  salvage: "boolean",
  codecs: {
    expected: "functions by method number",
    test: (codecs) =>
      typeof codecs === "object" && !!codecs && !(Symbol.iterator in codecs) &&
      Object.entries(codecs).every(([method, codec]) =>
        +method >= 0 && (!codec || typeof codec === "function")
      ),
  },
  limits: OBJECT,
};

function defaultLimits(): Required<Limits> {
  return {
    maxEntries: 5_000_000,
    maxDirectorySize: 1024 * MiB,
    maxEntrySize: TiB,
    maxTotalSize: TiB,
    // Deflate cannot do better than 1,032 to 1.
    maxRatio: 1100,
    maxMemorySize: 512 * MiB,
    maxInputSize: TiB,
    maxBufferedBytes: 64 * MiB,
    maxWindowSize: 256 * MiB,
    maxIdleTime: 30_000,
    maxDepth: 256,
  };
}

/** The error for a value that is past a limit. `excess` completes "… limits.KEY". */
export function limitError(key: keyof Limits, limit: number, excess: string, entry?: string): ZipError {
  const reason = `${excess} limits.${key}, which is ${limit}`;
  return entry === undefined ? archiveError("limit", reason) : entryError("limit", "read", entry, reason);
}

/** What to say of a limit that is given outside `limits`. */
export function limitHints(): Hints {
  return Object.fromEntries(Object.keys(defaultLimits()).map((key) => [key, `write limits: { ${key}: … }`]));
}

export function checkReadOptions(options: ReadOptions): ReadOptions {
  return checkOptions(READ_ARCHIVE, options, READ_RULES, {
    ...limitHints(),
    "headers fetch retries timeout": "httpSource() takes it",
  });
}

/** The caller's limits, checked, with the defaults for the rest. */
export function resolveLimits(given: Limits | undefined): Required<Limits> {
  const limits = defaultLimits();
  const keys = Object.keys(limits) as (keyof Limits)[];
  const rules = Object.fromEntries(keys.map((key) => [key, { least: 0, isReal: true }])) as Rules<Limits>;
  const checked = checkOptions("set the limits", given, rules);
  for (const key of keys) limits[key] = checked[key] ?? limits[key];
  return limits;
}
