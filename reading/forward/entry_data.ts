// The data of one entry that is read forward.
import { inflateInOneStep, Inflater, type RunningSum } from "../../codecs/inflate/inflater.ts";
import type { Bytes } from "../../format/bytes.ts";
import { DEFLATE, DEFLATE64, HAS_DESCRIPTOR } from "../../format/fields.ts";
import {
  descriptorLength,
  hasContent,
  type Header,
  isBareDeflate,
  readDescriptor,
  type SizesAndCrc,
} from "../../format/records.ts";
import type { ZipError } from "../../format/zip_error.ts";
import { copyChunks, type Producer } from "../../streams/pull_stream.ts";
import { isPlain, quickContent, warnOfSpareBytes } from "../base_entry.ts";
import { ContentDecoder, countQuickContent, isQuick } from "../content.ts";
import type { ReadContext } from "../context.ts";
import { type BodyOptions, Entry, type EntryStore } from "../entry.ts";
import type { StoredChunks } from "../entry_read.ts";
import { type InputBuffer, PIECE_SIZE } from "../input_buffer.ts";
import type { StreamedEntry } from "../types.ts";
import { isEmptyWithNoDescriptor, readMatchingDescriptor, scanToDescriptor } from "./data_end.ts";

/**
 * How far the input has come through an entry's data.
 * - `reading`: chunks are given as they are asked for. This is the first state.
 * - `skipping`: the rest is passed over, only to find the end.
 * - `ended`: the input is after the data and its descriptor.
 * - `failed`: the end cannot be found.
 */
type DataState = "reading" | "skipping" | "ended" | "failed";

/** A local header that has been read. */
export interface LocalRecord {
  header: Header;
  offset: number;
  /** Its number in its archive. */
  index: number;
  /** What a look ahead has shown, if the header does not tell. */
  hasContent?: boolean;
}

/** One entry that is read forward. It makes one pass over the data, and finds where that ends. */
export class EntryData implements EntryStore {
  readonly forward = true;
  readonly context: ReadContext;
  readonly entry: Entry;
  /** For an entry with a data descriptor, this turns true when that has been read. */
  sized: boolean;
  #header: Header;
  #offset: number;
  #name: string;
  #hasContent: boolean;
  #input: InputBuffer;
  /** Where the data starts in the input. */
  readonly #start: number;
  /** Whether the end is found by inflating. Otherwise the header gives it, or the descriptor is searched for. */
  readonly #inflatesToEnd: boolean;
  #state: DataState = "reading";
  #wasDecoded = false;
  /** Whether its stated size has been counted against the limits on sizes. */
  #isSizeCounted = false;
  #failure: unknown;
  #chunks: AsyncGenerator<Uint8Array> | undefined;

  /** `input` is at the first byte of the data. */
  constructor(record: LocalRecord, input: InputBuffer, context: ReadContext) {
    const { header } = record;
    this.context = context;
    this.sized = !(header.flags & HAS_DESCRIPTOR);
    this.#header = header;
    this.#offset = record.offset;
    this.#hasContent = record.hasContent ?? (this.sized && hasContent(header));
    this.#name = context.text.name(header, this.#hasContent);
    this.#input = input;
    this.#start = input.offset;
    this.#inflatesToEnd = !this.sized && isBareDeflate(header);
    this.entry = new Entry(this, record.index, this.sized ? header.size : undefined);
  }

  name(): string {
    return this.#name;
  }

  correctName(name: string): void {
    this.#name = name;
  }

  hasContent(): boolean {
    return this.#hasContent;
  }

  header(): Header {
    return this.#header;
  }

  offset(): number {
    return this.#offset;
  }

  central(_index: number): Header | undefined {
    return undefined;
  }

  /** Only a `ForwardStore` gives its entry a body. */
  body(_index: number, _entry: StreamedEntry, _options: BodyOptions): Producer<Bytes> {
    throw this.decoder().error("entry-passed", "it is only being tried");
  }

  /** A read's `sized` stays as it is now, although the descriptor may come meanwhile. */
  protected decoder(count?: (size: number, more: number) => void): ContentDecoder {
    return new ContentDecoder(this.context, this.entry, this.#header, this.sized, count);
  }

  /** The content with no stream, if all of the data has arrived. On any doubt, `open` must find the cause. */
  quickBytes(): Bytes | undefined {
    if (!this.sized) return this.#quickWithDescriptor();
    const { context } = this;
    const header = this.#header;
    const { bytes, at, available } = this.#input;
    if (available < header.compressedSize) return;
    context.countAgainstLimits(this.entry.name, header.size, 0);
    if (!isQuick(header)) return;
    const content = quickContent(bytes.subarray(at, at + header.compressedSize), header, context);
    if (content) this.#acceptQuick(content, header.compressedSize);
    return countQuickContent(content, header, context.budget);
  }

  /** Only for the usual layout of a descriptor, and not for an empty entry, which other layouts could fit too. */
  #quickWithDescriptor(): Bytes | undefined {
    const { context } = this;
    const header = this.#header;
    const { bytes, at, available } = this.#input;
    if (header.method !== DEFLATE || !isPlain(header, context)) return;
    const piece = bytes.subarray(at, at + PIECE_SIZE);
    const { output, crc32, used = 0 } = inflateInOneStep(piece, context.options.engine) ?? {};
    context.budget.count(used + (output?.length ?? 0), "inflate");
    const length = used + descriptorLength(true, false);
    if (!output?.length || length > available) return;
    const descriptor = readDescriptor(bytes, at + used, true, false);
    const sizesAgree = descriptor?.compressedSize === used && descriptor.size === output.length;
    if (!sizesAgree || descriptor.crc32 !== crc32) return;
    this.#acceptQuick(output, length);
    this.#applyDescriptor(descriptor);
    return output;
  }

  #acceptQuick(content: Bytes, inputLength: number): void {
    const { context, entry: { name } } = this;
    this.#input.at += inputLength;
    this.#count(content.length, content.length);
    this.#state = "ended";
    context.reportProgress(name, content.length);
  }

  /** Starts the one read of the body. If it is left early, `finish` goes on from there. */
  open(raw: boolean): AsyncGenerator<Bytes> {
    // What is inflated to find the end is the content, so it need not be inflated again.
    const givesContent = !raw && this.#inflatesToEnd && isPlain(this.#header, this.context);
    const sum = givesContent ? { crc32: 0 } : undefined;
    const chunks = leftOpen(this.#startOnce(givesContent, sum));
    if (givesContent) return this.decoder(this.#count).check(chunks as AsyncIterable<Bytes>, sum);
    return raw ? copyChunks(chunks) : this.decode(chunks);
  }

  /** The content of the bytes that `open(true)` gives. */
  decode(stored: StoredChunks): AsyncGenerator<Bytes> {
    const isCounted = this.#inflatesToEnd || this.#wasDecoded;
    if (this.sized && !isCounted) {
      const { size } = this.#header;
      this.context.checkStatedSizes(this.entry.name, this.#header);
      this.context.countAgainstLimits(this.entry.name, size, size);
      this.#isSizeCounted = true;
    }
    this.#wasDecoded = true;
    return this.decoder(isCounted ? undefined : this.#count).decode(stored);
  }

  #count = (size: number, more: number): void => {
    const { context, entry: { name } } = this;
    const { offset } = this.#input;
    if (this.#state === "skipping" && this.#inflatesToEnd) context.countDiscarded(name, size, more);
    else if (!this.#isSizeCounted) context.countAgainstLimits(name, size, more);
    context.checkRatio(name, size, offset - this.#start);
    context.countUnpacked(name, more, offset);
  };

  /** Passes over what is left of the entry, or throws what made its end impossible to find. */
  async finish(): Promise<void> {
    if (this.#state === "reading") {
      this.#state = "skipping";
      const chunks = this.#startOnce(this.#inflatesToEnd);
      while (!(await chunks.next()).done);
    }
    if (this.#state === "failed") throw this.#failure;
  }

  #startOnce(givesContent: boolean, sum?: RunningSum): AsyncGenerator<Uint8Array> {
    this.#chunks ??= this.#readToEnd(givesContent, sum);
    return this.#chunks;
  }

  /** Yields the stored bytes or, with `givesContent`, what they inflate to. */
  async *#readToEnd(givesContent: boolean, sum?: RunningSum): AsyncGenerator<Uint8Array> {
    const input = this.#input;
    const header = this.#header;
    const { context, entry } = this;
    const { budget, options } = context;
    const earlyEndError = (): ZipError => input.cutShortError(this.entry.name);
    const inflater = this.#inflatesToEnd
      ? new Inflater(header.method === DEFLATE64, options.engine, sum)
      : undefined;
    try {
      if (this.sized) {
        yield* input.pieces(header.compressedSize, earlyEndError);
      } else if (await isEmptyWithNoDescriptor(input, header, options)) {
        this.#applyDescriptor({ crc32: 0, compressedSize: 0, size: 0 });
      } else if (!inflater) {
        this.#applyDescriptor(yield* scanToDescriptor(input, header, options, earlyEndError));
      } else {
        let size = 0;
        while (!inflater.done) {
          if (!input.available && !await input.fill(1)) throw earlyEndError();
          const stored = input.take(PIECE_SIZE);
          inflater.push(stored);
          for (let output; (output = inflater.read());) {
            size += output.length;
            // `ContentDecoder` counts the content that is given. What is thrown away took as much work.
            if (givesContent && this.#state !== "skipping") yield output;
            else this.#count(size, output.length);
            await budget.spend(output.length, "inflate");
          }
          const unused = inflater.done ? inflater.unused : 0;
          input.at -= unused;
          if (!givesContent) yield stored.subarray(0, stored.length - unused);
        }
        const { descriptor, spare } = await readMatchingDescriptor(
          input,
          header,
          entry.name,
          input.offset - this.#start,
          size,
        );
        // Stored bytes that are given are inflated again, which finds the spare ones itself.
        if (givesContent) warnOfSpareBytes(spare.length, entry.name, this.#offset, context);
        if (spare.length && !givesContent) yield spare;
        this.#applyDescriptor(descriptor);
      }
      this.#state = "ended";
    } catch (error) {
      this.#state = "failed";
      // Nothing has been decrypted here, so a fault is not the sign of a wrong password.
      this.#failure = this.decoder().toError(error, false);
      throw this.#failure;
    } finally {
      inflater?.release();
    }
  }

  #applyDescriptor(descriptor: SizesAndCrc): void {
    Object.assign(this.#header, descriptor);
    (this.entry as { size: number }).size = descriptor.size;
    this.sized = true;
    this.#hasContent = hasContent(this.#header);
  }
}

/** Wraps an iterator so that leaving a loop over it does not close it, and its owner can read on. */
function leftOpen<T>(iterator: AsyncIterator<T>): AsyncIterable<T> {
  return { [Symbol.asyncIterator]: () => ({ next: () => iterator.next() }) };
}
