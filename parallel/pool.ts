// Shares one queue of segments among threads, which it starts as they are needed.
import { compressSegment, type Segment } from "../codecs/deflate/segment.ts";
import type { Bytes } from "../format/bytes.ts";
import { reasonOf, ZipError } from "../format/zip_error.ts";
import { asyncDispose, dispose } from "../streams/runtime.ts";
import { noop } from "../streams/stop.ts";
import { type Answer, packBatch, READY, unpackAnswer } from "./batch.ts";
import { type AnyWorker, type DeflatePool, listenToWorker, type PoolWorker } from "./runtime.ts";

/** A batch ends at either bound. It is large enough to hide a message's cost, yet lets work spread over threads. */
const MAX_BATCH_BYTES = 131_072; // 128 KiB
const MAX_BATCH_SEGMENTS = 64;
/** Batches sent to a thread at once, so that it has the next while an answer travels. */
const MAX_BATCHES_PER_THREAD = 2;

const closedError = () => new TypeError("Cannot deflate on the pool: it is closed");

export const Pool = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class Pool implements DeflatePool {
    readonly size: number;
    #spawn: (() => PoolWorker) | undefined;
    #threads: Thread[] = [];
    /** Batches that no thread has yet. The last one may still grow. */
    #queue: Task[][] = [];
    #lastBatchBytes = 0;
    #dispatchScheduled = false;
    /** Set by `close`. It resolves when the threads have ended. */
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
      this.#closed ??= Promise.all(this.#threads.splice(0).map((thread) => thread.stop(reason))).then(
        noop,
        noop,
      );
      return this.#closed;
    }

    [dispose](): void {
      this.close();
    }

    [asyncDispose](): Promise<void> {
      return this.close();
    }

    #enqueue(task: Task): void {
      const lastBatch = this.#queue.at(-1);
      const { length } = task.segment.data;
      const fitsLastBatch = lastBatch !== undefined && lastBatch.length < MAX_BATCH_SEGMENTS &&
        this.#lastBatchBytes + length <= MAX_BATCH_BYTES;
      if (fitsLastBatch) {
        lastBatch.push(task);
        this.#lastBatchBytes += length;
      } else {
        this.#queue.push([task]);
        this.#lastBatchBytes = length;
      }
      if (this.#dispatchScheduled) return;
      this.#dispatchScheduled = true;
      // It waits for a microtask, so that other segments of this turn can join the batch.
      Promise.resolve().then(() => {
        this.#dispatchScheduled = false;
        this.#dispatch();
      });
    }

    /** Gives batches to idle threads first, starts threads for those that are left, and then tops up busy threads. */
    #dispatch(): void {
      this.#sendBatches(1);
      let starting = this.#threads.reduce((count, { state }) => state === "starting" ? count + 1 : count, 0);
      while (starting < this.#queue.length && this.#threads.length < this.size) {
        this.#startThread();
        starting++;
      }
      this.#sendBatches(MAX_BATCHES_PER_THREAD);
    }

    /** Sends from the queue until every thread that is ready has `limit` batches. */
    #sendBatches(limit: number): void {
      while (this.#queue.length) {
        const thread = this.#threads.find(({ state, batches }) =>
          state === "ready" && batches.length < limit
        );
        if (!thread) return;
        thread.send(this.#queue.shift()!);
      }
    }

    #startThread(): void {
      try {
        const thread: Thread = new Thread(this.#spawn!(), {
          onAvailable: () => this.#dispatch(),
          onFailure: (cause) => this.#handleFailure(cause, thread),
          onIdle: () => this.#removeThread(thread),
        });
        this.#threads.push(thread);
      } catch (cause) {
        this.#handleFailure(cause);
      }
    }

    /** Later work gets a new thread. If this one never started, the queue fails too, so that none is tried for ever. */
    #handleFailure(cause: unknown, thread?: Thread): void {
      const hadStarted = thread?.state === "ready";
      const reason = hadStarted
        ? `a worker failed: ${reasonOf(cause)}`
        : `a worker did not start: ${reasonOf(cause)}; the \`worker\` option supplies another`;
      const error = new ZipError("source", `Cannot deflate on the pool: ${reason}`, { cause });
      if (!hadStarted) this.#rejectQueue(error);
      if (thread) this.#removeThread(thread, error);
      this.#dispatch();
    }

    #removeThread(thread: Thread, reason?: unknown): void {
      this.#threads = this.#threads.filter((other) => other !== thread);
      thread.stop(reason).catch(noop);
    }

    #rejectQueue(reason: unknown): void {
      for (const task of this.#queue.splice(0).flat()) task.reject(reason);
    }
  };
})();

// One worker, a web one or one of Node's, and the batches that it has been sent.

/** A segment, and the means to settle the promise of its result. */
interface Task {
  segment: Segment;
  resolve(deflated: Bytes): void;
  reject(reason: unknown): void;
}

/** What a thread tells its pool, until it is stopped. */
interface ThreadEvents {
  /** It can take a batch. */
  onAvailable(): void;
  /** It is of no more use, and must be stopped. */
  onFailure(cause: unknown): void;
  /** It has had no work for a while, and must be stopped. */
  onIdle(): void;
}

/** Only a timeout reveals a web worker whose module never calls `runDeflateWorker`. */
const START_TIMEOUT_SECONDS = 30;
/** A worker without `unref` would otherwise last for as long as its page, or keep Deno running. */
const IDLE_TIMEOUT_SECONDS = 2;

export class Thread {
  state: "starting" | "ready" | "stopped" = "starting";
  /** Sent and not yet answered, oldest first. */
  readonly batches: Task[][] = [];
  #worker: AnyWorker;
  #spareBuffers: ArrayBuffer[] = [];
  #events: ThreadEvents;
  /** The timeout for starting, and later the one for being idle. */
  #timer: ReturnType<typeof setTimeout>;

  constructor(worker: AnyWorker, events: ThreadEvents) {
    this.#worker = worker;
    this.#events = events;
    listenToWorker(worker, (message) => this.#receive(message), (cause) => this.#fail(cause));
    const timeoutError = new Error(`it did not call runDeflateWorker() within ${START_TIMEOUT_SECONDS} s`);
    this.#timer = setTimeout(() => this.#fail(timeoutError), START_TIMEOUT_SECONDS * 1000);
  }

  send(tasks: Task[]): void {
    const wasIdle = !this.batches.length;
    this.batches.push(tasks);
    if (wasIdle) {
      clearTimeout(this.#timer);
      this.#worker.ref?.();
    }
    try {
      const batch = packBatch(tasks.map(({ segment }) => segment), this.#spareBuffers.pop());
      this.#worker.postMessage(batch, [batch.bytes]);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Rejects what it was sent, and ends the worker. */
  async stop(reason?: unknown): Promise<void> {
    this.state = "stopped";
    clearTimeout(this.#timer);
    for (const task of this.batches.splice(0).flat()) task.reject(reason);
    // The process must last until `terminate` has answered.
    this.#worker.ref?.();
    await this.#worker.terminate();
  }

  #receive(message: unknown): void {
    if (this.#isStopped()) return;
    if (message === READY) {
      this.state = "ready";
      clearTimeout(this.#timer);
    } else if (isAnswer(message)) {
      const results = unpackAnswer(message);
      this.#spareBuffers.push(message.spare);
      this.batches.shift()?.forEach((task, index) => task.resolve(results[index]));
    } else {
      return;
    }
    // The pool may send this thread another batch here, or stop it.
    this.#events.onAvailable();
    if (!this.#isStopped() && !this.batches.length) this.#enterIdle();
  }

  /** An idle worker must not keep the process alive. One that has no `unref` is ended after a while. */
  #enterIdle(): void {
    if (this.#worker.unref) {
      this.#worker.unref();
      return;
    }
    this.#timer = setTimeout(() => {
      if (!this.#isStopped()) this.#events.onIdle();
    }, IDLE_TIMEOUT_SECONDS * 1000);
  }

  #fail(cause: unknown): void {
    if (!this.#isStopped()) this.#events.onFailure(cause);
  }

  #isStopped(): boolean {
    return this.state === "stopped";
  }
}

function isAnswer(message: unknown): message is Answer {
  return !!(message as Answer | undefined)?.deflated;
}
