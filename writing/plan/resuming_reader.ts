import { crc32 } from "../../codecs/crc32.ts";
import { quote, writeError, ZipError } from "../../format/zip_error.ts";
import { isBlob } from "../../sources/content.ts";
import { discard, isResponse } from "../../streams/sequence.ts";
import { type Failure, throwIfFailed } from "../../streams/stop.ts";
import { backOff } from "../../streams/waiting.ts";
import type { WorkBudget } from "../../streams/work_budget.ts";
import { callSource, ContentReader, splitIntoPieces } from "../content_reader.ts";
import { type PreparedEntry, sizeError } from "../entry.ts";
import { type DataRange, isSlicedHere, openRange, takesRange, toChunks } from "./open_range.ts";
import type { PlacedEntry } from "./planned_archive.ts";

/** Request Timeout and Too Many Requests. Any other 4xx would be the answer again. */
const TRANSIENT_CLIENT_STATUSES = [408, 429];

interface ReadPolicy {
  retries: number;
  budget: WorkBudget;
  /** The CRC of every byte that has been given so far, if the caller has summed them. */
  getCrc(): number | undefined;
}

/** One call of the source. Positions count from the start of the entry's data. */
interface Opening {
  reader: ContentReader;
  range: DataRange | undefined;
  start: number;
  position: number;
  /** The CRC of the bytes that were skipped, since an earlier opening gave them. */
  skippedCrc: number;
  isInPlace: boolean;
}

/**
 * Reads an entry's data, or a range of it, and checks its length. A source that fails is opened again for the rest.
 * One that cannot be trusted with that range is asked for the same as at first, and what it repeats is compared.
 */
export class ResumingReader {
  /** Whether every byte so far is known to come from the right offset. Otherwise only the length will show it. */
  isInPlace = true;
  /** Whether a retry would start over, which needs `getCrc`. It is settled before the first chunk is given. */
  startsOver: boolean;
  #placed: PlacedEntry;
  #range: DataRange | undefined;
  #policy: ReadPolicy;
  #start: number;
  #end: number;
  #position: number;
  #opening: Opening | undefined;
  #version: string | undefined;
  #failuresInRow = 0;
  #positionAtLastFailure: number;
  #wait: AbortController | undefined;
  #cancelled: Failure | undefined;

  constructor(placed: PlacedEntry, range: DataRange | undefined, policy: ReadPolicy) {
    this.startsOver = !takesRange(placed.entry);
    this.#placed = placed;
    this.#range = range;
    this.#policy = policy;
    this.#start = range?.offset ?? 0;
    this.#end = this.#start + (range?.length ?? placed.entry.size!);
    this.#position = this.#start;
    this.#positionAtLastFailure = this.#start;
  }

  /** Whether the last chunk may be kept. */
  get givesCopies(): boolean {
    return !!this.#opening?.reader.givesCopies;
  }

  /** The next chunk, or `undefined` once the source has ended where it should. */
  async next(): Promise<Uint8Array | undefined> {
    for (;;) {
      try {
        const opening = this.#opening ?? await this.#open();
        const chunk = await opening.reader.nextBytes();
        this.#checkLength(opening, chunk);
        if (!chunk) return;
        const fresh = opening.position < this.#position ? await this.#skipRepeated(opening, chunk) : chunk;
        if (!fresh.length) continue;
        opening.position += fresh.length;
        this.#position = opening.position;
        this.isInPlace &&= opening.isInPlace;
        return fresh;
      } catch (error) {
        await this.#throwOrWait(error);
      }
    }
  }

  cancel(reason: unknown): void {
    this.#cancelled ??= { reason };
    this.#opening?.reader.cancel(reason);
    this.#wait?.abort(reason);
  }

  async #open(): Promise<Opening> {
    // If only the source's end is missing, its last byte is asked for, since a range cannot be empty.
    const offset = Math.min(this.#position, this.#end - 1);
    if (offset > this.#start && !this.startsOver) {
      const rest = { offset, length: this.#end - offset };
      const opening = await this.#tryOpen(rest, ["obeyed", "unknown"]);
      if (opening) return opening;
      const canCompare = this.#policy.getCrc() !== undefined;
      if (!canCompare) throw otherRangeError(this.#placed.entry, rest);
    }
    const opening = await this.#tryOpen(this.#range, ["obeyed", "unknown", "doubtful"]);
    if (opening) return opening;
    throw otherRangeError(this.#placed.entry, { offset: this.#start, length: this.#end - this.#start });
  }

  /** Calls the source, and lets go of what it gives unless that has one of the `accepted` verdicts. */
  async #tryOpen(range: DataRange | undefined, accepted: RangeVerdict[]): Promise<Opening | undefined> {
    const { entry } = this.#placed;
    throwIfFailed(this.#cancelled);
    const source = await callSource(entry, () => openRange(entry, range));
    try {
      throwIfFailed(this.#cancelled);
      this.#checkVersion(findShownVersion(source));
    } catch (error) {
      discard(source, error);
      throw error;
    }
    const verdict = isSlicedHere(entry, range) ? "obeyed" : judgeRange(source, range, entry.size!);
    if (verdict === "doubtful" || verdict === "ignored") this.startsOver = true;
    if (!accepted.includes(verdict)) {
      discard(source);
      return;
    }
    const start = range?.offset ?? 0;
    // A source that ignores its range gives the right bytes from 0, and only from there.
    const isInPlace = verdict === "obeyed" || verdict === "unknown" && start === 0;
    const reader = new ContentReader(toChunks(source, entry), entry);
    this.#opening = { reader, range, start, position: start, skippedCrc: 0, isInPlace };
    return this.#opening;
  }

  #checkVersion(version: string | undefined): void {
    const placed = this.#placed;
    // While the CRC is unknown, this read's runs may be joined with those of others.
    this.#version ??= placed.hasCrc ? version : placed.shownVersion ?? version;
    placed.shownVersion ??= version;
    if (version === undefined || version === this.#version) return;
    const reason = `its source has the ETag ${quote(version)}, but had ${quote(this.#version!)} before`;
    throw writeError("source-changed", placed.entry.name, reason);
  }

  #checkLength({ range, start, position }: Opening, chunk: Uint8Array | undefined): void {
    const reached = position + (chunk?.length ?? 0);
    const isWrong = chunk ? reached > this.#end : reached < this.#end;
    if (!isWrong) return;
    throw wrongSizeError(this.#placed.entry, `${chunk ? "at least " : ""}${reached - start}`, range);
  }

  /** Gives the part of a chunk that is new. */
  async #skipRepeated(opening: Opening, chunk: Uint8Array): Promise<Uint8Array> {
    const repeated = chunk.subarray(0, this.#position - opening.position);
    for (const piece of splitIntoPieces(repeated)) {
      await this.#policy.budget.spend(piece.length);
      opening.skippedCrc = crc32(piece, opening.skippedCrc, this.#placed.entry.engine);
    }
    opening.position += repeated.length;
    const hasRepeatedAll = opening.start === this.#start && opening.position === this.#position;
    const crc = hasRepeatedAll ? this.#policy.getCrc() : undefined;
    if (crc !== undefined && crc !== opening.skippedCrc) {
      const reason = `its source failed after ${this.#position - this.#start} bytes, and then gave others`;
      throw writeError("source-changed", this.#placed.entry.name, reason);
    }
    return chunk.subarray(repeated.length);
  }

  async #throwOrWait(error: unknown): Promise<void> {
    throwIfFailed(this.#cancelled);
    const madeProgress = this.#position > this.#positionAtLastFailure;
    if (madeProgress) this.#failuresInRow = 0;
    const hasRetryLeft = this.#failuresInRow < this.#policy.retries;
    if (!hasRetryLeft || !isWorthRetrying(this.#placed.entry, error)) throw error;
    this.#opening = undefined;
    this.#positionAtLastFailure = this.#position;
    if (!madeProgress) {
      this.#wait = new AbortController();
      await backOff(this.#failuresInRow, [this.#wait.signal]);
    }
    this.#failuresInRow++;
  }
}

/** The source of a copied entry retries by itself, and a Blob that cannot be read stays so. */
function isWorthRetrying({ raw, blob }: PreparedEntry, error: unknown): boolean {
  if (raw || blob || !(error instanceof ZipError) || error.code !== "source") return false;
  const cause = error.cause as { name?: unknown; status?: unknown } | undefined;
  const status = Number(error.status ?? cause?.status);
  const isRefused = status >= 400 && status < 500 && !TRANSIENT_CLIENT_STATUSES.includes(status);
  return !isRefused && cause?.name !== "AbortError";
}

function wrongSizeError(entry: PreparedEntry, count: string, range: DataRange | undefined): ZipError {
  return range ? ignoredRangeError(entry, `${count} bytes`, range) : sizeError(entry, count);
}

function otherRangeError(entry: PreparedEntry, range: DataRange): ZipError {
  return ignoredRangeError(entry, "other bytes", range);
}

function ignoredRangeError({ name }: PreparedEntry, given: string, { offset, length }: DataRange): ZipError {
  const reason = `stream(range) gave ${given} for ${length} at ${offset}, and must not ignore its range`;
  return writeError("size-mismatch", name, reason);
}

// What a Response, an R2 object or a Blob says about itself: which bytes it holds, and of which version.

/**
 * Whether a source holds the bytes that it was asked for. A bare stream is `"unknown"`. `"doubtful"` is not yet an
 * error, since an entry may be a part of a larger file, and a Response that is made by hand has status 200.
 */
type RangeVerdict = "obeyed" | "unknown" | "doubtful" | "ignored";

interface ShownRange extends Partial<DataRange> {
  /** The size of the file that the range is of. */
  total?: number;
}

interface R2Labels {
  etag?: unknown;
  size?: unknown;
  range?: Partial<DataRange>;
}

const CONTENT_RANGE = /^bytes (\d+)-(\d+)\/(\d+)?/i;
/** What servers add to an ETag when they compress: nginx weakens it, and Apache and Caddy add a suffix. */
const COMPRESSION_MARKS = /^W\/|-(gzip|br|zstd)(?="$)/g;

/** Judges what was given for `range`, or for all `size` bytes of the entry. */
function judgeRange(source: unknown, range: DataRange | undefined, size: number): RangeVerdict {
  const { offset, length } = range ?? { offset: 0, length: size };
  const shown = findShownRange(source);
  if (differs(shown.offset, offset)) return shown.total === size ? "ignored" : "doubtful";
  if (shown.length === size && length < size) return "ignored";
  if (differs(shown.length, length) || differs(shown.total, size)) return "doubtful";
  if (shown.offset === offset || shown.length === length) return "obeyed";
  return range && isResponse(source) && source.status === 200 ? "doubtful" : "unknown";
}

/** The ETag of a Response or of an R2 object. */
function findShownVersion(source: unknown): string | undefined {
  // The ETag of an error page says nothing about the file.
  if (isResponse(source) && !source.ok) return;
  const etag = isResponse(source) ? source.headers?.get("etag") : (source as R2Labels | undefined)?.etag;
  return typeof etag === "string" && etag ? etag.replace(COMPRESSION_MARKS, "") : undefined;
}

function findShownRange(source: unknown): ShownRange {
  if (isBlob(source)) return { length: source.size };
  if (isResponse(source)) return source.ok && source.headers ? readRangeHeaders(source.headers) : {};
  const { size, range } = (source ?? {}) as R2Labels;
  return { offset: range?.offset, length: range?.length, total: typeof size === "number" ? size : undefined };
}

function readRangeHeaders(headers: Headers): ShownRange {
  const [, first, last, total] = CONTENT_RANGE.exec(headers.get("content-range") ?? "") ?? [];
  if (first) return { offset: +first, length: +last + 1 - +first, total: total ? +total : undefined };
  // The length of a compressed body is not that of its content.
  const length = headers.has("content-encoding") ? null : headers.get("content-length");
  return length ? { length: +length } : {};
}

function differs(shown: number | undefined, expected: number): boolean {
  return shown !== undefined && shown !== expected;
}
