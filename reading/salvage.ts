// Reads what is whole in a damaged archive. Loaded on first use.
//
// `SalvageReader` reads forward, and tries each entry before it gives it: the entry is decoded and checked while its
// bytes are kept. The reader then goes back, to give the entry if it is whole, or else to look for the next header in
// the bytes that it seemed to cover. For random access, `rebuildDirectory` makes a directory of what this finds.
import { asLoss, isDamage, SALVAGE_HINT } from "../format/archive_errors.ts";
import { ByteBuilder, EMPTY, MiB, u32 } from "../format/bytes.ts";
import { END, LOCAL_HEADER, MAX_16, STORED_BLOCK_HEADER_LENGTH } from "../format/constants.ts";
import {
  type EntryFields,
  type Header,
  looksLikeHeader,
  nameBytes,
  writeCentralHeader,
} from "../format/headers.ts";
import { ZipError } from "../format/zip_error.ts";
import { noop } from "../streams/stop.ts";
import { ReadContext } from "./context.ts";
import type { Entry } from "./entry.ts";
import { Backlog } from "./forward/buffered_body.ts";
import { DirectoryVerifier, type ReportError } from "./forward/directory_verifier.ts";
import { ForwardEntryData } from "./forward/entry_data.ts";
import { ForwardReader, mayBeHidden } from "./forward/forward_reader.ts";
import { ForwardStore } from "./forward/forward_store.ts";
import { peekSignature, readLocalHeader } from "./forward/records.ts";
import type { InputBuffer, NextChunk } from "./input_buffer.ts";
import { RangeReader } from "./random/fetching/range_reader.ts";
import type { ReadAheadCache } from "./random/fetching/read_ahead_cache.ts";
import type { RawDirectory } from "./random/find_directory.ts";

/** Going back is allowed for this many times the input, plus a constant, so that time stays linear. */
const REREAD_FACTOR = 8;
const REREAD_ALLOWANCE = 128 * MiB;
/** These errors show only that the content cannot be checked, and not that it is damaged. */
const UNCHECKABLE_CODES = ["unsupported", "password-required", "wrong-password"];
/** In place of a signature: the search for a record failed before the end of the input. */
const SEARCH_FAILED = -1;

interface WholeEntry {
  offset: number;
  header: Header;
}

/** `give` is for reading forward, and `list` for rebuilding the directory. */
type Purpose = "give" | "list";

export class SalvageReader extends ForwardReader {
  /** Trials count against limits of their own, and report neither progress nor oddities. */
  #trialContext: ReadContext;
  #rereadBytes = 0;
  #lossCount = 0;
  #lastTruncation: string | undefined;
  #lastListed: Header | undefined;
  /** After a loss, the input need not be at a record. */
  #isAfterDamage = false;

  constructor(nextChunk: NextChunk, context: ReadContext) {
    super(nextChunk, context);
    this.#trialContext = new ReadContext(
      { ...context.options, onProgress: undefined, onWarning: undefined },
      context,
    );
  }

  override async next(isPiped: boolean): Promise<Entry | undefined> {
    // Only an entry that was too large to be tried can fail here.
    await this.current?.movePast(isPiped).catch((error) => this.#noteLoss(error));
    this.current = undefined;
    await this.context.codePages.prepare();
    for (let found; (found = await this.#findWholeEntry("give"));) {
      this.input.offset = found.offset;
      this.input.keepFrom = Infinity;
      const entry = await this.readEntry();
      if (entry) return entry;
    }
    return this.takeLateEntry();
  }

  /** Finds and counts the next entry that is whole, without going back to give it. */
  async listNext(): Promise<WholeEntry | undefined> {
    for (let found; (found = await this.#findWholeEntry("list"));) {
      this.countEntry();
      const { header } = found;
      // The data has passed, so the name of an index must be enough.
      const isEntry = !mayBeHidden(header, this.#lastListed);
      this.#lastListed = header;
      if (isEntry) return found;
    }
  }

  /** Reports damage as a warning. */
  warn({ code, message, entry, offset }: ZipError): void {
    if (code === "truncated" && entry === undefined) {
      // The same cut is met by the search for the directory, by the header that it runs through, and at the end.
      if (message === this.#lastTruncation) return;
      this.#lastTruncation = message;
    }
    // The caller is already salvaging, and needs no hint to.
    const warning = new ZipError(code, message.replace(SALVAGE_HINT, ""), { entry, offset });
    this.context.options.onWarning?.(asLoss(warning));
  }

  async #findWholeEntry(purpose: Purpose): Promise<WholeEntry | undefined> {
    const { input } = this;
    // When listing, the directory is known to be damaged, and no entry has been given that it could be compared to.
    const report: ReportError = purpose === "give" ? (error) => this.warn(error) : noop;
    for (;;) {
      await this.context.budget.spend();
      input.keepFrom = Infinity;
      const signature = await this.seek(this.#isAfterDamage)
        .catch((error) => this.#recoverFromSearch(error));
      if (!signature) break;
      const { offset } = input;
      this.isAfterArchive = false;
      this.#isAfterDamage = false;
      try {
        if (signature === LOCAL_HEADER) return { offset, header: await this.#tryEntry(purpose) };
        if (signature !== SEARCH_FAILED) await this.finishArchive(report);
      } catch (error) {
        this.#noteLoss(error);
        // The same signature must not be found again.
        if (input.offset === offset) input.take(4);
      }
    }
    if (!this.isAfterArchive) this.#reportMissingEnd();
  }

  #recoverFromSearch(error: unknown): number | undefined {
    const hasFoundAnything = this.entryCount > 0 || this.#lossCount > 0;
    if (!hasFoundAnything) throw error;
    this.#noteLoss(error);
    if (this.input.available) return SEARCH_FAILED;
  }

  /** Reads through the entry that is next, and throws if it is not whole. */
  async #tryEntry(purpose: Purpose): Promise<Header> {
    const { input } = this;
    const context = this.#trialContext;
    const start = input.offset;
    input.keepFrom = start;
    let data: ForwardEntryData | undefined;
    let dataStart = start + 4;
    try {
      data = new ForwardEntryData(await readLocalHeader(input), input, context);
      dataStart = input.offset;
      // The store gives `data` an entry, which errors, codecs and password functions need.
      new ForwardStore(data, start, new DirectoryVerifier(context), new Backlog(context.limits));
      for await (const _ of checkableChunks(data)) {
        if (input.offset - start <= context.limits.maxBufferedBytes) continue;
        // It is too large to keep. Giving it means going back now, so it is given untried.
        if (purpose === "give") return data.header;
        input.keepFrom = Infinity;
      }
      await data.finish();
      return data.header;
    } catch (error) {
      if (isDamage(error)) await this.#resynchronise(start, dataStart, data);
      throw error;
    }
  }

  /** Chooses where to go on after the entry at `start` has failed. */
  async #resynchronise(start: number, dataStart: number, data: ForwardEntryData | undefined): Promise<void> {
    const { input } = this;
    const canGoBack = input.keepFrom === start;
    // If a header is where the entry's size says, only its content was damaged.
    if (canGoBack && data?.sized) {
      const dataEnd = dataStart + data.header.compressedSize;
      if (await this.#moveToHeaderAt(dataEnd, start)) return;
    }
    this.#rereadBytes += input.offset - start;
    if (!canGoBack || this.#rereadBytes > REREAD_ALLOWANCE + start * REREAD_FACTOR) return;
    input.offset = dataStart;
    await input.fill(STORED_BLOCK_HEADER_LENGTH + 4);
    // The entries of a ZIP inside this one must not be taken for this one's.
    if (data && holdsArchive(data, input)) await skipPastEndSignature(input);
    else input.offset = start + 4;
  }

  /** Moves to `offset` if a header is there. The bytes from `keptFrom` up to it must fit in the buffer. */
  async #moveToHeaderAt(offset: number, keptFrom: number): Promise<boolean> {
    const { input } = this;
    const distance = offset - keptFrom;
    if (distance > this.context.limits.maxBufferedBytes) return false;
    const reached = input.offset;
    input.offset = keptFrom;
    await input.fill(distance + 64);
    const isHeader = looksLikeHeader(input.bytes, input.at + distance);
    input.offset = isHeader ? offset : reached;
    return isHeader;
  }

  #noteLoss(error: unknown): void {
    if (!isDamage(error)) throw error;
    this.#lossCount++;
    this.#isAfterDamage = true;
    this.warn(error);
  }

  #reportMissingEnd(): void {
    const error = this.unfinishedError();
    if (error.code === "not-a-zip" && !this.#lossCount) throw error;
    this.warn(error);
  }
}

/** An entry's content or, if that cannot be decoded, its stored bytes, which at least shows where it ends. */
async function* checkableChunks(data: ForwardEntryData): AsyncGenerator<Uint8Array> {
  try {
    yield* data.open(false);
  } catch (error) {
    if (!UNCHECKABLE_CODES.includes((error as ZipError)?.code)) throw error;
    yield* data.open(true);
  }
}

/** Whether the data that `input` is at starts with a ZIP, as it is or in a stored deflate block. */
function holdsArchive({ header, sized }: ForwardEntryData, input: InputBuffer): boolean {
  const isEmpty = sized && header.compressedSize === 0;
  const isHeaderAt = (skip: number): boolean => u32(input.bytes, input.at + skip) === LOCAL_HEADER;
  return !isEmpty && (isHeaderAt(0) || isHeaderAt(STORED_BLOCK_HEADER_LENGTH));
}

async function skipPastEndSignature(input: InputBuffer): Promise<void> {
  input.keepFrom = Infinity;
  while ((input.available >= 4 || await input.fill(4)) && peekSignature(input) !== END) input.at++;
  input.take(4);
}

// Salvage by random access. Loaded on first use.

/** Leaves room for the longest Zip64 field, which the new header may need. */
const MAX_EXTRA_LENGTH = MAX_16 - 28;

/** Reads the whole source forward, and makes a central directory of the entries that are whole. */
export async function rebuildDirectory(
  cache: ReadAheadCache,
  context: ReadContext,
  directoryError: ZipError,
): Promise<RawDirectory> {
  const { size } = cache.source;
  const input = new RangeReader(cache, 0, size);
  const reader = new SalvageReader(input.next, context);
  const out = new ByteBuilder();
  let count = 0;
  try {
    if (directoryError.code !== "not-a-zip") reader.warn(directoryError);
    for (let found; (found = await reader.listNext()); count++) {
      writeCentralHeader(out, toEntryFields(found));
      context.checkLimit("maxDirectorySize", out.length);
    }
  } finally {
    input.close();
  }
  const end = { count, size: out.length, offset: size, disk: 0, directoryDisk: 0, zip64: true };
  return { bytes: out.take(), end, start: size, shift: 0, comment: EMPTY, archiveEnd: size };
}

function toEntryFields({ header, offset }: WholeEntry): EntryFields {
  const { bytes, extraAt, commentAt } = header;
  return {
    ...header,
    name: nameBytes(header),
    extra: bytes.subarray(extraAt, Math.min(commentAt, extraAt + MAX_EXTRA_LENGTH)),
    keptExtra: EMPTY,
    comment: EMPTY,
    // The host is unknown, as in forward reading.
    host: 0,
    modified: undefined,
    offset,
    alignment: undefined,
  };
}
