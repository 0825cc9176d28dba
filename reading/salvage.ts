// Reads what is whole in a damaged archive. Loaded on first use.
//
// A `Salvager` reads forward, and tries each entry: the entry is decoded and checked while its bytes are kept. It then
// goes back, to have the entry given if it is whole, or else to look for the next header in the bytes that it seemed to
// cover. For random access, rebuilt_directory.ts makes a directory of what this finds.
import { u32 } from "../format/bytes.ts";
import { END, LOCAL_HEADER, STORED_BLOCK_HEADER_LENGTH } from "../format/fields.ts";
import { type Header, looksLikeHeader } from "../format/records.ts";
import { asLoss, isDamage, SALVAGE_HINT, ZipError } from "../format/zip_error.ts";
import type { ReadContext } from "./context.ts";
import type { EntryData } from "./forward/entry_data.ts";
import type { ForwardReader } from "./forward/forward_reader.ts";
import type { PassedDirectory, RecordScanner } from "./forward/record_scanner.ts";
import type { InputBuffer } from "./input_buffer.ts";

/** Going back is allowed for this many times the input, plus a constant, so that time stays linear. */
const REREAD_FACTOR = 8;
const REREAD_ALLOWANCE = 134_217_728; // 128 MiB
/** These errors show only that the content cannot be checked, and not that it is damaged. */
const UNCHECKABLE_CODES = ["unsupported", "password-required", "wrong-password"];
/** In place of a signature: the search for a record failed before the end of the input. */
const SEARCH_FAILED = -1;

export interface WholeEntry {
  offset: number;
  header: Header;
}

/** Takes the place of a forward reader's own `next`. */
export function salvaging(reader: ForwardReader): Pick<ForwardReader, "next"> {
  const { input, context } = reader.scanner;
  const salvager = new Salvager(reader.scanner, reader);
  return {
    async next(isPiped) {
      // Only an entry that was too large to be tried can fail here.
      await reader.leaveEntry(isPiped).catch((error) => salvager.noteLoss(error));
      await context.codePages.prepare();
      for (let found; (found = await salvager.findWholeEntry());) {
        input.offset = found.offset;
        input.keepFrom = Infinity;
        const entry = await reader.readEntry();
        if (entry) return entry;
      }
      return reader.takeLateEntry();
    },
  };
}

export class Salvager {
  /** With no reader, the directories that have passed. */
  readonly directories: PassedDirectory[] = [];
  #scanner: RecordScanner;
  /** Set if the entries are given as they are found. */
  #reader: ForwardReader | undefined;
  #trialContext: ReadContext;
  #rereadBytes = 0;
  #lossCount = 0;
  #lastTruncation: string | undefined;
  /** After a loss, the input need not be at a record. */
  #isAfterDamage = false;

  constructor(scanner: RecordScanner, reader?: ForwardReader) {
    this.#scanner = scanner;
    this.#reader = reader;
    this.#trialContext = scanner.context.forTrials();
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
    this.#scanner.context.options.onWarning?.(asLoss(warning));
  }

  async findWholeEntry(): Promise<WholeEntry | undefined> {
    const { input } = this.#scanner;
    for (;;) {
      await this.#scanner.context.budget.spend();
      input.keepFrom = Infinity;
      const signature = await this.#scanner.seek(this.#isAfterDamage)
        .catch((error) => this.#recoverFromSearch(error));
      if (!signature) break;
      const { offset } = input;
      this.#scanner.isAfterArchive = false;
      this.#isAfterDamage = false;
      try {
        if (signature === LOCAL_HEADER) return { offset, header: await this.#tryEntry() };
        if (signature === SEARCH_FAILED) continue;
        // With no entry given, there is none that the directory could be compared to.
        if (this.#reader) await this.#reader.finishArchive((error) => this.warn(error));
        else this.directories.push(await this.#scanner.readDirectory());
      } catch (error) {
        this.noteLoss(error);
        // The same signature must not be found again.
        if (input.offset === offset) input.take(4);
      }
    }
    if (!this.#scanner.isAfterArchive) this.#reportMissingEnd();
  }

  #recoverFromSearch(error: unknown): number | undefined {
    const hasFoundAnything = this.#scanner.entryCount > 0 || this.#lossCount > 0;
    if (!hasFoundAnything) throw error;
    this.noteLoss(error);
    if (this.#scanner.input.available) return SEARCH_FAILED;
  }

  /** Reads through the entry that is next, and throws if it is not whole. */
  async #tryEntry(): Promise<Header> {
    const { input } = this.#scanner;
    const context = this.#trialContext;
    const start = input.offset;
    input.keepFrom = start;
    let data: EntryData | undefined;
    let dataStart = start + 4;
    try {
      data = this.#scanner.tryData(await this.#scanner.readLocalHeader(), start, context);
      dataStart = input.offset;
      for await (const _ of checkableChunks(data)) {
        if (input.offset - start <= context.limits.maxBufferedBytes) continue;
        // It is too large to keep. Giving it means going back now, so it is given untried.
        if (this.#reader) return data.header();
        input.keepFrom = Infinity;
      }
      await data.finish();
      return data.header();
    } catch (error) {
      if (isDamage(error)) await this.#resynchronise(start, dataStart, data);
      throw error;
    }
  }

  /** Chooses where to go on after the entry at `start` has failed. */
  async #resynchronise(start: number, dataStart: number, data: EntryData | undefined): Promise<void> {
    const { input } = this.#scanner;
    const canGoBack = input.keepFrom === start;
    // If a header is where the entry's size says, only its content was damaged.
    if (canGoBack && data?.sized) {
      const dataEnd = dataStart + data.header().compressedSize;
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
    const { input } = this.#scanner;
    const distance = offset - keptFrom;
    if (distance > this.#scanner.context.limits.maxBufferedBytes) return false;
    const reached = input.offset;
    input.offset = keptFrom;
    await input.fill(distance + 64);
    const isHeader = looksLikeHeader(input.bytes, input.at + distance);
    input.offset = isHeader ? offset : reached;
    return isHeader;
  }

  noteLoss(error: unknown): void {
    if (!isDamage(error)) throw error;
    this.#lossCount++;
    this.#isAfterDamage = true;
    this.warn(error);
  }

  #reportMissingEnd(): void {
    const error = this.#scanner.unfinishedError();
    if (error.code === "not-a-zip" && !this.#lossCount) throw error;
    this.warn(error);
  }
}

/** An entry's content or, if that cannot be decoded, its stored bytes, which at least shows where it ends. */
async function* checkableChunks(data: EntryData): AsyncGenerator<Uint8Array> {
  try {
    yield* data.open(false);
  } catch (error) {
    if (!UNCHECKABLE_CODES.includes((error as ZipError)?.code)) throw error;
    yield* data.open(true);
  }
}

/** Whether the data that `input` is at starts with a ZIP, as it is or in a stored deflate block. */
function holdsArchive(data: EntryData, input: InputBuffer): boolean {
  const isEmpty = data.sized && data.header().compressedSize === 0;
  const isHeaderAt = (skip: number): boolean => u32(input.bytes, input.at + skip) === LOCAL_HEADER;
  return !isEmpty && (isHeaderAt(0) || isHeaderAt(STORED_BLOCK_HEADER_LENGTH));
}

async function skipPastEndSignature(input: InputBuffer): Promise<void> {
  input.keepFrom = Infinity;
  while ((input.available >= 4 || await input.fill(4)) && input.signature !== END) input.at++;
  input.take(4);
}
