// The options of a reader, its limits, and what it counts against them.
import { ENGINES } from "../codecs/engine.ts";
import { asBytes, MiB, u32 } from "../format/bytes.ts";
import {
  DEFLATE,
  END,
  END_LENGTH,
  findField,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  STORED,
  UNICODE_PATH_FIELD,
} from "../format/fields.ts";
import { type HeaderTextDecoder, maySpell } from "../format/names.ts";
import { checkOptions, type Hints, OBJECT, type Rules, SIGNAL, WARNING_LISTENER } from "../format/options.ts";
import {
  announcesIndexOf,
  countAgrees,
  type EndRecord,
  type Header,
  isPadding,
  nameBytes,
  readHeader,
  readIndexLayout,
  signaturesIn,
} from "../format/records.ts";
import { archiveError, entryError, quote, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import type { Limits, ReadOptions } from "./types.ts";

/** So much content is allowed whatever it is made of, since a small file of zeros is no bomb. */
const RATIO_ALLOWANCE = 268_435_456; // 256 MiB
const MAX_DEFLATE_RATIO = 1032;

const TiB = 0x100_0000_0000;

export const READ_ARCHIVE = "read the archive";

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
  concurrency: { least: 1 },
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
  const error = entry === undefined
    ? archiveError("limit", reason)
    : entryError("limit", "read", entry, reason);
  if (key === "maxTotalSize" || key === "maxRatio") archiveLimitErrors.add(error);
  return error;
}

const archiveLimitErrors = /* @__PURE__ */ new WeakSet<ZipError>();

/** Whether an error is of a limit on the whole archive, although it names the entry at which that was passed. */
export function isArchiveLimit(error: ZipError): boolean {
  return archiveLimitErrors.has(error);
}

/** What to say of a limit that is given outside `limits`. */
export function limitHints(): Hints {
  return Object.fromEntries(Object.keys(defaultLimits()).map((key) => [key, `write limits: { ${key}: … }`]));
}

export function checkReadOptions(options: ReadOptions | undefined): ReadOptions {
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

/** What all the rules of one reader share. It does no I/O. */
export abstract class ReadState {
  readonly options: ReadOptions;
  readonly limits: Required<Limits>;
  abstract readonly text: HeaderTextDecoder;
  /** The size of all entries, if it is known. */
  totalSize: number | undefined;
  #producedBytes = 0;
  #countedBytes = 0;
  #unpackedBytes = 0;
  #furthestOffset = 0;

  constructor(options: ReadOptions) {
    this.options = options;
    this.limits = resolveLimits(options.limits);
  }

  /** Gives `text` the code page for some names that are not UTF-8. */
  abstract learnCodePage(names: Iterable<Uint8Array | undefined>): void | Promise<void>;

  get hasPassword(): boolean {
    return !!this.options.password || this.options.password === "";
  }

  /** Throws if `value` is past a limit. */
  checkLimit(key: keyof Limits, value: number, entry?: string): void {
    if (value <= this.limits[key]) return;
    throw limitError(key, this.limits[key], `${value} is more than`, entry);
  }

  /** Throws if one call is to hold too many bytes of an entry. `advice` says how to read it otherwise. */
  checkFitsInMemory(entry: string, length: number, advice = "use stream()"): void {
    const { maxMemorySize } = this.limits;
    if (length <= maxMemorySize) return;
    throw limitError("maxMemorySize", maxMemorySize, `${advice}, since ${length} bytes are more than`, entry);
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

// Oddities that are tolerated, with a warning.

/** Whether a directory at `offset` may have `count` entries. Some writers leave the count at 0, which is a warning. */
export function acceptsCount(end: EndRecord, count: number, offset: number, state: ReadState): boolean {
  if (countAgrees(end, count)) return true;
  if (end.count !== 0) return false;
  state.warn("corrupt", `has ${count} entries, although its end record says 0`, offset);
  return true;
}

/** Looks at the archive's comment, which is at `offset` and should have `statedLength` bytes. */
export function warnOfOddComment(
  comment: Uint8Array,
  statedLength: number,
  offset: number,
  state: ReadState,
): void {
  if (comment.length < statedLength) {
    state.warn("truncated", `has ${comment.length} of the ${statedLength} bytes of its comment`, offset);
  }
  for (const at of signaturesIn(comment)) {
    if (u32(comment, at) !== END || at + END_LENGTH > comment.length) continue;
    // `unzip` and Python take the last end record that they find.
    const oddity = "has the end of another archive in its comment, which some tools would open in its place";
    return state.warn("ambiguous", oddity, offset + at);
  }
}

/** Warns if a Unicode Path field gives an entry another name than the one that tools without Unicode see. */
export function warnOfUnicodePath(header: Header, offset: number, state: ReadState): void {
  if (!findField(header, UNICODE_PATH_FIELD)) return;
  const { text } = state;
  const name = text.markedName(header);
  const stored = nameBytes(header);
  if (name === undefined || maySpell(stored, name)) return;
  const oddity = `has that name from a Unicode Path field, and is ${
    quote(text.unmarked(stored))
  } to other tools`;
  state.warn("ambiguous", oddity, offset, text.name(header));
}

// An entry that the directory omits is seen by tools that read forward, and not by those that do not. Nothing is
// fetched in order to find one, but it is reported where the bytes are at hand.

/** Warns of the first entry in `gap`: the bytes at `offset`, between the data of `listed` and the next listed record. */
export function warnOfUnlistedEntry(
  gap: Uint8Array,
  offset: number,
  listed: Header,
  state: ReadState,
): void {
  for (let at = 0; at + LOCAL_LENGTH <= gap.length; at++) {
    if (u32(gap, at) !== LOCAL_HEADER) continue;
    const header = readHeader(gap, at, false);
    if (isPadding(header)) continue;
    if (announcesIndexOf(listed, header) && readIndexLayout(listed, header, gap, header.end)) continue;
    const oddity = `has an entry ${quote(state.text.name(header))} that its central directory does not list`;
    return state.warn("ambiguous", oddity, offset + at);
  }
}
