// Reading an archive from its start, as it arrives.
//
// `ForwardReader` goes from record to record with a `RecordScanner`. For each local header it makes a `ForwardStore`,
// which finds where the data ends, and decides whether the body can still be had. If the reader must move on before a
// body has been read, a `BufferedBody` holds the rest, within the limit that the `Backlog` keeps. Last, the
// `DirectoryVerifier` compares all that has passed with the central directory.
import { concat, MiB } from "../../format/bytes.ts";
import { HAS_DESCRIPTOR, LOCAL_HEADER } from "../../format/constants.ts";
import { type Header, isPadding, nameBytes } from "../../format/headers.ts";
import { mayEndAsFolder } from "../../format/names.ts";
import { INDEX_HEADER_LENGTH, mayBeHidden, readIndexLayout } from "../../format/sozip.ts";
import { archiveError } from "../../format/zip_error.ts";
import { noop } from "../../streams/stop.ts";
import type { ReadContext } from "../context.ts";
import type { Entry } from "../entry.ts";
import { InputBuffer, type NextChunk } from "../input_buffer.ts";
import { warnOfUnicodePath } from "../state.ts";
import { hasContentAhead } from "./data_end.ts";
import { DirectoryVerifier, type ReportError } from "./directory_verifier.ts";
import { Backlog, ForwardStore } from "./forward_store.ts";
import { RecordScanner } from "./record_scanner.ts";

const ANOTHER_ARCHIVE = "another archive follows its end; `concatenated: true` reads both";

export class ForwardReader {
  readonly scanner: RecordScanner;
  /** The entry that was given last, until the reader has moved past it. */
  #current: ForwardStore | undefined;
  #verifier: DirectoryVerifier;
  #backlog: Backlog;
  #headerBytes = 0;
  #hidden = new HiddenRecords();

  constructor(nextChunk: NextChunk, context: ReadContext) {
    this.scanner = new RecordScanner(nextChunk, context);
    this.#verifier = new DirectoryVerifier(context);
    this.#backlog = new Backlog(context.limits);
  }

  async next(isPiped: boolean): Promise<Entry | undefined> {
    const { scanner } = this;
    const { input, context } = scanner;
    await this.leaveEntry(isPiped);
    for (;;) {
      await context.budget.spend();
      const late = this.takeLateEntry();
      if (late) return late;
      const isAtEntry = !scanner.isAfterArchive && input.signature === LOCAL_HEADER;
      const signature = isAtEntry ? LOCAL_HEADER : await scanner.seek();
      if (scanner.isAfterArchive) {
        if (!signature) return;
        if (!context.options.concatenated) throw archiveError("ambiguous", ANOTHER_ARCHIVE, input.offset);
        scanner.isAfterArchive = false;
      }
      if (!signature) throw scanner.unfinishedError();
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
      this.scanner.input.dropUnread();
      releaseInput();
    };
    const bodyEnd = this.#current?.close();
    if (bodyEnd) bodyEnd.then(stop);
    else stop();
  }

  /** In a pipe, the last entry may still be on its way to the consumer, so with `isPiped` its body is kept. */
  async leaveEntry(isPiped: boolean): Promise<void> {
    try {
      await this.#current?.movePast(isPiped);
    } finally {
      this.#current = undefined;
    }
  }

  /** Reads the local header that is next, and makes its entry. A record that is no entry is passed over. */
  async readEntry(): Promise<Entry | undefined> {
    const { scanner } = this;
    const { input, context, previous } = scanner;
    const { offset } = input;
    const header = await scanner.readLocalHeader();
    scanner.countEntry();
    // The verifier keeps the headers until the directory comes, so the same limit is put on them.
    this.#headerBytes += header.end;
    context.checkLimit("maxDirectorySize", this.#headerBytes);
    scanner.previous = undefined;
    if (mayBeHidden(header, previous) && await isHidden(header, previous, input)) {
      await this.#hidden.passOver(offset, header, input, this.#verifier);
      return;
    }
    scanner.previous = header;
    const loading = context.codePages.prepare() ?? learnFromName(header, context);
    if (loading) await loading;
    const needsLook = header.flags & HAS_DESCRIPTOR && mayEndAsFolder(header);
    const hasContent = needsLook ? await hasContentAhead(header, input, context.options) : undefined;
    if (context.options.onWarning) warnOfUnicodePath(header, offset, context);
    const record = { header, offset, index: this.#verifier.count, hasContent };
    this.#current = new ForwardStore(record, input, context, this.#verifier, this.#backlog);
    return this.#current.entry;
  }

  /** An entry that was passed over as a hidden record, until the directory listed it. */
  takeLateEntry(): Entry | undefined {
    this.#current = this.#hidden.takeListed(this.scanner.context, this.#backlog);
    return this.#current?.entry;
  }

  /** Reads the central directory and the end records, and compares them with the entries that were given. */
  async finishArchive(report: ReportError): Promise<void> {
    await this.#verifier.verify(await this.scanner.readDirectory(), report);
    this.#hidden.keepListed();
    this.#verifier = new DirectoryVerifier(this.scanner.context);
  }
}

function learnFromName(header: Header, context: ReadContext): Promise<void> | undefined {
  if (context.codePages.wantsNames && context.text.needsCodePage(header)) {
    return context.learnCodePage([nameBytes(header)]);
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
    for await (const piece of input.pieces(header.compressedSize, () => input.cutShortError())) {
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
    const { verifier, index } = record;
    const chunks = [record.data];
    const input = new InputBuffer(() => chunks.pop(), context.budget);
    return new ForwardStore(
      record,
      input,
      context,
      { add: noop, central: () => verifier.central(index) },
      backlog,
    );
  }
}
