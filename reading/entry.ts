import { type Bytes, sliceRange } from "../format/bytes.ts";
import {
  ALL_MODE_BITS,
  DOS_DIRECTORY,
  DOS_NORMAL,
  ENCRYPTED,
  TYPE_DIRECTORY,
  TYPE_MASK,
  TYPE_SYMLINK,
  UNIX_HOST,
} from "../format/constants.ts";
import { ORIGIN, type Origin } from "../format/copying.ts";
import { type Input, INPUTS, markInputs } from "../format/inputs.ts";
import { mediaTypeOf } from "../format/media_types.ts";
import { endsAsFolder } from "../format/names.ts";
import { checkNoOptions } from "../format/options.ts";
import { type ExtraField, listFields, methodOf } from "../format/records/extra_fields.ts";
import { type Header, isStoredAsIs, nameBytes } from "../format/records/headers.ts";
import { readTime } from "../format/records/times.ts";
import { quote } from "../format/zip_error.ts";
import { noop } from "../streams/failure.ts";
import { pullStream } from "../streams/pull_stream.ts";
import { decodeText } from "./content/decode_text.ts";
import { MAX_QUICK_SIZE } from "./content/quick_content.ts";
import { readWhole } from "./content/read_whole.ts";
import type { BodyOptions, EntryStore } from "./entry_store.ts";
import type { ByteRange, EntrySlice, StreamedEntry } from "./types.ts";

const DARWIN_HOST = 19;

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

/** The file type and permission bits, or 0 if the entry was not made on Unix. */
function unixBits(central: Header | undefined): number {
  if (!central) return 0;
  const host = central.versionMadeBy >> 8;
  return host === UNIX_HOST || host === DARWIN_HOST ? central.attributes >>> 16 : 0;
}

function hasFolderAttributes(central: Header | undefined): boolean {
  if (!central) return false;
  const type = unixBits(central) & TYPE_MASK;
  // With `DOS_NORMAL`, these are no DOS attributes, but a Unix mode in the wrong half, or -1.
  return type
    ? type === TYPE_DIRECTORY
    : (central.attributes & (DOS_DIRECTORY | DOS_NORMAL)) === DOS_DIRECTORY;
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
      if (this.#store.hasContent(this.#index)) return false;
      return endsAsFolder(this.#store.name(this.#index)) || hasFolderAttributes(Entry.#central(this));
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
      const unix = unixBits(Entry.#central(this));
      return unix ? unix & ALL_MODE_BITS : undefined;
    }

    get symlink(): boolean | undefined {
      const central = Entry.#central(this);
      return central && (unixBits(central) & TYPE_MASK) === TYPE_SYMLINK;
    }

    get versionMadeBy(): number | undefined {
      return Entry.#central(this)?.versionMadeBy;
    }

    get externalFileAttributes(): number | undefined {
      return Entry.#central(this)?.attributes;
    }

    static #stream(entry: Entry, options: BodyOptions): ReadableStream<Bytes> {
      const body = entry.#store.body(entry.#index, entry, { ...options, isLocked: () => stream.locked });
      const stream = pullStream(body, entry.#store.context.stopSignal);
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
      const quick = mayHurry ? entry.#store.quickBytes(entry.#index, entry) : undefined;
      // A forward body must be asked for before any await, since the caller may go on to the next entry at once.
      const bytes = quick instanceof Promise ? await quick : quick;
      return bytes ?? await Entry.#readWhole(entry, {});
    }

    static async #file(entry: Entry): Promise<File> {
      const store = entry.#store;
      const slice = isStoredAsIs(Entry.#header(entry)) && store.blobSlice &&
        await store.blobSlice(entry.#index, entry);
      // The check holds one chunk at a time, and the File then needs no memory at all.
      if (slice) { for await (const _ of entry.stream()); }
      const content = slice || await Entry.#bytes(entry);
      return new File([content], entry.name, { type: entry.type, lastModified: entry.lastModified });
    }

    static async #rawBytes(entry: Entry): Promise<Blob> {
      const store = entry.#store;
      const slice = store.blobSlice && await store.blobSlice(entry.#index, entry);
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
        text: () => allowLateAwait(bytes().then((all) => decodeText(all, entry.name, entry.#store.context))),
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
        Entry.#bytes(this).then((bytes) => decodeText(bytes, this.name, this.#store.context)),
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
        countSize: () => this.#store.countOnce?.(this.#index, this.name),
        seemsSeekable: () => !!this.#store.seemsSeekable?.(this.#index, this),
        isSeekable: () => this.#store.isSeekable?.(this.#index, this) ?? Promise.resolve(false),
      };
    }
  };
})();

export type Entry = InstanceType<typeof Entry>;
