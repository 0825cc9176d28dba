import { inflatesNatively } from "../../codecs/engine.ts";
import { type Bytes, lowerBound } from "../../format/bytes.ts";
import { DEFLATE, LOCAL_LENGTH, MAX_16 } from "../../format/constants.ts";
import { centralMethod, centralSize, hasContent, type Header, readHeader } from "../../format/headers.ts";
import { quote, type ZipError } from "../../format/zip_error.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { type Failure, noop, throwIfFailed } from "../../streams/stop.ts";
import {
  copyChunks,
  type EntryRead,
  isPlain,
  quickContent,
  readError,
  type StoredChunks,
} from "../content.ts";
import type { ReadContext } from "../context.ts";
import { decodeContent } from "../decode_content.ts";
import { type BodyOptions, Entry, type EntryStore } from "../entry.ts";
import { InputBuffer } from "../input_buffer.ts";
import { warnOfUnlistedEntry } from "../oddities.ts";
import type { ByteRange, StreamedEntry } from "../types.ts";
import {
  checkLocalHeader,
  type EntrySpan,
  findDataStart,
  measureLocalHeader,
  seemsSeekable,
  warnOfLocalHeader,
} from "./entry_span.ts";
import { RangeReader } from "./fetching/range_reader.ts";
import type { ReadAheadCache } from "./fetching/read_ahead_cache.ts";
import type { RawDirectory } from "./find_directory.ts";
import { NameTable } from "./name_table.ts";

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

/** Only random access uses the runtime's inflater, because naming a fault in the data takes a second read. */
function usesNativeInflater({ central, context }: EntrySpan): boolean {
  return central.method === DEFLATE && inflatesNatively(central.size) && isPlain(central, context);
}

type Chunks = AsyncGenerator<Bytes>;

/**
 * One read of an entry's body by random access. Nothing is fetched until the first chunk is asked for.
 * `countSize` counts the content against the limits, and throws if it is past them.
 */
function randomBody(
  span: EntrySpan,
  { raw, range }: BodyOptions,
  countSize: () => void,
): Producer<Bytes> {
  const { entry, cache, context } = span;
  let fetched: Producer<Uint8Array> | undefined;
  let buffer: InputBuffer | undefined;
  let output: Chunks | undefined;
  let closed: Failure | undefined;

  const earlyEndError = (): ZipError => readError("truncated", entry, "its data ends early");

  const fetchBytes = (start: number, end: number, bounds?: Float64Array): InputBuffer => {
    throwIfFailed(closed);
    fetched?.close();
    fetched = new RangeReader(cache, start, end, bounds);
    buffer = new InputBuffer(fetched.next, context.budget, start);
    return buffer;
  };

  const openRawRange = async ({ offset, length }: ByteRange): Promise<Chunks> => {
    const start = await findDataStart(span) + offset;
    return copyChunks(fetchBytes(start, start + length).pieces(length, earlyEndError));
  };

  /** Fetches the whole span, checks its local header, and gives the data that follows. */
  const openData = async (): Promise<[StoredChunks, EntryRead]> => {
    const input = fetchBytes(span.start, span.end, span.bounds);
    await input.fill(LOCAL_LENGTH);
    const length = measureLocalHeader(span, input.bytes, input.at);
    await input.fill(length);
    const local = input.take(length);
    const header = checkLocalHeader(span, local);
    const isFirstRead = !output;
    if (isFirstRead) warnOfLocalHeader(span, local);
    const stored = input.pieces(header.compressedSize, earlyEndError);
    const read = { context, entry, header, sized: true };
    return [span.checksGap ? thenCheckGap(stored, input, span) : stored, read];
  };

  const readAgain = async (): Promise<StoredChunks> => (await openData())[0];

  const openSlice = async (range: ByteRange): Promise<Chunks> => {
    const { sliceContent } = await import("./slicing/slice_content.ts");
    return sliceContent({ span, range, fetchBytes, openData, earlyEndError });
  };

  const open = async (): Promise<Chunks> => {
    if (!raw) countSize();
    if (range) return raw ? openRawRange(range) : openSlice(range);
    const [stored, read] = await openData();
    if (raw) return copyChunks(stored);
    if (!usesNativeInflater(span)) return decodeContent(stored, read);
    const { decodeNatively } = await import("../native_content.ts");
    return decodeNatively(stored, read, readAgain);
  };

  if (range && raw) checkRange(range, span);
  return {
    async next() {
      throwIfFailed(closed);
      output ??= await open();
      return (await output.next()).value;
    },
    close(reason) {
      closed = { reason };
      fetched?.close(reason);
      // A slice may work for long before it gives a chunk, and an input in memory has come all at once.
      buffer?.dropUnread();
      output?.return(undefined).catch(noop);
    },
  };
}

async function* thenCheckGap(stored: StoredChunks, input: InputBuffer, span: EntrySpan): StoredChunks {
  yield* stored;
  const { offset } = input;
  const length = span.end - offset;
  if (length <= LOCAL_LENGTH) return;
  await input.fill(length);
  warnOfUnlistedEntry(input.take(length), offset, span.central, span.context);
}

function checkRange({ offset, length }: ByteRange, { entry, central }: EntrySpan): void {
  const size = central.compressedSize;
  const isCount = (value: number): boolean => Number.isInteger(value) && value >= 0;
  if (isCount(offset) && isCount(length) && offset + length <= size) return;
  throw new RangeError(`Cannot read ${length} bytes at ${offset} of ${quote(entry.name)}: it has ${size}`);
}
