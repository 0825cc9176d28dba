import { splitError } from "../../format/archive_errors.ts";
import { Cursor, offsetInPage, RecordPages, sameBytes } from "../../format/bytes.ts";
import { ENCRYPTED, UNICODE_PATH_FIELD, UTF8 } from "../../format/constants.ts";
import { findField, methodOf } from "../../format/extra_fields.ts";
import { type Header, nameBytes, readHeader } from "../../format/headers.ts";
import { forwardSlashes, type HeaderTextDecoder, maySpell } from "../../format/names.ts";
import { archiveError, entryError, quote, type ZipError } from "../../format/zip_error.ts";
import type { ReadContext } from "../context.ts";
import { acceptsCount } from "../state.ts";
import type { PassedDirectory } from "./record_scanner.ts";

const COMPARISONS_PER_STEP = 16;

/** Is told of each disagreement. It throws, unless the archive is being salvaged. */
export type ReportError = (error: ZipError) => void;

/** What an entry needs of the verifier: to be remembered, and later its central header. */
export type EntryRegister = Pick<DirectoryVerifier, "add" | "central">;

/**
 * Remembers the entries of one archive as they pass, and compares them with its central directory when that comes.
 * It keeps bytes and numbers, not entries, so that a long archive costs little.
 */
export class DirectoryVerifier {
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
