import { ByteBuilder, type ByteRange, type Bytes, concat } from "../format/bytes.ts";
import { isStream, usageError } from "../format/options.ts";
import { type Input, markInputs, withInputs } from "../format/origin.ts";
import { type Borrower, BufferPool, CopyOffer, lendChunks } from "../streams/lending.ts";
import { withAsyncIteration } from "../streams/pull_stream.ts";
import { Stop } from "../streams/stop.ts";
import type { RecordOutput } from "./layout.ts";
import type { ZipStream } from "./types.ts";

/** Small writes are merged into chunks of about this size. */
const CHUNK_SIZE = 65_536; // 64 KiB

/** Nobody has begun to read, a read is waiting for a chunk, or the last read has had its answer. */
type Demand = "unread" | "waiting" | "met";

/** Whether it is the `readable` of an `Output`. On Bun, every stream inherits a `blob` method. */
export function isZipStream(value: unknown): value is ZipStream {
  return isStream(value) && Object.hasOwn(value, "blob");
}

/** The stream of an archive's bytes. It merges small writes, and holds the writer back until more is read. */
export class Output implements RecordOutput {
  readonly readable: ZipStream;
  /** Records are written straight into this. Call `flushSoon` or `drain` afterwards. */
  readonly buffer: ByteBuilder = new ByteBuilder();
  /** What the archive is made from. Each chunk is marked with it. */
  readonly inputs: Set<Input>;
  /** Fails the stream, and all that works for it. A cancel and the signal fire it too. */
  readonly stop: Stop = new Stop();
  readonly pool: BufferPool = new BufferPool();
  /** Set while the stream is piped into one of our sinks. */
  sink: Borrower | undefined;
  demand: Demand = "unread";
  /** How many bytes it takes before anybody reads. */
  headStart = 0;
  isClosed = false;
  #controller!: ReadableStreamDefaultController<Bytes>;
  #sentBytes = 0;
  #leaveSignal: () => void;
  #resumeWriter: (() => void) | undefined;
  #flushTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(signal: AbortSignal | undefined, inputs: Set<Input> = new Set()) {
    this.inputs = inputs;
    const stream = withAsyncIteration(
      new ReadableStream<Bytes>({
        start: (controller) => {
          this.#controller = controller;
        },
        pull: () => {
          this.demand = "waiting";
          this.#resumeWriter?.();
        },
        cancel: (reason) => this.stop.fire(reason),
      }, { highWaterMark: 0 }),
    );
    this.readable = Object.defineProperties(stream as ZipStream, {
      bytes: asMethod(async () => concat(await this.#readAll())),
      blob: asMethod(async () => new Blob(await this.#readAll(), { type: "application/zip" })),
    });
    withInputs(this.readable, inputs);
    lendChunks(this.readable, this);
    this.#leaveSignal = new Stop(signal).onFire((reason) => this.stop.fire(reason));
    this.stop.onFire((reason) => this.#fail(reason));
  }

  /** How many bytes have been written. */
  get offset(): number {
    return this.#sentBytes + this.buffer.length;
  }

  /** Whether the writer may go on. */
  get wantsMore(): boolean {
    return this.demand === "waiting" || this.demand === "unread" && this.offset < this.headStart;
  }

  /** Writes bytes. Unless they are `owned`, they are copied, since a source may reuse its buffer. */
  write(bytes: Uint8Array, owned: boolean): void {
    if (bytes.length < CHUNK_SIZE / 2) this.buffer.put(bytes);
    else {
      this.#flush();
      this.#send(owned ? bytes as Bytes : this.pool.copy(bytes));
    }
  }

  /** Sends what is buffered: at once if it is a chunk's worth, or else when the writer is idle. */
  flushSoon(): void {
    this.stop.throwIfFired();
    if (this.buffer.length >= CHUNK_SIZE) this.#flush();
    else if (this.buffer.length) {
      // The timer gets its turn only when the writer waits for something outside.
      this.#flushTimer ??= setTimeout(() => {
        this.#flushTimer = undefined;
        this.#flush();
      });
    }
  }

  /** Calls `flushSoon`, and returns a promise to await unless more is wanted already. */
  drain(): Promise<void> | undefined {
    this.flushSoon();
    if (this.wantsMore) return;
    return new Promise<void>((resolve) => {
      this.#resumeWriter = resolve;
    }).then(() => this.drain());
  }

  /** Sends an offer to `sink`, which must be able to copy the input. Gives how many bytes it wants as chunks next. */
  async offer(input: Input, inputSize: number, range: ByteRange): Promise<number> {
    this.#flush();
    await this.drain();
    const answered = new Promise<number>((resolve) => {
      const offer = new CopyOffer(input, inputSize, range, (copied, wanted) => {
        this.#sentBytes += copied;
        resolve(wanted);
      });
      this.demand = "met";
      this.#controller.enqueue(offer as unknown as Bytes);
    });
    return await this.stop.race(answered);
  }

  close(): void {
    this.#flush();
    clearTimeout(this.#flushTimer);
    this.#leaveSignal();
    this.#controller.close();
    this.isClosed = true;
  }

  async #readAll(): Promise<Bytes[]> {
    const chunks = [];
    let length = 0;
    for await (const chunk of this.readable) {
      chunks.push(chunk);
      length += chunk.length;
    }
    // What is left of a stream that has been read or cancelled is no archive.
    if (this.isClosed && length === this.#sentBytes) return chunks;
    throw usageError("collect the archive", "its stream has been read or cancelled already");
  }

  #fail(reason: unknown): void {
    this.#leaveSignal();
    this.headStart = 0;
    if (this.demand === "waiting") this.demand = "met";
    clearTimeout(this.#flushTimer);
    this.#controller.error(reason);
    this.#resumeWriter?.();
  }

  #flush(): void {
    if (this.buffer.length) this.#send(this.buffer.take());
  }

  #send(chunk: Bytes): void {
    this.stop.throwIfFired();
    this.#sentBytes += chunk.length;
    if (this.demand === "waiting") this.demand = "met";
    markInputs(chunk, this.inputs);
    this.#controller.enqueue(chunk);
  }
}

function asMethod(value: () => unknown): PropertyDescriptor {
  return { value, writable: true, configurable: true };
}
