// Opens an entry's content and brings it into the form in which it is stored.
//
// `ContentEncoder` reads the head of the content. If that is all of it, the sizes and CRC go into the local header.
// If not, the rest is streamed, or copied as another archive stored it. The writer then encrypts the result.
import { compressSegment, SEGMENT_SIZE } from "../codecs/deflate/segment.ts";
import { crc32 } from "../codecs/engine.ts";
import { ByteQueue } from "../format/bytes.ts";
import { ENCRYPTED, HAS_DESCRIPTOR } from "../format/fields.ts";
import { usageError } from "../format/options.ts";
import { collectInputs, findCurrentOf, type Input, SOME_BLOB } from "../format/origin.ts";
import type { SizesAndCrc } from "../format/records.ts";
import { writeError } from "../format/zip_error.ts";
import { bytesContent, contentOf, readWholeBlob } from "../sources/content.ts";
import { deferFailure, discard, isUsedUp, type Sequence } from "../streams/sequence.ts";
import { noop, Stop } from "../streams/stop.ts";
import type { Work, WorkBudget } from "../streams/work_budget.ts";
import { deflateChunks } from "./deflating.ts";
import {
  checkSize,
  chooseMethod,
  copySizesAndCrc,
  createSegment,
  isCutIntoChunks,
  isReadWhole,
  isWorthDeflating,
  markDeflated,
  type PreparedEntry,
  segmentSizeOf,
  setContent,
  setSizeAndCrc,
  SMALL_STREAM,
  splitIntoPieces,
} from "./entry.ts";
import {
  callSource,
  collectContentInputs,
  ContentReader,
  currentContent,
  isRereadable,
} from "./entry_content.ts";
import type { Output } from "./output.ts";
import { setModeOfContent, setTime } from "./prepare.ts";
import type { Settings } from "./settings.ts";

/** An entry's data as it is stored, before encryption. */
export interface EncodedContent {
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  /** Whether the chunks are the writer's own, and need no copy. */
  owned: boolean;
}

/** What is read before the header is written: all of the content, or a list of its first chunks. */
type Head = Uint8Array | Uint8Array[];

const SMALL_FILE = 1_048_576; // 1 MiB
/** Rough nanoseconds. */
const FILE_READ_COST = 100_000;

export class ContentEncoder {
  readonly entry: PreparedEntry;
  /** Called when `loaded` grows before anything can be written. */
  onLoaded: () => void = noop;
  /** Whether `start` failed because of the source, and not of the deflater. */
  sourceFailed = false;
  isWritten = false;
  /** How many bytes have been taken from the source since it was opened. */
  #taken = 0;
  /** Set if the content is read twice: how many bytes the first reading gave, once that is over. */
  #takenBefore: number | undefined;
  #settings: Settings;
  #budget: WorkBudget;
  #inputs: Set<Input>;
  #reader: ContentReader | undefined;
  #content: EncodedContent | Promise<EncodedContent> | undefined;
  #stop: Stop;
  #leaveStop = noop;
  /** False once the deflater has taken that over. */
  #computesCrc = true;

  constructor(entry: PreparedEntry, settings: Settings, budget: WorkBudget, output: Output) {
    this.entry = entry;
    this.#settings = settings;
    this.#budget = budget;
    this.#inputs = output.inputs;
    this.#stop = new Stop(output.stop);
    const { init, data, origin, raw } = entry;
    collectContentInputs(this.#inputs, init);
    if (entry.content.bytes) return;
    collectContentInputs(this.#inputs, data);
    deferFailure(data);
    this.#leaveStop = this.#stop.onFire((reason) => discard(data, reason));
    if (data !== undefined) return;
    // An entry that is read forward is gone once its reader moves on, so it cannot wait for its turn.
    if (origin?.claim) this.#readFrom(origin.claim(raw, () => output.demand !== "unread"));
    const findCurrent = findCurrentOf(init);
    if (findCurrent) entry.content = currentContent(entry, findCurrent);
  }

  /** How many bytes have been taken from the source. Of content that is read twice, each reading counts half. */
  get loaded(): number {
    return this.#takenBefore === undefined ? this.#taken : Math.floor((this.#takenBefore + this.#taken) / 2);
  }

  /** Opens the source, once. When this is done, the entry's fields are as the local header needs them. */
  start(): EncodedContent | Promise<EncodedContent> {
    if (this.#content) return this.#content;
    try {
      const { content: { bytes }, engine } = this.entry;
      if (bytes && bytes.length <= SEGMENT_SIZE) {
        setSizeAndCrc(this.entry, bytes.length, crc32(bytes, 0, engine));
        this.#content = this.#encodeWhole(bytes);
      } else this.#content = this.#readAndEncode();
    } catch (error) {
      this.#content = Promise.reject(error);
    }
    // An entry that was started early fails the archive only when its turn comes.
    if (this.#content instanceof Promise) this.#content.catch(noop);
    return this.#content;
  }

  /** Takes a small file of a walk into memory, which costs least, and lets a pool work on many at once. */
  loadSmallFile(): void {
    const { entry } = this;
    if (this.#content || entry.data !== undefined || !(entry.size! <= SMALL_FILE)) return;
    try {
      const content = findCurrentOf(entry.init)?.(SMALL_FILE).open();
      if (!(content instanceof Uint8Array)) return;
      entry.size = content.length;
      entry.content = bytesContent(content);
      this.#budget.count(FILE_READ_COST);
    } catch {
      // `start` tries again, and then the options say what a failure means.
    }
  }

  /** For an entry that must wait, while the caller may refill its buffer for the next. */
  copyBytes(): void {
    const { entry } = this;
    const { bytes } = entry.content;
    if (bytes && typeof entry.data === "object") entry.content = bytesContent(bytes.slice());
  }

  /** Takes the body of an entry that is read forward into memory, so that its reader can move on. */
  async holdBody(onChunk: (length: number) => void): Promise<void> {
    if (!this.#reader) return;
    const chunks = [];
    for (let chunk; (chunk = await this.#reader.nextBytes());) {
      onChunk(chunk.length);
      chunks.push(chunk);
    }
    this.#readFrom(chunks);
  }

  /** Lets go of the source, for an entry that is left out. */
  cancel(reason: unknown): void {
    this.#stop.fire(reason);
  }

  /** For when the entry has been written. */
  end(): void {
    this.isWritten = true;
    this.#leaveStop();
    this.#stop.fire();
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
    if (entry.compression === "store") entry.crc32 ??= statedCrcOf(entry);
    // Java's `ZipInputStream` and uv refuse a stored entry that has a descriptor. GDAL misses a seek index after one.
    const lacksSums = entry.size === undefined || entry.crc32 === undefined;
    const avoidsDescriptor = entry.compression === "store" ? lacksSums : isCutIntoChunks(entry);
    return avoidsDescriptor && isRereadable(entry) ? this.#encodeTwice(head) : this.#encodeStream(head);
  }

  // Opening the source.

  async #readHead(): Promise<Head> {
    const { entry } = this;
    if (!entry.content.bytes && !entry.content.blob && !this.#reader) await this.#open();
    const { bytes, blob } = entry.content;
    if (bytes) return bytes;
    if (blob && isReadWhole(entry)) return await callSource(entry, () => readWholeBlob(blob));
    if (blob) await this.#reopen();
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
      await this.#spendBudget(chunk.length, "copy");
    }
    return head.takeAll();
  }

  /** Opens a function, a promise or a stream. Afterwards the content is bytes or a Blob, or there is a reader. */
  async #open(): Promise<void> {
    const { entry } = this;
    const { bytes, blob, file, chunks } = await entry.content.open();
    if (bytes) {
      // The next entry's function may refill the same buffer before this one is written.
      setContent(entry, bytesContent(this.#settings.options.prefetch ? bytes.slice() : bytes));
    } else if (blob) {
      this.#inputs.add(SOME_BLOB);
      setContent(entry, contentOf(blob, entry)!);
      setTime(entry, this.#settings);
    } else {
      if (file) {
        setContent(entry, file);
        setTime(entry, this.#settings);
        setModeOfContent(entry);
      }
      const sequence = chunks();
      collectInputs(this.#inputs, sequence);
      // A used stream ends at once, and would pass for an empty file. With a declared size, the size check catches it.
      if (entry.size === undefined && isUsedUp(sequence)) {
        throw usageError(entry.action, "its content is already used; give a function that opens it again");
      }
      this.#readFrom(sequence);
    }
  }

  async #reopen(): Promise<void> {
    const { chunks } = await this.entry.content.open();
    this.#readFrom(await callSource(this.entry, chunks));
  }

  #readFrom(chunks: Sequence<unknown>): void {
    const reader = new ContentReader(chunks, this.entry);
    this.#reader = reader;
    this.#leaveStop();
    this.#leaveStop = this.#stop.onFire((reason) => reader.cancel(reason));
  }

  // Content that is all in memory.

  async #computeCrc(bytes: Uint8Array): Promise<void> {
    let crc = 0;
    for (const piece of splitIntoPieces(bytes)) {
      crc = crc32(piece, crc, this.entry.engine);
      await this.#spendBudget(piece.length, "copy");
    }
    setSizeAndCrc(this.entry, bytes.length, crc);
  }

  #encodeWhole(bytes: Uint8Array): EncodedContent | Promise<EncodedContent> {
    if (!isWorthDeflating(this.entry, bytes.length)) return this.#chooseMethod(bytes);
    if (bytes.length > segmentSizeOf(this.entry)) {
      return this.#deflateWhole(bytes).then((chunks) => this.#chooseMethod(bytes, chunks));
    }
    const segment = createSegment(this.entry, bytes, 0, true);
    this.#budget.count(bytes.length, "deflate");
    const fromPool = this.#settings.options.pool?.deflate(segment);
    return fromPool?.then((chunk) => this.#chooseMethod(bytes, [chunk])) ??
      this.#chooseMethod(bytes, [compressSegment(segment)]);
  }

  #chooseMethod(bytes: Uint8Array, deflated?: Uint8Array[]): EncodedContent {
    const isLong = bytes.length > SEGMENT_SIZE;
    if (!isLong) this.#taken = bytes.length;
    if (chooseMethod(this.entry, deflated)) return { chunks: deflated!, owned: true };
    const isStillToLoad = isLong && !deflated;
    return {
      chunks: isStillToLoad ? this.#loadInPieces(bytes, "copy") : splitIntoPieces(bytes),
      owned: false,
    };
  }

  async #deflateWhole(bytes: Uint8Array): Promise<Uint8Array[]> {
    const chunks = [];
    const input = this.#loadInPieces(bytes, "deflate");
    for await (const chunk of deflateChunks(input, this.entry, this.#settings.options)) {
      chunks.push(chunk);
      this.onLoaded();
    }
    return chunks;
  }

  /** Gives bytes in memory as a source would, so that progress moves and other work gets its turn. */
  async *#loadInPieces(bytes: Uint8Array, work: Work): AsyncGenerator<Uint8Array> {
    for (const piece of splitIntoPieces(bytes)) {
      this.#taken += piece.length;
      await this.#spendBudget(piece.length, work);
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
      return { chunks: this.#readAndCheck(head, "copy"), owned: false };
    }
    markDeflated(fields);
    fields.flags |= HAS_DESCRIPTOR;
    const takeOverCrc = () => {
      this.#computesCrc = false;
      return (crc: number) => setSizeAndCrc(this.entry, this.#taken, crc);
    };
    const input = this.#readAndCheck(head, "deflate");
    return { chunks: deflateChunks(input, entry, this.#settings.options, takeOverCrc), owned: true };
  }

  /** Encodes the content once to learn the sizes and CRC for the local header, and again to give it. */
  async #encodeTwice(head: Uint8Array[]): Promise<EncodedContent> {
    const { entry } = this;
    const { fields } = entry;
    let compressedSize = 0;
    this.#takenBefore = 0;
    const release = entry.content.hold?.();
    if (release) this.#stop.onFire(release);
    for await (const chunk of this.#encodeStream(head).chunks) {
      compressedSize += chunk.length;
      this.onLoaded();
    }
    const sums = { crc32: fields.crc32, size: fields.size, compressedSize };
    this.#takenBefore = this.#taken;
    this.#taken = 0;
    await this.#reopen();
    const { chunks, owned } = this.#encodeStream([]);
    Object.assign(fields, sums);
    fields.flags &= ~HAS_DESCRIPTOR;
    return { chunks: expectSameData(chunks, sums, entry), owned };
  }

  async *#readAndCheck(head: Uint8Array[], work: Work): AsyncGenerator<Uint8Array> {
    let crc = 0;
    try {
      for (let chunk; (chunk = head.shift() ?? await this.#reader!.nextBytes());) {
        checkSize(this.entry, this.#taken + chunk.length, true);
        for (const piece of splitIntoPieces(chunk)) {
          if (this.#computesCrc) crc = crc32(piece, crc, this.entry.engine);
          this.#taken += piece.length;
          this.entry.fields.size = this.#taken;
          await this.#spendBudget(piece.length, work);
          yield piece;
        }
      }
      if (this.#computesCrc) setSizeAndCrc(this.entry, this.#taken, crc);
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
      await this.#spendBudget(chunk.length, "copy");
      yield chunk;
    }
    copySizesAndCrc(this.entry);
  }

  /** Throws if the entry has been cancelled. */
  #spendBudget(length: number, work: Work): Promise<void> | undefined {
    this.#stop.throwIfFired();
    return this.#budget.spend(length, work);
  }
}

/** The CRC that an entry has in the archive which its content is from. A cipher may hide that. */
function statedCrcOf({ origin, data, size }: PreparedEntry): number | undefined {
  const isStated = origin?.sized && data === undefined && size !== undefined &&
    !(origin.header.flags & ENCRYPTED);
  if (isStated) return origin.header.crc32;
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
