// The bodies of entries that are read forward: whether one can still be had, and what is buffered for it.
import { ByteQueue, type Bytes, MiB } from "../../format/bytes.ts";
import type { Header } from "../../format/records.ts";
import { entryError, quote } from "../../format/zip_error.ts";
import { copyChunks, type Producer, producerOf } from "../../streams/pull_stream.ts";
import { noop } from "../../streams/stop.ts";
import { MAX_TIMER_MS } from "../../streams/waiting.ts";
import type { ReadContext } from "../context.ts";
import type { BodyOptions } from "../entry.ts";
import type { StoredChunks } from "../entry_read.ts";
import type { InputBuffer } from "../input_buffer.ts";
import type { Limits, StreamedEntry } from "../types.ts";
import { EntryData, type LocalRecord } from "./entry_data.ts";

/**
 * Whether an entry's body can be had.
 * - `available`: the input is at its data.
 * - `kept`: the reader has moved on, but has buffered it in case it is asked for.
 * - `taken`: it has been asked for.
 * - `passed`: the reader has moved on, or was closed, without it.
 */
type BodyState = "available" | "kept" | "taken" | "passed";

const UNAVAILABLE: Partial<Record<BodyState, string>> = {
  taken: "the archive is read forward, so a body can be read only once",
  passed: "the archive is read forward, and the reader has moved past it",
};

/** What an entry needs of the verifier: to be remembered, and later its central header. */
interface EntryRegister {
  add(offset: number, header: Header): void;
  central(index: number): Header | undefined;
}

/** The store of one entry that is read forward. It gives the body at most once. */
export class ForwardStore extends EntryData {
  #verifier: EntryRegister;
  #backlog: Backlog;
  #state: BodyState = "available";
  #body: BufferedBody | undefined;
  #reopen: (() => StoredChunks) | undefined;

  constructor(
    record: LocalRecord,
    input: InputBuffer,
    context: ReadContext,
    verifier: EntryRegister,
    backlog: Backlog,
  ) {
    super(record, input, context);
    this.#verifier = verifier;
    this.#backlog = backlog;
  }

  override central(index: number): Header | undefined {
    return this.#verifier.central(index);
  }

  override quickBytes(): Bytes | undefined {
    this.context.stop.throwIfFired();
    if (this.#state !== "available") return;
    const bytes = super.quickBytes();
    if (bytes) this.#state = "taken";
    return bytes;
  }

  override body(_index: number, { name }: StreamedEntry, options: BodyOptions): Producer<Bytes> {
    if (options.range) throw new TypeError(`Cannot read a range of ${quote(name)}: that needs random access`);
    const decode = (stored: StoredChunks): AsyncGenerator<Bytes> => this.decode(stored);
    try {
      if (this.#reopen) return producerOf((options.raw ? copyChunks : decode)(this.#reopen()));
      const reason = UNAVAILABLE[this.#state];
      if (reason) throw this.decoder().error("entry-passed", reason);
      const kept = this.#body?.claim(options, decode);
      this.#body ??= new BufferedBody(this.open(!!options.raw), name, this.#backlog, options);
      this.#state = "taken";
      return kept ?? this.#body;
    } catch (error) {
      return { next: () => Promise.reject(error), close: noop };
    }
  }

  restore(reopen: () => StoredChunks): void {
    this.#reopen = reopen;
  }

  /** Moves the input past this entry. With `keepsBody`, a body that has not been asked for is buffered. */
  async movePast(keepsBody: boolean): Promise<void> {
    if (this.#state === "available") {
      if (keepsBody) this.#body = new BufferedBody(this.open(true), this.name(), this.#backlog);
      this.#state = keepsBody ? "kept" : "passed";
    }
    if (this.#body) await this.#body.bufferRest();
    await this.finish();
    if (this.#state !== "kept") this.#body = undefined;
    this.#verifier.add(this.offset(), this.header());
  }

  /** Called when the reader is closed. If the body is being read, this resolves when it needs no more input. */
  close(): Promise<void> | undefined {
    if (this.#state !== "taken") this.#state = "passed";
    return this.#body?.finishAsLast();
  }
}

/** Once the reader is closed, a body is read this far ahead, so that a short one lets go of the input at once. */
const LAST_READ_AHEAD = MiB;

/**
 * Whether more of a body is to come from the input.
 * - `arriving`: more is to come, and the reader needs the input afterwards.
 * - `last`: more is to come, and the reader is closed, so there is no hurry.
 * - `complete`: all that is left is in the queue.
 * - `failed`: after what is in the queue comes an error. A body that is closed or dropped has an empty queue.
 */
type InputState = "arriving" | "last" | "complete" | "failed";

/** The one read of a forward body. It buffers what its consumer has not taken by the time that the reader moves on. */
class BufferedBody implements Producer<Bytes>, HeldBody {
  #chunks: AsyncGenerator<Bytes> | undefined;
  #name: string;
  #backlog: Backlog;
  /** `undefined` while the body is kept only in case it is asked for. */
  #options: BodyOptions | undefined;
  #state: InputState = "arriving";
  #failure: unknown;
  #consumer: "not begun" | "waiting" | "busy" = "not begun";
  #queue = new ByteQueue();
  #pendingChunk: Promise<void> | undefined;
  #draining: Promise<void> | undefined;

  constructor(chunks: AsyncGenerator<Bytes>, name: string, backlog: Backlog, options?: BodyOptions) {
    this.#chunks = chunks;
    this.#name = name;
    this.#backlog = backlog;
    this.#options = options;
  }

  /** Gives a body that was kept, as it is stored, to the consumer who has now asked for it. */
  claim(options: BodyOptions, decode: (stored: StoredChunks) => AsyncGenerator<Bytes>): Producer<Bytes> {
    if (this.#state === "failed" && !this.#queue.length) throw this.#failure;
    const chunks = options.raw ? this.#values() : decode(this.#values());
    this.#options = options;
    const holdsBytes = this.#backlog.unclaimed.delete(this);
    if (holdsBytes) this.#backlog.claimed.add(this);
    return {
      next: async () => {
        // One stored chunk can give many chunks of content, and each call shows that the consumer is not idle.
        this.#backlog.notify();
        return (await chunks.next()).value;
      },
      close: (reason) => {
        this.close(reason);
        chunks.return(undefined).catch(noop);
      },
    };
  }

  async *#values(): AsyncGenerator<Bytes> {
    for (let chunk; (chunk = await this.next());) yield chunk;
  }

  async next(): Promise<Bytes | undefined> {
    this.#consumer = "waiting";
    this.#backlog.notify();
    while (!this.#queue.length && this.#needsInput()) await this.#pullChunk();
    this.#consumer = "busy";
    if (this.#queue.length) return this.#shift();
    if (this.#state === "failed") throw this.#failure;
  }

  close(reason?: unknown): void {
    this.#fail(reason);
    while (this.#queue.length) this.#shift();
    this.#backlog.notify();
  }

  interest(): Interest {
    if (this.#consumer === "waiting" || this.#options?.willConsume?.()) return "sure";
    const hasLetGo = this.#consumer === "busy" && this.#options?.isLocked?.() === false;
    return hasLetGo ? "released" : "likely";
  }

  drop(why: string): void {
    this.close();
    this.#failure = entryError("entry-passed", "read", this.#name, `the archive is read forward, and ${why}`);
  }

  /** Takes the rest of the body off the input, so that the reader can go on. */
  async bufferRest(): Promise<void> {
    await this.#drain();
    await this.#pendingChunk;
    await this.#chunks!.return(undefined).catch(noop);
    this.#chunks = undefined;
  }

  /** Called when the reader is closed. If the body still needs the input, this resolves when it no longer does. */
  finishAsLast(): Promise<void> | undefined {
    if (!this.#needsInput()) return;
    if (!this.#options) {
      this.drop("its reader was cancelled before this entry was asked for");
      return;
    }
    this.#state = "last";
    this.#backlog.notify();
    return this.#drain();
  }

  #needsInput(): boolean {
    return this.#state === "arriving" || this.#state === "last";
  }

  /** The first failure is the one that is kept. */
  #fail(reason: unknown): void {
    if (this.#state === "failed") return;
    this.#state = "failed";
    this.#failure = reason;
  }

  #drain(): Promise<void> {
    this.#draining ??= (async () => {
      while (this.#needsInput()) await (this.#state === "last" ? this.#followConsumer() : this.#bufferMore());
    })();
    return this.#draining;
  }

  #bufferMore(): Promise<void> | undefined {
    const backlog = this.#backlog;
    // A consumer that is sure to read on is waited for, which needs no buffer.
    if (this.#queue.length && this.#options?.willConsume?.()) return backlog.nextChange();
    if (backlog.isFull) return backlog.makeRoom(this);
    this.#pullChunk();
    return backlog.nextChange();
  }

  #followConsumer(): Promise<void> {
    const backlog = this.#backlog;
    if (this.interest() === "sure") return backlog.nextChange();
    if (this.#queue.length < Math.min(LAST_READ_AHEAD, backlog.limit)) this.#pullChunk();
    // The program does not await this, so the timers must not keep it from ending.
    return backlog.awaitConsumers([this], false);
  }

  /** Brings one more chunk into the queue. The consumer and the reader share the one that is on its way. */
  #pullChunk(): Promise<void> {
    this.#pendingChunk ??= this.#chunks!.next().then(({ done, value }) => {
      this.#pendingChunk = undefined;
      if (this.#needsInput()) {
        if (done) this.#state = "complete";
        else this.#push(value);
      }
      this.#backlog.notify();
    }, (reason) => {
      this.#fail(reason);
      this.#backlog.notify();
    });
    return this.#pendingChunk;
  }

  /** The backlog's set that this body is in while it holds bytes. */
  #backlogSet(): Set<HeldBody> {
    return this.#options ? this.#backlog.claimed : this.#backlog.unclaimed;
  }

  #push(chunk: Bytes): void {
    this.#queue.push(chunk);
    this.#backlog.bytes += chunk.length;
    if (this.#queue.length) this.#backlogSet().add(this);
  }

  #shift(): Bytes {
    const chunk = this.#queue.shift()!;
    this.#backlog.bytes -= chunk.length;
    if (!this.#queue.length) this.#backlogSet().delete(this);
    this.#backlog.notify();
    return chunk;
  }
}

/** A stream has no event for when its reader lets go of it, so during a wait it is checked this often. */
const RELEASE_CHECK_MS = 50;
/** About what it costs to keep a body, beside its bytes. */
const BODY_OVERHEAD = 1024;
/** However low the limit, this many bodies may be kept in case they are asked for. */
const MIN_UNCLAIMED = 1024;

/**
 * What can be expected of a body's consumer.
 * - `sure`: it is waiting for a chunk, or will take the next, however long that takes.
 * - `likely`: it has asked for the body, and is waited for up to `limits.maxIdleTime`.
 * - `released`: it has begun to read the stream, and let go of it.
 */
type Interest = "sure" | "likely" | "released";

/** A body that holds bytes. */
interface HeldBody {
  interest(): Interest;
  /** Gives up its bytes, and fails with this explanation. */
  drop(why: string): void;
}

/** Counts the bytes held for bodies that the reader has moved on from, and decides what to do when they are too many. */
export class Backlog {
  bytes = 0;
  readonly limit: number;
  /** Bodies that hold bytes, and have been asked for. */
  readonly claimed = new Set<HeldBody>();
  /** Bodies that are kept in case they are asked for, oldest first. */
  readonly unclaimed = new Set<HeldBody>();
  #idleTime: number;
  #listeners: (() => void)[] = [];

  constructor({ maxBufferedBytes, maxIdleTime }: Required<Limits>) {
    this.limit = maxBufferedBytes;
    this.#idleTime = maxIdleTime;
  }

  get isFull(): boolean {
    const maxUnclaimed = Math.max(this.limit / BODY_OVERHEAD, MIN_UNCLAIMED);
    return this.bytes > this.limit || this.unclaimed.size > maxUnclaimed;
  }

  /** Resolves when a body next gets a chunk, gives one, is asked for one, or ends. */
  nextChange(): Promise<void> {
    return new Promise((resolve) => this.#listeners.push(resolve));
  }

  notify(): void {
    while (this.#listeners.length) this.#listeners.pop()!();
  }

  /** Takes one step towards room for more of `current`: drops what nobody is waiting for, or else waits. */
  makeRoom(current: HeldBody): Promise<void> | undefined {
    const [oldest] = this.unclaimed;
    // A body that has not been asked for may never be, as when a filter drops its entry, so it cannot be waited for.
    // But the current one is spared while the consumers of other bodies can still make room.
    const isSpared = oldest === current && this.claimed.size > 0;
    if (oldest && !isSpared) {
      oldest.drop(`it was not asked for before more than limits.maxBufferedBytes (${this.limit}) had come`);
      return;
    }
    return this.awaitConsumers(this.claimed, true);
  }

  /** Waits for a change. It drops the bodies whose consumers have let go, or take nothing for too long. */
  async awaitConsumers(bodies: Iterable<HeldBody>, keepsProcessAlive: boolean): Promise<void> {
    const dropAll = (interest: Interest, why: string): void => {
      for (const body of bodies) if (body.interest() === interest) body.drop(why);
    };
    const dropReleased = (): void => dropAll("released", "its stream's reader let go before the end");
    const dropIdle = (): void => {
      const limits = `limits.maxIdleTime (${this.#idleTime} ms), and it does not fit limits.maxBufferedBytes`;
      dropAll("likely", `nothing was taken from it for ${limits}`);
      this.notify();
    };
    const changed = this.nextChange();
    const checks = setInterval(dropReleased, RELEASE_CHECK_MS);
    const deadline = setTimeout(dropIdle, Math.min(this.#idleTime, MAX_TIMER_MS));
    if (!keepsProcessAlive) {
      for (const timer of [checks, deadline]) {
        (timer as { unref?(): void }).unref?.();
      }
    }
    dropReleased();
    await changed;
    clearInterval(checks);
    clearTimeout(deadline);
  }
}
