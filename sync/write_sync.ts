// Writing into memory. The rules are those of writing/, so the bytes are those of `write`.
import { crc32 } from "../codecs/crc32.ts";
import { compressSegment, type Segment } from "../codecs/deflate/segment.ts";
import { ByteBuilder, type Bytes, concat, toBytes } from "../format/bytes.ts";
import { usageError } from "../format/options.ts";
import { WRITE_ARCHIVE } from "../format/zip_error.ts";
import type { Body, Content } from "../sources/content.ts";
import { copySizesAndCrc, type FindContent, type PreparedEntry, setSizeAndCrc } from "../writing/entry.ts";
import { Layout } from "../writing/layout.ts";
import { prepareEntry } from "../writing/prepare.ts";
import { type RecordOutput, RecordWriter } from "../writing/record_writer.ts";
import {
  chooseMethod,
  chunkMarker,
  createSegment,
  isWorthDeflating,
  SegmentCutter,
  segmentSizeOf,
} from "../writing/segments.ts";
import { Settings } from "../writing/settings.ts";
import type { EntryInit, WriteOptions } from "../writing/types.ts";
import { refuseAsyncOptions, useKernels } from "./calls.ts";
import type { SyncEntryInit, SyncWriteOptions } from "./types.ts";

/**
 * Makes an archive of strings, bytes and entries of {@linkcode openSync}. It has the checks, the errors and the bytes
 * of `write`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { openSync, writeSync } from "@zipgo/zip/sync";
 *
 * const bytes = writeSync([{ name: "hello.txt", data: "Hello" }, { name: "a.bin", data: Uint8Array.of(1, 2) }]);
 * assert.deepEqual(openSync(bytes).entries.map(({ name, size }) => [name, size]), [["hello.txt", 5], ["a.bin", 2]]);
 * ```
 */
export function writeSync(
  entries: Iterable<SyncEntryInit>,
  options: SyncWriteOptions = {},
): Uint8Array<ArrayBuffer> {
  refuseAsyncOptions(WRITE_ARCHIVE, options, "write()");
  const writer = new MemoryWriter(options, "write()");
  for (const init of writer.checkList(entries)) writer.add(writer.accept(init));
  for (const _ of writer.records.writeDirectory());
  return writer.take();
}

/** Shorter bytes are copied in among the records. Longer ones are kept as they are until the end. */
const LEAST_KEPT_LENGTH = 32_768; // 32 KiB
const PAGE_SIZE = 65_536; // 64 KiB

export class MemoryWriter implements RecordOutput {
  readonly settings: Settings;
  readonly layout: Layout;
  readonly records: RecordWriter;
  readonly buffer: ByteBuilder = new ByteBuilder();
  #asyncCall: string;
  #chunks: Uint8Array[] = [];
  #chunksLength = 0;
  /** Whether no entry but the root folder, which is never written, has been accepted. */
  #isAtFirstEntry = true;

  /** `asyncCall` is what its errors advise for what it cannot do. */
  constructor(options: WriteOptions, asyncCall: string) {
    useKernels();
    this.settings = new Settings(options);
    this.layout = new Layout(this.settings);
    this.records = new RecordWriter(this.settings.options, this.layout, this);
    this.#asyncCall = asyncCall;
  }

  checkList<T>(entries: Iterable<T>): Iterable<T> {
    if (typeof entries === "object" && entries?.[Symbol.iterator]) return entries;
    const advice = `as in [{ name, data }]; ${this.#asyncCall} also takes a stream`;
    throw usageError(WRITE_ARCHIVE, `entries must be an iterable, ${advice}`);
  }

  /** Checks an entry. */
  accept(init: EntryInit, isFirst = this.#isAtFirstEntry): PreparedEntry {
    const entry = prepareEntry(init, this.settings, isFirst, this.#findContent);
    if (entry.password) {
      throw usageError(entry.action, `\`password\` needs the asynchronous ${this.#asyncCall}`);
    }
    if (entry.name) this.#isAtFirstEntry = false;
    return entry;
  }

  #findContent: FindContent = ({ init, origin, raw, action }, data) => {
    const bytes = toBytes(data);
    if (bytes) return contentInMemory(() => bytes, bytes);
    if (data === undefined && origin?.readNow) return contentInMemory(() => origin.readNow!(raw));
    const isMissing = (data === undefined || data === null) && !init.stream;
    if (isMissing) return;
    throw usageError(action, `\`data\` must be a string or bytes; ${this.#asyncCall} takes other content`);
  };

  /** Writes an accepted entry, unless it is left out. Returns whether it has. */
  add(entry: PreparedEntry): boolean {
    if (!this.layout.admit(entry)) return false;
    const bytes = (entry.content.open() as Body).bytes!;
    const current = { entry, loaded: bytes.length };
    let deflated;
    if (entry.raw) copySizesAndCrc(entry);
    else deflated = encode(entry, bytes);
    this.records.begin(current);
    // The caller may fill its buffer again for the next entry, but the input of an archive stays as it is.
    for (const chunk of deflated ?? [bytes]) this.records.write(current, chunk, !!deflated || entry.raw);
    this.records.end(current);
    return true;
  }

  get offset(): number {
    return this.#chunksLength + this.buffer.length;
  }

  write(bytes: Uint8Array, owned: boolean): void {
    const isKept = bytes.length >= LEAST_KEPT_LENGTH;
    if (isKept || this.buffer.length >= PAGE_SIZE) this.#keep(this.buffer.take());
    if (isKept) this.#keep(owned ? bytes : bytes.slice());
    else this.buffer.put(bytes);
  }

  /** All that has been written. */
  take(): Bytes {
    return concat([...this.#chunks, this.buffer.take()]);
  }

  #keep(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#chunksLength += chunk.length;
  }
}

export function contentInMemory(read: () => Uint8Array, bytes?: Uint8Array): Content {
  const open = (): Body => ({ bytes: read(), chunks: () => [read()] });
  return { size: bytes?.length, bytes, reopens: true, takesRanges: false, open };
}

/** Sets the entry's method, sizes and CRC. Gives its data, unless the content is to be stored as it is. */
function encode(entry: PreparedEntry, bytes: Uint8Array): Uint8Array[] | undefined {
  setSizeAndCrc(entry, bytes.length, crc32(bytes, 0, entry.engine));
  const deflated = isWorthDeflating(entry, bytes.length) ? deflate(entry, bytes) : undefined;
  if (chooseMethod(entry, deflated)) return deflated;
}

function deflate(entry: PreparedEntry, bytes: Uint8Array): Uint8Array[] {
  if (bytes.length <= segmentSizeOf(entry)) return [compressSegment(createSegment(entry, bytes, 0, true))];
  const cutter = new SegmentCutter(entry);
  const mark = chunkMarker(entry);
  const compress = (segment: Segment): Uint8Array => mark(compressSegment(segment));
  return [...Array.from(cutter.cut(bytes), compress), compress(cutter.end())];
}
