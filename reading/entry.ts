// The entry that both readers give: a File-like face on an `EntryStore`.
import { mimes } from "mrmime";
import { type ByteRange, type Bytes, sliceRange } from "../format/bytes.ts";
import { ENCRYPTED } from "../format/constants.ts";
import { type ExtraField, listFields, methodOf, readTime } from "../format/extra_fields.ts";
import { checkNoOptions } from "../format/options.ts";
import { type Input, INPUTS, markInputs, ORIGIN, type Origin } from "../format/origin.ts";
import { type Header, isStoredAsIs, nameBytes } from "../format/records.ts";
import { quote } from "../format/zip_error.ts";
import { type Producer, pullStream } from "../streams/pull_stream.ts";
import { noop } from "../streams/stop.ts";
import { readWhole } from "./content.ts";
import type { ReadContext } from "./context.ts";
import { decodeText, isMarkedAsFolder, isSymlink, MAX_QUICK_SIZE, modeOf } from "./entry_checks.ts";
import type { StoredChunks } from "./entry_read.ts";
import type { EntrySlice, StreamedEntry } from "./types.ts";

/** The method that says what `console.log` shows on Deno, Node and Bun. Without it, they leave out getters. */
export const INSPECT: unique symbol = /* @__PURE__ */ Symbol.for("nodejs.util.inspect.custom");

const always = (): boolean => true;

/**
 * Keeps a rejection from being reported as unhandled. A loop that collects such promises awaits them only after
 * its end, or never if it fails itself.
 */
function allowLateAwait<T>(promise: Promise<T>): Promise<T> {
  promise.catch(noop);
  return promise;
}

/** Gives the entry a plain property, which hides the getter of that name. */
function overrideGetter(entry: Entry, key: string, value: unknown): void {
  Object.defineProperty(entry, key, { value, writable: true, enumerable: true, configurable: true });
}

/**
 * The entry that both readers give. It holds three fields, so that a million are cheap, and asks its store for the
 * rest. Its private methods are static, because V8 adds a field to each object that has private methods.
 */
export const Entry = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class Entry implements StreamedEntry {
    size: number | undefined;
    #store: EntryStore;
    #index: number;

    constructor(store: EntryStore, index: number, size: number | undefined) {
      this.size = size;
      this.#store = store;
      this.#index = index;
    }

    static #header(entry: Entry): Header {
      return entry.#store.header(entry.#index);
    }

    static #central(entry: Entry): Header | undefined {
      return entry.#store.central(entry.#index);
    }

    get name(): string {
      return this.#store.name(this.#index);
    }

    set name(name: string) {
      overrideGetter(this, "name", name);
    }

    get lastModified(): number {
      return readTime(Entry.#header(this));
    }

    set lastModified(time: number) {
      overrideGetter(this, "lastModified", time);
    }

    get compressedSize(): number | undefined {
      return this.#store.sized ? Entry.#header(this).compressedSize : undefined;
    }

    get crc32(): number | undefined {
      return this.#store.sized ? Entry.#header(this).crc32 : undefined;
    }

    get type(): string {
      return mediaTypeOf(this.name);
    }

    get directory(): boolean {
      const store = this.#store;
      return !store.hasContent(this.#index) &&
        isMarkedAsFolder(store.name(this.#index), Entry.#central(this));
    }

    get compressionMethod(): number {
      return methodOf(Entry.#header(this));
    }

    get encrypted(): boolean {
      return !!(Entry.#header(this).flags & ENCRYPTED);
    }

    get zip64(): boolean {
      return Entry.#header(this).zip64;
    }

    get offset(): number {
      return this.#store.offset(this.#index);
    }

    get rawName(): Uint8Array {
      return nameBytes(Entry.#header(this)).slice();
    }

    get extraFields(): ExtraField[] {
      return listFields(Entry.#header(this));
    }

    get versionNeeded(): number {
      return Entry.#header(this).versionNeeded;
    }

    get bitFlag(): number {
      return Entry.#header(this).flags;
    }

    get comment(): string | undefined {
      const central = Entry.#central(this);
      return central && this.#store.context.text.comment(central);
    }

    get mode(): number | undefined {
      return modeOf(Entry.#central(this));
    }

    get symlink(): boolean | undefined {
      const central = Entry.#central(this);
      return central && isSymlink(central);
    }

    get versionMadeBy(): number | undefined {
      return Entry.#central(this)?.versionMadeBy;
    }

    get externalFileAttributes(): number | undefined {
      return Entry.#central(this)?.attributes;
    }

    static #stream(entry: Entry, options: BodyOptions): ReadableStream<Bytes> {
      const body = entry.#store.body(entry.#index, entry, { ...options, isLocked: () => stream.locked });
      const stream = pullStream(body, entry.#store.context.stop);
      markInputs(stream, entry.#store.context.inputs);
      return stream;
    }

    static #readWhole(entry: Entry, { raw, range }: BodyOptions): Promise<Bytes> {
      const store = entry.#store;
      const size = store.sized && !raw ? Entry.#header(entry).size : undefined;
      const body = store.body(entry.#index, entry, { raw, range, willConsume: always });
      return readWhole(body, entry.name, store.context, range?.length ?? size);
    }

    static async #bytes(entry: Entry): Promise<Bytes> {
      // The short cut makes no more than this, so only a lower limit needs the long way, which checks it.
      const mayHurry = entry.#store.context.limits.maxMemorySize >= MAX_QUICK_SIZE;
      const quick = mayHurry ? entry.#store.quickBytes(entry.#index) : undefined;
      // A forward body must be asked for before any await, since the caller may go on to the next entry at once.
      const bytes = quick instanceof Promise ? await quick : quick;
      return bytes ?? await Entry.#readWhole(entry, {});
    }

    static async #file(entry: Entry): Promise<File> {
      const store = entry.#store;
      const slice = isStoredAsIs(Entry.#header(entry)) && store.blobSlice &&
        await store.blobSlice(entry.#index);
      // The check holds one chunk at a time, and the File then needs no memory at all.
      if (slice) { for await (const _ of entry.stream()); }
      const content = slice || await Entry.#bytes(entry);
      return new File([content], entry.name, { type: entry.type, lastModified: entry.lastModified });
    }

    static async #rawBytes(entry: Entry): Promise<Blob> {
      const store = entry.#store;
      // A forward body must be asked for before any await.
      const slice = store.blobSlice && await store.blobSlice(entry.#index);
      return slice ?? new Blob([await Entry.#readWhole(entry, { raw: true })]);
    }

    /** The part from `start` up to `end` of the content that lies in `outer`. */
    static #slice(entry: Entry, outer: ByteRange, start?: number, end?: number): EntrySlice {
      const { offset, length } = sliceRange(outer.length, start, end);
      const range = { offset: outer.offset + offset, length };
      // All of the content can be checked as it is read. A slice of encrypted content is checked before that.
      const isWhole = length === Entry.#header(entry).size && !entry.encrypted;
      const options = isWhole ? {} : { range };
      const bytes = (): Promise<Bytes> => Entry.#readWhole(entry, options);
      return {
        size: length,
        stream: () => Entry.#stream(entry, options),
        bytes: () => allowLateAwait(bytes()),
        arrayBuffer: () => allowLateAwait(bytes().then(({ buffer }) => buffer)),
        text: () => allowLateAwait(bytes().then((all) => decodeText(all, entry.name))),
        slice: (start, end) => Entry.#slice(entry, range, start, end),
      };
    }

    slice(start?: number, end?: number): EntrySlice {
      if (this.#store.forward) {
        throw new TypeError(`Cannot slice ${quote(this.name)}: the archive is read forward; use open()`);
      }
      return Entry.#slice(this, { offset: 0, length: Entry.#header(this).size }, start, end);
    }

    stream(): ReadableStream<Bytes> {
      checkNoOptions("read an entry", arguments[0], "stream() takes no range; use slice()");
      return Entry.#stream(this, {});
    }

    rawStream(range?: ByteRange): ReadableStream<Bytes> {
      if (typeof range === "number") {
        throw new TypeError(`Cannot read a range of ${quote(this.name)}: give it as { offset, length }`);
      }
      return Entry.#stream(this, { raw: true, range });
    }

    bytes(): Promise<Bytes> {
      return allowLateAwait(Entry.#bytes(this));
    }

    arrayBuffer(): Promise<ArrayBuffer> {
      return allowLateAwait(Entry.#bytes(this).then((bytes) => bytes.buffer));
    }

    text(): Promise<string> {
      checkNoOptions("read an entry", arguments[0], "text() reads UTF-8; for any other form, decode bytes()");
      return allowLateAwait(
        Entry.#bytes(this).then((bytes) => decodeText(bytes, this.name)),
      );
    }

    file(): Promise<File> {
      return allowLateAwait(Entry.#file(this));
    }

    rawBytes(): Promise<Blob> {
      return allowLateAwait(Entry.#rawBytes(this));
    }

    [INSPECT](): object {
      const { name, size, compressedSize, lastModified, directory, mode, encrypted } = this;
      return { name, size, compressedSize, lastModified, directory, mode, encrypted };
    }

    get [INPUTS](): Set<Input> {
      return this.#store.context.inputs;
    }

    [ORIGIN](): Origin {
      const { sized, forward, context } = this.#store;
      return {
        name: this.#store.name(this.#index),
        transcoded: context.options.encoding !== undefined,
        decodeUnmarked: (bytes) => context.text.unmarked(bytes),
        central: () => Entry.#central(this),
        header: Entry.#header(this),
        sized,
        unlockable: context.hasPassword,
        claim: forward ? (raw, willConsume) => Entry.#stream(this, { raw, willConsume }) : undefined,
        restore: (reopen) => this.#store.restore?.(reopen),
        correctName: (name) => this.#store.correctName?.(name),
        countSize: () => this.#store.countOnce?.(this.#index),
        seemsSeekable: () => !!this.#store.seemsSeekable?.(this.#index),
        isSeekable: () => this.#store.isSeekable?.(this.#index) ?? Promise.resolve(false),
      };
    }
  };
})();

export type Entry = InstanceType<typeof Entry>;

/** How a body is asked for. */
export interface BodyOptions {
  /** Whether the stored bytes are wanted, and not the content. */
  raw?: boolean;
  /** A part of the content or, with `raw`, of the stored bytes. */
  range?: ByteRange;
  /** Whether the caller is sure to take the next chunk. */
  willConsume?: () => boolean;
  /** For a body that is given as a stream: whether that has a reader. */
  isLocked?: () => boolean;
}

/**
 * Where entries get their fields and bodies from. A `RandomStore` serves all the entries of a central directory,
 * and a `ForwardStore` serves one entry.
 */
export interface EntryStore {
  context: ReadContext;
  forward: boolean;
  /** Whether the header's sizes and CRC are known. */
  sized: boolean;
  name(index: number): string;
  /** Whether the entry is known not to be empty. */
  hasContent(index: number): boolean;
  /** The central header, or the local one when reading forward. */
  header(index: number): Header;
  /** The central header, once it has been read. */
  central(index: number): Header | undefined;
  offset(index: number): number;
  body(index: number, entry: StreamedEntry, options: BodyOptions): Producer<Bytes>;
  /** The whole content, if it can be had without a stream. Otherwise `body` must be used. */
  quickBytes(index: number): Bytes | undefined | Promise<Bytes | undefined>;
  /** See `Origin`. Only random access has these two. */
  seemsSeekable?(index: number): boolean;
  isSeekable?(index: number): Promise<boolean>;
  /** Counts an entry's stated size against the limits, unless that has been done. Only for random access. */
  countOnce?(index: number): void;
  /** See `Origin`. Only reading forward has these two. */
  restore?(reopen: () => StoredChunks): void;
  correctName?(name: string): void;
  /** The stored bytes as a slice, if the input is a Blob. */
  blobSlice?(index: number): Promise<Blob | undefined>;
}

const OFFICE = "application/vnd.openxmlformats-officedocument.";
const OPEN_DOCUMENT = "application/vnd.oasis.opendocument.";

/** mrmime leaves out every type that has a vendor's prefix, or `x-`. These are the common ones. */
function vendorType(extension: string): string | undefined {
  return {
    docx: OFFICE + "wordprocessingml.document",
    dotx: OFFICE + "wordprocessingml.template",
    xlsx: OFFICE + "spreadsheetml.sheet",
    xltx: OFFICE + "spreadsheetml.template",
    pptx: OFFICE + "presentationml.presentation",
    ppsx: OFFICE + "presentationml.slideshow",
    potx: OFFICE + "presentationml.template",
    docm: "application/vnd.ms-word.document.macroenabled.12",
    xlsm: "application/vnd.ms-excel.sheet.macroenabled.12",
    pptm: "application/vnd.ms-powerpoint.presentation.macroenabled.12",
    xls: "application/vnd.ms-excel",
    ppt: "application/vnd.ms-powerpoint",
    odt: OPEN_DOCUMENT + "text",
    ods: OPEN_DOCUMENT + "spreadsheet",
    odp: OPEN_DOCUMENT + "presentation",
    odg: OPEN_DOCUMENT + "graphics",
    ico: "image/vnd.microsoft.icon",
    mkv: "video/x-matroska",
    avi: "video/x-msvideo",
    flac: "audio/flac",
  }[extension];
}

/** The media type that goes with a name's extension, or `""`. */
function mediaTypeOf(name: string): string {
  const extension = /\.(\w+)$/.exec(name)?.[1].toLowerCase();
  const type = extension && (mimes[extension] ?? vendorType(extension));
  // The tables are plain objects, so the extension "constructor" finds a function in them.
  return typeof type === "string" ? type : "";
}
