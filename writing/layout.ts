// Where everything goes: which entries an archive gets, under which names and with which of Zip64's fields, and their
// records in that order.
import { crc32 } from "../codecs/engine.ts";
import {
  ByteBuilder,
  type Bytes,
  EMPTY,
  latin1,
  offsetInPage,
  RecordPages,
  toBytes,
  u16,
  u32,
} from "../format/bytes.ts";
import { BACKSLASH, DEFLATE, HAS_DESCRIPTOR, MAX_32, SLASH, STORED, UTF8 } from "../format/fields.ts";
import { mixHash, NameTable } from "../format/names.ts";
import {
  type DirectorySummary,
  encodeIndex,
  type EntryFields,
  hasLargeSize,
  indexNameOf,
  needsZip64,
  type SizesAndCrc,
  writeCentralHeader,
  writeDescriptor,
  writeEnd,
  writeLocalHeader,
} from "../format/records.ts";
import { quote, WRITE_ARCHIVE, writeError, ZipError, type ZipErrorCode } from "../format/zip_error.ts";
import { isEncrypted, isReadForward, type PreparedEntry, SEEK_CHUNK_SIZE, VERSION_1_0 } from "./entry.ts";
import { copyWithNumber, setCentralFields } from "./prepare.ts";
import type { Settings } from "./settings.ts";
import type { WriteOptions } from "./types.ts";

const DUPLICATE_NAME = "duplicate-name";
const NAME_TAKEN = "the archive already has an entry of that name";
const FOLDER_IN_PLACE = "the archive has a folder of that name";
const NO_ZIP64 = "needs Zip64, which `zip64: false` forbids";
/** Deflating adds far less than this share to data that will not shrink. */
const MAX_GROWTH = 0.004;

/** What the end of an archive that is edited has, in place of what the writer would give it. */
interface EditedEnd {
  count: number;
  comment: Uint8Array;
  hadZip64: boolean;
}

/**
 * Decides which entries are written, under which names, and which records need Zip64. The writer and `plan`
 * both use it, so they cannot disagree.
 */
export class Layout {
  #settings: Settings;
  #names = new NameTree();
  #count = 0;
  /** For each file or folder that has been renamed, the number to try first the next time. */
  #nextNumbers = new Map<string, number>();

  constructor(settings: Settings) {
    this.#settings = settings;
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
  writeEnd(out: ByteBuilder, offset: number, size: number, edited?: EditedEnd): void {
    const { options } = this.#settings;
    const { count = this.#count, comment = this.#settings.comment, hadZip64 } = edited ?? {};
    const summary: DirectorySummary = { count, offset, size };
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

function firstParts(name: string, lastPart: number): string {
  return name.split("/", lastPart + 1).join("/");
}

function clashError({ name }: PreparedEntry, clash: string): ZipError {
  return writeError(DUPLICATE_NAME, name, `${clash}; \`duplicates: "rename"\` keeps both`);
}

/**
 * The bytes by which names are compared. A name that is kept as it was stored may be in any encoding, so its text is
 * compared. That is not so if it could not be decoded, or if a slash in it may be a wrong reading of half a character.
 */
function nameKeyOf({ name, fields, origin }: PreparedEntry): Uint8Array {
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
interface CurrentEntry {
  entry: PreparedEntry;
  /** How many bytes have been taken from its source. */
  loaded: number;
}

/** Writes the records and data of one entry after another, and collects their central headers. It never waits. */
export class RecordWriter {
  #options: WriteOptions;
  #layout: Layout;
  #output: RecordOutput;
  /** Where the data of the current entry begins. */
  #dataAt = 0;
  /** The bytes taken from the entries before the current one. */
  #loadedBefore = 0;
  #pages: DirectoryPage[] = [];
  #openPage = new ByteBuilder();

  constructor(options: WriteOptions, layout: Layout, output: RecordOutput) {
    this.#options = options;
    this.#layout = layout;
    this.#output = output;
  }

  /** Places the entry, and writes its local header. */
  begin({ entry }: CurrentEntry): void {
    const output = this.#output;
    this.#layout.place(entry, output.offset);
    writeLocalHeader(output.buffer, entry.fields);
    this.#dataAt = output.offset;
  }

  /** Writes a chunk of the entry's data, as it is to be stored. */
  write(current: CurrentEntry, chunk: Uint8Array, owned: boolean): void {
    this.#output.write(chunk, owned);
    this.#updateCompressedSize(current.entry);
    this.reportProgress(current);
  }

  /** Writes the entry's descriptor and seek index, if it has them, and keeps its central header for the end. */
  end({ entry, loaded }: CurrentEntry): void {
    this.#updateCompressedSize(entry);
    writeDescriptor(this.#output.buffer, entry.fields);
    writeSeekIndex(this.#output, entry);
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
    this.#options.onProgress?.({ entry, loaded: this.#loadedBefore + loaded, written: this.#output.offset });
  }

  /** Writes the central directory and the end records. It yields after each page, with the length of that. */
  *writeDirectory(): Generator<number> {
    const output = this.#output;
    const directoryAt = output.offset;
    this.#closePage();
    for (const page of this.#pages) {
      const pageAt = output.offset;
      if (page instanceof Uint8Array) output.write(page, true);
      else {
        this.#layout.checkKind(page);
        setCentralFields(page);
        writeCentralHeader(output.buffer, page.fields);
      }
      yield output.offset - pageAt;
    }
    this.#layout.writeEnd(output.buffer, directoryAt, output.offset - directoryAt);
  }

  #updateCompressedSize(entry: PreparedEntry): void {
    entry.fields.compressedSize = this.#output.offset - this.#dataAt;
    this.#layout.checkLimits(entry);
  }

  #addToDirectory(entry: PreparedEntry): void {
    if (isReadForward(entry)) {
      this.#layout.noteSize(entry);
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

/** Writes the index of an entry that has just ended, if it has more than one chunk. */
function writeSeekIndex(output: RecordOutput, entry: PreparedEntry): void {
  const { fields, chunkOffsets } = entry;
  entry.chunkOffsets = undefined;
  if (fields.method !== DEFLATE || !chunkOffsets?.length) return;
  const index = encodeIndex(fields, SEEK_CHUNK_SIZE, chunkOffsets);
  writeLocalHeader(output.buffer, indexFields(fields, index));
  output.write(index, true);
}

function indexFields(fields: EntryFields, index: Uint8Array): EntryFields {
  return {
    ...fields,
    name: indexNameOf(fields.name),
    versionNeeded: VERSION_1_0,
    flags: fields.flags & UTF8,
    method: STORED,
    crc32: crc32(index),
    compressedSize: index.length,
    size: index.length,
    modified: undefined,
    keptExtra: EMPTY,
    extra: EMPTY,
    zip64: false,
    alignment: undefined,
  };
}

// The names that an archive has so far, as the files and folders that they will be on a disk.
//
// Each part of a path is a record in pages of bytes: the folder that it is in, its marks, and the length and the bytes
// of the part.

const MARKS_AT = 4;
const LENGTH_AT = 5;
const PART_AT = 7;
const DOT = 0x2e;

// What is known of a path. It can have several of these marks.
const FILE = 1;
/** An entry lists it as a folder. */
const FOLDER = 2;
/** Other names lead through it. */
const PARENT = 4;
/** It is a `FILE` that is empty and is read forward, so its attributes may yet make it a folder. */
const MAY_BE_FOLDER = 8;

/** Where the search for a name has ended: at a file that is in place of one of its folders, or else at its end. */
interface Found {
  /** The marks of that path, or 0 if it is new. */
  marks: number;
  /** Set if the search ended early: how many slashes come before that file's name. */
  blockedPart?: number;
}

function isSurelyFile(marks: number): boolean {
  return (marks & (FILE | MAY_BE_FOLDER)) === FILE;
}

interface Folder {
  name: Uint8Array;
  length: number;
  node: number;
}

const ROOT: Folder = { name: EMPTY, length: 0, node: 0 };

class NameTree {
  #records = new RecordPages();
  #table = new NameTable();
  /** For each number in the table, its node: the place of its record, plus one. The root is node 0. */
  #nodes: number[] = [];
  /** The folder of the last name, unless a file is in its way. Its path is the first `length` bytes of that name. */
  #lastFolder = ROOT;

  find(name: Uint8Array): Found {
    const start = this.#startOf(name);
    let { node } = start;
    let marks = node && this.#mark(node, 0);
    let lastAt = 0;
    for (let at = start.length, end; at < name.length; at = end + 1) {
      end = endOfPart(name, at);
      if (isEmptyOrDot(name, at, end)) continue;
      if (isSurelyFile(marks)) return { marks, blockedPart: countSlashes(name.subarray(0, lastAt)) };
      node = this.#findPart(node, name, at, end, false);
      if (!node) return { marks: 0 };
      marks = this.#mark(node, 0);
      lastAt = at;
    }
    return { marks };
  }

  /** Adds marks to a path, and adds the folders above it. */
  add(name: Uint8Array, marks: number): void {
    const start = this.#startOf(name);
    let { node } = start;
    let parentMarks = 0;
    this.#lastFolder = ROOT;
    for (let at = start.length, end; at < name.length; at = end + 1) {
      end = endOfPart(name, at);
      if (isEmptyOrDot(name, at, end)) continue;
      if (node) parentMarks |= this.#mark(node, PARENT);
      if (!(parentMarks & FILE)) this.#lastFolder = { name, length: at, node };
      node = this.#findPart(node, name, at, end, true);
    }
    if (node) this.#mark(node, marks);
  }

  /** Most names are in the same folder as the one before, and need not be looked up from the root. */
  #startOf(name: Uint8Array): Folder {
    const folder = this.#lastFolder;
    let same = 0;
    while (same < folder.length && name[same] === folder.name[same]) same++;
    return same === folder.length ? folder : ROOT;
  }

  /** Returns all the marks that the node then has. */
  #mark(node: number, marks: number): number {
    const page = this.#records.pageOf(node - 1);
    const at = offsetInPage(node - 1) + MARKS_AT;
    page[at] |= marks;
    return page[at];
  }

  /** The node of a part in the folder `parent`. If there is none, that is 0, unless it `adds` one. */
  #findPart(parent: number, name: Uint8Array, at: number, end: number, adds: boolean): number {
    let hash = this.#table.seed ^ Math.imul(parent, 0x85ebca6b);
    for (let i = at; i < end; i++) hash = mixHash(hash, name[i]);
    const isSame = (number: number): boolean => this.#isPart(this.#nodes[number], parent, name, at, end);
    const number = this.#table.find(hash, isSame);
    if (number >= 0) return this.#nodes[number];
    if (!adds) return 0;
    const part = name.subarray(at, end);
    const node = 1 + this.#records.add((out) => out.u32(parent).u8(0).u16(part.length).put(part));
    this.#table.add(hash, isSame);
    this.#nodes.push(node);
    return node;
  }

  #isPart(node: number, parent: number, name: Uint8Array, at: number, end: number): boolean {
    const page = this.#records.pageOf(node - 1);
    const recordAt = offsetInPage(node - 1);
    if (u32(page, recordAt) !== parent || u16(page, recordAt + LENGTH_AT) !== end - at) {
      return false;
    }
    let i = end - at - 1;
    while (i >= 0 && page[recordAt + PART_AT + i] === name[at + i]) i--;
    return i < 0;
  }
}

function endOfPart(name: Uint8Array, at: number): number {
  while (at < name.length && name[at] !== SLASH) at++;
  return at;
}

function countSlashes(bytes: Uint8Array): number {
  return bytes.filter((byte) => byte === SLASH).length;
}

function isEmptyOrDot(name: Uint8Array, at: number, end: number): boolean {
  return end === at || end === at + 1 && name[at] === DOT;
}
