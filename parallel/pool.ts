// Shares one queue of segments among threads, which it starts as they are needed.
import { compressSegment, type Segment } from "../codecs/deflate/segment.ts";
import type { Bytes } from "../format/bytes.ts";
import { reasonOf, ZipError } from "../format/zip_error.ts";
import { noop } from "../streams/noop.ts";
import { type Task, Thread } from "./thread.ts";
import type { DeflatePool, PoolWorker } from "./types.ts";

/** A batch ends at either bound: enough to hide a message's cost, and few enough to spread over threads. */
const BATCH_BYTES = 128 * 1024;
const BATCH_SEGMENTS = 64;
/** Batches sent to a thread at once, so that it has the next while an answer travels. */
const DEPTH = 2;

/** Where the symbols are missing, compilers that lower `using` look for the registered ones. */
const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("Symbol.dispose");
const asyncDispose: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");

const closedError = () => new TypeError("Cannot deflate on the pool: it is closed");

export class Pool implements DeflatePool {
  readonly size: number;
  #spawn: (() => PoolWorker) | undefined;
  #threads: Thread[] = [];
  /** Batches that no thread has yet. The last one may still grow. */
  #queue: Task[][] = [];
  #lastBytes = 0;
  #scheduled = false;
  #closed: Promise<void> | undefined;

  /** Without `spawn`, it deflates on the calling thread. */
  constructor(size: number, spawn: (() => PoolWorker) | undefined) {
    this.size = size;
    this.#spawn = spawn;
  }

  deflate(segment: Segment): Promise<Bytes> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw closedError();
      if (this.#spawn) this.#enqueue({ segment, resolve, reject });
      else resolve(compressSegment(segment));
    });
  }

  close(): Promise<void> {
    const reason = closedError();
    this.#rejectQueue(reason);
    return this.#closed ??= Promise.all(this.#threads.splice(0).map((thread) => thread.stop(reason)))
      .then(noop, noop);
  }

  [dispose](): void {
    this.close();
  }

  [asyncDispose](): Promise<void> {
    return this.close();
  }

  #enqueue(task: Task): void {
    const last = this.#queue.at(-1);
    const { length } = task.segment.data;
    if (last && last.length < BATCH_SEGMENTS && this.#lastBytes + length <= BATCH_BYTES) {
      last.push(task);
      this.#lastBytes += length;
    } else {
      this.#queue.push([task]);
      this.#lastBytes = length;
    }
    if (this.#scheduled) return;
    this.#scheduled = true;
    // Whatever else is asked for in this turn joins the batch.
    Promise.resolve().then(() => {
      this.#scheduled = false;
      this.#dispatch();
    });
  }

  #dispatch(): void {
    this.#fill(1);
    let starting = this.#threads.reduce((count, { ready }) => count + +!ready, 0);
    while (starting++ < this.#queue.length && this.#threads.length < this.size) this.#start();
    this.#fill(DEPTH);
  }

  #fill(depth: number): void {
    while (this.#queue.length) {
      const thread = this.#threads.find(({ ready, batches }) => ready && batches.length < depth);
      if (!thread) return;
      thread.send(this.#queue.shift()!);
    }
  }

  #start(): void {
    try {
      const thread: Thread = new Thread(this.#spawn!(), {
        free: () => this.#dispatch(),
        failed: (cause) => this.#fail(cause, thread),
        idle: () => this.#remove(thread),
      });
      this.#threads.push(thread);
    } catch (cause) {
      this.#fail(cause);
    }
  }

  /** Later work gets a new thread. What waits for one that cannot start fails, so nothing is tried for ever. */
  #fail(cause: unknown, thread?: Thread): void {
    const reason = thread?.ready
      ? `a worker failed: ${reasonOf(cause)}`
      : `a worker did not start: ${reasonOf(cause)}; the \`worker\` option supplies another`;
    const error = new ZipError("source", `Cannot deflate on the pool: ${reason}`, { cause });
    if (!thread?.ready) this.#rejectQueue(error);
    if (thread) this.#remove(thread, error);
    this.#dispatch();
  }

  #remove(thread: Thread, reason?: unknown): void {
    this.#threads = this.#threads.filter((other) => other !== thread);
    thread.stop(reason).catch(noop);
  }

  #rejectQueue(reason: unknown): void {
    for (const task of this.#queue.splice(0).flat()) task.reject(reason);
  }
}
