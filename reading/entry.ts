import { lookup } from "mrmime";
import type { Bytes } from "../format/bytes.ts";
import { ENCRYPTED, STORED, TYPE_MASK, TYPE_SYMLINK, UNIX_HOST } from "../format/constants.ts";
import { ORIGIN, type Origin } from "../format/copying.ts";
import { type ExtraField, listFields, methodOf } from "../format/records/extra_fields.ts";
import type { Header } from "../format/records/headers.ts";
import { readTime } from "../format/records/times.ts";
import { noop } from "../streams/noop.ts";
import { type Producer, pullStream } from "../streams/pull_stream.ts";
import { decodeText, readWhole } from "./content/read_whole.ts";
import type { ReadContext } from "./read_context.ts";
import type { ByteRange, StreamedEntry } from "./types.ts";

const DARWIN_HOST = 19;

/** How a body is wanted. */
export interface BodyOptions {
  raw?: boolean;
  range?: ByteRange;
  /** Whether the caller is sure to take the next chunk. */
  willConsume?: () => boolean;
  /** For a body that is given as a stream: whether that has a reader. */
  isLocked?: () => boolean;
}

/** Where entries get their fields and bodies from: a central directory, or one frame of a forward walk. */
export interface EntryStore {
  context: ReadContext;
  forward: boolean;
  /** Whether the header's sums are known. */
  sized: boolean;
  name(index: number): string;
  header(index: number): Header;
  central(index: number): Header | undefined;
  offset(index: number): number;
  body(index: number, entry: Entry, wish: BodyOptions): Producer<Bytes>;
  /** The whole content by a short cut, where there is one. */
  quickBytes(index: number, entry: Entry): Bytes | undefined | Promise<Bytes | undefined>;
  /** The stored bytes as a slice, if the input is a Blob. */
  blobSlice?(index: number, entry: Entry): Promise<Blob | undefined>;
}

const always = (): boolean => true;

/**
 * A loop that collects these promises awaits them only after its end, or never if it fails itself. A rejection
 * before then must not end the process.
 */
function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(noop);
  return promise;
}

/** The type and permission bits, or 0. */
function unixBits(central: Header | undefined): number {
  const { versionMadeBy = 0, attributes = 0 } = central ?? {};
  return versionMadeBy >> 8 === UNIX_HOST || versionMadeBy >> 8 === DARWIN_HOST ? attributes >>> 16 : 0;
}

function assign(entry: Entry, key: string, value: unknown): void {
  Object.defineProperty(entry, key, { value, writable: true, enumerable: true, configurable: true });
}

/**
 * Holds three fields, so that a million are cheap: the rest is parsed when it is asked for. Private methods
 * are static, since others would add a field.
 */
export class Entry implements StreamedEntry {
  // An own property, so that writing `{ ...entry, name }`, which has no content, fails instead of being empty.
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
    assign(this, "name", name);
  }

  get lastModified(): number {
    return readTime(Entry.#header(this));
  }

  set lastModified(time: number) {
    assign(this, "lastModified", time);
  }

  get compressedSize(): number | undefined {
    return this.#store.sized ? Entry.#header(this).compressedSize : undefined;
  }

  get crc32(): number | undefined {
    return this.#store.sized ? Entry.#header(this).crc32 : undefined;
  }

  get type(): string {
    const extension = /\.(\w+)$/.exec(this.name)?.[1];
    const type = extension && lookup(extension);
    // The table is a plain object, in which "constructor" is found too.
    return typeof type === "string" ? type : "";
  }

  get directory(): boolean {
    const header = Entry.#header(this);
    const last = header.bytes[header.extraAt - 1];
    // A final 0x5c is a backslash, or half of a Shift JIS character.
    return (last === 0x2f || last === 0x5c) && this.#store.context.text.name(header).endsWith("/");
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
    const { bytes, nameAt, extraAt } = Entry.#header(this);
    return bytes.slice(nameAt, extraAt);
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
    return unix ? unix & 0o7777 : undefined;
  }

  get symlink(): boolean | undefined {
    return Entry.#central(this) && (unixBits(Entry.#central(this)) & TYPE_MASK) === TYPE_SYMLINK;
  }

  get versionMadeBy(): number | undefined {
    return Entry.#central(this)?.versionMadeBy;
  }

  get externalFileAttributes(): number | undefined {
    return Entry.#central(this)?.attributes;
  }

  static #stream(entry: Entry, wish: BodyOptions): ReadableStream<Bytes> {
    const body = entry.#store.body(entry.#index, entry, { ...wish, isLocked: () => stream.locked });
    const stream = pullStream(body, entry.#store.context.stopSignal);
    return stream;
  }

  static #gather(entry: Entry, raw: boolean): Promise<Bytes> {
    const store = entry.#store;
    const size = store.sized && !raw ? Entry.#header(entry).size : undefined;
    return readWhole(
      store.body(entry.#index, entry, { raw, willConsume: always }),
      entry.name,
      store.context,
      size,
    );
  }

  static async #bytes(entry: Entry): Promise<Bytes> {
    const quick = entry.#store.quickBytes(entry.#index, entry);
    // No await before a forward body is claimed, since the caller may move on at once.
    return (quick instanceof Promise ? await quick : quick) ?? await Entry.#gather(entry, false);
  }

  static async #file(entry: Entry): Promise<File> {
    const store = entry.#store;
    const { method, flags, size, compressedSize } = Entry.#header(entry);
    const verbatim = store.blobSlice && method === STORED && !(flags & ENCRYPTED) && size === compressedSize;
    const content = verbatim && await store.blobSlice!(entry.#index, entry) || await Entry.#bytes(entry);
    return new File([content], entry.name, { type: entry.type, lastModified: entry.lastModified });
  }

  static async #rawBytes(entry: Entry): Promise<Blob> {
    const store = entry.#store;
    return store.blobSlice && await store.blobSlice(entry.#index, entry) ||
      new Blob([await Entry.#gather(entry, true)]);
  }

  stream(): ReadableStream<Bytes> {
    return Entry.#stream(this, {});
  }

  rawStream(range?: ByteRange): ReadableStream<Bytes> {
    return Entry.#stream(this, { raw: true, range });
  }

  bytes(): Promise<Bytes> {
    return awaitedLater(Entry.#bytes(this));
  }

  arrayBuffer(): Promise<ArrayBuffer> {
    return awaitedLater(Entry.#bytes(this).then((bytes) => bytes.buffer));
  }

  text(): Promise<string> {
    return awaitedLater(
      Entry.#bytes(this).then((bytes) => decodeText(bytes, this.name, this.#store.context)),
    );
  }

  file(): Promise<File> {
    return awaitedLater(Entry.#file(this));
  }

  rawBytes(): Promise<Blob> {
    return awaitedLater(Entry.#rawBytes(this));
  }

  /** What `console.log` shows on Deno, Node and Bun, which would leave out the getters. */
  [/* @__PURE__ */ Symbol.for("nodejs.util.inspect.custom")](): object {
    const { name, size, compressedSize, lastModified, directory, mode, encrypted } = this;
    return { name, size, compressedSize, lastModified, directory, mode, encrypted };
  }

  [ORIGIN](): Origin {
    const { sized, forward, context } = this.#store;
    return {
      name: this.#store.name(this.#index),
      transcoded: context.options.encoding !== undefined,
      central: () => Entry.#central(this),
      header: Entry.#header(this),
      sized,
      unlockable: context.options.password !== undefined,
      claim: forward ? (raw, patient) => Entry.#stream(this, { raw, willConsume: patient }) : undefined,
    };
  }
}
