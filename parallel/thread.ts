// One worker, a web one or one of Node's, and the batches that it has been sent.
import type { Segment } from "../codecs/deflate/segment.ts";
import type { Bytes } from "../format/bytes.ts";
import { type Answer, packBatch, READY, unpackAnswer } from "./batch.ts";
import type { NodePort } from "./runtime.ts";
import type { PoolWorker } from "./types.ts";

/** A segment, and the means to settle the promise of its result. */
export interface Task {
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

type AnyWorker = PoolWorker & Partial<NodePort & EventTarget & { ref(): void; unref(): void }>;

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

function listenToWorker(
  worker: AnyWorker,
  receive: (message: unknown) => void,
  fail: (cause: unknown) => void,
): void {
  const onExit = (code: unknown) => fail(new Error(`it exited with code ${code}`));
  const onMessageError = () => fail(new Error("its answer could not be read"));
  if (worker.on) {
    worker.on("message", receive);
    worker.on("messageerror", onMessageError);
    worker.on("error", fail);
    worker.on("exit", onExit);
    return;
  }
  worker.addEventListener!("message", (event) => receive((event as MessageEvent).data));
  worker.addEventListener!("messageerror", onMessageError);
  worker.addEventListener!("error", (event) => {
    // Otherwise the error is thrown again on this thread.
    event.preventDefault();
    fail(new Error((event as ErrorEvent).message || "its module could not be loaded"));
  });
  // Only Bun tells when a web worker ends.
  worker.addEventListener!("close", (event) => onExit((event as CloseEvent).code));
}
