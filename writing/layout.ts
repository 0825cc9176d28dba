// Where everything goes: which entries an archive gets, under which names and with which of Zip64's fields, and their
// records in that order.
import { crc32 } from "../codecs/engine.ts";
import { ByteBuilder, type Bytes, concat, EMPTY, latin1, toBytes } from "../format/bytes.ts";
import {
  BACKSLASH,
  copyField,
  DEFLATE,
  HAS_DESCRIPTOR,
  makeField,
  MAX_32,
  STORED,
  UNICODE_PATH_FIELD,
  UTF8,
} from "../format/fields.ts";
import {
  FILE,
  firstParts,
  FOLDER,
  type Found,
  isSurelyFile,
  MAY_BE_FOLDER,
  NameTree,
  PARENT,
  PortableNames,
} from "../format/names.ts";
import {
  encodeIndex,
  type EntryFields,
  hasLargeSize,
  indexNameOf,
  needsZip64,
  type SizesAndCrc,
  type SplitEnd,
  writeCentralHeader,
  writeDescriptor,
  writeEnd,
  writeLocalHeader,
} from "../format/records.ts";
import { quote, WRITE_ARCHIVE, writeError, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { isEncrypted, isReadForward, type PreparedEntry, SEEK_CHUNK_SIZE, VERSION_1_0 } from "./entry.ts";
import { copyWithNumber, setCentralFields, setName, UNICODE_TEXT_AT } from "./prepare.ts";
import type { Settings } from "./settings.ts";
import type { WriteOptions } from "./types.ts";

const DUPLICATE_NAME = "duplicate-name";
const NAME_TAKEN = "the archive already has an entry of that name";
const FOLDER_IN_PLACE = "the archive has a folder of that name";
const NO_ZIP64 = "needs Zip64, which `zip64: false` forbids";
/** Deflating adds far less than this share to data that will not shrink. */
export const MAX_GROWTH = 0.004;

/** What the end of an archive has, if that is not all that the layout has placed: an edited one, or a part. */
interface OtherEnd {
  count?: number;
  comment?: Uint8Array;
  hadZip64?: boolean;
  split?: SplitEnd;
}

/**
 * Decides which entries are written, under which names, and which records need Zip64. The writer and `plan`
 * both use it, so they cannot disagree.
 */
export class Layout {
  #settings: Settings;
  #names = new NameTree();
  #portable: PortableNames | undefined;
  #count = 0;
  /** For each file or folder that has been renamed, the number to try first the next time. */
  #nextNumbers = new Map<string, number>();

  constructor(settings: Settings) {
    this.#settings = settings;
    if (settings.options.portable) this.#portable = new PortableNames();
  }

  /** Whether an entry whose turn has come is to be written. A name that is taken is an error, unless it is allowed. */
  admit(entry: PreparedEntry): boolean {
    if (!entry.name) return false;
    const { duplicates } = this.#settings.options;
    // A folder is renamed now, since it may then turn out to be a repeated one.
    if (entry.directory && duplicates === "rename") this.#renameIfTaken(entry);
    const found = this.#find(entry);
    if (entry.directory && found.marks & FOLDER && found.blockedPart === undefined) return false;
    const clash = duplicates === "rename" ? undefined : describeClash(entry.name, marksOf(entry), found);
    if (clash && duplicates !== "skip") throw clashError(entry, clash);
    if (clash) this.#warn(DUPLICATE_NAME, entry.name, `is left out: ${clash}`);
    else if (entry.seekable && isEncrypted(entry)) {
      this.#warn("unsupported", entry.name, "is encrypted, so it is not seekable");
    }
    return !clash;
  }

  /** Throws now if `admit` would, given the names so far. */
  checkName(entry: PreparedEntry): void {
    if ((this.#settings.options.duplicates ?? "error") !== "error") return;
    const clash = describeClash(entry.name, marksOf(entry), this.#find(entry));
    if (clash) throw clashError(entry, clash);
  }

  /** Places an entry, whose sizes are set as far as they are known, before its local header is written. */
  place(entry: PreparedEntry, offset: number): void {
    const { fields } = entry;
    const { zip64, duplicates } = this.#settings.options;
    if (duplicates === "rename") this.#renameIfTaken(entry);
    this.#names.add(nameKeyOf(entry), marksOf(entry));
    if (this.#portable) this.#respell(entry, this.#portable.choose(entry.name));
    this.#count++;
    fields.offset = offset;
    const isStillToDeflate = fields.flags & HAS_DESCRIPTOR && !entry.raw && entry.compression !== "store";
    const mayGrowTooLarge = !!isStillToDeflate && fields.size * (1 + MAX_GROWTH) >= MAX_32;
    const isForced = zip64 === true && !entry.isMimetype;
    fields.zip64 = hasLargeSize(fields) || isForced || mayGrowTooLarge && zip64 !== false;
    this.checkLimits(entry);
  }

  /** For an entry that is read forward, once it has ended. Only then may it be known to be empty. */
  noteSize(entry: PreparedEntry): void {
    if (entry.init.size === 0) this.#names.add(nameKeyOf(entry), marksOf(entry));
  }

  /** For an entry that is read forward, once its archive has ended. Only then is it known not to be a folder. */
  checkKind(entry: PreparedEntry): void {
    if (entry.init.size !== 0 || entry.init.directory || entry.directory) return;
    if (this.#names.find(nameKeyOf(entry)).marks & (FOLDER | PARENT)) {
      throw writeError(DUPLICATE_NAME, entry.name, FOLDER_IN_PLACE);
    }
  }

  /** Takes the name of an entry that `edit` keeps. If a file and a folder then share a name, it says how. */
  reserve(name: string, isFolder: boolean): string | undefined {
    const key = toBytes(name)!;
    const marks = isFolder ? FOLDER : FILE;
    const clash = describeClash(name, marks, this.#names.find(key));
    this.#names.add(key, marks);
    this.#portable?.choose(name, true);
    return clash === NAME_TAKEN ? undefined : clash;
  }

  /** Refuses an entry that needs Zip64, if the options forbid it. */
  checkLimits({ name, fields }: PreparedEntry): void {
    this.checkLimitsOf(name, fields, fields.offset);
  }

  /** The same for an entry that `edit` keeps. */
  checkLimitsOf(name: string, sums: SizesAndCrc, offset: number): void {
    if (this.#settings.options.zip64 !== false) return;
    const isLarge = hasLargeSize(sums);
    if (isLarge || offset >= MAX_32) {
      throw writeError("limit", name, `its ${isLarge ? "size" : "offset"} of 4 GiB or more ${NO_ZIP64}`);
    }
  }

  /** Writes the records that follow a central directory of `size` bytes at `offset`. */
  writeEnd(out: ByteBuilder, offset: number, size: number, other: OtherEnd = {}): void {
    const { options } = this.#settings;
    const { count = this.#count, comment = this.#settings.comment, hadZip64, split } = other;
    const summary = { count, offset, size, ...split };
    const needed = needsZip64(summary);
    if (needed && options.zip64 === false) {
      const what = `a directory of ${summary.count} entries at byte ${offset}`;
      throw new ZipError("limit", `Cannot ${WRITE_ARCHIVE}: ${what} ${NO_ZIP64}`);
    }
    const wanted = typeof options.zip64 === "boolean" ? options.zip64 : !!hadZip64;
    writeEnd(out, summary, comment, needed || wanted);
  }

  #find(entry: PreparedEntry): Found {
    return entry.isReplacement ? { marks: 0 } : this.#names.find(nameKeyOf(entry));
  }

  /** Gives the entry, or the folder of it that a file is in the way of, the next numbered name that is free. */
  #renameIfTaken(entry: PreparedEntry): void {
    const { name, fields } = entry;
    for (;;) {
      const found = this.#find(entry);
      if (!describeClash(entry.name, marksOf(entry), found)) break;
      // The writer holds on to the entry and to its fields, so both are changed in place.
      const renamed = this.#withFreeNumber(entry, found.blockedPart);
      Object.assign(fields, renamed.fields);
      Object.assign(entry, renamed, { fields });
    }
    if (entry.name === name) return;
    this.#warn(DUPLICATE_NAME, name, `is taken, so this entry is written as ${quote(entry.name)}`);
  }

  #withFreeNumber(entry: PreparedEntry, part: number | undefined): PreparedEntry {
    // A folder keeps its number, so that all that is in it stays together.
    const taken = part === undefined ? entry.name : `${firstParts(entry.name, part)}/`;
    for (let number = this.#nextNumbers.get(taken) ?? 2;; number++) {
      const renamed = copyWithNumber(entry, number, part);
      const found = this.#find(renamed);
      const isFree = part === undefined
        ? !describeClash(renamed.name, marksOf(renamed), found)
        : found.blockedPart !== part;
      if (!isFree) continue;
      this.#nextNumbers.set(taken, number);
      return renamed;
    }
  }

  #respell(entry: PreparedEntry, name: string): void {
    if (name === entry.name) return;
    this.#warn("unsafe-path", entry.name, `is written as ${quote(name)}, which Windows and macOS can unpack`);
    entry.formerKey = nameKeyOf(entry);
    setName(entry, name);
  }

  #warn(code: ZipErrorCode, name: string, message: string): void {
    this.#settings.options.onWarning?.(new ZipError(code, `${quote(name)} ${message}`, { entry: name }));
  }
}

function marksOf(entry: PreparedEntry): number {
  if (entry.directory) return FOLDER;
  return isReadForward(entry) && entry.init.size === 0 ? FILE | MAY_BE_FOLDER : FILE;
}

/** Why a name with these marks cannot be added, if it cannot. No disk can hold a file `a` beside `a/b`. */
function describeClash(name: string, marks: number, found: Found): string | undefined {
  if (found.blockedPart !== undefined) {
    const file = quote(firstParts(name, found.blockedPart));
    return `${file} is a file in the archive, so it cannot be a folder too`;
  }
  if (marks & FOLDER) return isSurelyFile(found.marks) ? "the archive has a file of that name" : undefined;
  if (found.marks & FILE) return NAME_TAKEN;
  if (found.marks && isSurelyFile(marks)) return FOLDER_IN_PLACE;
}

function clashError({ name }: PreparedEntry, clash: string): ZipError {
  return writeError(DUPLICATE_NAME, name, `${clash}; \`duplicates: "rename"\` keeps both`);
}

/**
 * The bytes by which names are compared. A name that is kept as it was stored may be in any encoding, so its text is
 * compared. That is not so if it could not be decoded, or if a slash in it may be a wrong reading of half a character.
 */
function nameKeyOf({ name, fields, origin, formerKey }: PreparedEntry): Uint8Array {
  if (formerKey) return formerKey;
  if (!origin || name.includes("\ufffd")) return fields.name;
  const hasOtherSlashes = fields.name.includes(BACKSLASH) &&
    latin1(fields.name).split("/").length !== name.split("/").length;
  return hasOtherSlashes ? fields.name : toBytes(name)!;
}

// Writing the records.

/** The central directory is kept, and written, in pages of about this size. */
const PAGE_SIZE = 65_536; // 64 KiB

/**
 * Central headers as bytes, or one entry that is read forward. The mode and comment of such an entry are known only
 * when its own archive has ended, so its header cannot be encoded before then.
 */
type DirectoryPage = Bytes | PreparedEntry;

/** Where an archive's bytes go. */
export interface RecordOutput {
  /** Records are written straight into this. */
  readonly buffer: ByteBuilder;
  /** How many bytes have been written. */
  readonly offset: number;
  /** Unless the bytes are `owned`, they may change once this returns. */
  write(bytes: Uint8Array, owned: boolean): void;
}

/** An entry whose turn has come. */
export interface CurrentEntry {
  entry: PreparedEntry;
  /** How many bytes have been taken from its source. */
  loaded: number;
}

/** Writes the records and data of one entry after another, and collects their central headers. It never waits. */
export class RecordWriter {
  protected readonly layout: Layout;
  protected readonly output: RecordOutput;
  #options: WriteOptions;
  /** Where the data of the current entry begins. */
  #dataAt = 0;
  /** The bytes taken from the entries before the current one. */
  #loadedBefore = 0;
  #pages: DirectoryPage[] = [];
  #openPage = new ByteBuilder();

  constructor(options: WriteOptions, layout: Layout, output: RecordOutput) {
    this.#options = options;
    this.layout = layout;
    this.output = output;
  }

  /** Places the entry, and writes its local header. */
  begin({ entry }: CurrentEntry): void {
    this.layout.place(entry, this.output.offset);
    this.writeHeader(entry.fields);
  }

  /** Writes a chunk of the entry's data, as it is to be stored. */
  write(current: CurrentEntry, chunk: Uint8Array, owned: boolean): void {
    this.output.write(chunk, owned);
    this.#updateCompressedSize(current.entry);
    this.reportProgress(current);
  }

  /** Writes the entry's descriptor and seek index, if it has them, and keeps its central header for the end. */
  end({ entry, loaded }: CurrentEntry): void {
    this.#updateCompressedSize(entry);
    writeDescriptor(this.output.buffer, entry.fields);
    const index = makeSeekIndex(entry);
    entry.chunkOffsets = undefined;
    if (index) {
      this.writeHeader(index.fields);
      this.output.write(index.bytes, true);
    }
    this.#addToDirectory(entry);
    this.#loadedBefore += loaded;
  }

  reportProgress({ entry, loaded }: CurrentEntry): void {
    this.#report(entry.name, loaded);
  }

  /** Reports bytes that have gone from another archive straight into the output. */
  reportCopied(name: string, length: number): void {
    this.#loadedBefore += length;
    this.#report(name, 0);
  }

  #report(entry: string, loaded: number): void {
    this.#options.onProgress?.({ entry, loaded: this.#loadedBefore + loaded, written: this.output.offset });
  }

  /** Writes the central directory and the end records. It yields after each page, with the length of that. */
  *writeDirectory(): Generator<number> {
    const { output } = this;
    const directoryAt = output.offset;
    for (const page of this.takeDirectory()) {
      output.write(page, true);
      yield page.length;
    }
    this.layout.writeEnd(output.buffer, directoryAt, output.offset - directoryAt);
  }

  protected writeHeader(fields: EntryFields): void {
    writeLocalHeader(this.output.buffer, fields);
    this.#dataAt = this.output.offset;
  }

  /** The central headers so far, in pages that each hold whole ones. */
  protected *takeDirectory(): Generator<Bytes> {
    this.#closePage();
    for (const page of this.#pages.splice(0)) {
      if (page instanceof Uint8Array) yield page;
      else {
        this.layout.checkKind(page);
        setCentralFields(page);
        writeCentralHeader(this.#openPage, page.fields);
        yield this.#openPage.take();
      }
    }
  }

  #updateCompressedSize(entry: PreparedEntry): void {
    entry.fields.compressedSize = this.output.offset - this.#dataAt;
    this.layout.checkLimits(entry);
  }

  #addToDirectory(entry: PreparedEntry): void {
    if (isReadForward(entry)) {
      this.layout.noteSize(entry);
      this.#closePage();
      this.#pages.push(entry);
    } else {
      writeCentralHeader(this.#openPage, entry.fields);
      if (this.#openPage.length >= PAGE_SIZE) this.#closePage();
    }
  }

  #closePage(): void {
    if (this.#openPage.length) this.#pages.push(this.#openPage.take());
  }
}

/** The index of an entry that has just ended, if it has more than one chunk. */
export function makeSeekIndex(
  { fields, chunkOffsets }: PreparedEntry,
): { fields: EntryFields; bytes: Bytes } | undefined {
  if (fields.method !== DEFLATE || !chunkOffsets?.length) return;
  const bytes = encodeIndex(fields, SEEK_CHUNK_SIZE, chunkOffsets);
  return { fields: indexFields(fields, bytes), bytes };
}

function indexFields(fields: EntryFields, index: Uint8Array): EntryFields {
  const name = indexNameOf(fields.name);
  const extra = concat([fields.keptExtra, fields.extra]);
  const pathField = copyField({ bytes: extra, extraAt: 0, commentAt: extra.length }, UNICODE_PATH_FIELD);
  return {
    ...fields,
    name,
    versionNeeded: VERSION_1_0,
    flags: fields.flags & UTF8,
    method: STORED,
    crc32: crc32(index),
    compressedSize: index.length,
    size: index.length,
    modified: undefined,
    keptExtra: pathField ? makeIndexPathField(name, pathField) : EMPTY,
    extra: EMPTY,
    zip64: false,
    alignment: undefined,
  };
}
/** SOZip wants a Unicode Path field on an index if its entry has one. `stored` is the name in the index's header. */
export function makeIndexPathField(stored: Uint8Array, entryField: Uint8Array): Uint8Array {
  return makeUnicodeField(UNICODE_PATH_FIELD, stored, indexNameOf(entryField.subarray(UNICODE_TEXT_AT)));
}

export function makeUnicodeField(id: number, stored: Uint8Array, text = stored): Uint8Array {
  return makeField(id, new ByteBuilder().u8(1).u32(crc32(stored)).put(text).take());
}
