// The engine of `write` and `ZipWriter`, and how the parts of this folder work together.
//
// `ArchiveWriter` takes entries in order. entry/ checks each and makes a `PreparedEntry` of it, and content/ opens
// its source and deflates it. `Layout` decides whether it is written, under which name, and whether with Zip64.
// `RecordWriter` puts its records and data into `Output`, which makes everything wait for whoever reads the archive.
// plan/ uses the same parts to make any range of an archive on demand, and editing/ to put entries between the
// records of another archive.
import { loadKernels } from "../codecs/engine.ts";
import type { Encryptor } from "../crypto/cipher.ts";
import type { Bytes } from "../format/bytes.ts";
import { writeCentralHeader } from "../format/headers.ts";
import { usageError } from "../format/options.ts";
import { WRITE_ARCHIVE, ZipError } from "../format/zip_error.ts";
import { discard } from "../streams/sequence.ts";
import { type Failure, noop, onAbort, throwIfFailed } from "../streams/stop.ts";
import { COST, WorkBudget } from "../streams/work_budget.ts";
import { ContentEncoder, type EncodedContent } from "./content_encoder.ts";
import { isReadForward, type PreparedEntry, SMALL_STREAM } from "./entry.ts";
import { setCentralFields } from "./fields.ts";
import { Layout } from "./layout.ts";
import { Output } from "./output.ts";
import { prepareEntry } from "./prepare.ts";
import { RecordWriter } from "./record_writer.ts";
import { Settings } from "./settings.ts";
import type { EntryInit, WriteOptions } from "./types.ts";

/** With a pool, entries in memory are deflated ahead of their turn, up to this many and this much. */
const POOL_AHEAD = 512;
const POOL_AHEAD_BYTES = 2_097_152; // 2 MiB
const NO_PASSWORD = "`encryption` is given, but no `password`";

export class ArchiveWriter {
  readonly readable: ReadableStream<Bytes>;
  readonly settings: Settings;
  readonly layout: Layout;
  readonly output: Output;
  readonly records: RecordWriter;
  #budget = new WorkBudget();
  /** Every encoder that may hold a source, and so must be cancelled on a failure. */
  #unfinished = new Set<ContentEncoder>();
  /** The entry being written, then those that were taken early. */
  #queue: { encoder: ContentEncoder; heldBytes: number }[] = [];
  #queuedBytes = 0;
  #isReady = false;
  #isWritingQueue = false;
  #onQueueChange: () => void = noop;
  /** Whether no entry but the root folder, which is never written, has been accepted. */
  #isAtFirstEntry = true;
  /** Whether `encryption` is given, and no password is known yet, of the writer or of any entry. */
  #lacksPassword: boolean;
  #failure: Failure | undefined;
  #stopInput: (reason: unknown) => void = noop;
  #detachSignal: () => void = noop;

  /** `entries` are all that it will be given, if those are known already. */
  constructor(options: WriteOptions, entries?: Iterable<EntryInit>) {
    this.settings = new Settings(options);
    this.layout = new Layout(this.settings);
    this.output = new Output((reason) => this.fail(reason));
    this.records = new RecordWriter(this.settings.options, this.layout, this.output);
    this.readable = this.output.readable;
    const { encryption, password } = this.settings.options;
    this.#lacksPassword = !!encryption && !password;
    if (!this.#lacksPassword || !entries) return;
    for (const entry of entries) if (entry?.password) this.#lacksPassword = false;
    this.checkHasPassword();
  }

  /** For when all entries are known. */
  checkHasPassword(): void {
    if (this.#lacksPassword) throw usageError(WRITE_ARCHIVE, NO_PASSWORD);
  }

  /** Begins to listen to the signal. On any failure, `stopInput` is to stop whatever supplies the entries. */
  attach(stopInput: (reason: unknown) => void): void {
    this.#stopInput = stopInput;
    this.#detachSignal = onAbort(this.settings.options.signal, (reason) => this.fail(reason));
  }

  /** Resolves when the output is first read, and the kernels have loaded. */
  async ready(): Promise<void> {
    await this.output.drain();
    await loadKernels(this.settings.options.engine);
    throwIfFailed(this.#failure);
    this.#isReady = true;
  }

  /** Checks an entry and takes charge of its source, without opening it. */
  accept(init: EntryInit, isFirst = this.#isAtFirstEntry): ContentEncoder {
    try {
      throwIfFailed(this.#failure);
      const entry = prepareEntry(init, this.settings, isFirst);
      if (this.#lacksPassword) this.#checkMeantPlain(entry);
      if (entry.name) this.#isAtFirstEntry = false;
      const encoder = new ContentEncoder(entry, this.settings, this.#budget, this.output);
      this.#unfinished.add(encoder);
      return encoder;
    } catch (error) {
      discard(init?.data, error);
      throw error;
    }
  }

  /** Writes or queues an accepted entry, and resolves when there is room for another. */
  async add(encoder: ContentEncoder): Promise<void> {
    if (!this.#isReady) await this.ready();
    const pause = this.#budget.spend();
    if (pause) await pause;
    if (this.#tryWriteAtOnce(encoder)) return;
    const lookahead = this.#enqueue(encoder);
    if (!this.#isWritingQueue) this.#writeQueue();
    while (!this.#failure && this.#isQueueFull(lookahead)) await this.#waitForQueueChange();
    throwIfFailed(this.#failure);
  }

  /** Resolves once every entry that was added has been written or left out. */
  async idle(): Promise<void> {
    while (this.#queue.length && !this.#failure) await this.#waitForQueueChange();
    throwIfFailed(this.#failure);
  }

  /** Writes what is queued, then the central directory. */
  async finish(): Promise<void> {
    await this.idle();
    this.checkHasPassword();
    const output = this.output;
    const directoryAt = output.offset;
    await output.drain();
    for (const page of this.records.endDirectory()) {
      const isEncoded = page instanceof Uint8Array;
      if (isEncoded) output.write(page, true);
      else {
        this.layout.checkKind(page);
        setCentralFields(page);
        writeCentralHeader(output.buffer, page.fields);
      }
      await this.#budget.spend(isEncoded ? page.length : 0);
      await output.drain();
    }
    this.layout.writeEnd(output.buffer, directoryAt, output.offset - directoryAt);
    this.close();
  }

  /** Ends the output, once the end records are in it. */
  close(): void {
    this.output.close();
    this.#detachSignal();
  }

  fail(reason: unknown): void {
    if (this.#failure) return;
    this.#failure = { reason };
    this.#detachSignal();
    this.output.fail(reason);
    for (const encoder of this.#unfinished) encoder.cancel(reason);
    this.#stopInput(reason);
    this.#onQueueChange();
  }

  /** Plaintext that has been sent cannot be taken back, so this does not wait for a password that may never come. */
  #checkMeantPlain({ password, directory, init, action }: PreparedEntry): void {
    if (password) this.#lacksPassword = false;
    if (password || directory || (init.password ?? this.settings.options.password) === false) return;
    throw usageError(action, `${NO_PASSWORD}; \`password: false\` leaves an entry plain`);
  }

  /** Queues an entry, and may start it early. Returns how many entries may be queued when the next is asked for. */
  #enqueue(encoder: ContentEncoder): number {
    const { prefetch = 0, pool } = this.settings.options;
    const { entry } = encoder;
    const { bytes } = entry;
    const heldBytes = bytes?.length ?? 0;
    const isLarge = heldBytes >= POOL_AHEAD_BYTES;
    const isPooled = pool && bytes && !isLarge;
    let lookahead = isPooled ? Math.max(prefetch, POOL_AHEAD) : prefetch;
    // Asking for the entry after one that is read forward would make its reader buffer this one.
    if (isReadForward(entry) || isLarge) lookahead = 0;
    // The caller may refill its buffer once it is asked for the next entry.
    if (lookahead && bytes && typeof entry.data === "object") entry.bytes = bytes.slice();
    const position = this.#queue.length;
    this.#queuedBytes += heldBytes;
    this.#queue.push({ encoder, heldBytes });
    const startsEarly = position > 0 && (isPooled || position <= prefetch);
    if (startsEarly) encoder.start();
    return lookahead;
  }

  #isQueueFull(lookahead: number): boolean {
    const { prefetch = 0 } = this.settings.options;
    const { length } = this.#queue;
    const holdsTooMuch = length > prefetch && this.#queuedBytes > POOL_AHEAD_BYTES;
    return length > lookahead || holdsTooMuch;
  }

  #waitForQueueChange(): Promise<void> {
    return new Promise((resolve) => {
      this.#onQueueChange = resolve;
    });
  }

  async #writeQueue(): Promise<void> {
    this.#isWritingQueue = true;
    try {
      while (this.#queue.length) {
        const { encoder, heldBytes } = this.#queue[0];
        await this.#writeEntry(encoder);
        this.#queue.shift();
        this.#queuedBytes -= heldBytes;
        this.#onQueueChange();
      }
      this.#isWritingQueue = false;
    } catch (error) {
      this.fail(error);
    }
  }

  /** Writes a small entry in memory with no promise, if its turn has come. Returns whether it is dealt with. */
  #tryWriteAtOnce(encoder: ContentEncoder): boolean {
    const { bytes, password } = encoder.entry;
    const isSmall = bytes && bytes.length <= SMALL_STREAM;
    const isDue = !this.#queue.length && this.output.demand === "waiting";
    if (!isSmall || !isDue || password || this.settings.options.pool) return false;
    const content = encoder.start();
    if (content instanceof Promise) return false;
    if (!this.#admit(encoder)) return true;
    this.records.begin(encoder);
    for (const chunk of content.chunks as Uint8Array[]) {
      this.records.write(encoder, chunk, content.owned);
    }
    this.#endEntry(encoder);
    return true;
  }

  async #writeEntry(encoder: ContentEncoder): Promise<void> {
    const output = this.output;
    const { fields, password } = encoder.entry;
    const { aesStrength } = this.settings;
    await output.drain();
    if (!this.#admit(encoder)) return;
    const content = await this.#startOrSkip(encoder);
    if (!content) return;
    const { chunks, owned } = content;
    let cipher: Encryptor | undefined;
    if (password) {
      const { startEncryption } = await import("./encryption.ts");
      cipher = await startEncryption(fields, password, aesStrength);
    }
    this.records.begin(encoder);
    if (cipher) output.write(cipher.header, true);
    const writeChunk = (chunk: Uint8Array): Promise<void> | undefined => {
      this.records.write(encoder, cipher ? cipher.update(chunk) : chunk, owned || !!cipher);
      const pause = this.#budget.spend(chunk.length, cipher ? COST.slow : COST.copy);
      return pause ? pause.then(() => output.drain()) : output.drain();
    };
    if (Array.isArray(chunks)) {
      for (const chunk of chunks) await writeChunk(chunk);
    } else {
      // The header goes out even if the source then stalls.
      await output.drain();
      for await (const chunk of chunks) await writeChunk(chunk);
    }
    if (cipher) output.write(cipher.finish(), true);
    // AE-2 stores no CRC, and the end of a stream has set it again.
    if (cipher && aesStrength) fields.crc32 = 0;
    this.#endEntry(encoder);
  }

  /** Whether the entry is to be written. If not, its source is cancelled. */
  #admit(encoder: ContentEncoder): boolean {
    if (this.layout.admit(encoder.entry)) return true;
    this.#skip(encoder);
    return false;
  }

  /** The entry's content, or `undefined` if its source has failed and is to be skipped. */
  async #startOrSkip(encoder: ContentEncoder): Promise<EncodedContent | undefined> {
    const { failures, onWarning } = this.settings.options;
    encoder.onLoaded = () => this.records.reportProgress(encoder);
    try {
      return await encoder.start();
    } catch (error) {
      const maySkip = failures === "skip" && encoder.sourceFailed && !this.#failure;
      if (!maySkip || !(error instanceof ZipError)) throw error;
      this.#skip(encoder, error);
      const { code, message, status, cause } = error;
      onWarning?.(
        new ZipError(code, `${message}; it is left out`, { entry: encoder.entry.name, status, cause }),
      );
    }
  }

  #skip(encoder: ContentEncoder, reason?: unknown): void {
    encoder.cancel(reason);
    this.#markFinished(encoder);
  }

  #endEntry(encoder: ContentEncoder): void {
    this.records.end(encoder);
    encoder.isWritten = true;
    this.#markFinished(encoder);
    this.output.flushSoon();
  }

  #markFinished(encoder: ContentEncoder): void {
    // V8 links each table of a set to the one that replaces it, so a set that lasts would move every encoder into
    // the old heap. A new set avoids that.
    if (this.#unfinished.size > 1) this.#unfinished.delete(encoder);
    else this.#unfinished = new Set();
  }
}
