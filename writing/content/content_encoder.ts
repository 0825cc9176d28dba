// Opens one entry's content and brings it into its stored form.
import { crc32 } from "../../codecs/crc32.ts";
import { SEGMENT_SIZE } from "../../codecs/deflate/deflate_segment.ts";
import { compressSegment } from "../../codecs/deflate/segment.ts";
import { DEFLATE, HAS_DESCRIPTOR } from "../../format/constants.ts";
import type { SizesAndCrc } from "../../format/records/headers.ts";
import { entryError } from "../../format/zip_error.ts";
import { ByteQueue } from "../../streams/byte_queue.ts";
import { noop } from "../../streams/noop.ts";
import { deferFailure, discard } from "../../streams/sequence_reader.ts";
import { COST, type WorkBudget } from "../../streams/work_budget.ts";
import { deflateChunks, segmentOf } from "./deflate_chunks.ts";
import { ContentFeed, flowOf, isDeferred, resolveContent } from "./content_reader.ts";
import { checkContent, isWhole, type Item, SMALL_STREAM, takeIfAtHand } from "../entry/prepare.ts";
import { setTime } from "../entry/time.ts";
import type { Settings } from "../settings.ts";

/** The stored form of an entry, before encryption. */
export interface Body {
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  /** Whether the chunks are the writer's own, and need no copy. */
  owned: boolean;
}

/** What is read before the header is written: all of the content, or the first chunks of it. */
type Start = Uint8Array | Uint8Array[];

export class Job {
  readonly item: Item;
  /** How many bytes have been taken from the source. */
  loaded = 0;
  /** Called when `loaded` grows before anything can be written. */
  onLoaded: () => void = noop;
  /** Whether `start` failed because of the source, and not of the deflater. */
  sourceFailed = false;
  #settings: Settings;
  #budget: WorkBudget;
  #feed: ContentFeed | undefined;
  #body: Body | Promise<Body> | undefined;
  #cancelled: { reason: unknown } | undefined;
  /** Whether the CRC is computed here, and not by the deflater. */
  #summing = true;

  constructor(item: Item, settings: Settings, budget: WorkBudget, patient: () => boolean) {
    this.item = item;
    this.#settings = settings;
    this.#budget = budget;
    if (!item.bytes) deferFailure(item.data);
    // An entry that is read forward is gone once its reader moves on, so it cannot wait for its turn.
    if (item.origin?.claim && !item.bytes && item.data === undefined) {
      this.#feedFrom(item.origin.claim(item.raw, patient));
    }
  }

  /** Opens the source. Once this is done, the item's fields are as the local header needs them. */
  start(): Body | Promise<Body> {
    if (this.#body) return this.#body;
    try {
      const { bytes } = this.item;
      const isShort = bytes && bytes.length <= SEGMENT_SIZE;
      if (isShort) this.#conclude(bytes.length, crc32(bytes));
      this.#body = isShort ? this.#whole(bytes) : this.#open();
    } catch (error) {
      this.#body = Promise.reject(error);
    }
    // A job that was started early fails the archive when its turn comes.
    if (this.#body instanceof Promise) this.#body.catch(noop);
    return this.#body;
  }

  cancel(reason: unknown): void {
    this.#cancelled = { reason };
    if (this.#feed) this.#feed.cancel(reason);
    else discard(this.item.data, reason);
  }

  #feedFrom(source: unknown): void {
    this.#feed = new ContentFeed(flowOf(source, this.item), this.item);
    if (this.#cancelled) this.#feed.cancel(this.#cancelled.reason);
  }

  async #open(): Promise<Body> {
    let start;
    try {
      start = await this.#readStart();
      if (!Array.isArray(start)) await this.#sum(start);
    } catch (error) {
      this.sourceFailed = true;
      throw error;
    }
    if (!Array.isArray(start)) return this.#whole(start);
    return this.item.raw ? this.#copied(start) : this.#streamed(start);
  }

  async #readStart(): Promise<Start> {
    const { item } = this;
    if (!item.bytes && !item.blob && !this.#feed) await this.#connect();
    const { bytes, blob } = item;
    if (bytes) return bytes;
    if (blob && isWhole(item)) return new Uint8Array(await resolveContent(item, () => blob.arrayBuffer()));
    if (blob) this.#feedFrom(await resolveContent(item, () => blob.stream()));
    const feed = this.#feed!;
    if (item.raw) {
      const first = await feed.nextBytes();
      return first ? [first] : [];
    }
    const head = new ByteQueue();
    for (let chunk; (chunk = await feed.nextBytes());) {
      const length = head.length + chunk.length;
      checkContent(item, length, undefined, true);
      if (length > SMALL_STREAM && !item.bare) return head.length ? [head.takeAll(), chunk] : [chunk];
      // The source may reuse a chunk once it is asked for the next.
      head.push(chunk.slice());
      await this.#work(chunk.length, COST.copy);
    }
    return head.takeAll();
  }

  /** Takes hold of content that is not at hand: as the item's `bytes` or `blob`, or as the feed. */
  async #connect(): Promise<void> {
    const { item } = this;
    const { prefetch, failures } = this.#settings.options;
    const isOpen = item.data !== undefined && item.data !== null && !isDeferred(item.data);
    const content = isOpen ? item.data : await resolveContent(item, () => openContent(item));
    // A store says "no such key" with null, which is its 404.
    if (failures === "skip" && (content === null || content === undefined)) {
      throw entryError("source", "write", item.name, `its content turned out to be ${content}`);
    }
    if (!takeIfAtHand(item, content, this.#settings)) return this.#feedFrom(content);
    if (item.blob) setTime(item, this.#settings, item.blob);
    // The next entry's function may refill the same buffer before this one is written.
    else if (prefetch && typeof content !== "string") item.bytes = item.bytes!.slice();
  }

  async #sum(bytes: Uint8Array): Promise<void> {
    let crc = 0;
    for (const piece of pieces(bytes)) {
      crc = crc32(piece, crc);
      await this.#work(piece.length, COST.copy);
    }
    this.#conclude(bytes.length, crc);
  }

  /** Content that is all at hand gets its sums in the local header. */
  #whole(bytes: Uint8Array): Body | Promise<Body> {
    const { item } = this;
    const { fields, compression } = item;
    const isLong = bytes.length > SEGMENT_SIZE;
    const choose = (deflated?: Uint8Array[]): Body => {
      const length = deflated?.reduce((sum, chunk) => sum + chunk.length, 0) ?? Infinity;
      const owned = compression === "deflate" || length < bytes.length;
      if (owned) this.#setDeflate();
      if (!isLong) this.loaded = bytes.length;
      fields.compressedSize = owned ? length : bytes.length;
      if (owned) return { chunks: deflated!, owned };
      return { chunks: isLong && !deflated ? this.#counted(bytes, COST.copy) : pieces(bytes), owned };
    };
    // No deflate stream is shorter than a few bytes of content.
    if (compression === "store" || compression === "auto" && bytes.length < 6) return choose();
    if (isLong) return this.#deflateAll(bytes).then(choose);
    const segment = segmentOf(item, bytes, 0, true);
    this.#budget.count(bytes.length, COST.deflate);
    return this.#settings.options.pool?.deflate(segment).then((chunk) => choose([chunk])) ??
      choose([compressSegment(segment)]);
  }

  async #deflateAll(bytes: Uint8Array): Promise<Uint8Array[]> {
    const chunks = [];
    const input = this.#counted(bytes, COST.deflate);
    for await (const chunk of deflateChunks(input, this.item, this.#settings.options)) {
      chunks.push(chunk);
      this.onLoaded();
    }
    return chunks;
  }

  /** Gives bytes in memory as a source would, so that progress moves and other work gets its turn. */
  async *#counted(bytes: Uint8Array, cost: number): AsyncGenerator<Uint8Array> {
    for (const piece of pieces(bytes)) {
      this.loaded += piece.length;
      await this.#work(piece.length, cost);
      yield piece;
    }
  }

  #streamed(head: Uint8Array[]): Body {
    const { item } = this;
    const { fields, size, crc32 } = item;
    const stored = item.compression === "store";
    fields.size = size ?? 0;
    fields.crc32 = crc32 ?? 0;
    if (stored) fields.compressedSize = fields.size;
    else this.#setDeflate();
    if (!stored || size === undefined || crc32 === undefined) fields.flags |= HAS_DESCRIPTOR;
    if (stored) return { chunks: this.#checked(head, COST.copy), owned: false };
    const relieve = () => {
      this.#summing = false;
      return (crc: number) => this.#conclude(this.loaded, crc);
    };
    const chunks = deflateChunks(this.#checked(head, COST.deflate), item, this.#settings.options, relieve);
    return { chunks, owned: true };
  }

  async *#checked(head: Uint8Array[], cost: number): AsyncGenerator<Uint8Array> {
    let crc = 0;
    for (let chunk; (chunk = head.shift() ?? await this.#feed!.nextBytes());) {
      checkContent(this.item, this.loaded + chunk.length, undefined, true);
      for (const piece of pieces(chunk)) {
        if (this.#summing) crc = crc32(piece, crc);
        this.loaded += piece.length;
        this.item.fields.size = this.loaded;
        const pause = this.#work(piece.length, cost);
        if (pause) await pause;
        yield piece;
      }
    }
    if (this.#summing) this.#conclude(this.loaded, crc);
  }

  #conclude(size: number, crc: number): void {
    this.item.fields.size = size;
    this.item.fields.crc32 = crc;
    checkContent(this.item, size, crc);
  }

  #copied(head: Uint8Array[]): Body {
    if (this.item.origin!.sized) this.#takeSums(this.item.origin!.header);
    return { chunks: this.#copiedChunks(head), owned: true };
  }

  async *#copiedChunks(head: Uint8Array[]): AsyncGenerator<Uint8Array> {
    for (let chunk; (chunk = head.shift() ?? await this.#feed!.nextBytes());) {
      this.loaded += chunk.length;
      await this.#work(chunk.length, COST.copy);
      yield chunk;
    }
    this.#takeSums(this.item.origin!.header);
  }

  #takeSums({ crc32, size, compressedSize }: SizesAndCrc): void {
    Object.assign(this.item.fields, { crc32, size, compressedSize });
  }

  #setDeflate(): void {
    this.item.fields.method = DEFLATE;
    this.item.fields.versionNeeded = 20;
  }

  #work(length: number, cost: number): Promise<void> | undefined {
    if (this.#cancelled) throw this.#cancelled.reason;
    return this.#budget.spend(length, cost);
  }
}

/** The content, or a promise of it. Functions are called as methods of their entry. */
function openContent({ init, data, raw }: Item): unknown {
  if (raw) return (init as unknown as { rawStream(): unknown }).rawStream();
  return typeof data === "function" ? data.call(init) : data ?? init.stream!();
}

/** Views of a bounded size, so that backpressure holds inside one large chunk. */
export function pieces(bytes: Uint8Array): Uint8Array[] {
  if (bytes.length <= SEGMENT_SIZE) return [bytes];
  const views = [];
  for (let at = 0; at < bytes.length; at += SEGMENT_SIZE) views.push(bytes.subarray(at, at + SEGMENT_SIZE));
  return views;
}
