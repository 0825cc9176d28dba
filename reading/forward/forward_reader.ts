// Reading an archive from its start, as it arrives.
//
// `ForwardReader` goes from record to record. For each local header it makes a `ForwardEntryData`, which finds where
// the data ends, and a `ForwardStore`, which decides whether the body can still be had. If the reader must move on
// before a body has been read, a `BufferedBody` holds the rest, within the limit that the `Backlog` keeps. Last, the
// `DirectoryVerifier` compares all that has passed with the central directory.
import {
  noArchiveError,
  otherArchiveFormat,
  SNIFF_LENGTH,
  startsAsZip,
} from "../../format/archive_errors.ts";
import { concat, EMPTY, MiB } from "../../format/bytes.ts";
import { CENTRAL_HEADER, END, LOCAL_HEADER, SPLIT_MARKER_LENGTH, ZIP64_END } from "../../format/constants.ts";
import { type Header, isPadding, nameBytes } from "../../format/headers.ts";
import { mayEndAsFolder } from "../../format/names.ts";
import { announcesIndexOf, INDEX_HEADER_LENGTH, readIndexLayout } from "../../format/sozip.ts";
import { archiveError, type ZipError } from "../../format/zip_error.ts";
import { noop } from "../../streams/stop.ts";
import type { ReadContext } from "../context.ts";
import type { Entry } from "../entry.ts";
import { InputBuffer, type NextChunk } from "../input_buffer.ts";
import { warnOfUnicodePath } from "../oddities.ts";
import { Backlog } from "./buffered_body.ts";
import { hasContentAhead } from "./data_end.ts";
import { DirectoryVerifier, type ReportError } from "./directory_verifier.ts";
import { ForwardEntryData } from "./entry_data.ts";
import { ForwardStore } from "./forward_store.ts";
import {
  cutShortError,
  peekSignature,
  readLocalHeader,
  scanToRecord,
  skipRestOfDescriptor,
} from "./records.ts";

const RECORD_SIGNATURES = [LOCAL_HEADER, CENTRAL_HEADER, ZIP64_END, END];
const ANOTHER_ARCHIVE = "another archive follows its end; `concatenated: true` reads both";

export class ForwardReader {
  protected readonly context: ReadContext;
  protected readonly input: InputBuffer;
  /** The entry that was given last, until the reader has moved past it. */
  protected current: ForwardStore | undefined;
  /** Whether the last record was an end record. */
  protected isAfterArchive = false;
  protected entryCount = 0;
  #verifier: DirectoryVerifier;
  #backlog: Backlog;
  /** The first bytes of the input, if they are not a record. */
  #head: Uint8Array = EMPTY;
  #headerBytes = 0;
  /** The header of the last entry, if no other record has come since. */
  #previous: Header | undefined;
  #hidden = new HiddenRecords();

  constructor(nextChunk: NextChunk, context: ReadContext) {
    this.context = context;
    this.input = new InputBuffer(nextChunk, context.budget);
    this.#verifier = new DirectoryVerifier(context);
    this.#backlog = new Backlog(context.limits);
  }

  /** In a pipe, the last entry may still be on its way to the consumer, so with `isPiped` its body is kept. */
  async next(isPiped: boolean): Promise<Entry | undefined> {
    const { input, context } = this;
    await this.current?.movePast(isPiped);
    this.current = undefined;
    for (;;) {
      const pause = context.budget.spend();
      if (pause) await pause;
      const late = this.takeLateEntry();
      if (late) return late;
      const isAtEntry = !this.isAfterArchive && peekSignature(input) === LOCAL_HEADER;
      const signature = isAtEntry ? LOCAL_HEADER : await this.seek();
      if (this.isAfterArchive) {
        if (!signature) return;
        if (!context.options.concatenated) throw archiveError("ambiguous", ANOTHER_ARCHIVE, input.offset);
        this.isAfterArchive = false;
      }
      if (!signature) throw this.unfinishedError();
      if (signature === LOCAL_HEADER) {
        const entry = await this.readEntry();
        if (entry) return entry;
      } else {
        await this.finishArchive((error) => {
          throw error;
        });
      }
    }
  }

  /** Calls `releaseInput` once the current entry's body, if it is being read, needs no more input. */
  close(releaseInput: () => void): void {
    const stop = (): void => {
      this.input.dropUnread();
      releaseInput();
    };
    const bodyEnd = this.current?.close();
    if (bodyEnd) bodyEnd.then(stop);
    else stop();
  }

  /** The error for input that has ended before an end record. */
  protected unfinishedError(): ZipError {
    const size = this.input.offset + this.input.available;
    const startsWithRecord = size > 0 && this.#head.length === 0;
    return this.entryCount || startsWithRecord ? cutShortError(this.input) : noArchiveError(this.#head, size);
  }

  /** Reads the local header that is next, and makes its entry. A record that is no entry is passed over. */
  protected async readEntry(): Promise<Entry | undefined> {
    const { input, context } = this;
    const { offset } = input;
    const header = await readLocalHeader(input);
    this.countEntry();
    // The verifier keeps the headers until the directory comes, so the same limit is put on them.
    this.#headerBytes += header.end;
    context.checkLimit("maxDirectorySize", this.#headerBytes);
    const previous = this.#previous;
    this.#previous = undefined;
    if (mayBeHidden(header, previous) && await isHidden(header, previous, input)) {
      await this.#hidden.passOver(offset, header, input, this.#verifier);
      return;
    }
    this.#previous = header;
    const loading = context.codePages.prepare() ?? this.#learnFromName(header);
    if (loading) await loading;
    const data = new ForwardEntryData(header, input, context);
    if (!data.sized && mayEndAsFolder(header)) {
      data.hasContent = await hasContentAhead(header, input, context.options);
    }
    if (context.options.onWarning) warnOfUnicodePath(header, offset, context);
    this.current = new ForwardStore(data, offset, this.#verifier, this.#backlog);
    return this.current.entry;
  }

  #learnFromName(header: Header): Promise<void> | undefined {
    const { codePages, text } = this.context;
    if (!codePages.wantsNames || !text.needsCodePage(header)) return;
    return codePages.consider(nameBytes(header)).then(() => codePages.choose());
  }

  /** An entry that was passed over as a hidden record, until the directory listed it. */
  protected takeLateEntry(): Entry | undefined {
    this.current = this.#hidden.takeListed(this.context, this.#backlog);
    return this.current?.entry;
  }

  protected countEntry(): void {
    this.entryCount++;
    this.context.checkLimit("maxEntries", this.entryCount);
  }

  /** Reads the central directory and the end records, and compares them with the entries that were given. */
  protected async finishArchive(report: ReportError): Promise<void> {
    await this.#verifier.verify(this.input, report);
    this.#hidden.keepListed();
    this.#verifier = new DirectoryVerifier(this.context);
    this.isAfterArchive = true;
  }

  /**
   * Moves to the next record and returns its signature, or `undefined` at the end of the input. Where a record is
   * expected, its signature is enough. After damage or among other bytes, it must also look real.
   */
  protected async seek(isAfterDamage = false): Promise<number | undefined> {
    if (this.#previous && !this.isAfterArchive) await skipRestOfDescriptor(this.input, this.#previous);
    await this.input.fill(4);
    const signature = peekSignature(this.input);
    const expectsRecord = this.isAfterArchive ? this.context.options.concatenated : !isAfterDamage;
    if (expectsRecord && RECORD_SIGNATURES.includes(signature)) return signature;
    return this.#skipOtherBytes();
  }

  async #skipOtherBytes(): Promise<number | undefined> {
    const { input } = this;
    const start = input.offset;
    await input.fill(start === 0 ? SNIFF_LENGTH : 8);
    const firstBytes = input.bytes.slice(input.at, input.at + SNIFF_LENGTH);
    if (start === 0) {
      this.#head = firstBytes;
      // A tar or gzip file may hold a ZIP as it is, so it is refused before it is searched.
      if (otherArchiveFormat(firstBytes)) throw this.unfinishedError();
    }
    const [signature, passedEmptyArchive] = await scanToRecord(
      input,
      this.entryCount > 0,
      this.isAfterArchive,
    );
    const isEmptyAfterPrefix = passedEmptyArchive && this.entryCount === 0 && !startsAsZip(this.#head);
    if (isEmptyAfterPrefix) this.isAfterArchive = true;
    const isTrailer = !signature && this.isAfterArchive;
    // A trailer that starts like a ZIP is a second archive, cut short in its first header.
    if (isTrailer && startsAsZip(firstBytes)) throw cutShortError(input);
    if (signature || isTrailer) this.#warnOfOtherBytes(start);
    return signature;
  }

  #warnOfOtherBytes(start: number): void {
    const length = this.input.offset - start;
    const harmlessLength = start === 0 ? SPLIT_MARKER_LENGTH : 0;
    if (length <= harmlessLength) return;
    this.context.warn("corrupt", `has ${length} other bytes at ${start}, which are passed over`, start);
  }
}

// Two kinds of local record are no entries, and a central directory does not list them: the headers that Android's
// packager pads with, and the index that SOZip puts after a seekable entry.

/** This much of their data is kept. A record that is not kept must not be listed. */
const MAX_KEPT_BYTES = MiB;

interface HiddenRecord {
  offset: number;
  header: Header;
  data: Uint8Array;
  verifier: DirectoryVerifier;
  /** Its number in the verifier. */
  index: number;
}

/** Whether the header may be of such a record. `previous` is that of the entry just before it. */
export function mayBeHidden(header: Header, previous: Header | undefined): boolean {
  return isPadding(header) || !!previous && announcesIndexOf(previous, header);
}

/** Whether a header that `mayBeHidden` is so, going by its data, which `input` is at. */
async function isHidden(
  header: Header,
  previous: Header | undefined,
  input: InputBuffer,
): Promise<boolean> {
  if (isPadding(header)) return true;
  await input.fill(INDEX_HEADER_LENGTH);
  return !!readIndexLayout(previous!, header, input.bytes, input.at);
}

/** Keeps the records that are passed over, to give them late if the directory should list them after all. */
class HiddenRecords {
  #keptBytes = 0;
  #unverified: HiddenRecord[] = [];
  /** The last to be given comes first. */
  #listed: HiddenRecord[] = [];

  /** Moves past the data of the record at `offset`. */
  async passOver(
    offset: number,
    header: Header,
    input: InputBuffer,
    verifier: DirectoryVerifier,
  ): Promise<void> {
    const fits = this.#keptBytes + header.compressedSize <= MAX_KEPT_BYTES;
    const pieces: Uint8Array[] = [];
    for await (const piece of input.pieces(header.compressedSize, () => cutShortError(input))) {
      if (fits) pieces.push(piece.slice());
    }
    if (!fits) return;
    this.#keptBytes += header.compressedSize;
    this.#unverified.push({ offset, header, data: concat(pieces), verifier, index: verifier.count });
    verifier.addOptional(offset, header);
  }

  /** To be called once the directory has been verified. */
  keepListed(): void {
    const listed = this.#unverified.filter(({ verifier, index }) => verifier.central(index));
    this.#listed = listed.reverse().concat(this.#listed);
    this.#unverified = [];
  }

  /** The next record that has turned out to be an entry. */
  takeListed(context: ReadContext, backlog: Backlog): ForwardStore | undefined {
    const record = this.#listed.pop();
    if (!record) return;
    const { offset, header, verifier, index } = record;
    const chunks = [record.data];
    const data = new ForwardEntryData(header, new InputBuffer(() => chunks.pop(), context.budget), context);
    const register = { count: index, add: noop, central: () => verifier.central(index) };
    return new ForwardStore(data, offset, register, backlog);
  }
}
