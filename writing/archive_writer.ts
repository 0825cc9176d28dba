// Takes entries in order and writes the archive: the engine of `write` and `ZipWriter`.
import { ByteBuilder } from "../format/byte_builder.ts";
import type { Bytes } from "../format/bytes.ts";
import { writeCentralHeader, writeDescriptor, writeLocalHeader } from "../format/records/headers.ts";
import { ZipError } from "../format/zip_error.ts";
import { onAbort } from "../streams/abort.ts";
import { noop } from "../streams/noop.ts";
import { discard } from "../streams/sequence_reader.ts";
import { COST, WorkBudget } from "../streams/work_budget.ts";
import { describe, type Item, SMALL_STREAM, toItem } from "./entry/prepare.ts";
import { type Body, Job } from "./content/content_encoder.ts";
import { Layout } from "./layout.ts";
import { Output } from "./output.ts";
import { Settings } from "./settings.ts";
import type { EntryInit, WriteOptions } from "./types.ts";

/** The central directory is kept, and written, in pages of about this size. */
const PAGE_SIZE = 64 * 1024;
/** With a pool, entries in memory are deflated ahead of their turn, up to this many and this much. */
const POOL_AHEAD = 512;
const POOL_AHEAD_BYTES = 2 * 1024 * 1024;

export class ArchiveWriter {
  readonly readable: ReadableStream<Bytes>;
  #settings: Settings;
  #layout: Layout;
  #output: Output;
  #budget = new WorkBudget();
  /** Every job that may hold a source. */
  #jobs = new Set<Job>();
  /** The job being written, then those that were started early. */
  #queue: { job: Job; heldBytes: number }[] = [];
  #queuedBytes = 0;
  #draining = false;
  #changed: () => void = noop;
  #directory = new ByteBuilder();
  /** An item stands for a record that waits for its own archive's directory. */
  #pages: (Bytes | Item)[] = [];
  #first = true;
  #loaded = 0;
  #failure: { reason: unknown } | undefined;
  #onFailure: (reason: unknown) => void = noop;
  #detach: () => void = noop;

  constructor(options: WriteOptions) {
    this.#settings = new Settings(options);
    this.#layout = new Layout(this.#settings);
    this.#output = new Output((reason) => this.fail(reason));
    this.readable = this.#output.readable;
  }

  /** Says how to stop whatever supplies the entries, and begins to heed the signal. */
  attach(onFailure: (reason: unknown) => void): void {
    this.#onFailure = onFailure;
    this.#detach = onAbort(this.#settings.options.signal, (reason) => this.fail(reason));
  }

  /** Resolves when the output is first read. */
  async ready(): Promise<void> {
    await this.#output.settle();
  }

  /** Checks an entry and takes charge of its source, without opening it. */
  accept(init: EntryInit): Job {
    try {
      if (this.#failure) throw this.#failure.reason;
      const item = toItem(init, this.#settings, this.#first);
      if (item.name) this.#first = false;
      const job = new Job(item, this.#settings, this.#budget, () => this.#output.started);
      this.#jobs.add(job);
      return job;
    } catch (error) {
      discard(init?.data, error);
      throw error;
    }
  }

  /** Queues a job, and resolves when there is room for another. */
  async add(job: Job): Promise<void> {
    const { prefetch = 0, pool } = this.#settings.options;
    if (!this.#output.started) await this.#output.settle();
    const pause = this.#budget.spend();
    if (pause) await pause;
    const { item } = job;
    const { bytes } = item;
    if (!pool && this.#writeAtOnce(job)) return;
    const large = bytes && bytes.length >= POOL_AHEAD_BYTES;
    const pooled = pool && bytes && !large;
    // Asking for the entry after one that is read forward would make its reader buffer this one.
    const ahead = item.origin?.claim || large ? 0 : pooled ? Math.max(prefetch, POOL_AHEAD) : prefetch;
    // The caller may refill its buffer once it is asked for the next entry.
    if (ahead && bytes && typeof item.data === "object") item.bytes = bytes.slice();
    const heldBytes = bytes?.length ?? 0;
    this.#queuedBytes += heldBytes;
    this.#queue.push({ job, heldBytes });
    if (this.#queue.length > 1 && (pooled || this.#queue.length <= prefetch + 1)) job.start();
    if (!this.#draining) this.#drain();
    while (
      !this.#failure && (this.#queue.length > ahead ||
        this.#queue.length > prefetch && this.#queuedBytes > POOL_AHEAD_BYTES)
    ) await this.#change();
    if (this.#failure) throw this.#failure.reason;
  }

  /** Writes what is queued, then the central directory. */
  async finish(): Promise<void> {
    while (this.#queue.length && !this.#failure) await this.#change();
    const output = this.#output;
    const start = output.offset;
    await output.settle();
    this.#turnPage();
    for (const page of this.#pages) {
      if (page instanceof Uint8Array) output.write(page, true);
      else {
        describe(page, this.#settings);
        writeCentralHeader(output.buffer, page.fields);
      }
      await this.#budget.spend(page instanceof Uint8Array ? page.length : 0);
      await output.settle();
    }
    this.#layout.writeEnd(output.buffer, start, output.offset - start);
    output.close();
    this.#detach();
  }

  fail(reason: unknown): void {
    if (this.#failure) return;
    this.#failure = { reason };
    this.#detach();
    this.#output.fail(reason);
    for (const job of this.#jobs) job.cancel(reason);
    this.#onFailure(reason);
    this.#changed();
  }

  #change(): Promise<void> {
    return new Promise((resolve) => this.#changed = resolve);
  }

  async #drain(): Promise<void> {
    this.#draining = true;
    try {
      while (this.#queue.length) {
        const { job, heldBytes } = this.#queue[0];
        await this.#write(job);
        this.#queue.shift();
        this.#queuedBytes -= heldBytes;
        this.#changed();
      }
      this.#draining = false;
    } catch (error) {
      this.fail(error);
    }
  }

  /** Writes a small entry in memory with no promise, if its turn has come and the output is wanted. */
  #writeAtOnce(job: Job): boolean {
    const { bytes, password } = job.item;
    if (!bytes || bytes.length > SMALL_STREAM || password || this.#queue.length || !this.#output.wanted) {
      return false;
    }
    const body = job.start();
    if (body instanceof Promise) return false;
    if (!this.#admits(job)) return true;
    const start = this.#begin(job);
    for (const chunk of body.chunks as Uint8Array[]) this.#put(job, start, chunk, body.owned);
    this.#end(job, start);
    return true;
  }

  async #write(job: Job): Promise<void> {
    const output = this.#output;
    const { fields, password } = job.item;
    const { strength } = this.#settings;
    await output.settle();
    const body = this.#admits(job) ? await this.#open(job) : undefined;
    if (!body) return;
    const { chunks, owned } = body;
    const cipher = password &&
      await (await import("./content/encryption.ts")).encrypt(fields, password, strength);
    const start = this.#begin(job);
    if (cipher) output.write(cipher.header, true);
    const put = (chunk: Uint8Array): Promise<void> | undefined => {
      this.#put(job, start, cipher ? cipher.update(chunk) : chunk, owned || !!cipher);
      const pause = this.#budget.spend(chunk.length, cipher ? COST.slow : COST.copy);
      return pause ? pause.then(() => output.settle()) : output.settle();
    };
    if (Array.isArray(chunks)) { for (const chunk of chunks) await put(chunk); }
    else {
      // The header goes out even if the source then stalls.
      await output.settle();
      for await (const chunk of chunks) await put(chunk);
    }
    if (cipher) output.write(cipher.finish(), true);
    if (cipher && strength) fields.crc32 = 0;
    this.#end(job, start);
  }

  /** Whether the entry is to be written. If not, its source is let go. */
  #admits(job: Job): boolean {
    if (this.#layout.admits(job.item)) return true;
    this.#drop(job, undefined);
    return false;
  }

  /** The job's body, or `undefined` if its source has failed and is to be skipped. */
  async #open(job: Job): Promise<Body | undefined> {
    const { failures, onWarning } = this.#settings.options;
    job.onLoaded = () => this.#report(job);
    try {
      return await job.start();
    } catch (error) {
      const skips = failures === "skip" && job.sourceFailed && !this.#failure;
      if (!skips || !(error instanceof ZipError)) throw error;
      this.#drop(job, error);
      const { code, message, status, cause } = error;
      onWarning?.(new ZipError(code, `${message}; it is left out`, { entry: job.item.name, status, cause }));
    }
  }

  #drop(job: Job, reason: unknown): void {
    job.cancel(reason);
    this.#forget(job);
  }

  #forget(job: Job): void {
    // V8 links a set's tables as it renews them, so a lasting set would drag every job into the old heap.
    if (this.#jobs.size > 1) this.#jobs.delete(job);
    else this.#jobs = new Set();
  }

  /** Writes the local header, and returns where the data starts. */
  #begin({ item }: Job): number {
    const output = this.#output;
    this.#layout.place(item, output.offset);
    writeLocalHeader(output.buffer, item.fields);
    return output.offset;
  }

  #put(job: Job, start: number, chunk: Uint8Array, owned: boolean): void {
    const output = this.#output;
    const { item } = job;
    output.write(chunk, owned);
    item.fields.compressedSize = output.offset - start;
    this.#layout.check(item);
    this.#report(job);
  }

  #report({ item, loaded }: Job): void {
    this.#settings.options.onProgress?.({
      entry: item.name,
      loaded: this.#loaded + loaded,
      written: this.#output.offset,
    });
  }

  #end(job: Job, start: number): void {
    const output = this.#output;
    const { item } = job;
    item.fields.compressedSize = output.offset - start;
    this.#layout.check(item);
    writeDescriptor(output.buffer, item.fields);
    this.#record(item);
    this.#loaded += job.loaded;
    this.#forget(job);
    output.passOn();
  }

  #record(item: Item): void {
    // The mode and comment of an entry that is read forward are known only when its input has ended.
    const deferred = item.origin?.claim;
    if (!deferred) writeCentralHeader(this.#directory, item.fields);
    if (deferred || this.#directory.length >= PAGE_SIZE) this.#turnPage();
    if (deferred) this.#pages.push(item);
  }

  #turnPage(): void {
    if (this.#directory.length) this.#pages.push(this.#directory.take());
  }
}
