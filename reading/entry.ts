// The entry that both readers give: a File-like face on an `EntryStore`.
import { mimes } from "mrmime";
import { type ByteRange, type Bytes, sliceRange } from "../format/bytes.ts";
import { ORIGIN } from "../format/fields.ts";
import { checkNoOptions } from "../format/options.ts";
import { type Input, INPUTS, markInputs, type Origin } from "../format/origin.ts";
import { isStoredAsIs } from "../format/records.ts";
import { quote } from "../format/zip_error.ts";
import { type Producer, pullStream } from "../streams/pull_stream.ts";
import { noop } from "../streams/stop.ts";
import { BaseEntry, decodeText, type FieldStore, TEXT_HINT } from "./base_entry.ts";
import { MAX_QUICK_SIZE, readWhole } from "./content.ts";
import type { ReadContext } from "./context.ts";
import type { StoredChunks } from "./entry_read.ts";
import type { EntrySlice, StreamedEntry } from "./types.ts";

const always = (): boolean => true;

/**
 * Keeps a rejection from being reported as unhandled. A loop that collects such promises awaits them only after
 * its end, or never if it fails itself.
 */
function allowLateAwait<T>(promise: Promise<T>): Promise<T> {
  promise.catch(noop);
  return promise;
}

/** Its private methods are static, because V8 adds a field to each object that has private methods. */
export const Entry = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class Entry extends BaseEntry<EntryStore> implements StreamedEntry {
    get type(): string {
      return mediaTypeOf(this.name);
    }

    static #stream(entry: Entry, options: BodyOptions): ReadableStream<Bytes> {
      const body = Entry.storeOf(entry).body(Entry.indexOf(entry), entry, {
        ...options,
        isLocked: () => stream.locked,
      });
      const stream = pullStream(body, Entry.storeOf(entry).context.stop);
      markInputs(stream, Entry.storeOf(entry).context.inputs);
      return stream;
    }

    static #readWhole(entry: Entry, { raw, range }: BodyOptions): Promise<Bytes> {
      const store = Entry.storeOf(entry);
      const size = store.sized && !raw ? Entry.headerOf(entry).size : undefined;
      const body = store.body(Entry.indexOf(entry), entry, { raw, range, willConsume: always });
      return readWhole(body, entry.name, store.context, range?.length ?? size);
    }

    static async #bytes(entry: Entry): Promise<Bytes> {
      // The short cut makes no more than this, so only a lower limit needs the long way, which checks it.
      const mayHurry = Entry.storeOf(entry).context.limits.maxMemorySize >= MAX_QUICK_SIZE;
      const quick = mayHurry ? Entry.storeOf(entry).quickBytes(Entry.indexOf(entry)) : undefined;
      // A forward body must be asked for before any await, since the caller may go on to the next entry at once.
      const bytes = quick instanceof Promise ? await quick : quick;
      return bytes ?? await Entry.#readWhole(entry, {});
    }

    static async #file(entry: Entry): Promise<File> {
      const store = Entry.storeOf(entry);
      const slice = isStoredAsIs(Entry.headerOf(entry)) && store.blobSlice &&
        await store.blobSlice(Entry.indexOf(entry));
      // The check holds one chunk at a time, and the File then needs no memory at all.
      if (slice) { for await (const _ of entry.stream()); }
      const content = slice || await Entry.#bytes(entry);
      return new File([content], entry.name, { type: entry.type, lastModified: entry.lastModified });
    }

    static async #rawBytes(entry: Entry): Promise<Blob> {
      const store = Entry.storeOf(entry);
      // A forward body must be asked for before any await.
      const slice = store.blobSlice && await store.blobSlice(Entry.indexOf(entry));
      return slice ?? new Blob([await Entry.#readWhole(entry, { raw: true })]);
    }

    /** The part from `start` up to `end` of the content that lies in `outer`. */
    static #slice(entry: Entry, outer: ByteRange, start?: number, end?: number): EntrySlice {
      const { offset, length } = sliceRange(outer.length, start, end);
      const range = { offset: outer.offset + offset, length };
      // All of the content can be checked as it is read. A slice of encrypted content is checked before that.
      const isWhole = length === Entry.headerOf(entry).size && !entry.encrypted;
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
      if (Entry.storeOf(this).forward) {
        throw new TypeError(`Cannot slice ${quote(this.name)}: the archive is read forward; use open()`);
      }
      return Entry.#slice(this, { offset: 0, length: Entry.headerOf(this).size }, start, end);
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
      checkNoOptions("read an entry", arguments[0], TEXT_HINT);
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

    get [INPUTS](): Set<Input> {
      return Entry.storeOf(this).context.inputs;
    }

    override [ORIGIN](): Origin {
      const store = Entry.storeOf(this);
      const index = Entry.indexOf(this);
      return {
        ...super[ORIGIN](),
        claim: store.forward ? (raw, willConsume) => Entry.#stream(this, { raw, willConsume }) : undefined,
        restore: (reopen) => store.restore?.(reopen),
        correctName: (name) => store.correctName?.(name),
        countSize: () => store.countOnce?.(index),
        seemsSeekable: () => !!store.seemsSeekable?.(index),
        isSeekable: () => store.isSeekable?.(index) ?? Promise.resolve(false),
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
export interface EntryStore extends FieldStore {
  context: ReadContext;
  forward: boolean;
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
