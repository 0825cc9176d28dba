// Opens an entry's content and brings it into the form in which it is stored.
//
// `ContentEncoder` opens the source with open_source.ts, and reads the head of it through a `ContentReader`. If that
// is all of the content, the sizes and CRC go into the local header. If not, the rest is streamed, or copied as
// another archive stored it. deflate_chunks.ts compresses, and the writer encrypts the result with encryption.ts.
import { crc32 } from "../codecs/crc32.ts";
import { compressSegment, SEGMENT_SIZE } from "../codecs/deflate/segment.ts";
import { ByteQueue } from "../format/bytes.ts";
import { DEFLATE, HAS_DESCRIPTOR } from "../format/constants.ts";
import type { EntryFields, SizesAndCrc } from "../format/headers.ts";
import { type CurrentContent, findCurrentOf, type Input } from "../format/origin.ts";
import { writeError } from "../format/zip_error.ts";
import { blobChunks, readWholeBlob } from "../sources/content.ts";
import { deferFailure, discard } from "../streams/sequence.ts";
import { type Failure, noop, throwIfFailed } from "../streams/stop.ts";
import { COST, type WorkBudget } from "../streams/work_budget.ts";
import { callSource, ContentReader, openSource, splitIntoPieces, toSequence } from "./content_reader.ts";
import { createSegment, deflateChunks, isCutIntoChunks, segmentSizeOf } from "./deflate_chunks.ts";
import {
  checkCrc,
  checkSize,
  collectContentInputs,
  isDeferred,
  isReadWhole,
  isRereadable,
  type PreparedEntry,
  RESOLVED_CONTENT,
  SMALL_STREAM,
  takeBytesOrBlob,
  VERSION_2_0,
} from "./entry.ts";
import { setTime } from "./fields.ts";
import type { Output } from "./output.ts";
import type { Settings } from "./settings.ts";

/** Deflating cannot shrink content that is shorter than this. */
const MIN_SHRINKABLE = 6;

/** An entry's data as it is stored, before encryption. */
export interface EncodedContent {
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  /** Whether the chunks are the writer's own, and need no copy. */
  owned: boolean;
}

/** What is read before the header is written: all of the content, or a list of its first chunks. */
type Head = Uint8Array | Uint8Array[];

export class ContentEncoder {
  readonly entry: PreparedEntry;
  /** Called when `loaded` grows before anything can be written. */
  onLoaded: () => void = noop;
  /** Whether `start` failed because of the source, and not of the deflater. */
  sourceFailed = false;
  /** Set by the writer, unless it leaves the entry out. */
  isWritten = false;
  /** How many bytes have been taken from the source since it was opened. */
  #taken = 0;
  /** Set if the content is read twice: how many bytes the first reading gave, once that is over. */
  #takenBefore: number | undefined;
  #settings: Settings;
  #budget: WorkBudget;
  #inputs: Set<Input>;
  #reader: ContentReader | undefined;
  #file: CurrentContent | undefined;
  #content: EncodedContent | Promise<EncodedContent> | undefined;
  #cancelled: Failure | undefined;
  /** False once the deflater has taken that over. */
  #computesCrc = true;

  constructor(entry: PreparedEntry, settings: Settings, budget: WorkBudget, output: Output) {
    this.entry = entry;
    this.#settings = settings;
    this.#budget = budget;
    this.#inputs = output.inputs;
    collectContentInputs(this.#inputs, entry.init);
    if (entry.bytes) return;
    collectContentInputs(this.#inputs, entry.data);
    deferFailure(entry.data);
    // An entry that is read forward is gone once its reader moves on, so it cannot wait for its turn.
    if (entry.origin?.claim && entry.data === undefined) {
      this.#readFrom(entry.origin.claim(entry.raw, () => output.demand !== "unread"));
    }
  }

  /** How many bytes have been taken from the source. Of content that is read twice, each reading counts half. */
  get loaded(): number {
    return this.#takenBefore === undefined ? this.#taken : Math.floor((this.#takenBefore + this.#taken) / 2);
  }

  /** Opens the source, once. When this is done, the entry's fields are as the local header needs them. */
  start(): EncodedContent | Promise<EncodedContent> {
    if (this.#content) return this.#content;
    try {
      const { bytes, engine } = this.entry;
      if (bytes && bytes.length <= SEGMENT_SIZE) {
        this.#setSizeAndCrc(bytes.length, crc32(bytes, 0, engine));
        this.#content = this.#encodeWhole(bytes);
      } else this.#content = this.#readAndEncode();
    } catch (error) {
      this.#content = Promise.reject(error);
    }
    // An entry that was started early fails the archive only when its turn comes.
    if (this.#content instanceof Promise) this.#content.catch(noop);
    return this.#content;
  }

  /** Takes the body of an entry that is read forward into memory, so that its reader can move on. */
  async holdBody(onChunk: (length: number) => void): Promise<void> {
    if (!this.#reader) return;
    const chunks = [];
    for (let chunk; (chunk = await this.#reader.nextBytes());) {
      onChunk(chunk.length);
      chunks.push(chunk);
    }
    this.#reader = new ContentReader(chunks, this.entry);
  }

  cancel(reason: unknown): void {
    this.#cancelled = { reason };
    if (this.#reader) this.#reader.cancel(reason);
    else discard(this.entry.data, reason);
  }

  async #readAndEncode(): Promise<EncodedContent> {
    let head;
    try {
      head = await this.#readHead();
      if (!Array.isArray(head)) await this.#computeCrc(head);
    } catch (error) {
      this.sourceFailed = true;
      throw error;
    }
    if (!Array.isArray(head)) return this.#encodeWhole(head);
    const { entry } = this;
    if (entry.raw) return this.#copyRaw(head);
    // GDAL looks for a seek index straight after the data, and so misses one that follows a descriptor.
    const avoidsDescriptor = entry.avoidsDescriptor || isCutIntoChunks(entry);
    return avoidsDescriptor && isRereadable(entry) ? this.#encodeTwice(head) : this.#encodeStream(head);
  }

  // Opening the source.

  async #readHead(): Promise<Head> {
    const { entry } = this;
    if (!entry.bytes && !entry.blob && !this.#reader) await this.#open();
    const { bytes, blob } = entry;
    if (bytes) return bytes;
    if (blob && isReadWhole(entry)) return await callSource(entry, () => readWholeBlob(blob));
    if (blob) this.#readFrom(await callSource(entry, () => blobChunks(blob)));
    const reader = this.#reader!;
    if (entry.raw) {
      const first = await reader.nextBytes();
      return first ? [first] : [];
    }
    const head = new ByteQueue();
    for (let chunk; (chunk = await reader.nextBytes());) {
      const length = head.length + chunk.length;
      checkSize(entry, length, true);
      if (length > SMALL_STREAM && !entry.isMimetype) return head.length ? [head.takeAll(), chunk] : [chunk];
      // The source may reuse a chunk once it is asked for the next.
      head.push(chunk.slice());
      await this.#spendBudget(chunk.length, COST.copy);
    }
    return head.takeAll();
  }

  /** Opens a function, a promise or a stream. Afterwards the entry has `bytes` or a `blob`, or there is a reader. */
  async #open(): Promise<void> {
    const { entry } = this;
    const { prefetch, failures } = this.#settings.options;
    const isOpen = entry.data !== undefined && entry.data !== null && !isDeferred(entry.data);
    const source = isOpen ? entry.data : await callSource(entry, () => this.#openSource());
    // An object store answers a missing key with null, so that can be skipped as a 404 can.
    if (failures === "skip" && (source === null || source === undefined)) {
      throw writeError("source", entry.name, `${RESOLVED_CONTENT} ${source}`);
    }
    collectContentInputs(this.#inputs, source);
    if (!takeBytesOrBlob(entry, source)) return this.#readFrom(source);
    if (entry.blob) setTime(entry, this.#settings, entry.blob);
    // The next entry's function may refill the same buffer before this one is written.
    else if (prefetch && typeof source !== "string") entry.bytes = entry.bytes!.slice();
  }

  /** A file on disk is taken as it is at its turn, and not as it was listed. */
  #openSource(): unknown {
    const { entry } = this;
    this.#file ??= entry.data === undefined ? findCurrentOf(entry.init)?.(SMALL_STREAM) : undefined;
    if (!this.#file) return openSource(entry);
    entry.size = this.#file.size;
    return this.#file.open();
  }

  #readFrom(source: unknown): void {
    this.#reader = new ContentReader(toSequence(source, this.entry), this.entry);
    if (this.#cancelled) this.#reader.cancel(this.#cancelled.reason);
  }

  // Content that is all in memory.

  async #computeCrc(bytes: Uint8Array): Promise<void> {
    let crc = 0;
    for (const piece of splitIntoPieces(bytes)) {
      crc = crc32(piece, crc, this.entry.engine);
      await this.#spendBudget(piece.length, COST.copy);
    }
    this.#setSizeAndCrc(bytes.length, crc);
  }

  #encodeWhole(bytes: Uint8Array): EncodedContent | Promise<EncodedContent> {
    const { compression } = this.entry;
    const isTooShort = compression === "auto" && bytes.length < MIN_SHRINKABLE;
    if (compression === "store" || isTooShort) return this.#chooseMethod(bytes);
    if (bytes.length > segmentSizeOf(this.entry)) {
      return this.#deflateWhole(bytes).then((chunks) => this.#chooseMethod(bytes, chunks));
    }
    const segment = createSegment(this.entry, bytes, 0, true);
    this.#budget.count(bytes.length, COST.deflate);
    const fromPool = this.#settings.options.pool?.deflate(segment);
    return fromPool?.then((chunk) => this.#chooseMethod(bytes, [chunk])) ??
      this.#chooseMethod(bytes, [compressSegment(segment)]);
  }

  /** Takes the deflated chunks if they are smaller or were asked for, and otherwise the bytes as they are. */
  #chooseMethod(bytes: Uint8Array, deflated?: Uint8Array[]): EncodedContent {
    const { fields, compression } = this.entry;
    const isLong = bytes.length > SEGMENT_SIZE;
    if (!isLong) this.#taken = bytes.length;
    const deflatedSize = deflated?.reduce((sum, chunk) => sum + chunk.length, 0) ?? Infinity;
    if (compression === "deflate" || deflatedSize < bytes.length) {
      markDeflated(fields);
      fields.compressedSize = deflatedSize;
      return { chunks: deflated!, owned: true };
    }
    fields.compressedSize = bytes.length;
    const isStillToLoad = isLong && !deflated;
    return {
      chunks: isStillToLoad ? this.#loadInPieces(bytes, COST.copy) : splitIntoPieces(bytes),
      owned: false,
    };
  }

  async #deflateWhole(bytes: Uint8Array): Promise<Uint8Array[]> {
    const chunks = [];
    const input = this.#loadInPieces(bytes, COST.deflate);
    for await (const chunk of deflateChunks(input, this.entry, this.#settings.options)) {
      chunks.push(chunk);
      this.onLoaded();
    }
    return chunks;
  }

  /** Gives bytes in memory as a source would, so that progress moves and other work gets its turn. */
  async *#loadInPieces(bytes: Uint8Array, cost: number): AsyncGenerator<Uint8Array> {
    for (const piece of splitIntoPieces(bytes)) {
      this.#taken += piece.length;
      await this.#spendBudget(piece.length, cost);
      yield piece;
    }
  }

  // Content that is streamed.

  #encodeStream(head: Uint8Array[]): EncodedContent {
    const { entry } = this;
    const { fields, size, crc32 } = entry;
    fields.size = size ?? 0;
    fields.crc32 = crc32 ?? 0;
    if (entry.compression === "store") {
      fields.compressedSize = fields.size;
      if (size === undefined || crc32 === undefined) fields.flags |= HAS_DESCRIPTOR;
      return { chunks: this.#readAndCheck(head, COST.copy), owned: false };
    }
    markDeflated(fields);
    fields.flags |= HAS_DESCRIPTOR;
    const takeOverCrc = () => {
      this.#computesCrc = false;
      return (crc: number) => this.#setSizeAndCrc(this.#taken, crc);
    };
    const input = this.#readAndCheck(head, COST.deflate);
    return { chunks: deflateChunks(input, entry, this.#settings.options, takeOverCrc), owned: true };
  }

  /** Encodes the content once to learn the sizes and CRC for the local header, and again to give it. */
  async #encodeTwice(head: Uint8Array[]): Promise<EncodedContent> {
    const { entry } = this;
    const { fields } = entry;
    let compressedSize = 0;
    this.#takenBefore = 0;
    for await (const chunk of this.#encodeStream(head).chunks) {
      compressedSize += chunk.length;
      this.onLoaded();
    }
    const sums = { crc32: fields.crc32, size: fields.size, compressedSize };
    this.#takenBefore = this.#taken;
    this.#taken = 0;
    this.#readFrom(await callSource(entry, () => entry.blob ? blobChunks(entry.blob) : this.#openSource()));
    const { chunks, owned } = this.#encodeStream([]);
    Object.assign(fields, sums);
    fields.flags &= ~HAS_DESCRIPTOR;
    return { chunks: expectSameData(chunks, sums, entry), owned };
  }

  async *#readAndCheck(head: Uint8Array[], cost: number): AsyncGenerator<Uint8Array> {
    let crc = 0;
    try {
      for (let chunk; (chunk = head.shift() ?? await this.#reader!.nextBytes());) {
        checkSize(this.entry, this.#taken + chunk.length, true);
        for (const piece of splitIntoPieces(chunk)) {
          if (this.#computesCrc) crc = crc32(piece, crc, this.entry.engine);
          this.#taken += piece.length;
          this.entry.fields.size = this.#taken;
          const pause = this.#spendBudget(piece.length, cost);
          if (pause) await pause;
          yield piece;
        }
      }
      if (this.#computesCrc) this.#setSizeAndCrc(this.#taken, crc);
    } catch (error) {
      this.sourceFailed = true;
      throw error;
    }
  }

  // Content that is copied as another archive stored it.

  #copyRaw(head: Uint8Array[]): EncodedContent {
    if (this.entry.origin!.sized) copySizesAndCrc(this.entry);
    return { chunks: this.#readRaw(head), owned: true };
  }

  async *#readRaw(head: Uint8Array[]): AsyncGenerator<Uint8Array> {
    for (let chunk; (chunk = head.shift() ?? await this.#reader!.nextBytes());) {
      this.#taken += chunk.length;
      await this.#spendBudget(chunk.length, COST.copy);
      yield chunk;
    }
    copySizesAndCrc(this.entry);
  }

  // Steps that several kinds of content share.

  /** Records what all of the content turned out to be, and compares that with what was declared. */
  #setSizeAndCrc(size: number, crc: number): void {
    const { entry } = this;
    entry.fields.size = size;
    entry.fields.crc32 = crc;
    checkSize(entry, size);
    checkCrc(entry, crc);
  }

  /** Throws if the entry has been cancelled. */
  #spendBudget(length: number, cost: number): Promise<void> | undefined {
    throwIfFailed(this.#cancelled);
    return this.#budget.spend(length, cost);
  }
}

function markDeflated(fields: EntryFields): void {
  fields.method = DEFLATE;
  fields.versionNeeded = VERSION_2_0;
}

function copySizesAndCrc({ fields, origin }: PreparedEntry): void {
  const { header } = origin!;
  fields.crc32 = header.crc32;
  fields.size = header.size;
  fields.compressedSize = header.compressedSize;
}

/** Passes on the second encoding of an entry, and fails unless it has the `sums` of the first, as its header says. */
async function* expectSameData(
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  sums: SizesAndCrc,
  { name, fields }: PreparedEntry,
): AsyncGenerator<Uint8Array> {
  let compressedSize = 0;
  for await (const chunk of chunks) {
    compressedSize += chunk.length;
    yield chunk;
  }
  if (compressedSize === sums.compressedSize && fields.size === sums.size && fields.crc32 === sums.crc32) {
    return;
  }
  throw writeError("source-changed", name, "it was read twice, and has changed in between");
}
