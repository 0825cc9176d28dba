// The one read of a body that arrives forward, and what becomes of it when the walk moves on.
import type { Bytes } from "../format/bytes.ts";
import { entryError } from "../format/zip_error.ts";
import { noop } from "../streams/feed.ts";
import type { Producer } from "../streams/pull_stream.ts";

/** How long a full buffer waits for any of its readers to take something. */
const GRACE_MS = 250;

/** The bytes held for bodies that the walk has moved on from. */
export class Backlog {
  bytes = 0;
  readonly holders = new Set<Lease>();
  readonly limit: number;
  /** Called when a reader takes a chunk or lets go. */
  progress: () => void = noop;
  #grace = GRACE_MS;

  constructor(limit: number) {
    this.limit = limit;
  }

  /** Waits for a reader to take something. If none does in time, all that hold bytes are dropped. */
  async relieve(): Promise<void> {
    let timer;
    const moved = await new Promise<boolean>((resolve) => {
      this.progress = () => resolve(true);
      timer = setTimeout(resolve, this.#grace, false);
    });
    clearTimeout(timer);
    // A caller who has abandoned one body will abandon more, and is not waited for each time.
    this.#grace = moved ? GRACE_MS : 0;
    if (!moved) { for (const lease of this.holders) lease.overflow(); }
  }
}

export class Lease implements Producer<Bytes> {
  #chunks: AsyncGenerator<Bytes>;
  #name: string;
  #backlog: Backlog;
  #patient: (() => boolean) | undefined;
  #queue: Bytes[] = [];
  #step: Promise<void> | undefined;
  #ended = false;
  #failure: { reason: unknown } | undefined;

  constructor(chunks: AsyncGenerator<Bytes>, name: string, backlog: Backlog, patient?: () => boolean) {
    this.#chunks = chunks;
    this.#name = name;
    this.#backlog = backlog;
    this.#patient = patient;
  }

  /** Brings one more chunk into the queue. The reader and the walk share the step in flight. */
  #advance(): Promise<void> {
    return this.#step ??= this.#chunks.next().then(({ done, value }) => {
      this.#step = undefined;
      if (done) this.#ended = true;
      else if (!this.#ended) {
        this.#queue.push(value);
        this.#backlog.bytes += value.length;
        this.#backlog.holders.add(this);
      }
    }, (reason) => {
      this.#ended = true;
      this.#failure ??= { reason };
    });
  }

  async next(): Promise<Bytes | undefined> {
    while (!this.#queue.length && !this.#ended) await this.#advance();
    if (this.#queue.length) return this.#shift();
    if (this.#failure) throw this.#failure.reason;
  }

  #shift(): Bytes {
    const chunk = this.#queue.shift()!;
    this.#backlog.bytes -= chunk.length;
    if (!this.#queue.length) this.#backlog.holders.delete(this);
    this.#backlog.progress();
    return chunk;
  }

  close(reason?: unknown): void {
    this.#failure ??= { reason };
    this.#ended = true;
    while (this.#queue.length) this.#shift();
    this.#backlog.progress();
  }

  overflow(): void {
    const reason =
      `the reader moved on, and more than limits.maxBufferedBytes (${this.#backlog.limit}) went unread`;
    this.#failure = undefined;
    this.close(entryError("entry-passed", "read", this.#name, reason));
  }

  /** Takes the rest of the body off the input, so that the walk can go on. */
  async drain(): Promise<void> {
    const backlog = this.#backlog;
    while (!this.#ended) {
      if (this.#queue.length && this.#patient?.()) {
        await new Promise<void>((resolve) => backlog.progress = resolve);
      } else if (backlog.bytes > backlog.limit) await backlog.relieve();
      else await this.#advance();
    }
    await this.#step;
    await this.#chunks.return(undefined).catch(noop);
  }
}
