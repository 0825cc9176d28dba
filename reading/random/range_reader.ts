import { inputError } from "../../format/archive_errors.ts";
import { MiB } from "../../format/bytes.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { SequenceReader } from "../../streams/sequence_reader.ts";
import { EVICTED, type RequestQueue, shortReadError, type SourceRequest } from "./request_queue.ts";

const FIRST_BLOCK_SIZE = MiB;
const MAX_BLOCK_SIZE = 4 * MiB;

/** Reads a long range of a source as one stream. If the source has no streams, or this one is evicted, it reads blocks. */
export class RangeReader implements Producer<Uint8Array> {
  #requests: RequestQueue;
  #start: number;
  #at: number;
  #end: number;
  #blockSize = FIRST_BLOCK_SIZE;
  #usesStream: boolean;
  #request: SourceRequest | undefined;
  #stream: SequenceReader<Uint8Array> | undefined;
  #closed: { reason: unknown } | undefined;

  constructor(requests: RequestQueue, start: number, end: number) {
    this.#requests = requests;
    this.#start = start;
    this.#at = start;
    this.#end = end;
    this.#usesStream = !!requests.source.stream;
    requests.beginRange();
  }

  async next(): Promise<Uint8Array | undefined> {
    if (this.#closed) throw this.#closed.reason;
    if (this.#at >= this.#end) return;
    const chunk = await (this.#usesStream ? this.#readStream() : this.#readBlock());
    this.#at += chunk.length;
    this.#blockSize = Math.min(this.#blockSize * 2, MAX_BLOCK_SIZE);
    return chunk;
  }

  close(reason?: unknown): void {
    if (this.#closed) return;
    this.#closed = { reason };
    this.#request?.cancel(reason);
    this.#requests.endRange();
  }

  #readBlock(): Promise<Uint8Array> {
    const length = Math.min(this.#blockSize, this.#end - this.#at);
    return this.#requests.read(this.#at, length, (request) => {
      this.#request = request;
    });
  }

  async #readStream(): Promise<Uint8Array> {
    if (!this.#stream) await this.#openStream();
    this.#request!.idleChecks = undefined;
    const chunk = await this.#stream!.nextBytes();
    if (!chunk) throw shortReadError(this.#start, this.#at - this.#start, this.#end - this.#start);
    this.#request!.idleChecks = 0;
    return chunk.subarray(0, this.#end - this.#at);
  }

  #openStream(): Promise<void> {
    return new Promise((resolve, reject) => {
      const start = (signal: AbortSignal): void => {
        try {
          const stream = this.#requests.source.stream!(this.#at, this.#end - this.#at, signal);
          this.#stream = new SequenceReader(stream, inputError);
          resolve();
        } catch (cause) {
          reject(inputError(cause));
        }
      };
      const onCancel = (reason: unknown): void => {
        reject(reason);
        this.#stream?.cancel(reason);
        if (reason === EVICTED) this.#usesStream = false;
      };
      this.#request = this.#requests.enqueue(start, onCancel);
    });
  }
}
