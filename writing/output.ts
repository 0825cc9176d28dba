import { ByteBuilder } from "../format/byte_builder.ts";
import type { Bytes } from "../format/bytes.ts";
import { withAsyncIteration } from "../streams/pull_stream.ts";

/** Small writes are merged into chunks of about this size. */
const CHUNK_SIZE = 64 * 1024;

/** The bytes of an archive on their way out: merged, and made only on demand. */
export class Output {
  readonly readable: ReadableStream<Bytes>;
  /** Records are written straight into this; call `settle` afterwards. */
  readonly buffer: ByteBuilder = new ByteBuilder();
  /** Whether anybody has begun to read. */
  started = false;
  /** Whether a reader is waiting for a chunk. */
  wanted = false;
  #controller!: ReadableStreamDefaultController<Bytes>;
  #sent = 0;
  #failure: { reason: unknown } | undefined;
  #wake: (() => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(cancel: (reason: unknown) => void) {
    this.readable = withAsyncIteration(
      new ReadableStream<Bytes>({
        start: (controller) => void (this.#controller = controller),
        pull: () => {
          this.started = this.wanted = true;
          this.#wake?.();
        },
        cancel,
      }, { highWaterMark: 0 }),
    );
  }

  /** How many bytes have been written. */
  get offset(): number {
    return this.#sent + this.buffer.length;
  }

  /** Writes bytes. Unless they are `owned`, they are copied, since a source may reuse its buffer. */
  write(bytes: Uint8Array, owned: boolean): void {
    if (bytes.length < CHUNK_SIZE / 2) return void this.buffer.put(bytes);
    this.#flush();
    this.#send(owned ? bytes as Bytes : bytes.slice());
  }

  /** Passes on what is buffered: now if it is a chunk's worth, or else once the writer is idle. */
  passOn(): void {
    if (this.#failure) throw this.#failure.reason;
    if (this.buffer.length >= CHUNK_SIZE) this.#flush();
    // The timer gets its turn only when the writer waits for something outside.
    else if (this.buffer.length) this.#timer ??= setTimeout(() => (this.#timer = undefined, this.#flush()));
  }

  /** Passes on what is buffered, and waits until more is wanted. */
  settle(): Promise<void> | undefined {
    this.passOn();
    if (!this.wanted) return new Promise<void>((resolve) => this.#wake = resolve).then(() => this.settle());
  }

  close(): void {
    this.#flush();
    clearTimeout(this.#timer);
    this.#controller.close();
  }

  fail(reason: unknown): void {
    this.#failure = { reason };
    this.wanted = false;
    clearTimeout(this.#timer);
    this.#controller.error(reason);
    this.#wake?.();
  }

  #flush(): void {
    if (this.buffer.length) this.#send(this.buffer.take());
  }

  #send(chunk: Bytes): void {
    if (this.#failure) throw this.#failure.reason;
    this.#sent += chunk.length;
    this.wanted = false;
    this.#controller.enqueue(chunk);
  }
}
