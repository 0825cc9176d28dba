// One entry of a forward walk: where its data ends, and its descriptor.
import { crc32 } from "../../codecs/crc32.ts";
import { Inflater, inflateShort } from "../../codecs/inflate/inflater.ts";
import { truncatedError } from "../../format/archive_errors.ts";
import type { Bytes } from "../../format/bytes.ts";
import { DEFLATE, DEFLATE64, ENCRYPTED, HAS_DESCRIPTOR, LOCAL_LENGTH } from "../../format/constants.ts";
import {
  descriptorLength,
  type Header,
  localLength,
  readDescriptor,
  readHeader,
  type SizesAndCrc,
} from "../../format/records/headers.ts";
import { DataFault, type ZipError } from "../../format/zip_error.ts";
import { COST } from "../../streams/work_budget.ts";
import {
  checkContent,
  copyChunks,
  decodeContent,
  type EntryRead,
  inflateStep,
  isPlain,
  leftOpen,
  quickContent,
  type StoredChunks,
  toEntryError,
} from "../content/decode_content.ts";
import { type InputBuffer, PIECE_SIZE } from "../input_buffer.ts";
import type { ReadContext } from "../read_context.ts";
import type { StreamedEntry } from "../types.ts";
import { untilDescriptor } from "./scan_to_descriptor.ts";

/** Reads the local header that is next. */
export async function readLocalHeader(incoming: InputBuffer): Promise<Header> {
  if (incoming.available < LOCAL_LENGTH && !await incoming.fill(LOCAL_LENGTH)) throw cutShort(incoming);
  const length = localLength(incoming.bytes, incoming.at);
  if (incoming.available < length && !await incoming.fill(length)) throw cutShort(incoming);
  return readHeader(incoming.bytes.slice(incoming.at, incoming.at += length), 0, false);
}

export function cutShort(incoming: InputBuffer, entry?: string): ZipError {
  return truncatedError(incoming.offset + incoming.available, entry);
}

export class ForwardEntryData implements EntryRead {
  readonly context: ReadContext;
  readonly header: Header;
  entry!: StreamedEntry;
  /** Turns true when the descriptor has been read. */
  sized: boolean;
  #incoming: InputBuffer;
  /** Whether only inflating can find the end. */
  #inflating: boolean;
  /** The one pass over the data. It yields content when `#inflating`, and otherwise the stored bytes. */
  #pass: AsyncGenerator<Uint8Array> | undefined;
  #ended = false;
  #skipping = false;
  #failure: { reason: unknown } | undefined;

  /** `incoming` is at the first byte of the data. */
  constructor(header: Header, incoming: InputBuffer, context: ReadContext) {
    this.header = header;
    this.#incoming = incoming;
    this.context = context;
    const { method, flags } = header;
    this.sized = !(flags & HAS_DESCRIPTOR);
    this.#inflating = !this.sized && !(flags & ENCRYPTED) && (method === DEFLATE || method === DEFLATE64);
  }

  /** The content with no stream, if all of the data has arrived. On any doubt, `open` finds the cause. */
  quick(): Bytes | undefined {
    const { header, context, entry: { name } } = this;
    const { bytes, at, available } = this.#incoming;
    if (!this.sized) return this.#quickUnsized();
    if (available < header.compressedSize) return;
    context.countAgainstLimits(name, header.size, 0);
    const result = quickContent(bytes.subarray(at, at + header.compressedSize), header, context);
    return result && this.#took(result, header.compressedSize);
  }

  /** For the usual layout of a descriptor only. An empty entry could fit another. */
  #quickUnsized(): Bytes | undefined {
    const { header, context } = this;
    const { bytes, at, available } = this.#incoming;
    if (header.method !== DEFLATE || !isPlain(header, context)) return;
    const { output, used = 0 } = inflateShort(bytes.subarray(at, at + PIECE_SIZE)) ?? {};
    context.budget.count(used + (output?.length ?? 0), COST.inflate);
    const length = used + descriptorLength(true, false);
    if (!output?.length || length > available) return;
    const sums = readDescriptor(bytes, at + used, true, false);
    if (sums?.compressedSize !== used || sums.size !== output.length || sums.crc32 !== crc32(output)) return;
    this.#took(output, length);
    this.#settle(sums);
    return output;
  }

  #took(content: Bytes, stored: number): Bytes {
    const { context, entry: { name } } = this;
    context.countAgainstLimits(name, content.length, content.length);
    this.#incoming.at += stored;
    this.#ended = true;
    context.reportProgress(name, content.length);
    return content;
  }

  /** Starts the one read of the body. Leaving it early does not end the pass; `finish` does. */
  open(raw: boolean): AsyncGenerator<Bytes> {
    const { header, context, sized, entry } = this;
    const direct = !raw && this.#inflating && isPlain(header, context);
    const pass = leftOpen(this.#start(direct));
    if (direct) return checkContent(pass as AsyncIterable<Bytes>, { header, context, sized, entry });
    return raw ? copyChunks(pass) : this.decode(pass);
  }

  /** The content of the bytes that `open(true)` gives. */
  decode(stored: StoredChunks): AsyncGenerator<Bytes> {
    const { header, context, sized, entry } = this;
    const counted = this.#inflating;
    if (sized && !counted) context.countAgainstLimits(entry.name, header.size, header.size);
    return decodeContent(stored, { header, context, sized, entry, counted });
  }

  /** Passes over what is left of the entry, or throws what made its end impossible to find. */
  async finish(): Promise<void> {
    this.#skipping = true;
    if (!this.#ended && !this.#failure) {
      const pass = this.#start(this.#inflating);
      while (!(await pass.next()).done);
    }
    if (this.#failure) throw this.#failure.reason;
  }

  #start(wantContent: boolean): AsyncGenerator<Uint8Array> {
    return this.#pass ??= this.#run(wantContent);
  }

  async *#run(wantContent: boolean): AsyncGenerator<Uint8Array> {
    const incoming = this.#incoming;
    const { header, context: { budget, options: { salvage } } } = this;
    const cut = (): ZipError => cutShort(incoming, this.entry.name);
    const inflater = this.#inflating ? new Inflater(header.method === DEFLATE64) : undefined;
    try {
      if (this.sized) yield* incoming.pieces(header.compressedSize, cut);
      else if (!inflater) this.#settle(yield* untilDescriptor(incoming, header, salvage, cut));
      else {
        const start = incoming.offset;
        let size = 0;
        while (!inflater.done) {
          if (!incoming.available && !await incoming.fill(1)) throw cut();
          const stored = incoming.take(PIECE_SIZE);
          inflater.push(stored);
          for (let output; (output = inflateStep(inflater, budget));) {
            size += output.length;
            // Content that is checked is counted there. The rest is inflated all the same.
            if (wantContent && !this.#skipping) yield output;
            else this.context.countAgainstLimits(this.entry.name, size, output.length);
            const pause = budget.pauseIfDue();
            if (pause) await pause;
          }
          const unused = inflater.done ? inflater.unused : 0;
          incoming.at -= unused;
          if (!wantContent) yield stored.subarray(0, stored.length - unused);
        }
        this.#settle(await this.#descriptor(incoming.offset - start, size, cut));
      }
      this.#ended = true;
    } catch (error) {
      // The bytes here are as stored, so a fault in them says nothing of a password.
      this.#failure = { reason: toEntryError(error, this, false) };
      throw this.#failure.reason;
    } finally {
      inflater?.release();
    }
  }

  /** Reads the descriptor in whichever layout fits, waiting for no more bytes than that one has. */
  async #descriptor(compressedSize: number, size: number, cut: () => ZipError): Promise<SizesAndCrc> {
    const incoming = this.#incoming;
    // Only for an empty entry can both widths fit, and then the header's announcement decides.
    for (const wide of size || !this.header.zip64 ? [size >= 2 ** 32, size < 2 ** 32] : [true, false]) {
      for (const signed of [true, false]) {
        const length = descriptorLength(signed, wide);
        if (incoming.available < length && !await incoming.fill(length)) throw cut();
        const found = readDescriptor(incoming.bytes, incoming.at, signed, wide);
        // Old Java and macOS let 32-bit sizes wrap.
        const modulus = wide ? Infinity : 2 ** 32;
        if (found?.compressedSize !== compressedSize % modulus || found.size !== size % modulus) continue;
        incoming.at += length;
        return { crc32: found.crc32, compressedSize, size };
      }
    }
    const reason = `it has ${size} bytes in ${compressedSize}, but no data descriptor that says so`;
    throw new DataFault("size-mismatch", reason);
  }

  #settle(sums: SizesAndCrc): void {
    Object.assign(this.header, sums);
    (this.entry as { size: number }).size = sums.size;
    this.sized = true;
  }
}
