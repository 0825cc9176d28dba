import { inputError } from "../../../format/archive_errors.ts";
import { EMPTY } from "../../../format/bytes.ts";
import type { Producer } from "../../../streams/pull_stream.ts";
import { SequenceReader } from "../../../streams/sequence.ts";
import { type Failure, noop, throwIfFailed } from "../../../streams/stop.ts";
import { PIECE_SIZE } from "../../input_buffer.ts";
import type { ReadAheadCache } from "./read_ahead_cache.ts";
import {
  type Batch,
  EVICTED,
  type NoRoom,
  shortReadError,
  type SourceRequest,
  type Turn,
} from "./scheduler.ts";

const MAX_BLOCK_SIZE = 4_194_304; // 4 MiB
/** A body that has no room starts with a chunk of this part of `maxBufferedBytes`, or of the least size. */
const FIRST_CHUNK_SHARE = /* @__PURE__ */ (() => 1 / 1024)();
const MIN_CHUNK_SIZE = 4096;
/** Each time that the consumer comes back for more, the next fetch grows by this. */
const BLOCK_GROWTH = 2;
const CHUNK_GROWTH = 4;

/**
 * Reads a range of the source for one consumer. A short one comes through the cache, which reads ahead if it is
 * given `bounds`. A long one is one stream, or comes in blocks if the source has no streams or the stream is evicted.
 */
export class RangeReader implements Producer<Uint8Array> {
  #cache: ReadAheadCache;
  #at: number;
  #start: number;
  #end: number;
  #bounds: Float64Array | undefined;
  #isShort: boolean;
  #mayStream: boolean;
  #blockSize = PIECE_SIZE;
  #chunkSize: number;
  /** It is joined at the first fetch. The later ones are for the same consumer. */
  #batch: Batch | undefined;
  #endRange: () => void = noop;
  /** The last fetch, whose bytes are held until more are asked for. */
  #turn: Turn | undefined;
  #rejectTurn: (reason: unknown) => void = noop;
  #request: SourceRequest | undefined;
  #stream: SequenceReader<Uint8Array> | undefined;
  #closed: Failure | undefined;

  constructor(cache: ReadAheadCache, start: number, end: number, bounds?: Float64Array) {
    this.#cache = cache;
    this.#at = start;
    this.#start = start;
    this.#end = end;
    this.#bounds = bounds;
    this.#isShort = cache.canHold(end - start);
    this.#mayStream = !!cache.source.stream;
    const share = Math.floor(cache.shared.context.limits.maxBufferedBytes * FIRST_CHUNK_SHARE);
    this.#chunkSize = Math.max(share, MIN_CHUNK_SIZE);
  }

  next = (): Uint8Array | undefined | Promise<Uint8Array | undefined> => {
    throwIfFailed(this.#closed);
    this.#endTurn();
    if (this.#at >= this.#end) return;
    const found = this.#findInCache();
    return found
      ? this.#pass(found)
      : this.#fetch().then((chunk) => chunk.length ? this.#pass(chunk) : this.next());
  };

  close(reason?: unknown): void {
    if (this.#closed) return;
    this.#closed = { reason };
    this.#rejectTurn(reason);
    this.#request?.cancel(reason);
    this.#endTurn();
    this.#endRange();
  }

  #pass(chunk: Uint8Array): Uint8Array {
    this.#at += chunk.length;
    return chunk;
  }

  #endTurn(): void {
    if (this.#turn) this.#batch!.line.leave(this.#turn);
    this.#turn = undefined;
  }

  #findInCache(): Uint8Array | undefined {
    const cache = this.#cache;
    if (cache.memory) return cache.find(this.#at, this.#end);
    if (!this.#isShort || this.#stream) return;
    const found = cache.find(this.#at, this.#endAfter(PIECE_SIZE));
    return found && detached(found);
  }

  #endAfter(length: number): number {
    return Math.min(this.#at + length, this.#end);
  }

  #fetch(): Promise<Uint8Array> {
    if (!this.#batch) {
      this.#batch = this.#cache.shared.joinBatch();
      this.#endRange = this.#batch.requests.beginRange();
    }
    const usesStream = this.#stream || this.#mayStream && !this.#isShort;
    return usesStream ? this.#readStream() : this.#waitForTurn();
  }

  #waitForTurn(): Promise<Uint8Array> {
    const { line } = this.#batch!;
    const blockSize = Math.min(this.#blockSize, Math.max(line.fairShare, PIECE_SIZE));
    const end = this.#isShort ? this.#end : this.#endAfter(blockSize);
    return new Promise((resolve, reject) => {
      this.#rejectTurn = reject;
      this.#turn = {
        size: end - this.#at,
        start: (noRoom) =>
          (noRoom ? this.#readWithoutRoom(noRoom) : this.#readBlock(end)).then(resolve, reject),
      };
      line.join(this.#turn);
    });
  }

  #readBlock(end: number): Promise<Uint8Array> {
    if (this.#isShort) return this.#cache.fetch(this.#at, end, this.#batch!, this.#bounds).then(detached);
    this.#blockSize = Math.min(this.#blockSize * BLOCK_GROWTH, MAX_BLOCK_SIZE);
    return this.#readUpTo(end);
  }

  #readWithoutRoom(noRoom: NoRoom): Promise<Uint8Array> {
    // A stream holds one chunk too, and takes only one call.
    if (noRoom === "crowded" && this.#mayStream) return this.#readStream();
    const size = Math.min(this.#chunkSize, PIECE_SIZE);
    this.#chunkSize = size * CHUNK_GROWTH;
    return this.#readUpTo(this.#endAfter(size));
  }

  #readUpTo(end: number): Promise<Uint8Array> {
    return this.#batch!.requests.read(this.#at, end - this.#at, (request) => {
      this.#request = request;
    });
  }

  /** Gives no bytes if the stream is evicted before it starts. */
  async #readStream(): Promise<Uint8Array> {
    if (!this.#stream) await this.#openStream();
    throwIfFailed(this.#closed);
    if (!this.#stream) return EMPTY;
    const request = this.#request!;
    request.idleChecks = undefined;
    const chunk = await this.#stream.nextBytes();
    if (!chunk) throw shortReadError(this.#start, this.#at - this.#start, this.#end - this.#start);
    request.unansweredChecks = undefined;
    request.idleChecks = 0;
    return chunk.subarray(0, this.#end - this.#at);
  }

  #openStream(): Promise<void> {
    return new Promise((resolve, reject) => {
      const onSlot = (signal: AbortSignal): void => {
        try {
          const chunks = this.#cache.source.stream!(this.#at, this.#end - this.#at, signal);
          this.#stream = new SequenceReader(chunks, inputError);
          resolve();
        } catch (cause) {
          reject(inputError(cause));
        }
      };
      const onCancel = (reason: unknown): void => {
        this.#stream?.cancel(reason);
        if (reason !== EVICTED) return reject(reason);
        this.#stream = undefined;
        this.#mayStream = false;
        resolve();
      };
      this.#request = this.#batch!.requests.enqueueStream(onSlot, onCancel);
    });
  }
}

/** A view of a much larger block is copied, so that a body which is not read keeps no more than it counts. */
function detached(view: Uint8Array): Uint8Array {
  return view.buffer.byteLength > view.length * 2 ? view.slice() : view;
}
