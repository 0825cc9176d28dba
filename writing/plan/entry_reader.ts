// Reads a planned entry's data, or a range of it, from a source of the caller's.
//
// Such a source may ignore the range that it is asked for, or change between two calls. A Response, an R2 object and a
// Blob say which bytes they hold, and of which version. A source that cannot be trusted with the rest of a range is
// asked for the same as at first, and what it repeats is compared.
import { crc32 } from "../../codecs/engine.ts";
import { type ByteRange, EMPTY } from "../../format/bytes.ts";
import { quote, writeError, ZipError } from "../../format/zip_error.ts";
import { type Body, readResuming } from "../../sources/content.ts";
import type { Chunks } from "../../streams/pull_stream.ts";
import { discard } from "../../streams/sequence.ts";
import type { Stop } from "../../streams/stop.ts";
import { isRetryable, isTransientStatus, retryable } from "../../streams/waiting.ts";
import type { WorkBudget } from "../../streams/work_budget.ts";
import { type PreparedEntry, sizeError, splitIntoPieces } from "../entry.ts";
import { ContentReader } from "../entry_content.ts";
import type { PlacedEntry } from "./planned_archive.ts";

/** What servers add to an ETag when they compress: nginx weakens it, and Apache and Caddy add a suffix. */
const COMPRESSION_MARKS = /^W\/|-(gzip|br|zstd)(?="$)/g;

/**
 * Whether a source holds the bytes that it was asked for. A bare stream is `"unknown"`. `"doubtful"` is not yet an
 * error, since an entry may be a part of a larger file, and a Response that is made by hand has status 200.
 */
type Verdict = "obeyed" | "unknown" | "doubtful" | "ignored";

export type Open = () => Body | Promise<Body>;

interface ReadPolicy {
  /** From `tryRange`, in place of the first call to the source. */
  openFirst?: Open;
  retries: number;
  stop: Stop;
  budget: WorkBudget;
  /** The CRC of every byte that has been given so far, if the caller has summed them. */
  getCrc(): number | undefined;
}

export class EntryReader {
  readonly chunks: Chunks;
  /** Whether every byte so far is known to come from the right offset. Otherwise only the length will show it. */
  isInPlace = true;
  /** Whether a retry may start over, which needs `getCrc`. It is settled before the first chunk is given. */
  mayStartOver: boolean;
  /** Whether the last chunk may be kept. */
  givesCopies = false;
  #placed: PlacedEntry;
  #range: ByteRange | undefined;
  #policy: ReadPolicy;
  #start: number;
  #end: number;
  /** What the source was last asked for. */
  #asked: ByteRange | undefined;
  #isDistrusted = false;
  #version: string | undefined;

  /** With no `range`, it reads all of the data. */
  constructor(placed: PlacedEntry, range: ByteRange | undefined, policy: ReadPolicy) {
    const all = range ?? { offset: 0, length: placed.entry.size! };
    this.mayStartOver = placed.entry.content.takesRanges !== true;
    this.#placed = placed;
    this.#range = range;
    this.#policy = policy;
    this.#start = all.offset;
    this.#end = all.offset + all.length;
    const open = ({ offset }: ByteRange): Body<Uint8Array> => ({ chunks: () => this.#readFrom(offset) });
    this.chunks = readResuming({ open }, all, {
      ...policy,
      lengthError: (reached) => this.#lengthError(reached),
    });
  }

  /** Calls the source once, and gives what it has from `position` on. */
  async *#readFrom(position: number): Chunks {
    const { entry } = this.#placed;
    let reader: ContentReader | undefined;
    const leaveStop = this.#policy.stop.onFire((reason) => reader?.cancel(reason));
    try {
      const [body, verdict] = await this.#open(position);
      reader = new ContentReader(body.chunks(), entry);
      this.#policy.stop.throwIfFired();
      this.givesCopies = reader.givesCopies;
      const start = this.#asked?.offset ?? 0;
      let chunk = await this.#skipRepeated(reader, start, position);
      for (; chunk; chunk = await reader.nextBytes()) {
        // A source that ignores its range gives the right bytes from 0, and only from there.
        this.isInPlace &&= verdict === "obeyed" || verdict === "unknown" && start === 0;
        yield chunk;
      }
    } catch (error) {
      reader?.cancel(error);
      throw isWorthRetrying(entry, error) ? retryable(error as ZipError) : error;
    } finally {
      leaveStop();
      reader?.cancel();
    }
  }

  async #open(position: number): Promise<[Body, Verdict]> {
    const { entry } = this.#placed;
    // If only the source's end is missing, its last byte is asked for, since a range cannot be empty.
    const offset = Math.min(position, this.#end - 1);
    const rest = { offset, length: this.#end - offset };
    const openRest = offset > this.#start && !this.#isDistrusted &&
      await tryRange(entry, rest, this.#policy.stop);
    if (openRest) {
      const [body, verdict] = await this.#ask(rest, openRest);
      if (verdict === "obeyed" || verdict === "unknown") return [body, verdict];
      discard(body.chunks());
      const canCompare = this.#policy.getCrc() !== undefined;
      if (!canCompare) throw ignoredRangeError(entry, "other bytes", rest);
    }
    const { openFirst } = this.#policy;
    this.#policy.openFirst = undefined;
    const [body, verdict] = await this.#ask(this.#range, openFirst);
    if (verdict !== "ignored") return [body, verdict];
    discard(body.chunks());
    throw ignoredRangeError(entry, "other bytes", { offset: this.#start, length: this.#end - this.#start });
  }

  async #ask(range: ByteRange | undefined, open: Open | undefined): Promise<[Body, Verdict]> {
    const { entry } = this.#placed;
    this.#policy.stop.throwIfFired();
    const body = await (open ? open() : entry.content.open(range));
    this.#checkVersion(body);
    const verdict = judge(body, range, entry.size!);
    this.#asked = range;
    this.#isDistrusted ||= verdict === "doubtful" || verdict === "ignored";
    this.mayStartOver ||= this.#isDistrusted;
    return [body, verdict];
  }

  #checkVersion(body: Body): void {
    const placed = this.#placed;
    const version = body.version?.replace(COMPRESSION_MARKS, "");
    // While the CRC is unknown, this read's runs may be joined with those of others.
    this.#version ??= placed.hasCrc ? version : placed.shownVersion ?? version;
    placed.shownVersion ??= version;
    if (version === undefined || version === this.#version) return;
    discard(body.chunks());
    const reason = `its source has the ETag ${quote(version)}, but had ${quote(this.#version!)} before`;
    throw writeError("source-changed", placed.entry.name, reason);
  }

  /** Passes over the bytes from `start` up to `position`, which have been given before, and gives the next chunk. */
  async #skipRepeated(
    reader: ContentReader,
    start: number,
    position: number,
  ): Promise<Uint8Array | undefined> {
    const { name, engine } = this.#placed.entry;
    let crc = 0;
    let rest: Uint8Array = EMPTY;
    for (let at = start; at < position;) {
      const chunk = await reader.nextBytes();
      if (!chunk) throw this.#lengthError(at);
      const repeated = chunk.subarray(0, position - at);
      for (const piece of splitIntoPieces(repeated)) {
        await this.#policy.budget.spend(piece.length);
        crc = crc32(piece, crc, engine);
      }
      at += repeated.length;
      rest = chunk.subarray(repeated.length);
    }
    const hasRepeatedAll = start === this.#start && position > start;
    if (hasRepeatedAll && crc !== (this.#policy.getCrc() ?? crc)) {
      throw writeError(
        "source-changed",
        name,
        `its source failed after ${position - start} bytes, and then gave others`,
      );
    }
    return rest.length ? rest : await reader.nextBytes();
  }

  #lengthError(reached: number): ZipError {
    const { entry } = this.#placed;
    const range = this.#asked;
    const count = `${reached > this.#end ? "at least " : ""}${reached - (range?.offset ?? 0)}`;
    return range ? ignoredRangeError(entry, `${count} bytes`, range) : sizeError(entry, count);
  }
}

/**
 * A way to open this range, if it is worth asking for where all of the data would do too. A function that shows no
 * parameter may still have one, so it is called, to see whether it looks at the range.
 */
export async function tryRange(
  entry: PreparedEntry,
  range: ByteRange,
  stop: Stop,
): Promise<Open | undefined> {
  const { content } = entry;
  if (content.takesRanges === "maybe") {
    stop.throwIfFired();
    const watched = {
      get offset(): number {
        content.takesRanges = true;
        return range.offset;
      },
      length: range.length,
    };
    const hasLooked = (): boolean => content.takesRanges === true;
    try {
      const body = await content.open(watched);
      if (hasLooked()) return holdUntilOpened(body, stop);
      // A generator runs only once it is read.
      const reader = new ContentReader(body.chunks(), entry);
      await stop.race(reader.nextBytes()).finally(() => reader.cancel());
      content.takesRanges = hasLooked();
    } catch {
      // The call for the data meets the same failure, and tries again.
    }
  }
  return content.takesRanges === true ? () => content.open(range) : undefined;
}

function holdUntilOpened(body: Body, stop: Stop): Open {
  const leaveStop = stop.onFire(() => discard(body.chunks()));
  return () => {
    leaveStop();
    return body;
  };
}

/** Judges what was given for `range`, or for all `size` bytes of the entry. */
function judge(body: Body, range: ByteRange | undefined, size: number): Verdict {
  const { offset, length } = range ?? { offset: 0, length: size };
  const differs = (shown: number | undefined, expected: number): boolean => (shown ?? expected) !== expected;
  if (differs(body.offset, offset)) return body.total === size ? "ignored" : "doubtful";
  if (body.size === size && length < size) return "ignored";
  if (differs(body.size, length) || differs(body.total, size)) return "doubtful";
  if (body.offset === offset || body.size === length) return "obeyed";
  return range && body.status === 200 ? "doubtful" : "unknown";
}

/** The source of a copied entry retries by itself, and a Blob that cannot be read stays so. */
function isWorthRetrying({ raw, content }: PreparedEntry, error: unknown): boolean {
  // A refusal that may pass is marked already, with the time that it has named.
  if (raw || content.blob || isRetryable(error) || !(error instanceof ZipError) || error.code !== "source") {
    return false;
  }
  const cause = error.cause as { name?: unknown; status?: unknown } | undefined;
  const status = Number(error.status ?? cause?.status);
  return (!(status >= 400) || isTransientStatus(status)) && cause?.name !== "AbortError";
}

function ignoredRangeError({ name }: PreparedEntry, given: string, { offset, length }: ByteRange): ZipError {
  const reason = `stream(range) gave ${given} for ${length} at ${offset}, and must not ignore its range`;
  return writeError("size-mismatch", name, reason);
}
