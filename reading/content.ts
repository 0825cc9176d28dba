// From an entry's stored bytes to its checked content, as a chain of async generators, for both readers.
//
// Stored and deflated entries need only this file. Any other goes through methods.ts, which is loaded on first use.
import { crc32 } from "../codecs/engine.ts";
import { Inflater, type RunningSum } from "../codecs/inflate/inflater.ts";
import { ByteQueue, type Bytes } from "../format/bytes.ts";
import { DEFLATE64, ENCRYPTED, methodOf, readAesField, STORED } from "../format/fields.ts";
import type { Header } from "../format/records.ts";
import {
  DataFault,
  entryError,
  type ZipError,
  type ZipErrorCode,
  type ZipErrorDetails,
} from "../format/zip_error.ts";
import { copyChunks, type Producer } from "../streams/pull_stream.ts";
import type { WorkBudget } from "../streams/work_budget.ts";
import { checkSums, isPlain, warnOfSpareBytes, WholeInflation } from "./base_entry.ts";
import type { ReadContext } from "./context.ts";
import type { EntryRead, StoredChunks } from "./entry_read.ts";
import type { StreamedEntry } from "./types.ts";

/** Counts `more` bytes against the limits, which make `size` so far. */
type Count = (size: number, more: number) => void;

export class ContentDecoder implements EntryRead {
  readonly context: ReadContext;
  readonly entry: StreamedEntry;
  readonly header: Header;
  readonly sized: boolean;
  reportedLength = 0;
  #count: Count | undefined;

  /** With no `count`, the content is counted otherwise. */
  constructor(context: ReadContext, entry: StreamedEntry, header: Header, sized = true, count?: Count) {
    this.context = context;
    this.entry = entry;
    this.header = header;
    this.sized = sized;
    this.#count = count;
  }

  get isPlain(): boolean {
    return isPlain(this.header, this.context);
  }

  decode(stored: StoredChunks): AsyncGenerator<Bytes> {
    if (!this.isPlain) return this.check(this.#loadAndDecode(stored));
    // The inflater sums its output while that is still in its heap.
    const sum = this.header.method === STORED ? undefined : { crc32: 0 };
    return this.check(this.decompress(stored, sum), sum);
  }

  async *#loadAndDecode(stored: StoredChunks): AsyncGenerator<Bytes> {
    const { decryptAndDecompress } = await import("./methods.ts");
    yield* decryptAndDecompress(stored, this);
  }

  createInflater(sum?: RunningSum): Inflater {
    return new Inflater(methodOf(this.header) === DEFLATE64, this.context.options.engine, sum);
  }

  decompress(stored: StoredChunks, sum?: RunningSum): AsyncGenerator<Bytes> {
    return methodOf(this.header) === STORED ? copyChunks(stored) : this.#inflate(stored, sum);
  }

  async *#inflate(stored: StoredChunks, sum?: RunningSum): AsyncGenerator<Bytes> {
    const { context, entry } = this;
    const inflation = new WholeInflation(this.createInflater(sum));
    try {
      for await (const chunk of stored) {
        // A lot of input can give no output at all.
        await context.budget.spend(chunk.length);
        for (const output of inflation.inflate(chunk)) {
          yield output;
          await context.budget.spend(output.length, "inflate");
        }
      }
      warnOfSpareBytes(inflation.end(), entry.name, entry.offset, context);
    } finally {
      inflation.inflater.release();
    }
  }

  async *check(chunks: AsyncIterable<Bytes>, summed?: RunningSum): AsyncGenerator<Bytes> {
    const { header, context, sized, reportedLength, entry: { name } } = this;
    const work = this.isPlain ? "copy" : "slow";
    const sum = summed ?? { crc32: 0 };
    let size = 0;
    let lastChunk: Bytes | undefined;
    try {
      for await (const chunk of chunks) {
        size += chunk.length;
        if (sized && size > header.size) break;
        this.#count?.(size, chunk.length);
        if (!summed) sum.crc32 = crc32(chunk, sum.crc32, context.options.engine);
        if (size > reportedLength) {
          context.reportProgress(name, Math.min(chunk.length, size - reportedLength));
        }
        await context.budget.spend(chunk.length, work);
        // The last chunk waits for the checks. An HTTP client that got every byte would take the body as whole.
        if (sized && size === header.size) lastChunk = chunk;
        else yield chunk;
      }
      checkSums(header, size, sum.crc32, sized && size > header.size);
    } catch (error) {
      throw this.toError(error);
    }
    if (lastChunk) yield lastChunk;
  }

  error(code: ZipErrorCode, reason: string, details?: ZipErrorDetails): ZipError {
    return entryError(code, "read", this.entry.name, reason, { offset: this.entry.offset, ...details });
  }

  toError(error: unknown, decrypted = true): unknown {
    if (!(error instanceof DataFault)) return error;
    const { code, message } = error;
    const details = "cause" in error ? { cause: error.cause } : undefined;
    // ZipCrypto checks one byte of the password, so one wrong password in 256 shows only as damaged data.
    const usedZipCrypto = decrypted && this.header.flags & ENCRYPTED && !readAesField(this.header);
    if (!usedZipCrypto || code === "wrong-password" || code === "limit") {
      return this.error(code, message, details);
    }
    return this.error(
      "wrong-password",
      `the password is wrong, or the entry is damaged (${message})`,
      details,
    );
  }
}

/** The most content that is decoded with no pause, and the most deflate data. Each takes a few milliseconds. */
export const MAX_QUICK_SIZE = 4_194_304; // 4 MiB
const MAX_DEFLATED_SIZE = 524_288; // 512 KiB

/** Whether `quickContent` would not keep the event loop waiting. */
export function isQuick({ method, size, compressedSize }: Header): boolean {
  return size <= MAX_QUICK_SIZE && compressedSize <= (method === STORED ? MAX_QUICK_SIZE : MAX_DEFLATED_SIZE);
}

/** `quickContent`, counted as work. */
export function countQuickContent(
  content: Bytes | undefined,
  header: Header,
  budget: WorkBudget,
): Bytes | undefined {
  if (content) {
    budget.count(content.length + header.compressedSize, header.method === STORED ? "copy" : "inflate");
  }
  return content;
}

/** This much is joined with no pause. */
const MAX_JOINED_AT_ONCE = 2_097_152; // 2 MiB

/** Reads a body into an array that is all of its buffer. If `size` is given, the body must fail on any other. */
export function readWhole(
  body: Producer<Bytes>,
  name: string,
  context: ReadContext,
  size = Infinity,
): Promise<Bytes> {
  const queue = new ByteQueue();
  const moveToArray = async (length: number): Promise<Bytes> => {
    const array = allocate(length, name);
    for (let at = 0, chunk; (chunk = queue.shift()); at += chunk.length) {
      await context.budget.spend(chunk.length);
      array.set(chunk, at);
    }
    return array;
  };
  const readAll = async (): Promise<Bytes> => {
    let whole: Bytes | undefined;
    if (size < Infinity) context.checkFitsInMemory(name, size);
    for (let chunk, length = 0; (chunk = await body.next()); length += chunk.length) {
      context.checkFitsInMemory(name, length + chunk.length);
      // The stated size is believed once a quarter of it has come. The rest then goes straight to its place.
      const isSizeLikely = length > 0 && size <= length * 4;
      if (!whole && isSizeLikely) whole = await moveToArray(size);
      if (whole) whole.set(chunk, length);
      else queue.push(chunk);
    }
    body.close();
    if (whole) return whole;
    return queue.length > MAX_JOINED_AT_ONCE ? moveToArray(queue.length) : queue.takeAll();
  };
  return new Promise((resolve, reject) => {
    const fail = (reason: unknown): void => {
      reject(reason);
      body.close(reason);
    };
    const removeListener = context.stop.onFire(fail);
    readAll().finally(removeListener).then(resolve, fail);
  });
}

function allocate(length: number, name: string): Bytes {
  try {
    return new Uint8Array(length);
  } catch (cause) {
    throw entryError("limit", "read", name, "it does not fit in one array; use stream()", { cause });
  }
}
