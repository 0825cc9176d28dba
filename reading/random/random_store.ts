import type { Bytes } from "../../format/bytes.ts";
import { LOCAL_LENGTH, MAX_16 } from "../../format/constants.ts";
import { lowerBound } from "../../format/lower_bound.ts";
import {
  centralMethod,
  centralSize,
  hasContent,
  type Header,
  readHeader,
} from "../../format/records/headers.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { quickContent } from "../content/quick_content.ts";
import { Entry } from "../entry.ts";
import type { BodyOptions, EntryStore } from "../entry_store.ts";
import type { ReadContext } from "../read_context.ts";
import type { StreamedEntry } from "../types.ts";
import type { RawDirectory } from "./directory/find_directory.ts";
import {
  checkLocalHeader,
  type EntrySpan,
  findDataStart,
  measureLocalHeader,
  seemsSeekable,
  warnOfLocalHeader,
} from "./entry_span.ts";
import { NameTable } from "./name_table.ts";
import { randomBody, usesNativeInflater } from "./random_body.ts";
import type { ReadAheadCache } from "./fetching/read_ahead_cache.ts";
import { warnOfUnlistedEntry } from "./unlisted_entries.ts";

/** A name and an extra field, each of the greatest length, after the fixed part. */
const MAX_LOCAL_LENGTH = /* @__PURE__ */ (() => LOCAL_LENGTH + 2 * MAX_16)();

/** The fields and bodies of the entries of one central directory. It keeps the directory's bytes, and no entries. */
export class RandomStore implements EntryStore {
  readonly context: ReadContext;
  readonly forward = false;
  readonly sized = true;
  readonly count: number;
  readonly directory: RawDirectory;
  readonly cache: ReadAheadCache;
  /** Where the entries start, in order, and then where the directory does. */
  bounds: Float64Array;
  readonly names: NameTable;
  /** The bytes after each entry from this offset on have been searched for unlisted entries. */
  gapsCheckedFrom = Infinity;
  #positions: Uint32Array;
  #offsets: Float64Array;
  /** For each entry, 1 once it has been counted against the limits. */
  #isCounted: Uint8Array;
  #lastIndex = -1;
  #lastHeader!: Header;

  /** For each entry, `positions` has its place in `directory`, and `offsets` has its place in the input. */
  constructor(
    directory: RawDirectory,
    positions: Uint32Array,
    offsets: Float64Array,
    cache: ReadAheadCache,
    context: ReadContext,
  ) {
    this.directory = directory;
    this.#positions = positions;
    this.count = positions.length;
    this.names = new NameTable(directory.bytes, positions, context.text);
    this.#offsets = offsets;
    this.bounds = offsets;
    this.cache = cache;
    this.context = context;
    this.#isCounted = new Uint8Array(positions.length);
  }

  entry(index: number): Entry {
    return new Entry(this, index, centralSize(this.directory.bytes, this.#positions[index]));
  }

  /** The last header is remembered, since callers ask for several fields of one entry in a row. */
  header(index: number): Header {
    if (index !== this.#lastIndex) {
      this.#lastIndex = index;
      this.#lastHeader = readHeader(this.directory.bytes, this.#positions[index], true);
    }
    return this.#lastHeader;
  }

  /** It parses no header. */
  method(index: number): number {
    return centralMethod(this.directory.bytes, this.#positions[index]);
  }

  name(index: number): string {
    return this.names.get(index);
  }

  hasContent(index: number): boolean {
    return hasContent(this.header(index));
  }

  central(index: number): Header {
    return this.header(index);
  }

  offset(index: number): number {
    return this.#offsets[index];
  }

  get isInFileOrder(): boolean {
    return this.bounds === this.#offsets;
  }

  /** Where the record after an entry starts. */
  nextOffset(index: number): number {
    const place = this.isInFileOrder ? index : lowerBound(this.bounds, this.#offsets[index]);
    return this.bounds[place + 1];
  }

  body(index: number, entry: StreamedEntry, options: BodyOptions): Producer<Bytes> {
    return randomBody(this.span(index, entry), options, () => this.countOnce(index, entry.name));
  }

  quickBytes(index: number, entry: StreamedEntry): Bytes | undefined | Promise<Bytes | undefined> {
    const span = this.span(index, entry);
    const { start, end, bounds, cache, context } = span;
    if (!cache.canHold(end - start) || usesNativeInflater(span)) return;
    context.stopSignal.throwIfStopped();
    this.countOnce(index, entry.name);
    const decodeWithinBudget = (bytes: Uint8Array): Bytes | undefined | Promise<Bytes | undefined> => {
      const pause = context.budget.pauseIfDue();
      return pause ? pause.then(() => decodeSpan(span, bytes)) : decodeSpan(span, bytes);
    };
    const bytes = cache.get(start, end, bounds);
    return bytes instanceof Promise ? bytes.then(decodeWithinBudget) : decodeWithinBudget(bytes);
  }

  async blobSlice(index: number, entry: StreamedEntry): Promise<Blob | undefined> {
    const { blob } = this.cache.source as { blob?: unknown };
    if (!(blob instanceof Blob)) return;
    this.context.stopSignal.throwIfStopped();
    this.countOnce(index, entry.name);
    const span = this.span(index, entry);
    const start = await findDataStart(span);
    return blob.slice(start, start + span.central.compressedSize);
  }

  seemsSeekable(index: number, entry: StreamedEntry): boolean {
    return seemsSeekable(this.span(index, entry));
  }

  async isSeekable(index: number, entry: StreamedEntry): Promise<boolean> {
    const span = this.span(index, entry);
    if (!seemsSeekable(span)) return false;
    const { findLandmarks } = await import("./slicing/landmarks.ts");
    return !!(await findLandmarks(span)).index;
  }

  span(index: number, entry: StreamedEntry): EntrySpan {
    const central = this.header(index);
    const start = this.#offsets[index];
    const nextStart = this.nextOffset(index);
    const end = Math.min(nextStart, start + MAX_LOCAL_LENGTH + central.compressedSize);
    const { bounds, context } = this;
    const checksGap = !!context.options.onWarning && start < this.gapsCheckedFrom;
    return { entry, central, start, end, nextStart, bounds, checksGap, cache: this.cache, context };
  }

  countOnce(index: number, name: string): void {
    if (this.#isCounted[index]) return;
    this.context.countStated(name, this.header(index), this.cache.source.size);
    this.#isCounted[index] = 1;
  }
}

function decodeSpan(span: EntrySpan, bytes: Uint8Array): Bytes | undefined {
  const dataStart = measureLocalHeader(span, bytes, 0);
  const header = checkLocalHeader(span, bytes);
  const dataEnd = dataStart + header.compressedSize;
  const content = quickContent(bytes.subarray(dataStart, dataEnd), header, span.context);
  if (!content) return;
  // The warnings come only now, since without content the stream gives them.
  warnOfLocalHeader(span, bytes);
  if (span.checksGap) {
    warnOfUnlistedEntry(bytes.subarray(dataEnd), span.start + dataEnd, header, span.context);
  }
  span.context.reportProgress(span.entry.name, content.length);
  return content;
}
