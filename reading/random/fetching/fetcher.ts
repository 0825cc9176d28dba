// How an archive gets its bytes, when many requests of a server may use it at once.
//
// A request can end at any moment, on workerd with no clean-up, so no request may wait for another. What the requests
// share is plain data: the blocks in the `ReadAheadCache`, and the counts in `Usage`. All that waits is in the
// `Scheduler` of a batch, which is the reads that were asked for together. A `RangeReader` reads one body.
import { EMPTY, lowerBound, MiB } from "../../../format/bytes.ts";
import type { Ask, Steps } from "../../../format/steps.ts";
import { inputError } from "../../../format/zip_error.ts";
import { bytesInMemory, type Source } from "../../../sources/source.ts";
import type { Producer } from "../../../streams/pull_stream.ts";
import { isWorkerd } from "../../../streams/runtime.ts";
import { SequenceReader } from "../../../streams/sequence.ts";
import { noop, Stop } from "../../../streams/stop.ts";
import type { ReadContext } from "../../context.ts";
import { PIECE_SIZE } from "../../input_buffer.ts";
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

  constructor(source: Source, context: ReadContext) {
    const { maxBufferedBytes } = context.limits;
    this.source = source;
    this.context = context;
    this.cache = new ReadAheadCache(bytesInMemory(source), maxBufferedBytes);
    this.#usage = new Usage(maxBufferedBytes);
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
      const call = this.#batch!.enqueue(true, (signal) => {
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

/** An entry up to this long, with its headers, is fetched whole. A longer one is streamed. */
const MAX_CACHED_ENTRY = MiB;
/** Fetching a gap of this size costs less than another request. */
const MAX_GAP = 131_072; // 128 KiB
const MAX_CACHED_BLOCK = 8_388_608; // 8 MiB
const MAX_BLOCKS = 16;
const FIRST_READ_AHEAD = 131_072; // 128 KiB
const MAX_READ_AHEAD = 6_291_456; // 6 MiB
const READ_AHEAD_GROWTH = 8;
/** No more is read ahead than the caller, at its last pace, would use in this time. */
const READ_AHEAD_MS = 2000;
/** Only this many blocks show that a caller goes in order. Among more, a read would find a neighbour by chance. */
const RECENT_BLOCKS = 2;

interface Span {
  start: number;
  end: number;
}

/** What one request has fetched, or is fetching. */
interface Block extends Span {
  bytes: Uint8Array | Promise<Uint8Array>;
  /** Whether it was fetched for entries. Only then does a read next to it show that the caller goes in order. */
  isForEntries: boolean;
  /** While it is being fetched: the one batch that may wait for it, unless any may. */
  owner?: Scheduler;
  arrivedAt?: number;
}

interface PendingRead extends Span {
  bounds: Float64Array | undefined;
  resolve(bytes: Uint8Array | Promise<Uint8Array>): void;
}

/** Fetches small neighbouring entries together, and reads ahead of a caller who goes through them in order. */
class ReadAheadCache {
  /** All of the input, if it is in memory. */
  readonly memory: Uint8Array | undefined;
  /** The blocks that have arrived, the last used first. */
  #blocks: Block[] = [];
  /** The last few that are being fetched, the latest first. */
  #coming: Block[] = [];
  #pending = new WeakMap<Scheduler, PendingRead[]>();
  /** An eighth of `maxBufferedBytes`: two blocks are kept, and a batch has four under way. */
  #maxBlockSize: number;

  constructor(memory: Uint8Array | undefined, maxBufferedBytes: number) {
    this.memory = memory;
    this.#maxBlockSize = Math.min(MAX_CACHED_BLOCK, maxBufferedBytes / 8);
  }

  /** Whether an entry of this length should be read whole, and not streamed. */
  canHold(length: number): boolean {
    return length <= MAX_CACHED_ENTRY || !!this.memory;
  }

  /** The bytes from `start` up to `end`, if they are at hand. */
  find(start: number, end: number): Uint8Array | undefined {
    if (this.memory) return this.memory.subarray(start, end);
    if (start === end) return new Uint8Array(0);
    const block = this.#blocks.find((block) => block.start <= start && end <= block.end);
    if (!block) return;
    if (block !== this.#blocks[0]) this.#keep(block);
    return viewOf(block, start, end) as Uint8Array;
  }

  /** For bytes that are not at hand. With `bounds`, it may read ahead. */
  fetch(start: number, end: number, batch: Scheduler, bounds?: Float64Array): Promise<Uint8Array> {
    return new Promise((resolve) => {
      const block = this.#comingFor(batch).find((block) => block.start <= start && end <= block.end);
      if (block) return resolve(viewOf(block, start, end));
      if (!this.#pending.has(batch)) {
        this.#pending.set(batch, []);
        // Waiting for a microtask lets reads that are asked for together, as by `Promise.all`, share requests.
        queueMicrotask(() => this.#fetchPending(batch));
      }
      this.#pending.get(batch)!.push({ start, end, bounds, resolve });
    });
  }

  #comingFor(batch: Scheduler): Block[] {
    return this.#coming.filter(({ owner = batch }) => owner === batch);
  }

  #fetchPending(batch: Scheduler): void {
    const groups = groupNeighbours(this.#pending.get(batch)!, this.#maxBlockSize);
    this.#pending.delete(batch);
    for (const group of groups) {
      const { bounds } = group.reads[0];
      // Reads that are scattered over the archive do not show that the caller goes in order.
      const isInOrder = !!bounds && groups.length === 1 && this.#addReadAhead(group, bounds, batch);
      // Tasks that go through an archive together are in separate batches, and would each fetch the same bytes.
      const owner = isInOrder && !isWorkerd() ? undefined : batch;
      const bytes = batch.read(group.start, group.end - group.start);
      const block = { start: group.start, end: group.end, bytes, isForEntries: !!bounds, owner };
      this.#keepOnArrival(block, bytes);
      for (const { start, end, resolve } of group.reads) resolve(viewOf(block, start, end));
    }
  }

  /** Grows a span that follows on from a recent block, in either direction. Returns whether it does follow on. */
  #addReadAhead(span: Span, bounds: Float64Array, batch: Scheduler): boolean {
    const { start, end } = span;
    const isNeighbour = (block: Block): boolean =>
      block.isForEntries && Math.max(start - block.end, block.start - end) <= MAX_GAP;
    const previous = [...this.#comingFor(batch), ...this.#blocks].slice(0, RECENT_BLOCKS).find(isNeighbour);
    if (!previous) return false;
    // The caller has gone past it.
    this.#blocks = this.#blocks.filter((block) => block !== previous);
    const room = Math.min(readAheadAfter(previous), this.#maxBlockSize) - (end - start);
    if (start >= previous.start) span.end = moveOverSmallEntries(bounds, end, 1, room);
    else span.start = moveOverSmallEntries(bounds, start, -1, room);
    return true;
  }

  #keepOnArrival(block: Block, bytes: Promise<Uint8Array>): void {
    this.#coming = [block, ...this.#coming].slice(0, RECENT_BLOCKS);
    const keep = (arrived: Uint8Array): void =>
      this.#keep({ ...block, bytes: arrived, owner: undefined, arrivedAt: Date.now() });
    const forget = (): void => {
      this.#coming = this.#coming.filter((other) => other !== block);
    };
    bytes.then(keep, noop);
    bytes.then(forget, forget);
  }

  /** Puts a block first, and drops the last ones if there are too many or they are too large. */
  #keep(latest: Block): void {
    let total = 0;
    const others = this.#blocks.filter((block) => block !== latest);
    this.#blocks = [latest, ...others].filter((block, age) => {
      total += block.end - block.start;
      return total <= this.#maxBlockSize * 2 && age < MAX_BLOCKS;
    });
  }
}

/** How much to fetch for a caller who has just gone through this block. */
function readAheadAfter({ start, end, arrivedAt }: Block): number {
  const elapsed = arrivedAt === undefined ? 0 : Math.abs(Date.now() - arrivedAt);
  const growth = Math.min(READ_AHEAD_GROWTH, READ_AHEAD_MS / elapsed);
  return Math.min(Math.max((end - start) * growth, FIRST_READ_AHEAD), MAX_READ_AHEAD);
}

/** Reads that one request serves. */
interface Group extends Span {
  reads: PendingRead[];
}

function groupNeighbours(reads: PendingRead[], maxLength: number): Group[] {
  const groups: Group[] = [];
  let group: Group | undefined;
  for (const read of reads.sort((a, b) => a.start - b.start)) {
    if (!group || read.start > group.end + MAX_GAP || read.end > group.start + maxLength) {
      group = { start: read.start, end: read.end, reads: [] };
      groups.push(group);
    }
    group.end = Math.max(group.end, read.end);
    group.reads.push(read);
  }
  return groups;
}

/** Moves an edge over whole entries, by at most `room` bytes. It stops at an entry that is too long to cache. */
function moveOverSmallEntries(bounds: Float64Array, edge: number, direction: 1 | -1, room: number): number {
  let reached = edge;
  for (let i = lowerBound(bounds, edge); i >= 0 && i < bounds.length; i += direction) {
    if (Math.abs(bounds[i] - reached) > MAX_CACHED_ENTRY || Math.abs(bounds[i] - edge) > room) break;
    // An edge inside an entry finds the bound behind it first.
    if ((bounds[i] - edge) * direction > 0) reached = bounds[i];
  }
  return reached;
}

function viewOf(block: Block, start: number, end: number): Uint8Array | Promise<Uint8Array> {
  const { bytes, start: base } = block;
  const cutOut = (loaded: Uint8Array): Uint8Array => loaded.subarray(start - base, end - base);
  return bytes instanceof Promise ? bytes.then(cutOut) : cutOut(bytes);
}
