// The bodies of the entries of one central directory.
import { inflatesNatively } from "../../codecs/native_choice.ts";
import { type Bytes, sameBytes, u32 } from "../../format/bytes.ts";
import {
  DEFLATE,
  ENCRYPTED,
  HAS_DESCRIPTOR,
  LOCAL_HEADER,
  LOCAL_LENGTH,
  MAX_16,
  MAX_32,
} from "../../format/constants.ts";
import { forwardSlashes } from "../../format/names.ts";
import { methodOf } from "../../format/records/extra_fields.ts";
import { centralSize, type Header, localLength, readHeader } from "../../format/records/headers.ts";
import { entryError, quote, type ZipError, type ZipErrorCode } from "../../format/zip_error.ts";
import { noop } from "../../streams/noop.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { copyChunks, decodeContent, isPlain, quickContent } from "../content/decode_content.ts";
import { type BodyOptions, Entry, type EntryStore } from "../entry.ts";
import { InputBuffer } from "../input_buffer.ts";
import type { ReadContext } from "../read_context.ts";
import type { ByteRange } from "../types.ts";
import { NameTable } from "./name_table.ts";
import { lowerBound, type ReadAheadCache, SMALL_SPAN } from "./read_ahead_cache.ts";

/** Enough for nearly every local header. */
const HEADER_GUESS = 1024;

export class RandomStore implements EntryStore {
  readonly context: ReadContext;
  readonly forward = false;
  readonly sized = true;
  readonly count: number;
  /** The entries' offsets in order, and then the directory's. */
  bounds: Float64Array;
  readonly names: NameTable;
  #directory: Uint8Array;
  #positions: Uint32Array;
  #offsets: Float64Array;
  #windows: ReadAheadCache;
  #charged: Uint8Array;
  #lastIndex = -1;
  #lastHeader!: Header;

  constructor(
    directory: Uint8Array,
    positions: Uint32Array,
    offsets: Float64Array,
    windows: ReadAheadCache,
    context: ReadContext,
  ) {
    this.#directory = directory;
    this.#positions = positions;
    this.count = positions.length;
    this.names = new NameTable(directory, positions, context.text);
    this.bounds = this.#offsets = offsets;
    this.#windows = windows;
    this.context = context;
    this.#charged = new Uint8Array(positions.length);
  }

  entry(index: number): Entry {
    return new Entry(this, index, centralSize(this.#directory, this.#positions[index]));
  }

  /** Remembers the last, since callers ask for several fields of one entry in a row. */
  header(index: number): Header {
    if (index !== this.#lastIndex) {
      this.#lastHeader = readHeader(this.#directory, this.#positions[this.#lastIndex = index], true);
    }
    return this.#lastHeader;
  }

  name(index: number): string {
    return this.names.get(index);
  }

  central(index: number): Header {
    return this.header(index);
  }

  offset(index: number): number {
    return this.#offsets[index];
  }

  /** Where the entry ends at the latest. */
  #end(index: number): number {
    const start = this.#offsets[index];
    const next = this.bounds === this.#offsets ? index + 1 : lowerBound(this.bounds, start) + 1;
    return Math.min(this.bounds[next], start + LOCAL_LENGTH + 2 * MAX_16 + this.header(index).compressedSize);
  }

  /** An entry never produces more than its stated size, so that is what counts against the limits. */
  #charge(index: number, name: string): void {
    if (this.#charged[index]) return;
    const { size } = this.header(index);
    this.context.countAgainstLimits(name, size, size);
    this.#charged[index] = 1;
  }

  /** The length of the local header that starts at `at`, once it is known to fit with its data. */
  #localLength(index: number, entry: Entry, bytes: Uint8Array, at: number): number {
    if (u32(bytes, at) !== LOCAL_HEADER) throw refusal("corrupt", entry, "its local header is missing");
    const length = localLength(bytes, at);
    if (this.#offsets[index] + length + this.header(index).compressedSize > this.#end(index)) {
      throw refusal("corrupt", entry, "it overlaps the record that follows it");
    }
    return length;
  }

  /** Compares the local header with the directory, and returns the header to decode by. */
  #agreed(index: number, entry: Entry, bytes: Uint8Array, at: number): Header {
    const central = this.header(index);
    const local = readHeader(bytes, at, false);
    const compare = (what: string, here: number, there: number): void => {
      if (here === there) return;
      throw refusal(
        "ambiguous",
        entry,
        `its ${what} is ${here} in the local header, ${there} in the directory`,
      );
    };
    compare("method", methodOf(local), methodOf(central));
    compare("encryption flag", local.flags & ENCRYPTED, central.flags & ENCRYPTED);
    if (!(local.flags & HAS_DESCRIPTOR)) {
      compare("CRC-32", local.crc32, central.crc32);
      if (local.size !== MAX_32) compare("size", local.size, central.size);
      if (local.compressedSize !== MAX_32) {
        compare("compressed size", local.compressedSize, central.compressedSize);
      }
    }
    if (
      this.context.options.onWarning && !sameBytes(entry.rawName, bytes.subarray(local.nameAt, local.extraAt))
    ) {
      const name = this.context.text.name(local);
      if (name !== forwardSlashes(this.context.text.name(central))) {
        this.context.warn(
          "ambiguous",
          `is named ${quote(name)} in its local header`,
          entry.offset,
          entry.name,
        );
      }
    }
    // ZipCrypto checks the password against the local header.
    return central.flags & ENCRYPTED ? { ...central, flags: local.flags, dosTime: local.dosTime } : central;
  }

  /** Reads only the local header, to learn where the data is. */
  async #dataStart(index: number, entry: Entry): Promise<number> {
    const start = this.#offsets[index];
    let bytes = await this.#windows.get(start, Math.min(start + HEADER_GUESS, this.#end(index)));
    const length = this.#localLength(index, entry, bytes, 0);
    if (length > bytes.length) bytes = await this.#windows.get(start, start + length);
    this.#agreed(index, entry, bytes, 0);
    return start + length;
  }

  /** Only by random access, where a fault can be looked at again. */
  #goesNative(index: number): boolean {
    const header = this.header(index);
    return header.method === DEFLATE && inflatesNatively(header.size) &&
      isPlain(header, this.context);
  }

  quickBytes(index: number, entry: Entry): Bytes | undefined | Promise<Bytes | undefined> {
    const start = this.#offsets[index];
    const end = this.#end(index);
    if (end - start > SMALL_SPAN && !this.#windows.memory || this.#goesNative(index)) return;
    this.context.stopSignal.throwIfStopped();
    this.#charge(index, entry.name);
    const decode = (span: Uint8Array): Bytes | undefined => {
      const length = this.#localLength(index, entry, span, 0);
      const header = this.#agreed(index, entry, span, 0);
      const bytes = quickContent(span.subarray(length, length + header.compressedSize), header, this.context);
      if (bytes) this.context.reportProgress(entry.name, bytes.length);
      return bytes;
    };
    const decodeInTurn = (span: Uint8Array): Bytes | undefined | Promise<Bytes | undefined> =>
      this.context.budget.pauseIfDue()?.then(() => decode(span)) ?? decode(span);
    const span = this.#windows.get(start, end, this.bounds);
    return span instanceof Promise ? span.then(decodeInTurn) : decodeInTurn(span);
  }

  async blobSlice(index: number, entry: Entry): Promise<Blob | undefined> {
    const { blob } = this.#windows.requests.source as { blob?: unknown };
    if (!(blob instanceof Blob)) return;
    this.context.stopSignal.throwIfStopped();
    this.#charge(index, entry.name);
    const start = await this.#dataStart(index, entry);
    return blob.slice(start, start + this.header(index).compressedSize);
  }

  body(index: number, entry: Entry, { raw, range }: BodyOptions): Producer<Bytes> {
    if (range) checkRange(range, entry, this.header(index).compressedSize);
    const native = !raw && this.#goesNative(index);
    let input: Producer<Uint8Array> | undefined;
    let chunks: AsyncGenerator<Bytes> | undefined;
    let closed: { reason: unknown } | undefined;
    const connect = (start: number, end: number, bounds?: Float64Array): InputBuffer => {
      if (closed) throw closed.reason;
      const windows = this.#windows;
      let once = 0;
      const whole = () => once++ ? undefined : windows.get(start, end, bounds);
      const source = input = end - start > SMALL_SPAN && !windows.memory
        ? windows.requests.range(start, end)
        : { next: whole, close: noop };
      return new InputBuffer(() => source.next(), this.context.budget, start);
    };
    // The span's length was checked, so only a source that shrank could end early, and it is an error there.
    const cut = (): ZipError => refusal("truncated", entry, "its data ends early");
    const open = async (native: boolean): Promise<AsyncGenerator<Bytes>> => {
      if (range) {
        const start = await this.#dataStart(index, entry) + range.offset;
        return copyChunks(connect(start, start + range.length).pieces(range.length, cut));
      }
      if (!raw) this.#charge(index, entry.name);
      const incoming = connect(this.#offsets[index], this.#end(index), this.bounds);
      await incoming.fill(LOCAL_LENGTH);
      const length = this.#localLength(index, entry, incoming.bytes, incoming.at);
      await incoming.fill(length);
      const header = this.#agreed(index, entry, incoming.take(length), 0);
      const stored = incoming.pieces(header.compressedSize, cut);
      const reading = { context: this.context, entry, header, sized: true };
      if (!native) return raw ? copyChunks(stored) : decodeContent(stored, reading);
      const again = () => (input!.close(), open(false));
      return (await import("../content/decode_natively.ts")).nativeContent(stored, reading, again);
    };
    return {
      async next() {
        if (closed) throw closed.reason;
        return (await (chunks ??= await open(native)).next()).value;
      },
      close(reason) {
        closed = { reason };
        input?.close(reason);
        chunks?.return(undefined).catch(noop);
      },
    };
  }
}

function refusal(code: ZipErrorCode, entry: Entry, reason: string): ZipError {
  return entryError(code, "read", entry.name, reason, { offset: entry.offset });
}

function checkRange({ offset, length }: ByteRange, entry: Entry, size: number): void {
  if (
    Number.isInteger(offset) && Number.isInteger(length) && offset >= 0 && length >= 0 &&
    offset + length <= size
  ) {
    return;
  }
  throw new RangeError(`Cannot read ${length} bytes at ${offset} of ${quote(entry.name)}: it has ${size}`);
}
