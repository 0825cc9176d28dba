// How an archive gets its bytes, when many requests of a server may use it at once.
//
// A request can end at any moment, on workerd with no clean-up, so no request may wait for another. What the requests
// share is plain data: the blocks in the `ReadAheadCache`, and the counts in `Usage`. All that waits is in the
// `Scheduler` of a batch, which is the reads that were asked for together. A `RangeReader` reads one body.
import { type Ask, EMPTY, type Steps } from "../../../format/bytes.ts";
import { inputError } from "../../../format/zip_error.ts";
import { bytesInMemory, type Source } from "../../../sources/source.ts";
import type { Producer } from "../../../streams/pull_stream.ts";
import { SequenceReader } from "../../../streams/sequence.ts";
import { noop, Stop } from "../../../streams/stop.ts";
import type { ReadContext } from "../../context.ts";
import { PIECE_SIZE } from "../../input_buffer.ts";
import { ReadAheadCache } from "./read_ahead_cache.ts";
import { type Call, EVICTED, type Room, Scheduler, shortReadError, type Turn, Usage } from "./scheduler.ts";

/**
 * JavaScript cannot ask which request is running, and on workerd a batch that lasted until a timer would take in the
 * reads of other requests. Nothing else runs between microtasks, though. This many let a loop with an `await` in it come
 * to its next read. The tests of sharing and of a kept archive fail on workerd without this.
 */
const BATCH_MICROTASKS = 16;
/** A request that is stopped at its CPU limit loses its microtasks, and would leave its batch open for ever. */
const MAX_BATCH_MS = 1000;

const MAX_BLOCK_SIZE = 4_194_304; // 4 MiB
/** A body that has no room starts with a chunk of `maxBufferedBytes` over this, or of the least size. */
const FIRST_CHUNK_DIVISOR = 1024;
const MIN_CHUNK_SIZE = 4096;
/** Each time that the consumer comes back for more, the next fetch grows by this. */
const BLOCK_GROWTH = 2;
const CHUNK_GROWTH = 4;

/** The batch that new reads join. */
interface LatestBatch {
  batch: Scheduler;
  since: number;
  microtasksLeft: number;
}

export class Fetcher {
  readonly source: Source;
  readonly context: ReadContext;
  readonly cache: ReadAheadCache;
  #usage: Usage;
  #latest: LatestBatch | undefined;
  #keptBatch: Scheduler | undefined;
  #closing: Promise<void> | undefined;

  /** A source that is `borrowed` is left for its owner to close. */
  constructor(source: Source, context: ReadContext, use: "owned" | "borrowed" = "owned") {
    if (use === "borrowed") this.#closing = Promise.resolve();
    const { maxBufferedBytes } = context.limits;
    this.source = source;
    this.context = context;
    this.cache = new ReadAheadCache(bytesInMemory(source), maxBufferedBytes);
    this.#usage = new Usage(maxBufferedBytes, context.options.concurrency, source);
  }

  /**
   * The bytes from `start` up to `end`, at once if they are at hand. To allow reading ahead, pass `bounds`: where
   * the entries start, in order, and then where the last one ends.
   */
  get(start: number, end: number, bounds?: Float64Array): Uint8Array | Promise<Uint8Array> {
    return this.cache.find(start, end) ?? this.cache.fetch(start, end, this.joinBatch(), bounds);
  }

  /** The same, as chunks for one consumer. */
  read(start: number, end: number, bounds?: Float64Array): Producer<Uint8Array> {
    return new RangeReader(this, start, end, bounds);
  }

  /** Gives steps what they ask for. */
  async run<T>(steps: Steps<T>): Promise<T> {
    let step = steps.next();
    while (!step.done) {
      let answer;
      try {
        answer = await this.#answer(step.value);
      } catch (error) {
        step = steps.throw(error);
        continue;
      }
      step = steps.next(answer);
    }
    return step.value;
  }

  #answer(ask: Ask): unknown {
    if (ask.kind === "bytes") return this.get(ask.start, ask.end);
    return ask.kind === "pause" ? this.context.budget.spend(ask.nanoseconds) : ask.promise;
  }

  /** The batch of a read that is asked for now. */
  joinBatch(): Scheduler {
    if (this.#keptBatch) return this.#keptBatch;
    const now = Date.now();
    if (!this.#latest || now - this.#latest.since > MAX_BATCH_MS) {
      this.#latest = { batch: this.#createBatch(), since: now, microtasksLeft: BATCH_MICROTASKS };
      this.#endAfterLastRead(this.#latest);
    }
    this.#latest.microtasksLeft = BATCH_MICROTASKS;
    return this.#latest.batch;
  }

  /**
   * Puts all reads in one batch, for a reader that has one consumer. The returned function ends that, and closes
   * the source once those reads are over.
   */
  keepOneBatch(): () => void {
    const batch = this.#createBatch();
    this.#keptBatch = batch;
    return () => {
      this.#keptBatch = undefined;
      batch.whenIdle(() => this.close().catch(noop));
    };
  }

  close(): Promise<void> {
    this.#closing ??= (async () => await this.source.close?.())();
    return this.#closing;
  }

  #createBatch(): Scheduler {
    return new Scheduler(this.source, this.context.stop, this.#usage);
  }

  async #endAfterLastRead(latest: LatestBatch): Promise<void> {
    for (; latest.microtasksLeft > 0; latest.microtasksLeft--) await undefined;
    if (this.#latest === latest) this.#latest = undefined;
  }
}

/**
 * Reads a range of the source for one consumer. A short one comes through the cache, which reads ahead if it is
 * given `bounds`. A long one is one stream, or comes in blocks if the source has no streams or the stream is evicted.
 */
class RangeReader implements Producer<Uint8Array> {
  #fetcher: Fetcher;
  #at: number;
  #start: number;
  #end: number;
  #bounds: Float64Array | undefined;
  #isShort: boolean;
  #mayStream: boolean;
  #blockSize = PIECE_SIZE;
  #chunkSize: number;
  #stop = new Stop();
  /** It is joined at the first fetch. The later ones are for the same consumer. */
  #batch: Scheduler | undefined;
  /** The last fetch, whose bytes are held until more are asked for. */
  #turn: Turn | undefined;
  #stream: { call: Call; reader: SequenceReader<Uint8Array> } | undefined;

  constructor(fetcher: Fetcher, start: number, end: number, bounds?: Float64Array) {
    this.#fetcher = fetcher;
    this.#at = start;
    this.#start = start;
    this.#end = end;
    this.#bounds = bounds;
    this.#isShort = fetcher.cache.canHold(end - start);
    this.#mayStream = !!fetcher.source.stream;
    const share = Math.floor(fetcher.context.limits.maxBufferedBytes / FIRST_CHUNK_DIVISOR);
    this.#chunkSize = Math.max(share, MIN_CHUNK_SIZE);
  }

  next = (): Uint8Array | undefined | Promise<Uint8Array | undefined> => {
    this.#stop.throwIfFired();
    this.#endTurn();
    if (this.#at >= this.#end) return;
    const found = this.#findInCache();
    return found
      ? this.#pass(found)
      : this.#fetch().then((chunk) => chunk.length ? this.#pass(chunk) : this.next());
  };

  close(reason?: unknown): void {
    this.#endTurn();
    this.#stop.fire(reason);
  }

  #pass(chunk: Uint8Array): Uint8Array {
    this.#at += chunk.length;
    return chunk;
  }

  #endTurn(): void {
    if (this.#turn) this.#batch!.leave(this.#turn);
    this.#turn = undefined;
  }

  #findInCache(): Uint8Array | undefined {
    const { cache } = this.#fetcher;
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
      this.#batch = this.#fetcher.joinBatch();
      this.#batch.beginRange(this.#stop);
    }
    const usesStream = this.#stream || this.#mayStream && !this.#isShort;
    return usesStream ? this.#readStream() : this.#stop.race(this.#waitForTurn(this.#batch));
  }

  #waitForTurn(batch: Scheduler): Promise<Uint8Array> {
    const blockSize = Math.min(this.#blockSize, Math.max(batch.fairShare, PIECE_SIZE));
    const end = this.#isShort ? this.#end : this.#endAfter(blockSize);
    return new Promise((resolve, reject) => {
      const start = (room: Room): Promise<void> =>
        (room === "granted" ? this.#readBlock(end) : this.#readWithoutRoom(room)).then(resolve, reject);
      this.#turn = { size: end - this.#at, start };
      batch.join(this.#turn);
    });
  }

  #readBlock(end: number): Promise<Uint8Array> {
    if (this.#isShort) {
      return this.#fetcher.cache.fetch(this.#at, end, this.#batch!, this.#bounds).then(detached);
    }
    this.#blockSize = Math.min(this.#blockSize * BLOCK_GROWTH, MAX_BLOCK_SIZE);
    return this.#batch!.read(this.#at, end - this.#at, this.#stop);
  }

  #readWithoutRoom(room: Room): Promise<Uint8Array> {
    // A stream holds one chunk too, and takes only one call.
    if (room === "crowded" && this.#mayStream) return this.#readStream();
    const size = Math.min(this.#chunkSize, PIECE_SIZE);
    this.#chunkSize = size * CHUNK_GROWTH;
    return this.#batch!.read(this.#at, this.#endAfter(size) - this.#at, this.#stop);
  }

  /** Gives no bytes if the stream is evicted before it starts. */
  async #readStream(): Promise<Uint8Array> {
    if (this.#stream) this.#stream.call.enter("reading");
    else await this.#openStream();
    if (!this.#stream) return EMPTY;
    const { call, reader } = this.#stream;
    const chunk = await reader.nextBytes();
    if (!chunk) throw shortReadError(this.#start, this.#at - this.#start, this.#end - this.#start);
    call.enter("idle");
    return chunk.subarray(0, this.#end - this.#at);
  }

  #openStream(): Promise<void> {
    return new Promise((resolve, reject) => {
      const call = this.#batch!.enqueue("stream", (signal) => {
        try {
          const chunks = this.#fetcher.source.stream!(this.#at, this.#end - this.#at, signal);
          this.#stream = { call, reader: new SequenceReader(chunks, inputError) };
          resolve();
        } catch (cause) {
          reject(inputError(cause));
        }
      });
      call.stop.onFire((reason) => {
        this.#stream?.reader.cancel(reason);
        if (reason !== EVICTED) return reject(reason);
        this.#stream = undefined;
        this.#mayStream = false;
        resolve();
      });
      this.#stop.onFire((reason) => call.stop.fire(reason));
    });
  }
}

/** A view of a much larger block is copied, so that a body which is not read keeps no more than it counts. */
function detached(view: Uint8Array): Uint8Array {
  return view.buffer.byteLength > view.length * 2 ? view.slice() : view;
}
