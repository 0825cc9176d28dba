// What an archive lists: the fields of each entry, and the entries by name. That is the same however content is read.
import { ENCRYPTED } from "../format/constants.ts";
import { type ExtraField, listFields, methodOf, readTime } from "../format/extra_fields.ts";
import { checkOptions, type Rules } from "../format/options.ts";
import { ORIGIN, type Origin } from "../format/origin.ts";
import { hasContent, type Header, nameBytes } from "../format/records.ts";
import { isMarkedAsFolder, isSymlink, modeOf } from "./entry_checks.ts";
import type { EntryList } from "./random/entry_list.ts";
import type { ReadState } from "./state.ts";
import type { EntryJson, GetOptions } from "./types.ts";

/** The method that says what `console.log` shows on Deno, Node and Bun. Without it, they leave out getters. */
const INSPECT: unique symbol = /* @__PURE__ */ Symbol.for("nodejs.util.inspect.custom");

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

/** The entries of a central directory. */
export abstract class ListStore<Entry> implements FieldStore {
  readonly sized = true;
  readonly list: EntryList;
  abstract readonly context: ReadState;

  constructor(list: EntryList) {
    this.list = list;
  }

  /** A new object each time. */
  abstract entry(index: number): Entry;

  header(index: number): Header {
    return this.list.header(index);
  }

  central(index: number): Header {
    return this.list.header(index);
  }

  name(index: number): string {
    return this.list.names.get(index);
  }

  hasContent(index: number): boolean {
    return hasContent(this.list.header(index));
  }

  offset(index: number): number {
    return this.list.offsets[index];
  }
}

const GET_RULES: Rules<GetOptions> = { ignoreCase: "boolean" };

export const BaseArchive = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class BaseArchive<Entry> {
    readonly comment: string;
    #store: ListStore<Entry>;
    #entries: Entry[] | undefined;
    /** What `get` has given before `entries` was asked for, so that an entry stays one object. */
    #given = new Map<number, Entry>();

    constructor(store: ListStore<Entry>) {
      this.comment = store.list.comment;
      this.#store = store;
    }

    /** It gives nothing for a value that is no open archive. */
    static storeOf(value: unknown): ListStore<unknown> | undefined {
      if (typeof value === "object" && value && #store in value) return value.#store;
    }

    get entries(): readonly Entry[] {
      if (this.#entries) return this.#entries;
      const store = this.#store;
      const entries = new Array(store.list.count);
      for (let i = 0; i < entries.length; i++) entries[i] = store.entry(i);
      for (const [index, entry] of this.#given) entries[index] = entry;
      this.#entries = entries;
      return entries;
    }

    get(name: string, options?: GetOptions): Entry | undefined {
      // `map` gives a number to the function that it calls.
      const { ignoreCase } = checkOptions(
        "get an entry",
        typeof options === "number" ? undefined : options,
        GET_RULES,
      );
      const index = typeof name === "string" ? this.#store.list.names.find(name, ignoreCase) : -1;
      if (index < 0) return;
      if (this.#entries) return this.#entries[index];
      if (!this.#given.has(index)) this.#given.set(index, this.#store.entry(index));
      return this.#given.get(index);
    }

    [Symbol.iterator](): Iterator<Entry> {
      return this.entries[Symbol.iterator]();
    }

    toJSON(): object {
      return { entries: this.entries, comment: this.comment };
    }

    [INSPECT](): object {
      return this.toJSON();
    }
  };
})();
