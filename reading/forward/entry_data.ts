import { inflateInOneStep, Inflater, type RunningSum } from "../../codecs/inflate/inflater.ts";
import type { Bytes } from "../../format/bytes.ts";
import { DEFLATE, DEFLATE64, HAS_DESCRIPTOR } from "../../format/constants.ts";
import {
  descriptorLength,
  hasContent,
  type Header,
  isBareDeflate,
  readDescriptor,
  type SizesAndCrc,
} from "../../format/headers.ts";
import type { ZipError } from "../../format/zip_error.ts";
import { COST } from "../../streams/work_budget.ts";
import {
  checkContent,
  copyChunks,
  type EntryRead,
  inflateStep,
  isPlain,
  leftOpen,
  quickContent,
  type StoredChunks,
  toEntryError,
  warnOfSpareBytes,
} from "../content.ts";
import type { ReadContext } from "../context.ts";
import { decodeContent } from "../decode_content.ts";
import { type InputBuffer, PIECE_SIZE } from "../input_buffer.ts";
import type { StreamedEntry } from "../types.ts";
import { scanToDescriptor } from "./data_end.ts";
import { cutShortError, readMatchingDescriptor } from "./records.ts";

/**
 * How far the input has come through an entry's data.
 * - `reading`: chunks are given as they are asked for. This is the first state.
 * - `skipping`: the rest is passed over, only to find the end.
 * - `ended`: the input is after the data and its descriptor.
 * - `failed`: the end cannot be found.
 */
type DataState = "reading" | "skipping" | "ended" | "failed";

/** The data of one entry that is read forward. It makes one pass over it, and finds where it ends. */
export class ForwardEntryData implements EntryRead {
  readonly context: ReadContext;
  readonly header: Header;
  /** Set by the entry's `ForwardStore`. */
  entry!: StreamedEntry;
  /** For an entry with a data descriptor, this turns true when that has been read. */
  sized: boolean;
  /** Whether it is known not to be empty. */
  hasContent: boolean;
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
  constructor(header: Header, input: InputBuffer, context: ReadContext) {
    this.header = header;
    this.#input = input;
    this.#start = input.offset;
    this.context = context;
    this.sized = !(header.flags & HAS_DESCRIPTOR);
    this.hasContent = this.sized && hasContent(header);
    this.#inflatesToEnd = !this.sized && isBareDeflate(header);
  }

  /** The content with no stream, if all of the data has arrived. On any doubt, `open` must find the cause. */
  quickBytes(): Bytes | undefined {
    if (!this.sized) return this.#quickWithDescriptor();
    const { header, context } = this;
    const { bytes, at, available } = this.#input;
    if (available < header.compressedSize) return;
    context.countAgainstLimits(this.entry.name, header.size, 0);
    const content = quickContent(bytes.subarray(at, at + header.compressedSize), header, context);
    if (content) this.#acceptQuick(content, header.compressedSize);
    return content;
  }

  /** Only for the usual layout of a descriptor, and not for an empty entry, which other layouts could fit too. */
  #quickWithDescriptor(): Bytes | undefined {
    const { header, context } = this;
    const { bytes, at, available } = this.#input;
    if (header.method !== DEFLATE || !isPlain(header, context)) return;
    const piece = bytes.subarray(at, at + PIECE_SIZE);
    const { output, crc32, used = 0 } = inflateInOneStep(piece, context.options.engine) ?? {};
    context.budget.count(used + (output?.length ?? 0), COST.inflate);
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
    const givesContent = !raw && this.#inflatesToEnd && isPlain(this.header, this.context);
    const sum = givesContent ? { crc32: 0 } : undefined;
    const chunks = leftOpen(this.#startOnce(givesContent, sum));
    // The read gets a copy of these fields, because its `sized` must not change when the descriptor comes.
    if (givesContent) {
      return checkContent(chunks as AsyncIterable<Bytes>, { ...this, count: this.#count }, sum);
    }
    return raw ? copyChunks(chunks) : this.decode(chunks);
  }

  /** The content of the bytes that `open(true)` gives. */
  decode(stored: StoredChunks): AsyncGenerator<Bytes> {
    const isCounted = this.#inflatesToEnd || this.#wasDecoded;
    if (this.sized && !isCounted) {
      const { size } = this.header;
      this.context.checkStatedSizes(this.entry.name, this.header);
      this.context.countAgainstLimits(this.entry.name, size, size);
      this.#isSizeCounted = true;
    }
    this.#wasDecoded = true;
    return decodeContent(stored, { ...this, count: isCounted ? undefined : this.#count });
  }

  #count = (size: number, more: number): void => {
    const { context, entry: { name } } = this;
    const { offset } = this.#input;
    if (!this.#isSizeCounted) context.countAgainstLimits(name, size, more);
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
    const { header, context: { budget, options } } = this;
    const earlyEndError = (): ZipError => cutShortError(input, this.entry.name);
    const inflater = this.#inflatesToEnd
      ? new Inflater(header.method === DEFLATE64, options.engine, sum)
      : undefined;
    try {
      if (this.sized) {
        yield* input.pieces(header.compressedSize, earlyEndError);
      } else if (!inflater) {
        this.#applyDescriptor(yield* scanToDescriptor(input, header, options, earlyEndError));
      } else {
        let size = 0;
        while (!inflater.done) {
          if (!input.available && !await input.fill(1)) throw earlyEndError();
          const stored = input.take(PIECE_SIZE);
          inflater.push(stored);
          for (let output; (output = inflateStep(inflater, budget));) {
            size += output.length;
            // `checkContent` counts the content that is given. What is thrown away took as much work.
            if (givesContent && this.#state !== "skipping") yield output;
            else this.#count(size, output.length);
            const pause = budget.pauseIfDue();
            if (pause) await pause;
          }
          const unused = inflater.done ? inflater.unused : 0;
          input.at -= unused;
          if (!givesContent) yield stored.subarray(0, stored.length - unused);
        }
        const { descriptor, spare } = await readMatchingDescriptor(
          input,
          this,
          input.offset - this.#start,
          size,
        );
        // Stored bytes that are given are inflated again, which finds the spare ones itself.
        if (spare.length && givesContent) warnOfSpareBytes(this, spare.length);
        if (spare.length && !givesContent) yield spare;
        this.#applyDescriptor(descriptor);
      }
      this.#state = "ended";
    } catch (error) {
      this.#state = "failed";
      // Nothing has been decrypted here, so a fault is not the sign of a wrong password.
      this.#failure = toEntryError(error, this, false);
      throw this.#failure;
    } finally {
      inflater?.release();
    }
  }

  #applyDescriptor(descriptor: SizesAndCrc): void {
    Object.assign(this.header, descriptor);
    (this.entry as { size: number }).size = descriptor.size;
    this.sized = true;
    this.hasContent = hasContent(this.header);
  }
}
