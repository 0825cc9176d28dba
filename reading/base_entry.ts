// What an entry is for every way of reading: what its header means, and whether its content agrees with that.
import { crc32, type Engine } from "../codecs/engine.ts";
import { STEP_SIZE } from "../codecs/inflate/block_decoder.ts";
import { inflateInOneStep, inflateInto, type Inflater } from "../codecs/inflate/inflater.ts";
import { type Bytes, MiB } from "../format/bytes.ts";
import {
  ALL_MODE_BITS,
  DEFLATE,
  DEFLATE64,
  DOS_DIRECTORY,
  DOS_NORMAL,
  ENCRYPTED,
  type ExtraField,
  listFields,
  MAX_SPARE_BYTES,
  methodOf,
  ORIGIN,
  readAesField,
  readTime,
  STORED,
  TYPE_DIRECTORY,
  TYPE_MASK,
  TYPE_SYMLINK,
  UNIX_HOST,
} from "../format/fields.ts";
import { endsAsFolder } from "../format/names.ts";
import type { Origin } from "../format/origin.ts";
import { type Header, nameBytes } from "../format/records.ts";
import { crcFault, DataFault, entryError, sizeFault } from "../format/zip_error.ts";
import type { ReadState } from "./state.ts";
import type { EntryJson } from "./types.ts";

/** The method that says what `console.log` shows on Deno, Node and Bun. Without it, they leave out getters. */
export const INSPECT: unique symbol = /* @__PURE__ */ Symbol.for("nodejs.util.inspect.custom");

/** Where entries get their fields from. */
export interface FieldStore {
  context: ReadState;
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
}

/** Gives the entry a plain property, which hides the getter of that name. */
function overrideGetter(entry: object, key: string, value: unknown): void {
  Object.defineProperty(entry, key, { value, writable: true, enumerable: true, configurable: true });
}

/** It holds three fields, so that a million are cheap, and asks its store for the rest. */
export const BaseEntry = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class BaseEntry<Store extends FieldStore> {
    size: number | undefined;
    #store: Store;
    #index: number;

    constructor(store: Store, index: number, size: number | undefined) {
      this.size = size;
      this.#store = store;
      this.#index = index;
    }

    // These are static, so that they are not among the members that a user sees.

    static storeOf<Store extends FieldStore>(entry: BaseEntry<Store>): Store {
      return entry.#store;
    }

    static indexOf(entry: BaseEntry<FieldStore>): number {
      return entry.#index;
    }

    static headerOf(entry: BaseEntry<FieldStore>): Header {
      return entry.#store.header(entry.#index);
    }

    static #central(entry: BaseEntry<FieldStore>): Header | undefined {
      return entry.#store.central(entry.#index);
    }

    get name(): string {
      return this.#store.name(this.#index);
    }

    set name(name: string) {
      overrideGetter(this, "name", name);
    }

    get lastModified(): number {
      return readTime(BaseEntry.headerOf(this));
    }

    set lastModified(time: number) {
      overrideGetter(this, "lastModified", time);
    }

    get compressedSize(): number | undefined {
      return this.#store.sized ? BaseEntry.headerOf(this).compressedSize : undefined;
    }

    get crc32(): number | undefined {
      return this.#store.sized ? BaseEntry.headerOf(this).crc32 : undefined;
    }

    get directory(): boolean {
      const store = this.#store;
      return !store.hasContent(this.#index) &&
        isMarkedAsFolder(store.name(this.#index), BaseEntry.#central(this));
    }

    get compressionMethod(): number {
      return methodOf(BaseEntry.headerOf(this));
    }

    get encrypted(): boolean {
      return !!(BaseEntry.headerOf(this).flags & ENCRYPTED);
    }

    get zip64(): boolean {
      return BaseEntry.headerOf(this).zip64;
    }

    get offset(): number {
      return this.#store.offset(this.#index);
    }

    get rawName(): Uint8Array {
      return nameBytes(BaseEntry.headerOf(this)).slice();
    }

    get extraFields(): ExtraField[] {
      return listFields(BaseEntry.headerOf(this));
    }

    get versionNeeded(): number {
      return BaseEntry.headerOf(this).versionNeeded;
    }

    get bitFlag(): number {
      return BaseEntry.headerOf(this).flags;
    }

    get comment(): string | undefined {
      const central = BaseEntry.#central(this);
      return central && this.#store.context.text.comment(central);
    }

    get mode(): number | undefined {
      return modeOf(BaseEntry.#central(this));
    }

    get symlink(): boolean | undefined {
      const central = BaseEntry.#central(this);
      return central && isSymlink(central);
    }

    get versionMadeBy(): number | undefined {
      return BaseEntry.#central(this)?.versionMadeBy;
    }

    get externalFileAttributes(): number | undefined {
      return BaseEntry.#central(this)?.attributes;
    }

    toJSON(): EntryJson {
      const { name, size, compressedSize, crc32, lastModified, directory } = this;
      const { mode, symlink, comment, compressionMethod, encrypted } = this;
      return {
        name,
        size,
        compressedSize,
        crc32,
        lastModified,
        directory,
        mode,
        symlink,
        comment,
        compressionMethod,
        encrypted,
      };
    }

    [INSPECT](): object {
      const { name, size, compressedSize, lastModified, directory, mode, encrypted } = this;
      return { name, size, compressedSize, lastModified, directory, mode, encrypted };
    }

    [ORIGIN](): Origin {
      const { sized, context } = this.#store;
      return {
        name: this.#store.name(this.#index),
        transcoded: context.options.encoding !== undefined,
        decodeUnmarked: (bytes) => context.text.unmarked(bytes),
        central: () => BaseEntry.#central(this),
        header: BaseEntry.headerOf(this),
        sized,
        unlockable: context.hasPassword,
      };
    }
  };
})();

const DARWIN_HOST = 19;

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

/** Whether an entry that has no content is a folder. Read forward, it has no central header at first. */
export function isMarkedAsFolder(name: string, central: Header | undefined): boolean {
  return endsAsFolder(name) || hasFolderAttributes(central);
}

function modeOf(central: Header | undefined): number | undefined {
  const unix = unixBits(central);
  return unix ? unix & ALL_MODE_BITS : undefined;
}

export function isSymlink(central: Header): boolean {
  return (unixBits(central) & TYPE_MASK) === TYPE_SYMLINK;
}

// Its content.

/** Whether an entry needs no password, no lazily loaded decoder and none of the caller's codecs. */
export function isPlain({ flags, method }: Header, state: ReadState): boolean {
  const isBuiltIn = method === STORED || method === DEFLATE || method === DEFLATE64;
  return isBuiltIn && !(flags & ENCRYPTED) && !state.options.codecs?.[method];
}

/** Throws unless content has the size and the CRC that its header states. */
export function checkSums(header: Header, size: number, crc: number, isPartial: boolean): void {
  if (size !== header.size) throw sizeFault(size, header.size, isPartial);
  // WinZip's AE-2 stores no CRC, and relies on its authentication code.
  const isAe2 = header.flags & ENCRYPTED && readAesField(header)?.version === 2;
  if (!isAe2 && crc !== header.crc32) throw crcFault(crc, header.crc32);
}

/** Inflates data that must end where its input does, or a few bytes before. */
export class WholeInflation {
  readonly inflater: Inflater;
  #hasInput = false;
  #spareCount = 0;

  constructor(inflater: Inflater) {
    this.inflater = inflater;
  }

  /** The content that the next of the stored bytes give. */
  *inflate(chunk: Uint8Array): Generator<Bytes> {
    const { inflater } = this;
    const isAfterEnd = inflater.done;
    this.#hasInput = true;
    if (!isAfterEnd) inflater.push(chunk);
    for (let output; (output = inflater.read());) yield output;
    if (inflater.done) this.#spareCount += isAfterEnd ? chunk.length : inflater.unused;
    if (this.#spareCount > MAX_SPARE_BYTES) {
      throw new DataFault("corrupt", "the deflate data ends before its compressed size");
    }
  }

  /** For when all the stored bytes have been given. Returns how many of them were spare. */
  end(): number {
    // Some writers mark an empty entry as deflated, and store nothing.
    if (this.#hasInput && !this.inflater.done) {
      throw new DataFault("corrupt", "the deflate data is unfinished");
    }
    return this.#spareCount;
  }
}

/** Some writers leave zlib's checksum on the data. */
export function warnOfSpareBytes(count: number, name: string, offset: number, state: ReadState): void {
  if (count) state.warn("corrupt", `has ${count} spare bytes after its deflate data`, offset, name);
}

/**
 * The checked content of a plain entry whose stored bytes are all at hand, with no stream. On any doubt it gives
 * `undefined`, and the long way then finds the cause.
 */
export function quickContent(stored: Uint8Array, header: Header, state: ReadState): Bytes | undefined {
  const { method } = header;
  if (!isPlain(header, state) || method === DEFLATE64) return;
  const { engine } = state.options;
  return method === STORED ? copyExactly(stored, header, engine) : inflateExactly(stored, header, engine);
}

function copyExactly(stored: Uint8Array, header: Header, engine?: Engine): Bytes | undefined {
  if (stored.length !== header.size) return;
  const content = stored.slice();
  if (crc32(content, 0, engine) === header.crc32) return content;
}

function inflateExactly(stored: Uint8Array, { size, crc32 }: Header, engine?: Engine): Bytes | undefined {
  if (size < STEP_SIZE) {
    const step = inflateInOneStep(stored, engine);
    const agrees = step?.crc32 === crc32 && step.used === stored.length && step.output.length === size;
    return agrees ? step.output : undefined;
  }
  // A header can lie, so its size is allocated only if the bytes that are really there make it likely.
  if (size > stored.length * 16 + MiB / 4) return;
  const content = new Uint8Array(size);
  if (inflateInto(stored, content, engine) === crc32) return content;
}

/** V8's longest string, which is the shortest among engines. Past it, a decoder may give `""` or end the process. */
const MAX_TEXT_SIZE = 536_870_888; // 512 MiB, less 24

export const TEXT_HINT = "text() reads UTF-8; for any other form, decode bytes()";

let utf8: TextDecoder | undefined;

/** Decodes UTF-8, without a leading byte order mark. */
export function decodeText(bytes: Bytes, name: string): string {
  if (bytes.length > MAX_TEXT_SIZE) {
    const reason = `its ${bytes.length} bytes are too many for one string; use stream() or bytes()`;
    throw entryError("limit", "read", name, reason);
  }
  utf8 ??= new TextDecoder();
  return utf8.decode(bytes);
}
