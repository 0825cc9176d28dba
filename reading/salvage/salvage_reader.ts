// Reads what is whole in a damaged archive. Loaded on first use.
//
// Each entry is tried before it is given: decoded and checked while its bytes are kept, so that the walk can
// go back, either to give it or to look for the next header inside what it seemed to cover.
import { SALVAGE_HINT } from "../../format/archive_errors.ts";
import { ByteBuilder } from "../../format/byte_builder.ts";
import { EMPTY, MiB, u32 } from "../../format/bytes.ts";
import { END, LOCAL_HEADER, MAX_16 } from "../../format/constants.ts";
import { type Header, writeCentralHeader } from "../../format/records/headers.ts";
import { looksLikeHeader } from "../../format/records/signatures.ts";
import { ZipError } from "../../format/zip_error.ts";
import type { Entry } from "../entry.ts";
import { Backlog } from "../forward/backlog.ts";
import { DirectoryVerifier } from "../forward/directory_verifier.ts";
import { ForwardEntryData, readLocalHeader } from "../forward/forward_entry_data.ts";
import { ForwardReader } from "../forward/forward_reader.ts";
import { ForwardStore } from "../forward/forward_store.ts";
import type { NextChunk } from "../input_buffer.ts";
import { isDamage } from "../random/archive.ts";
import type { RawDirectory } from "../random/directory/find_directory.ts";
import type { ReadAheadCache } from "../random/read_ahead_cache.ts";
import { ReadContext } from "../read_context.ts";

/** Going back is allowed for this many times the input, plus a constant, so that time stays linear. */
const RETRY_FACTOR = 8;
const RETRY_ALLOWANCE = 128 * MiB;
/** Errors that say nothing against the bytes. */
const LOCKED = ["unsupported", "password-required", "wrong-password"];

export class SalvageReader extends ForwardReader {
  /** Trials count against limits of their own, and report no progress. */
  #trials: ReadContext;
  #retried = 0;
  #losses = 0;
  #cut: string | undefined;
  /** Whether the walk is where a record should be. */
  #aligned = true;

  constructor(input: NextChunk, context: ReadContext) {
    super(input, context);
    this.#trials = new ReadContext({ ...context.options, onProgress: undefined }, context.budget);
  }

  override async next(piped: boolean): Promise<Entry | undefined> {
    // Only an entry too large to be tried can fail here.
    await this.current?.pass(piped).catch((error) => this.#lose(error));
    this.current = undefined;
    const found = await this.nextWhole(true);
    if (!found) return;
    this.incoming.offset = found.offset;
    this.incoming.keep = Infinity;
    return await this.deliver();
  }

  /** Finds the next entry that is whole. With `again`, one too large to keep is given untried. */
  async nextWhole(again: boolean): Promise<{ offset: number; header: Header } | undefined> {
    const { incoming } = this;
    for (;;) {
      await this.context.budget.spend();
      incoming.keep = Infinity;
      const signature = await this.seek(this.#aligned && !this.whole).catch((error) => {
        if (!this.count && !this.#losses) throw error;
        return this.#lose(error), incoming.available ? -1 : 0;
      });
      if (!signature) return void this.#end();
      const { offset } = incoming;
      this.whole = false;
      this.#aligned = true;
      try {
        if (signature === LOCAL_HEADER) return { offset, header: await this.#try(again) };
        if (signature > 0) await this.closeArchive(again ? (error) => this.#warn(error) : () => {});
      } catch (error) {
        this.#lose(error);
        if (incoming.offset === offset) incoming.at += Math.min(incoming.available, 4);
      }
    }
  }

  async #try(again: boolean): Promise<Header> {
    const { incoming } = this;
    const start = incoming.keep = incoming.offset;
    const limit = this.context.limits.maxBufferedBytes;
    let frame: ForwardEntryData | undefined;
    let dataStart = start + 4;
    try {
      frame = new ForwardEntryData(await readLocalHeader(incoming), incoming, this.#trials);
      dataStart = incoming.offset;
      new ForwardStore(frame, start, new DirectoryVerifier(this.#trials), new Backlog(this.#trials.limits));
      for (const raw of [false, true]) {
        try {
          for await (const _ of frame.open(raw)) {
            if (incoming.offset - start <= limit) continue;
            if (again) return frame.header;
            incoming.keep = Infinity;
          }
          break;
        } catch (error) {
          if (raw || !LOCKED.includes((error as ZipError)?.code)) throw error;
        }
      }
      await frame.finish();
      return frame.header;
    } catch (error) {
      if (isDamage(error)) await this.#resynchronise(start, dataStart, frame);
      throw error;
    }
  }

  /** Chooses where to go on after the entry at `start` has failed. */
  async #resynchronise(start: number, dataStart: number, frame: ForwardEntryData | undefined): Promise<void> {
    const { incoming } = this;
    const end = dataStart + (frame?.header.compressedSize ?? 0);
    // If a record is where the entry's size says, only its content was damaged.
    if (frame?.sized && end - start <= this.context.limits.maxBufferedBytes && incoming.keep === start) {
      const reached = incoming.offset;
      incoming.offset = start;
      await incoming.fill(end - start + 64);
      if (looksLikeHeader(incoming.bytes, incoming.at + end - start)) return void (incoming.offset = end);
      incoming.offset = reached;
    }
    this.#retried += incoming.offset - start;
    if (incoming.keep !== start || this.#retried > RETRY_ALLOWANCE + start * RETRY_FACTOR) return;
    incoming.offset = dataStart;
    await incoming.fill(9);
    // The entries of a ZIP that is stored in this one, as it is or in a stored block, are not this one's.
    const nested = frame && [0, 5].some((skip) => u32(incoming.bytes, incoming.at + skip) === LOCAL_HEADER) &&
      (frame.header.compressedSize > 0 || !frame.sized);
    if (!nested) return void (incoming.offset = start + 4);
    incoming.keep = Infinity;
    while ((incoming.available >= 4 || await incoming.fill(4)) && u32(incoming.bytes, incoming.at) !== END) {
      incoming.at++;
    }
    incoming.take(4);
  }

  #lose(error: unknown): void {
    if (!isDamage(error)) throw error;
    this.#losses++;
    this.#aligned = false;
    this.#warn(error);
  }

  #warn({ code, message, entry, offset }: ZipError): void {
    if (code === "truncated" && entry === undefined) {
      // One cut is met by the search for the directory, by a header that it runs through, and at the end.
      if (message === this.#cut) return;
      this.#cut = message;
    }
    // The advice to salvage has been taken.
    const warning = new ZipError(code, message.replace(SALVAGE_HINT, ""), { entry, offset });
    this.context.options.onWarning?.(warning);
  }

  #end(): void {
    if (this.whole) return;
    const error = this.unfinished();
    if (error.code === "not-a-zip" && !this.#losses) throw error;
    this.#warn(error);
  }

  /** Counts an entry that is found but not delivered. */
  note(): void {
    this.context.checkLimit("maxEntries", ++this.count);
  }

  /** Reports why the directory could not be used. */
  begin(cause: ZipError): void {
    if (cause.code !== "not-a-zip") this.#warn(cause);
  }
}

/** Makes a central directory of the entries that a walk over the whole source finds whole. */
export async function rebuildDirectory(
  windows: ReadAheadCache,
  context: ReadContext,
  cause: ZipError,
): Promise<RawDirectory> {
  const { size } = windows.requests.source;
  const range = windows.requests.range(0, size);
  const walk = new SalvageReader(range.next, context);
  const out = new ByteBuilder();
  let count = 0;
  try {
    walk.begin(cause);
    for (let found; (found = await walk.nextWhole(false)); count++) {
      const { header, offset } = found;
      const { bytes, nameAt, extraAt, commentAt } = header;
      walk.note();
      writeCentralHeader(out, {
        ...header,
        name: bytes.subarray(nameAt, extraAt),
        // With room for a Zip64 field of our own.
        extra: bytes.subarray(extraAt, Math.min(commentAt, extraAt + MAX_16 - 28)),
        keptExtra: EMPTY,
        comment: EMPTY,
        // The host is unknown, as in forward reading.
        host: 0,
        modified: undefined,
        offset,
      });
      context.checkLimit("maxDirectorySize", out.length);
    }
  } finally {
    range.close();
  }
  const end = { count, size: out.length, offset: size, disk: 0, directoryDisk: 0, zip64: true };
  return { bytes: out.take(), end, start: size, shift: 0, comment: EMPTY };
}
