// The engine of `write` and `ZipWriter`, and how the parts of this folder work together.
//
// `ArchiveWriter` takes entries in order. `prepareEntry` checks each, and a `ContentEncoder` opens its source and
// deflates it. `Layout` decides whether it is written, under which name, and whether with Zip64.
// `RecordWriter` puts its records and data into `Output`, which makes everything wait for whoever reads the archive.
// plan/ uses the same parts to make any range of an archive on demand, and editing/ to put entries between the
// records of another archive.
import { loadKernels } from "../codecs/loading.ts";
import type { Encryptor } from "../crypto/cipher.ts";
import { concat } from "../format/bytes.ts";
import { AES, ENCRYPTED, makeAesField } from "../format/fields.ts";
import { usageError } from "../format/options.ts";
import type { EntryFields } from "../format/records.ts";
import { WRITE_ARCHIVE, ZipError } from "../format/zip_error.ts";
import { discard } from "../streams/sequence.ts";
import { noop, type Stop } from "../streams/stop.ts";
import { WorkBudget } from "../streams/work_budget.ts";
import { ContentEncoder, type EncodedContent } from "./content_encoder.ts";
import { isReadForward, type PreparedEntry, SMALL_STREAM, VERSION_2_0 } from "./entry.ts";
import { findContent } from "./entry_content.ts";
import { Layout, RecordWriter } from "./layout.ts";
import { Output } from "./output.ts";
import { prepareEntry } from "./prepare.ts";
import { Settings } from "./settings.ts";
import type { EntryInit, WriteOptions } from "./types.ts";

/** With a pool, entries in memory are deflated ahead of their turn, up to this many and this much. */
const POOL_AHEAD = 512;
const POOL_AHEAD_BYTES = 2_097_152; // 2 MiB
const AES_VERSION = 51;
const NO_PASSWORD = "`encryption` is given, but no `password`";

export class ArchiveWriter {
  readonly settings: Settings;
  readonly layout: Layout;
  readonly output: Output;
  /** Fires on any failure. */
  readonly stop: Stop;
  /** `writeParts` puts another in its place, before the first entry. */
  records: RecordWriter;
  #budget = new WorkBudget();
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

  /** `listAll` gives all the entries that will come, if those are known already. */
  constructor(options: WriteOptions, listAll?: () => EntryInit[] | undefined) {
    this.settings = new Settings(options);
    const { encryption, password, signal } = this.settings.options;
    this.#lacksPassword = !!encryption && !password;
    const entries = this.#lacksPassword && listAll?.();
    if (entries) {
      for (const entry of entries) if (entry?.password) this.#lacksPassword = false;
      this.checkHasPassword();
    }
    this.layout = new Layout(this.settings);
    this.output = new Output(signal);
    this.stop = this.output.stop;
    this.records = new RecordWriter(this.settings.options, this.layout, this.output);
    this.stop.onFire(() => this.#onQueueChange());
  }

  /** For when all entries are known. */
  checkHasPassword(): void {
    if (this.#lacksPassword) throw usageError(WRITE_ARCHIVE, NO_PASSWORD);
  }

  /** Resolves when the output first wants bytes, and the kernels have loaded. */
  async ready(): Promise<void> {
    await this.output.drain();
    await loadKernels(this.settings.options.engine);
    this.stop.throwIfFired();
    this.#isReady = true;
  }

  /** Checks an entry and takes charge of its source, without opening it. */
  accept(init: EntryInit, isFirst = this.#isAtFirstEntry): ContentEncoder {
    try {
      this.stop.throwIfFired();
      const entry = prepareEntry(init, this.settings, isFirst, findContent);
      if (this.#lacksPassword) this.#checkMeantPlain(entry);
      if (entry.name) this.#isAtFirstEntry = false;
      return new ContentEncoder(entry, this.settings, this.#budget, this.output);
    } catch (error) {
      discard(init?.data, error);
      throw error;
    }
  }

  /** Writes or queues an accepted entry, and resolves when there is room for another. */
  async add(encoder: ContentEncoder): Promise<void> {
    if (!this.#isReady) await this.ready();
    await this.#budget.spend();
    encoder.loadSmallFile();
    if (this.#tryWriteAtOnce(encoder)) return;
    const lookahead = this.#enqueue(encoder);
    if (!this.#isWritingQueue) this.#writeQueue();
    while (!this.stop.hasFired && this.#isQueueFull(lookahead)) await this.#waitForQueueChange();
    this.stop.throwIfFired();
  }

  /** Resolves once every entry that was added has been written or left out. */
  async idle(): Promise<void> {
    while (this.#queue.length && !this.stop.hasFired) await this.#waitForQueueChange();
    this.stop.throwIfFired();
  }

  /** Writes what is queued, then the central directory. */
  async finish(): Promise<void> {
    await this.idle();
    this.checkHasPassword();
    await this.output.drain();
    for (const length of this.records.writeDirectory()) {
      await this.#budget.spend(length);
      await this.output.drain();
    }
    this.output.close();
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
    const { bytes } = entry.content;
    const heldBytes = bytes?.length ?? 0;
    const isLarge = heldBytes >= POOL_AHEAD_BYTES;
    const isPooled = pool && bytes && !isLarge;
    let lookahead = isPooled ? Math.max(prefetch, POOL_AHEAD) : prefetch;
    // Asking for the entry after one that is read forward would make its reader buffer this one.
    if (isReadForward(entry) || isLarge) lookahead = 0;
    if (lookahead) encoder.copyBytes();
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
      this.stop.fire(error);
    }
  }

  /** Writes a small entry in memory with no promise, if its turn has come. Returns whether it is dealt with. */
  #tryWriteAtOnce(encoder: ContentEncoder): boolean {
    const { content: { bytes }, password } = encoder.entry;
    const isSmall = bytes && bytes.length <= SMALL_STREAM;
    const isDue = !this.#queue.length && this.output.wantsMore;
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
    const cipher = password && await startEncryption(fields, password, aesStrength);
    this.records.begin(encoder);
    if (cipher) this.records.write(encoder, cipher.header, true);
    // The header goes out even if the source then stalls.
    if (!Array.isArray(chunks)) await output.drain();
    for await (const chunk of chunks) {
      this.records.write(encoder, cipher ? cipher.update(chunk) : chunk, owned || !!cipher);
      await this.#budget.spend(chunk.length, cipher ? "slow" : "copy");
      await output.drain();
    }
    if (cipher) this.records.write(encoder, cipher.finish(), true);
    // AE-2 stores no CRC, and the end of a stream has set it again.
    if (cipher && aesStrength) fields.crc32 = 0;
    this.#endEntry(encoder);
  }

  /** Whether the entry is to be written. If not, its source is cancelled. */
  #admit(encoder: ContentEncoder): boolean {
    if (this.layout.admit(encoder.entry)) return true;
    encoder.cancel(undefined);
    return false;
  }

  /** The entry's content, or `undefined` if its source has failed and is to be skipped. */
  async #startOrSkip(encoder: ContentEncoder): Promise<EncodedContent | undefined> {
    const { failures, onWarning } = this.settings.options;
    encoder.onLoaded = () => this.records.reportProgress(encoder);
    try {
      return await encoder.start();
    } catch (error) {
      const maySkip = failures === "skip" && encoder.sourceFailed && !this.stop.hasFired;
      if (!maySkip || !(error instanceof ZipError)) throw error;
      encoder.cancel(error);
      const { code, message, status, cause } = error;
      onWarning?.(
        new ZipError(code, `${message}; it is left out`, { entry: encoder.entry.name, status, cause }),
      );
    }
  }

  #endEntry(encoder: ContentEncoder): void {
    this.records.end(encoder);
    encoder.end();
    this.output.flushSoon();
  }
}

/** Marks the fields as encrypted and makes the cipher for them. A strength of 0 is ZipCrypto. */
async function startEncryption(
  fields: EntryFields,
  password: Uint8Array,
  aesStrength: number,
): Promise<Encryptor> {
  let cipher;
  fields.flags |= ENCRYPTED;
  if (aesStrength) {
    const aes = await import("../crypto/winzip_aes.ts");
    cipher = await aes.createEncryptor(password, aesStrength);
    fields.compressedSize += aes.AUTH_CODE_SIZE;
    fields.extra = concat([makeAesField(aesStrength, fields.method), fields.extra]);
    fields.method = AES;
    // AE-2 stores no CRC, which would give away short content.
    fields.crc32 = 0;
  } else {
    const zipCrypto = await import("../crypto/zipcrypto.ts");
    cipher = zipCrypto.createEncryptor(password, zipCrypto.checkByteOf(fields));
  }
  fields.versionNeeded = aesStrength ? AES_VERSION : VERSION_2_0;
  fields.compressedSize += cipher.header.length;
  return cipher;
}
