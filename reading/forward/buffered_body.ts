// The one read of a body that arrives forward, and what becomes of it when the walk moves on or ends.
import type { Bytes } from "../../format/bytes.ts";
import { entryError } from "../../format/zip_error.ts";
import { ByteQueue } from "../../streams/byte_queue.ts";
import { noop } from "../../streams/noop.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import type { BodyOptions } from "../entry.ts";
import type { Backlog, Holder, Interest } from "./backlog.ts";

/** Once the walk has ended, a body is read this far ahead, so that a short one lets go of the input at once. */
const LAST_READ_AHEAD = 1024 * 1024;

export class BufferedBody implements Producer<Bytes>, Holder {
  #chunks: AsyncGenerator<Bytes> | undefined;
  #name: string;
  #backlog: Backlog;
  /** `undefined` while the body is kept only in case it is asked for. */
  #wish: BodyOptions | undefined;
  #consumer: "not begun" | "waiting" | "busy" = "not begun";
  #queue = new ByteQueue();
  #step: Promise<void> | undefined;
  #draining: Promise<void> | undefined;
  #walkEnded = false;
  #ended = false;
  #failure: { reason: unknown } | undefined;

  constructor(chunks: AsyncGenerator<Bytes>, name: string, backlog: Backlog, wish?: BodyOptions) {
    this.#chunks = chunks;
    this.#name = name;
    this.#backlog = backlog;
    this.#wish = wish;
  }

  /** Gives a body that was kept as it is stored to its consumer, through `decode`. */
  claim(wish: BodyOptions, decode: (stored: AsyncIterable<Bytes>) => AsyncGenerator<Bytes>): Producer<Bytes> {
    if (this.#failure && !this.#queue.length) throw this.#failure.reason;
    const chunks = wish.raw ? this.#values() : decode(this.#values());
    this.#wish = wish;
    if (this.#backlog.unclaimed.delete(this)) this.#backlog.claimed.add(this);
    return {
      next: async () => {
        // One stored chunk can last for many of these, and each shows that the consumer is there.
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
    while (!this.#queue.length && !this.#ended) await this.#advance();
    this.#consumer = "busy";
    if (this.#queue.length) return this.#shift();
    if (this.#failure) throw this.#failure.reason;
  }

  close(reason?: unknown): void {
    this.#failure ??= { reason };
    this.#ended = true;
    while (this.#queue.length) this.#shift();
    this.#backlog.notify();
  }

  interest(): Interest {
    if (this.#consumer === "waiting" || this.#wish?.willConsume?.()) return "sure";
    return this.#consumer === "busy" && this.#wish?.isLocked?.() === false ? "released" : "likely";
  }

  drop(why: string): void {
    this.#failure = undefined;
    this.close(entryError("entry-passed", "read", this.#name, `the archive is read forward, and ${why}`));
  }

  /** Takes the rest of the body off the input, so that the walk can go on. */
  async pass(): Promise<void> {
    await this.#drain();
    await this.#step;
    await this.#chunks!.return(undefined).catch(noop);
    this.#chunks = undefined;
  }

  /** The walk has ended. If the body still needs the input, this resolves when it no longer does. */
  leave(): Promise<void> | undefined {
    if (this.#ended) return;
    if (!this.#wish) return void this.drop("its reader was cancelled before this entry was asked for");
    this.#walkEnded = true;
    this.#backlog.notify();
    return this.#drain();
  }

  #drain(): Promise<void> {
    this.#draining ??= (async () => {
      while (!this.#ended) await (this.#walkEnded ? this.#followConsumer() : this.#bufferMore());
    })();
    return this.#draining;
  }

  #bufferMore(): Promise<void> | undefined {
    const backlog = this.#backlog;
    if (this.#queue.length && this.#wish?.willConsume?.()) return backlog.change();
    if (backlog.full) return backlog.makeRoom(this);
    this.#advance();
    return backlog.change();
  }

  #followConsumer(): Promise<void> {
    const backlog = this.#backlog;
    if (this.interest() === "sure") return backlog.change();
    if (this.#queue.length < Math.min(LAST_READ_AHEAD, backlog.limit)) this.#advance();
    // Nothing awaits this, so it must not keep a finished program from ending.
    return backlog.awaitConsumers([this], false);
  }

  /** Brings one more chunk into the queue. The consumer and the walk share the step in flight. */
  #advance(): Promise<void> {
    this.#step ??= this.#chunks!.next().then(({ done, value }) => {
      this.#step = undefined;
      if (done) this.#ended = true;
      else if (!this.#ended) this.#push(value);
      this.#backlog.notify();
    }, (reason) => {
      this.#ended = true;
      this.#failure ??= { reason };
      this.#backlog.notify();
    });
    return this.#step;
  }

  #holders(): Set<Holder> {
    return this.#wish ? this.#backlog.claimed : this.#backlog.unclaimed;
  }

  #push(chunk: Bytes): void {
    this.#queue.push(chunk);
    this.#backlog.bytes += chunk.length;
    if (this.#queue.length) this.#holders().add(this);
  }

  #shift(): Bytes {
    const chunk = this.#queue.shift()!;
    this.#backlog.bytes -= chunk.length;
    if (!this.#queue.length) this.#holders().delete(this);
    this.#backlog.notify();
    return chunk;
  }
}
