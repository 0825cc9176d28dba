// The fields and the bodies of the entries that are read by random access.
import { inflatesNatively } from "../../codecs/loading.ts";
import type { ByteRange, Bytes } from "../../format/bytes.ts";
import { DEFLATE, LOCAL_LENGTH } from "../../format/fields.ts";
import { readHeader } from "../../format/records.ts";
import { quote, type ZipError } from "../../format/zip_error.ts";
import { copyChunks, type Producer } from "../../streams/pull_stream.ts";
import { noop, Stop } from "../../streams/stop.ts";
import { isPlain } from "../base_entry.ts";
import { ContentDecoder, countQuickContent, isQuick } from "../content.ts";
import type { ReadContext } from "../context.ts";
import { type BodyOptions, Entry, type EntryStore } from "../entry.ts";
import type { EntryRead, StoredChunks } from "../entry_read.ts";
import { InputBuffer } from "../input_buffer.ts";
import { warnOfUnlistedEntry } from "../state.ts";
import type { StreamedEntry, ZipEntry } from "../types.ts";
import { type EntryList, ListStore } from "./entry_list.ts";
import type { EntrySpan } from "./entry_span.ts";
import type { Fetcher } from "./fetching/fetcher.ts";
import type { BodyAccess } from "./slicing/landmarks.ts";

type Chunks = AsyncGenerator<Bytes>;

/** It joins an `EntryList`, which decides, to a `Fetcher`, which gets the bytes. */
export class RandomStore extends ListStore<ZipEntry> implements EntryStore {
  readonly forward = false;
  readonly fetcher: Fetcher;
  readonly context: ReadContext;

  constructor(list: EntryList, fetcher: Fetcher) {
    super(list);
    this.fetcher = fetcher;
    this.context = fetcher.context;
  }

  entry(index: number): ZipEntry {
    return new Entry(this, index, this.list.size(index)) as ZipEntry;
  }

  countOnce(index: number): void {
    this.list.countOnce(index, this.fetcher.source.size);
  }

  quickBytes(index: number): Bytes | undefined | Promise<Bytes | undefined> {
    const { list, fetcher, context: { stop, budget } } = this;
    const span = list.span(index);
    if (!fetcher.cache.canHold(span.end - span.start) || !isQuick(span.central) || usesNativeInflater(span)) {
      return;
    }
    stop.throwIfFired();
    this.countOnce(index);
    const decode = (bytes: Uint8Array): Bytes | undefined =>
      countQuickContent(span.contentIn(bytes), span.central, budget);
    const decodeWithinBudget = (bytes: Uint8Array): Bytes | undefined | Promise<Bytes | undefined> =>
      budget.pauseIfDue()?.then(() => decode(bytes)) ?? decode(bytes);
    const bytes = fetcher.get(span.start, span.end, list.bounds);
    return bytes instanceof Promise ? bytes.then(decodeWithinBudget) : decodeWithinBudget(bytes);
  }

  /** Nothing is fetched until the first chunk is asked for. */
  body(index: number, entry: StreamedEntry, options: BodyOptions): Producer<Bytes> {
    return new RandomBody(this, index, entry, options);
  }

  async blobSlice(index: number): Promise<Blob | undefined> {
    const { blob } = this.fetcher.source as { blob?: unknown };
    if (!(blob instanceof Blob)) return;
    this.context.stop.throwIfFired();
    this.countOnce(index);
    const span = this.list.span(index);
    const start = await this.fetcher.run(span.findDataStart());
    return blob.slice(start, start + span.central.compressedSize);
  }

  seemsSeekable(index: number): boolean {
    return this.list.span(index).seemsSeekable;
  }

  async isSeekable(index: number): Promise<boolean> {
    const span = this.list.span(index);
    if (!span.seemsSeekable) return false;
    const { findLandmarks } = await import("./slicing/landmarks.ts");
    return !!(await findLandmarks(span, this.fetcher)).index;
  }
}

/** Only random access uses the runtime's inflater, because naming a fault in the data takes a second read. */
function usesNativeInflater({ central, state }: EntrySpan): boolean {
  return central.method === DEFLATE && inflatesNatively(central.size) && isPlain(central, state);
}

/** One read of an entry's body, or of a part of it. */
class RandomBody implements Producer<Bytes>, BodyAccess {
  readonly span: EntrySpan;
  readonly fetcher: Fetcher;
  readonly read: EntryRead;
  #store: RandomStore;
  #index: number;
  #options: BodyOptions;
  #fetched: Producer<Uint8Array> | undefined;
  #buffer: InputBuffer | undefined;
  #output: Chunks | undefined;
  #stop = new Stop();

  constructor(store: RandomStore, index: number, entry: StreamedEntry, options: BodyOptions) {
    this.span = store.list.span(index);
    this.fetcher = store.fetcher;
    this.read = new ContentDecoder(store.context, entry, this.span.central);
    this.#store = store;
    this.#index = index;
    this.#options = options;
    if (options.range && options.raw) checkRange(options.range, this.span);
  }

  get isEager(): boolean {
    return !!this.#options.willConsume?.();
  }

  async next(): Promise<Bytes | undefined> {
    this.#stop.throwIfFired();
    this.#output ??= await this.#open();
    return (await this.#output.next()).value;
  }

  close(reason?: unknown): void {
    this.#stop.fire(reason);
    this.#fetched?.close(reason);
    // A slice may work for long before it gives a chunk, and an input in memory has come all at once.
    this.#buffer?.dropUnread();
    this.#output?.return(undefined).catch(noop);
  }

  fetch(start: number, end: number): (length?: number) => StoredChunks {
    const input = this.#startFetching(start, end);
    return (length = end - start) => input.pieces(length, this.#earlyEndError);
  }

  async openData(): Promise<[StoredChunks, EntryRead]> {
    const { span, read: { context, entry } } = this;
    const input = this.#startFetching(span.start, span.end, this.#store.list.bounds);
    await input.fill(LOCAL_LENGTH);
    const length = span.measureLocalHeader(input.bytes, input.at);
    await input.fill(length);
    const local = readHeader(input.take(length), 0, false);
    const header = span.checkLocalHeader(local);
    const isFirstRead = !this.#output;
    if (isFirstRead) span.warnOfLocalHeader(local);
    const stored = input.pieces(header.compressedSize, this.#earlyEndError);
    return [
      span.checksGap ? thenCheckGap(stored, input, span) : stored,
      new ContentDecoder(context, entry, header),
    ];
  }

  async #open(): Promise<Chunks> {
    const { raw, range } = this.#options;
    if (!raw) this.#store.countOnce(this.#index);
    if (range && raw) {
      const start = await this.fetcher.run(this.span.findDataStart()) + range.offset;
      return copyChunks(this.fetch(start, start + range.length)());
    }
    if (range) {
      const { sliceContent } = await import("./slicing/slice_content.ts");
      return sliceContent(this, range);
    }
    const [stored, read] = await this.openData();
    if (raw) return copyChunks(stored);
    if (!usesNativeInflater(this.span)) return read.decode(stored);
    const { decodeNatively } = await import("../native_content.ts");
    return decodeNatively(stored, read, async () => (await this.openData())[0]);
  }

  #startFetching(start: number, end: number, bounds?: Float64Array): InputBuffer {
    this.#stop.throwIfFired();
    this.#fetched?.close();
    this.#fetched = this.fetcher.read(start, end, bounds);
    this.#buffer = new InputBuffer(this.#fetched.next, this.read.context.budget, start);
    return this.#buffer;
  }

  #earlyEndError = (): ZipError => this.span.error("truncated", "its data ends early");
}

async function* thenCheckGap(stored: StoredChunks, input: InputBuffer, span: EntrySpan): StoredChunks {
  yield* stored;
  const { offset } = input;
  const length = span.end - offset;
  if (length <= LOCAL_LENGTH) return;
  await input.fill(length);
  warnOfUnlistedEntry(input.take(length), offset, span.central, span.state);
}

function checkRange({ offset, length }: ByteRange, { name, central }: EntrySpan): void {
  const size = central.compressedSize;
  const isCount = (value: number): boolean => Number.isInteger(value) && value >= 0;
  if (isCount(offset) && isCount(length) && offset + length <= size) return;
  throw new RangeError(`Cannot read ${length} bytes at ${offset} of ${quote(name)}: it has ${size}`);
}
