// Writing and editing into memory. The rules are those of writing/ and editing/, and so are the bytes.
import type { CodePage } from "../codecs/code_pages/code_page.ts";
import { UPPER_HALVES } from "../codecs/code_pages/dos_pages.ts";
import { compressSegment, type Segment } from "../codecs/deflate/segment.ts";
import { crc32 } from "../codecs/engine.ts";
import {
  checkChanges,
  type CheckedChanges,
  checkEditOptions,
  checkNoReaderOptions,
  EDIT_ARCHIVE,
  type EditChanges,
} from "../editing/changes.ts";
import { type EditOutput, writeEdit } from "../editing/editor.ts";
import { OldArchive } from "../editing/old_archive.ts";
import { type EditHost, type EditPlan, planEdit } from "../editing/plan_edit.ts";
import { ByteBuilder, type Bytes, concat, runInMemory, toBytes } from "../format/bytes.ts";
import { dosPage, HeaderTextDecoder } from "../format/names.ts";
import { refusingPromises, usageError } from "../format/options.ts";
import { WRITE_ARCHIVE } from "../format/zip_error.ts";
import { BaseArchive } from "../reading/random/entry_list.ts";
import type { ReadOptions } from "../reading/types.ts";
import type { Body, Content } from "../sources/content.ts";
import {
  chooseMethod,
  chunkMarker,
  copySizesAndCrc,
  createSegment,
  type FindContent,
  flatten,
  isList,
  isWorthDeflating,
  type PreparedEntry,
  SegmentCutter,
  segmentSizeOf,
  setSizeAndCrc,
} from "../writing/entry.ts";
import { Layout, type RecordOutput, RecordWriter } from "../writing/layout.ts";
import { prepareEntry } from "../writing/prepare.ts";
import { Settings } from "../writing/settings.ts";
import type { EntryInit, EntryTree, WriteOptions } from "../writing/types.ts";
import { checkInput, listInMemory, MemoryStore, refuseAsyncOptions, useKernels } from "./reading.ts";
import type {
  SyncArchive,
  SyncEditChanges,
  SyncEditOptions,
  SyncEntry,
  SyncEntryInit,
  SyncWriteOptions,
} from "./types.ts";

/**
 * Makes an archive of strings, bytes and entries of {@linkcode openSync}. It has the checks, the errors and the bytes
 * of `write`. On Bun, `write` gives other bytes for an entry of over 256 KiB, unless it has `reproducible`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { openSync, writeSync } from "@zipgo/zip/sync";
 *
 * const bytes = writeSync([{ name: "hello.txt", data: "Hello" }, { name: "a.bin", data: Uint8Array.of(1, 2) }]);
 * assert.deepEqual(openSync(bytes).entries.map(({ name, size }) => [name, size]), [["hello.txt", 5], ["a.bin", 2]]);
 * ```
 */
export function writeSync(
  entries: EntryTree<SyncEntryInit>,
  options: SyncWriteOptions = {},
): Uint8Array<ArrayBuffer> {
  refuseAsyncOptions(WRITE_ARCHIVE, options, "write()");
  const writer = new MemoryWriter(options, "write()");
  for (const init of writer.checkList(entries)) writer.add(writer.accept(init));
  for (const _ of writer.records.writeDirectory());
  return writer.take();
}

/** Shorter bytes are copied in among the records. Longer ones are kept as they are until the end. */
const LEAST_KEPT_LENGTH = 32_768; // 32 KiB
const PAGE_SIZE = 65_536; // 64 KiB

class MemoryWriter implements RecordOutput {
  readonly settings: Settings;
  readonly layout: Layout;
  readonly records: RecordWriter;
  readonly buffer: ByteBuilder = new ByteBuilder();
  #asyncCall: string;
  #chunks: Uint8Array[] = [];
  #chunksLength = 0;
  /** Whether no entry but the root folder, which is never written, has been accepted. */
  #isAtFirstEntry = true;

  /** `asyncCall` is what its errors advise for what it cannot do. */
  constructor(options: WriteOptions, asyncCall: string) {
    useKernels();
    this.settings = new Settings(options);
    this.layout = new Layout(this.settings);
    this.records = new RecordWriter(this.settings.options, this.layout, this);
    this.#asyncCall = asyncCall;
  }

  checkList(entries: EntryTree<SyncEntryInit>): Generator<SyncEntryInit> {
    if (typeof entries === "object" && entries?.[Symbol.iterator]) return flatten(WRITE_ARCHIVE, entries);
    const advice = `as in [{ name, data }]; ${this.#asyncCall} also takes a stream`;
    throw usageError(WRITE_ARCHIVE, `entries must be an iterable, ${advice}`);
  }

  /** Checks an entry. */
  accept(init: EntryInit, isFirst = this.#isAtFirstEntry): PreparedEntry {
    const entry = prepareEntry(init, this.settings, isFirst, this.#findContent);
    if (entry.password) {
      throw usageError(entry.action, `\`password\` needs the asynchronous ${this.#asyncCall}`);
    }
    if (entry.name) this.#isAtFirstEntry = false;
    return entry;
  }

  #findContent: FindContent = ({ init, origin, raw, action }, data) => {
    const bytes = toBytes(data);
    if (bytes) return contentInMemory(() => bytes, bytes);
    if (data === undefined && origin?.readNow) return contentInMemory(() => origin.readNow!(raw));
    const isMissing = (data === undefined || data === null) && !init.stream;
    if (isMissing) return;
    throw usageError(action, `\`data\` must be a string or bytes; ${this.#asyncCall} takes other content`);
  };

  /** Writes an accepted entry, unless it is left out. Returns whether it has. */
  add(entry: PreparedEntry): boolean {
    if (!this.layout.admit(entry)) return false;
    const bytes = (entry.content.open() as Body).bytes!;
    const current = { entry, loaded: bytes.length };
    let deflated;
    if (entry.raw) copySizesAndCrc(entry);
    else deflated = encode(entry, bytes);
    this.records.begin(current);
    // The caller may fill its buffer again for the next entry, but the input of an archive stays as it is.
    for (const chunk of deflated ?? [bytes]) this.records.write(current, chunk, !!deflated || entry.raw);
    this.records.end(current);
    return true;
  }

  get offset(): number {
    return this.#chunksLength + this.buffer.length;
  }

  write(bytes: Uint8Array, owned: boolean): void {
    const isKept = bytes.length >= LEAST_KEPT_LENGTH;
    if (isKept || this.buffer.length >= PAGE_SIZE) this.#keep(this.buffer.take());
    if (isKept) this.#keep(owned ? bytes : bytes.slice());
    else this.buffer.put(bytes);
  }

  /** All that has been written. */
  take(): Bytes {
    return concat([...this.#chunks, this.buffer.take()]);
  }

  #keep(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#chunksLength += chunk.length;
  }
}

function contentInMemory(read: () => Uint8Array, bytes?: Uint8Array): Content {
  const open = (): Body => ({ bytes: read(), chunks: () => [read()] });
  return { size: bytes?.length, bytes, reopens: true, takesRanges: false, open };
}

/** Sets the entry's method, sizes and CRC. Gives its data, unless the content is to be stored as it is. */
function encode(entry: PreparedEntry, bytes: Uint8Array): Uint8Array[] | undefined {
  setSizeAndCrc(entry, bytes.length, crc32(bytes, 0, entry.engine));
  const deflated = isWorthDeflating(entry, bytes.length) ? deflate(entry, bytes) : undefined;
  if (chooseMethod(entry, deflated)) return deflated;
}

function deflate(entry: PreparedEntry, bytes: Uint8Array): Uint8Array[] {
  if (bytes.length <= segmentSizeOf(entry)) return [compressSegment(createSegment(entry, bytes, 0, true))];
  const cutter = new SegmentCutter(entry);
  const mark = chunkMarker(entry);
  const compress = (segment: Segment): Uint8Array => mark(compressSegment(segment));
  return [...Array.from(cutter.cut(bytes), compress), compress(cutter.end())];
}

// An edit puts its new entries through the same writer, between the runs that it copies.

/**
 * Makes a copy of an archive in which some entries are put, removed or renamed. All else is kept as it is stored. It
 * has the checks, the errors and the bytes of `edit`. The input is bytes, or what {@linkcode openSync} has given.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { editSync, openSync, writeSync } from "@zipgo/zip/sync";
 *
 * const template = writeSync([{ name: "letter.xml", data: "Dear {name}" }, { name: "notes.txt", data: "" }]);
 * const letter = editSync(template, { put: [{ name: "letter.xml", data: "Dear Ada" }], remove: ["notes.txt"] });
 * assert.deepEqual(openSync(letter).entries.map((entry) => entry.text()), ["Dear Ada"]);
 * ```
 */
export function editSync(
  input: ArrayBufferView | ArrayBuffer | SyncArchive,
  changes: SyncEditChanges = {},
  options: SyncEditOptions = {},
): Uint8Array<ArrayBuffer> {
  refuseAsyncOptions(EDIT_ARCHIVE, options, "edit()");
  const [readOptions, writeOptions] = checkEditOptions(options);
  const checked = checkChanges(changes as EditChanges, writeOptions);
  const { put = [], comment = writeOptions.comment } = changes;
  const writer = new MemoryWriter({ ...writeOptions, comment }, "edit()");
  const store = openOld(input, readOptions);
  const old = new OldArchive(store.list);
  const host = new MemoryHost(store, writer, put);
  const plan = host.plan(old, checked);
  const output = new MemoryOutput(store.input, writer);
  runInMemory(writeEdit(old, plan, host, output, store.input.length), store.input);
  return writer.take();
}

function openOld(input: unknown, options: ReadOptions): MemoryStore {
  const store = BaseArchive.storeOf(input);
  if (!(store instanceof MemoryStore)) {
    return listInMemory(checkInput(input, EDIT_ARCHIVE, "edit()"), options);
  }
  checkNoReaderOptions(options);
  return store.copyFor(options);
}

class MemoryHost implements EditHost {
  readonly settings: Settings;
  readonly layout: Layout;
  #store: MemoryStore;
  #writer: MemoryWriter;
  #puts: Iterator<SyncEntryInit>;
  #arePutsLazy: boolean;

  constructor(store: MemoryStore, writer: MemoryWriter, puts: EntryTree<SyncEntryInit>) {
    this.settings = writer.settings;
    this.layout = writer.layout;
    this.#store = store;
    this.#writer = writer;
    this.#puts = writer.checkList(puts);
    this.#arePutsLazy = !Array.isArray(puts) || puts.some(isList);
  }

  plan(old: OldArchive, changes: CheckedChanges): EditPlan | undefined {
    const { remove: given } = changes;
    const remove = typeof given === "function" ? refusingPromises(EDIT_ARCHIVE, "remove", given) : given;
    try {
      return runInMemory(planEdit(old, { ...changes, remove }, this), this.#store.input);
    } catch (error) {
      this.#puts.return?.();
      throw error;
    }
  }

  entryAt(index: number): SyncEntry {
    return this.#store.entry(index);
  }

  nextPut(): IteratorResult<EntryInit> {
    return this.#puts.next();
  }

  prepare(init: EntryInit, isFirst: boolean): PreparedEntry {
    return this.#writer.accept(init, isFirst);
  }

  accept(init: EntryInit, isFirst?: boolean): PreparedEntry {
    const entry = this.#writer.accept(init, isFirst);
    // Code that makes entries one by one may refill one buffer for each.
    const copy = this.#arePutsLazy ? entry.content.bytes?.slice() : undefined;
    if (copy) entry.content = contentInMemory(() => copy, copy);
    return entry;
  }

  /** Every archive is read in the same page, whatever names it has. */
  guess(): HeaderTextDecoder {
    return new HeaderTextDecoder(false, crc32);
  }

  /** A name that has passed for CP437 is most likely in another page of DOS. */
  listCodePages(): CodePage[] {
    return Object.entries(UPPER_HALVES).map(([name, upperHalf]) => ({ name, ...dosPage(upperHalf) }));
  }
}

class MemoryOutput implements EditOutput {
  currentName = "";
  #input: Uint8Array;
  #writer: MemoryWriter;
  #written = new Set<PreparedEntry>();
  /** The bytes of the input from `#copyFrom` up to `#at` have been copied, but are yet to be written. */
  #copyFrom = 0;
  #at = 0;

  constructor(input: Uint8Array, writer: MemoryWriter) {
    this.#input = input;
    this.#writer = writer;
  }

  get buffer(): ByteBuilder {
    return this.#writer.buffer;
  }

  get offset(): number {
    return this.#writer.offset + this.#at - this.#copyFrom;
  }

  skipTo(start: number): void {
    if (start === this.#at) return;
    this.flush();
    this.#copyFrom = start;
    this.#at = start;
  }

  copyUpTo(end: number): void {
    this.#at = end;
  }

  peek(length: number): Uint8Array {
    return this.#input.subarray(this.#at, this.#at + length);
  }

  replace(length: number, bytes: Uint8Array): void {
    this.flush();
    this.#writer.write(bytes, true);
    this.skipTo(this.#at + length);
  }

  flush(): void {
    const copied = this.#input.subarray(this.#copyFrom, this.#at);
    if (!copied.length) return;
    this.#copyFrom = this.#at;
    this.#writer.write(copied, true);
    this.#writer.records.reportCopied(this.currentName, copied.length);
  }

  put(entries: PreparedEntry[]): void {
    this.flush();
    for (const entry of entries) {
      if (this.#writer.add(entry)) this.#written.add(entry);
    }
  }

  isWritten(entry: PreparedEntry): boolean {
    return this.#written.has(entry);
  }
}
