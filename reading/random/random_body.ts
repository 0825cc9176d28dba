import { inflatesNatively } from "../../codecs/native_choice.ts";
import type { Bytes } from "../../format/bytes.ts";
import { DEFLATE, LOCAL_LENGTH } from "../../format/constants.ts";
import { quote } from "../../format/zip_error.ts";
import { noop } from "../../streams/noop.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { decodeContent } from "../content/decode_content.ts";
import { type EntryRead, isPlain, readError } from "../content/entry_read.ts";
import { copyChunks, type StoredChunks } from "../content/stored_chunks.ts";
import type { BodyOptions } from "../entry_store.ts";
import { InputBuffer, type NextChunk } from "../input_buffer.ts";
import type { ByteRange } from "../types.ts";
import { checkLocalHeader, type EntrySpan, findDataStart, measureLocalHeader } from "./entry_span.ts";
import { RangeReader } from "./range_reader.ts";

/** Only random access uses the runtime's inflater, because naming a fault in the data takes a second read. */
export function usesNativeInflater({ central, context }: EntrySpan): boolean {
  return central.method === DEFLATE && inflatesNatively(central.size) && isPlain(central, context);
}

/** One read of an entry's body by random access. Nothing is fetched until the first chunk is asked for. */
export class RandomBody implements Producer<Bytes> {
  #span: EntrySpan;
  #options: BodyOptions;
  #countSize: () => void;
  #input: Producer<Uint8Array> | undefined;
  #output: AsyncGenerator<Bytes> | undefined;
  #closed: { reason: unknown } | undefined;

  /** `countSize` counts the content against the limits, and throws if it is past them. */
  constructor(span: EntrySpan, options: BodyOptions, countSize: () => void) {
    if (options.range) checkRange(options.range, span);
    this.#span = span;
    this.#options = options;
    this.#countSize = countSize;
  }

  async next(): Promise<Bytes | undefined> {
    if (this.#closed) throw this.#closed.reason;
    this.#output ??= await this.#open();
    return (await this.#output.next()).value;
  }

  close(reason?: unknown): void {
    this.#closed = { reason };
    this.#input?.close(reason);
    this.#output?.return(undefined).catch(noop);
  }

  #open(): Promise<AsyncGenerator<Bytes>> {
    const { raw, range } = this.#options;
    if (range) return this.#openRange(range);
    if (raw) return this.#openData(copyChunks);
    this.#countSize();
    return usesNativeInflater(this.#span) ? this.#openNatively() : this.#openData(decodeContent);
  }

  async #openRange(range: ByteRange): Promise<AsyncGenerator<Bytes>> {
    const start = await findDataStart(this.#span) + range.offset;
    const input = this.#fetch(start, start + range.length);
    return copyChunks(this.#takeData(input, range.length));
  }

  /** Fetches the whole span, checks its local header, and gives the data that follows to `decode`. */
  async #openData(decode: DecodeData): Promise<AsyncGenerator<Bytes>> {
    const span = this.#span;
    const { entry, context } = span;
    const input = this.#fetch(span.start, span.end, span.bounds);
    await input.fill(LOCAL_LENGTH);
    const length = measureLocalHeader(span, input.bytes, input.at);
    await input.fill(length);
    const header = checkLocalHeader(span, input.take(length));
    return decode(this.#takeData(input, header.compressedSize), { context, entry, header, sized: true });
  }

  #openNatively(): Promise<AsyncGenerator<Bytes>> {
    const decodeAgain = (): Promise<AsyncGenerator<Bytes>> => {
      this.#input!.close();
      return this.#openData(decodeContent);
    };
    return this.#openData(async (stored, read) => {
      const { decodeNatively } = await import("../content/decode_natively.ts");
      return decodeNatively(stored, read, decodeAgain);
    });
  }

  /** A short run of bytes comes whole from the cache, and a long one is streamed from the source. */
  #fetch(start: number, end: number, bounds?: Float64Array): InputBuffer {
    if (this.#closed) throw this.#closed.reason;
    const { cache, context } = this.#span;
    const input = cache.canHold(end - start)
      ? singleChunk(() => cache.get(start, end, bounds))
      : new RangeReader(cache.requests, start, end);
    this.#input = input;
    return new InputBuffer(() => input.next(), context.budget, start);
  }

  #takeData(input: InputBuffer, length: number): StoredChunks {
    return input.pieces(length, () => readError("truncated", this.#span.entry, "its data ends early"));
  }
}

type DecodeData = (
  stored: StoredChunks,
  read: EntryRead,
) => AsyncGenerator<Bytes> | Promise<AsyncGenerator<Bytes>>;

function singleChunk(getChunk: NextChunk): Producer<Uint8Array> {
  let isGiven = false;
  return {
    next() {
      if (isGiven) return;
      isGiven = true;
      return getChunk();
    },
    close: noop,
  };
}

function checkRange({ offset, length }: ByteRange, { entry, central }: EntrySpan): void {
  const size = central.compressedSize;
  const isCount = (value: number): boolean => Number.isInteger(value) && value >= 0;
  if (isCount(offset) && isCount(length) && offset + length <= size) return;
  throw new RangeError(`Cannot read ${length} bytes at ${offset} of ${quote(entry.name)}: it has ${size}`);
}
