// Opens one entry's content and brings it into its stored form.
import { crc32 } from "../codecs/crc32.ts";
import { SEGMENT_SIZE } from "../codecs/deflate.ts";
import { compressSegment } from "../codecs/segment.ts";
import { concat } from "../format/bytes.ts";
import { DEFLATE, HAS_DESCRIPTOR } from "../format/constants.ts";
import type { Sums } from "../format/headers.ts";
import {
  bodyOf,
  discard,
  Feed,
  isFlowing,
  isResponse,
  noop,
  type Sequence,
  sourceError,
} from "../streams/feed.ts";
import { breathe } from "../streams/pull_stream.ts";
import { deflateChunks, segmentOf } from "./deflate_chunks.ts";
import { checkContent, isWhole, type Item, SMALL_STREAM } from "./item.ts";
import type { WriteOptions } from "./types.ts";

/** The stored form of an entry, before encryption. */
export interface Body {
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  /** Whether the chunks are the writer's own, and need no copy. */
  owned: boolean;
}

/** With a signal, timers get a turn after this many bytes. */
const BREATH = 4 * 1024 * 1024;

export class Job {
  readonly item: Item;
  /** How many bytes have been taken from the source. */
  loaded = 0;
  #options: WriteOptions;
  #feed: Feed<Uint8Array> | undefined;
  #body: Body | Promise<Body> | undefined;
  #cancelled: { reason: unknown } | undefined;
  #nextBreath = BREATH;
  /** Whether the CRC is computed here, and not by the deflater. */
  #summing = true;

  constructor(item: Item, options: WriteOptions, patient: () => boolean) {
    this.item = item;
    this.#options = options;
    // An entry that is read forward is gone once its reader moves on, so it cannot wait for its turn.
    if (item.origin?.claim && !item.bytes && item.init.data === undefined) {
      this.#feedFrom(item.origin.claim(item.raw, patient));
    }
  }

  /** Opens the source. Once this is done, the item's fields are as the local header needs them. */
  start(): Body | Promise<Body> {
    if (this.#body) return this.#body;
    try {
      this.#body = this.item.bytes ? this.#whole(this.item.bytes) : this.#open();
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
    else discard(this.item.init.data, reason);
  }

  #explain = (cause: unknown): unknown => sourceError(this.item.action, cause, { entry: this.item.name });

  #feedFrom(source: unknown): Feed<Uint8Array> {
    this.#feed = new Feed(flowOf(source, this.item), this.#explain);
    if (this.#cancelled) this.#feed.cancel(this.#cancelled.reason);
    return this.#feed;
  }

  async #open(): Promise<Body> {
    const { init, blob, raw } = this.item;
    const inMemory = blob && isWhole(this.item);
    let source: unknown;
    try {
      if (inMemory) source = await blob.arrayBuffer();
      else if (raw && !this.#feed) source = (init as unknown as { rawStream(): unknown }).rawStream();
      else if (!this.#feed) source = blob?.stream() ?? init.data ?? await init.stream!();
    } catch (cause) {
      throw this.#explain(cause);
    }
    if (inMemory) return this.#whole(new Uint8Array(source as ArrayBuffer));
    const feed = this.#feed ?? this.#feedFrom(source);
    if (raw) return this.#copied(feed);
    const head: Uint8Array[] = [];
    for (let length = 0, chunk; (chunk = await feed.bytes());) {
      checkContent(this.item, length += chunk.length, undefined, true);
      // The source may reuse a chunk once it is asked for the next.
      if (length <= SMALL_STREAM || this.item.bare) head.push(chunk.slice());
      else return this.#streamed([...head, chunk], feed);
    }
    return this.#whole(head.length === 1 ? head[0] : concat(head));
  }

  /** Content that is all at hand gets its sums in the local header. */
  #whole(bytes: Uint8Array): Body | Promise<Body> {
    const { item } = this;
    const { fields, compression } = item;
    checkContent(item, fields.size = bytes.length, fields.crc32 = crc32(bytes));
    const choose = (deflated?: Uint8Array[]): Body => {
      const length = deflated?.reduce((sum, chunk) => sum + chunk.length, 0) ?? Infinity;
      const owned = compression === "deflate" || length < bytes.length;
      if (owned) this.#setDeflate();
      this.loaded = bytes.length;
      fields.compressedSize = owned ? length : bytes.length;
      return { chunks: owned ? deflated! : pieces(bytes), owned };
    };
    // No deflate stream is shorter than a few bytes of content.
    if (compression === "store" || compression === "auto" && bytes.length < 6) return choose();
    if (bytes.length > SEGMENT_SIZE) return this.#deflateAll(bytes).then(choose);
    const segment = segmentOf(item, bytes, 0, true);
    return this.#options.pool?.deflate(segment).then((chunk) => choose([chunk])) ??
      choose([compressSegment(segment)]);
  }

  async #deflateAll(bytes: Uint8Array): Promise<Uint8Array[] | undefined> {
    const chunks = [];
    for await (const chunk of deflateChunks([bytes], this.item, this.#options)) {
      chunks.push(chunk);
      await this.#took(SEGMENT_SIZE);
    }
    return chunks;
  }

  #streamed(head: Uint8Array[], feed: Feed<Uint8Array>): Body {
    const { item } = this;
    const { fields, size, crc32 } = item;
    const stored = item.compression === "store";
    fields.size = size ?? 0;
    fields.crc32 = crc32 ?? 0;
    if (stored) fields.compressedSize = fields.size;
    else this.#setDeflate();
    if (!stored || size === undefined || crc32 === undefined) fields.flags |= HAS_DESCRIPTOR;
    const chunks = this.#checked(head, feed);
    const relieve = () => (this.#summing = false, (crc: number) => this.#conclude(crc));
    return { chunks: stored ? chunks : deflateChunks(chunks, item, this.#options, relieve), owned: !stored };
  }

  async *#checked(head: Uint8Array[], feed: Feed<Uint8Array>): AsyncGenerator<Uint8Array> {
    let crc = 0;
    for (let chunk, i = 0; (chunk = head[i++] ?? await feed.bytes());) {
      checkContent(this.item, this.loaded + chunk.length, undefined, true);
      for (const piece of pieces(chunk)) {
        if (this.#summing) crc = crc32(piece, crc);
        const pause = this.#took(piece.length);
        this.item.fields.size = this.loaded;
        if (pause) await pause;
        yield piece;
      }
    }
    if (this.#summing) this.#conclude(crc);
  }

  #conclude(crc: number): void {
    checkContent(this.item, this.loaded, this.item.fields.crc32 = crc);
  }

  #copied(feed: Feed<Uint8Array>): Body {
    const { fields, origin } = this.item;
    const takeSums = ({ crc32, size, compressedSize }: Sums) =>
      Object.assign(fields, { crc32, size, compressedSize });
    const took = (length: number) => this.#took(length);
    if (origin!.sized) takeSums(origin!.header);
    async function* chunks(): AsyncGenerator<Uint8Array> {
      for (let chunk; (chunk = await feed.bytes()); await took(chunk.length)) yield chunk;
      takeSums(origin!.header);
    }
    return { chunks: chunks(), owned: true };
  }

  #setDeflate(): void {
    this.item.fields.method = DEFLATE;
    this.item.fields.versionNeeded = 20;
  }

  #took(length: number): Promise<void> | undefined {
    if (this.#cancelled) throw this.#cancelled.reason;
    this.loaded += length;
    if (!this.#options.signal || this.loaded < this.#nextBreath) return;
    this.#nextBreath += BREATH;
    return breathe();
  }
}

/** The chunks of what an entry gave as its content. */
export function flowOf(source: unknown, { action, name }: Item): Sequence<Uint8Array> {
  if (isResponse(source)) return bodyOf(source, action, { entry: name });
  if (isFlowing(source)) return source;
  throw new TypeError(`Cannot ${action}: stream() must give a ReadableStream`);
}

/** Views of a bounded size, so that backpressure holds inside one large chunk. */
export function pieces(bytes: Uint8Array): Uint8Array[] {
  if (bytes.length <= SEGMENT_SIZE) return [bytes];
  const views = [];
  for (let at = 0; at < bytes.length; at += SEGMENT_SIZE) views.push(bytes.subarray(at, at + SEGMENT_SIZE));
  return views;
}
