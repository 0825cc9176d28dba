// Reading an archive from its start, as it arrives.
//
// `ForwardReader` goes from record to record with a `RecordScanner`. For each local header it makes a `ForwardStore`,
// which finds where the data ends, and decides whether the body can still be had. If the reader must move on before a
// body has been read, a `BufferedBody` holds the rest, within the limit that the `Backlog` keeps. Last, the
// `DirectoryVerifier` compares all that has passed with the central directory.
import { concat, Cursor, MiB, offsetInPage, RecordPages, sameBytes } from "../../format/bytes.ts";
import {
  ENCRYPTED,
  findField,
  HAS_DESCRIPTOR,
  LOCAL_HEADER,
  methodOf,
  UNICODE_PATH_FIELD,
  UTF8,
} from "../../format/fields.ts";
import { forwardSlashes, type HeaderTextDecoder, mayEndAsFolder, maySpell } from "../../format/names.ts";
import {
  type Header,
  INDEX_HEADER_LENGTH,
  isPadding,
  mayBeHidden,
  nameBytes,
  readHeader,
  readIndexLayout,
} from "../../format/records.ts";
import { archiveError, entryError, quote, splitError, type ZipError } from "../../format/zip_error.ts";
import { noop } from "../../streams/stop.ts";
import type { ReadContext } from "../context.ts";
import type { Entry } from "../entry.ts";
import { InputBuffer, type NextChunk } from "../input_buffer.ts";
import { acceptsCount, warnOfUnicodePath } from "../state.ts";
import { hasContentAhead } from "./data_end.ts";
import { Backlog, ForwardStore } from "./forward_store.ts";
import { type PassedDirectory, RecordScanner } from "./record_scanner.ts";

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

const COMPARISONS_PER_STEP = 16;

/** Is told of each disagreement. It throws, unless the archive is being salvaged. */
type ReportError = (error: ZipError) => void;

/**
 * Remembers the entries of one archive as they pass, and compares them with its central directory when that comes.
 * It keeps bytes and numbers, not entries, so that a long archive costs little.
 */
class DirectoryVerifier {
  #context: ReadContext;
  #localPages = new RecordPages();
  #centralPages = new RecordPages();
  /** For each entry, the place of its record in `#localPages`. */
  #localPlaces: number[] = [];
  /** For each entry, after `verify`: one more than its place in `#centralPages`, or 0 if it is not listed. */
  #centralPlaces: ArrayLike<number> = [];
  /** The numbers of the records that the directory need not list. */
  #optional = new Set<number>();

  constructor(context: ReadContext) {
    this.#context = context;
  }

  get count(): number {
    return this.#localPlaces.length;
  }

  /** Remembers an entry whose data has ended. The header's `bytes` must hold nothing but that header. */
  add(offset: number, header: Header): void {
    const { crc32, size, compressedSize, bytes } = header;
    const place = this.#localPages.add((out) =>
      out.u64(offset).u32(crc32).u64(size).u64(compressedSize).put(bytes)
    );
    this.#localPlaces.push(place);
  }

  /** As `add`, for a record that the directory need not list. */
  addOptional(offset: number, header: Header): void {
    this.#optional.add(this.count);
    this.add(offset, header);
  }

  /** An entry's central header, once the directory has been verified. */
  central(index: number): Header | undefined {
    const place = this.#centralPlaces[index];
    return place ? this.#readCentral(place - 1) : undefined;
  }

  /** Reports each disagreement. */
  async verify({ start, sizes, places, pages, end }: PassedDirectory, report: ReportError): Promise<void> {
    const [size] = sizes;
    this.#centralPages = pages;
    if (end.disk && end.offset !== start) report(splitError("one part"));
    // The directory's size may or may not count its digital signature.
    const sizeAgrees = sizes.includes(end.size);
    if (!sizeAgrees || !acceptsCount(end, places.length, start, this.#context)) {
      const found = `its central directory has ${places.length} entries in ${size} bytes`;
      report(archiveError("ambiguous", `${found}, the end record says ${end.count} in ${end.size}`, start));
    }
    this.#centralPlaces = await this.#compareEntries(places, start - end.offset, report);
    this.#localPlaces = [];
    this.#localPages = new RecordPages();
  }

  /** `shift` is what to add to the directory's offsets. The result is the value for `#centralPlaces`. */
  async #compareEntries(places: number[], shift: number, report: ReportError): Promise<Float64Array> {
    const context = this.#context;
    const matched = new Float64Array(this.count);
    const reportEntry = (header: Header, reason: string, offset: number): void =>
      report(entryError("ambiguous", "trust", forwardSlashes(context.text.name(header)), reason, { offset }));
    let indexByOffset: Map<number, number> | undefined;
    const compare = (place: number, index: number): void => {
      const central = this.#readCentral(place);
      const offset = central.offset + shift;
      let local = index < this.count ? this.#readLocal(index) : undefined;
      // A directory is nearly always in the order of the stream. Its offsets may have wrapped at 4 GiB.
      const isInOrder = local && (local.offset - offset) % 2 ** 32 === 0;
      if (!isInOrder) {
        indexByOffset ??= new Map(this.#localPlaces.map((_, i) => [this.#readLocal(i).offset, i]));
        index = indexByOffset.get(offset) ?? -1;
        local = index < 0 ? undefined : this.#readLocal(index);
      }
      if (!local || matched[index]) {
        return reportEntry(central, "the central directory lists it, but it was not in the stream", offset);
      }
      matched[index] = place + 1;
      for (const reason of findDisagreements(local, central, context)) reportEntry(local, reason, offset);
    };
    for (let index = 0; index < places.length; index++) {
      compare(places[index], index);
      if (index % COMPARISONS_PER_STEP === 0) await context.budget.spend();
    }
    matched.forEach((place, index) => {
      if (place || this.#optional.has(index)) return;
      const local = this.#readLocal(index);
      reportEntry(local, "the central directory does not list it", local.offset);
    });
    return matched;
  }

  /** A remembered entry's local header, with its real offset, sizes and CRC. */
  #readLocal(index: number): Header {
    const place = this.#localPlaces[index];
    const cursor = new Cursor(this.#localPages.pageOf(place), offsetInPage(place));
    const real = {
      offset: cursor.u64(),
      crc32: cursor.u32(),
      size: cursor.u64(),
      compressedSize: cursor.u64(),
    };
    return Object.assign(readHeader(cursor.bytes, cursor.at, false), real);
  }

  #readCentral(place: number): Header {
    return readHeader(this.#centralPages.pageOf(place), offsetInPage(place), true);
  }
}

/** In the order of `comparedValues`. */
const COMPARED_FIELDS = ["method", "encryption flag", "CRC-32", "size", "compressed size"];

function comparedValues(header: Header): number[] {
  return [methodOf(header), header.flags & ENCRYPTED, header.crc32, header.size, header.compressedSize];
}

/** Says each way in which an entry's central header differs from what was read in the stream. */
function findDisagreements(local: Header, central: Header, context: ReadContext): string[] {
  const reasons: string[] = [];
  const otherName = findOtherName(local, central, context);
  if (otherName !== undefined) reasons.push(`the central directory names it ${quote(otherName)}`);
  const streamed = comparedValues(local);
  comparedValues(central).forEach((listed, i) => {
    const hasWrapped = !central.zip64 && listed === streamed[i] % 2 ** 32;
    if (listed === streamed[i] || hasWrapped) return;
    reasons.push(
      `its ${COMPARED_FIELDS[i]} is ${streamed[i]} in the stream, ${listed} in the central directory`,
    );
  });
  return reasons;
}

/** The central header's name, if it is not the local header's. The verdict never rests on a guessed code page. */
function findOtherName(local: Header, central: Header, context: ReadContext): string | undefined {
  const { text } = context;
  const hasSameBytes = sameBytes(nameBytes(central), nameBytes(local));
  const hasLocalField = !!findField(local, UNICODE_PATH_FIELD);
  const hasSameMarks = !hasLocalField && !findField(central, UNICODE_PATH_FIELD) &&
    (local.flags & UTF8) === (central.flags & UTF8);
  if (hasSameBytes && hasSameMarks) return;
  const localName = text.name(local);
  const centralName = forwardSlashes(text.name(central));
  if (centralName === forwardSlashes(localName)) return;
  // Some writers put the Unicode form of a name in one of the two headers alone.
  const isRespelt = hasSameBytes && !hasLocalField || isLegacyFormOf(local, central, text) ||
    isLegacyFormOf(central, local, text);
  if (!isRespelt) return centralName;
  context.warn("ambiguous", `is spelt ${quote(centralName)} in the directory`, local.offset, localName);
}

function isLegacyFormOf(legacy: Header, other: Header, text: HeaderTextDecoder): boolean {
  const bytes = nameBytes(legacy);
  const isUnmarked = text.markedName(legacy) === undefined && bytes.some((byte) => byte > 127);
  const name = text.markedName(other);
  return isUnmarked && name !== undefined && maySpell(bytes, name);
}
