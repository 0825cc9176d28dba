// One worker, of either kind, and the batches that it has been sent.
import type { Segment } from "../codecs/deflate/segment.ts";
import type { Bytes } from "../format/bytes.ts";
import { type Answer, pack, READY, unpack } from "./batch.ts";
import type { NodePort } from "./runtime.ts";
import type { PoolWorker } from "./types.ts";

export interface Task {
  segment: Segment;
  resolve(deflated: Bytes): void;
  reject(reason: unknown): void;
}

export interface ThreadEvents {
  /** It can take a batch. */
  free(): void;
  /** It is of no more use, and must be stopped. */
  failed(cause: unknown): void;
  /** It has had no work for a while, and must be stopped. */
  idle(): void;
}

type AnyWorker = PoolWorker & Partial<NodePort & EventTarget & { ref(): void; unref(): void }>;

/** A web worker whose module never calls `runDeflateWorker` gives no sign of it. */
const START_SECONDS = 30;
/** A worker without `unref` would otherwise last for as long as its page, or keep Deno running. */
const IDLE_SECONDS = 2;

export class Thread {
  ready = false;
  /** Sent and not yet answered, oldest first. */
  readonly batches: Task[][] = [];
  #worker: AnyWorker;
  #spares: ArrayBuffer[] = [];
  #events: ThreadEvents | undefined;
  #timer: ReturnType<typeof setTimeout>;

  constructor(worker: AnyWorker, events: ThreadEvents) {
    this.#worker = worker;
    this.#events = events;
    const fail = (cause: unknown) => this.#events?.failed(cause);
    listen(worker, (message) => this.#receive(message), fail);
    const silent = new Error(`it did not call runDeflateWorker() within ${START_SECONDS} s`);
    this.#timer = setTimeout(() => fail(silent), START_SECONDS * 1000);
  }

  send(tasks: Task[]): void {
    if (this.batches.push(tasks) === 1) {
      clearTimeout(this.#timer);
      this.#worker.ref?.();
    }
    try {
      const batch = pack(tasks.map(({ segment }) => segment), this.#spares.pop());
      this.#worker.postMessage(batch, [batch.bytes]);
    } catch (error) {
      this.#events?.failed(error);
    }
  }

  /** Rejects what it was sent, and ends the worker. */
  async stop(reason?: unknown): Promise<void> {
    this.#events = undefined;
    clearTimeout(this.#timer);
    for (const task of this.batches.splice(0).flat()) task.reject(reason);
    // The process must last until `terminate` has answered.
    this.#worker.ref?.();
    await this.#worker.terminate();
  }

  #receive(message: unknown): void {
    if (!this.#events) return;
    if (message === READY) {
      this.ready = true;
      clearTimeout(this.#timer);
    } else if ((message as Answer | undefined)?.deflated) {
      const results = unpack(message as Answer);
      this.#spares.push((message as Answer).spare);
      this.batches.shift()?.forEach((task, index) => task.resolve(results[index]));
    } else return;
    this.#events.free();
    if (!this.#events || this.batches.length) return;
    if (this.#worker.unref) this.#worker.unref();
    else this.#timer = setTimeout(() => this.#events?.idle(), IDLE_SECONDS * 1000);
  }
}

function listen(
  worker: AnyWorker,
  receive: (message: unknown) => void,
  fail: (cause: unknown) => void,
): void {
  const exited = (code: unknown) => fail(new Error(`it exited with code ${code}`));
  const garbled = () => fail(new Error("its answer could not be read"));
  if (worker.on) {
    worker.on("message", receive);
    worker.on("messageerror", garbled);
    worker.on("error", fail);
    worker.on("exit", exited);
    return;
  }
  worker.addEventListener!("message", (event) => receive((event as MessageEvent).data));
  worker.addEventListener!("messageerror", garbled);
  worker.addEventListener!("error", (event) => {
    // Otherwise it is thrown again on this thread.
    event.preventDefault();
    fail(new Error((event as ErrorEvent).message || "its module could not be loaded"));
  });
  // Only Bun tells when a web worker ends.
  worker.addEventListener!("close", (event) => exited((event as CloseEvent).code));
}
