// How an archive gets its bytes, when many requests of a server may use it at once.
//
// A request can end at any moment, on workerd with no clean-up, so no request may wait for another. What the
// requests share is plain data: the blocks in the `ReadAheadCache`, and the count in `HeldBytes`. All that waits is
// in a `Batch`, the reads that were asked for together: its `RequestQueue` makes their calls a few at a time, and
// its `WaitingLine` holds them back while their consumers have no use for more. A `RangeReader` reads one body.
import { inputError } from "../../../format/archive_errors.ts";
import { asBytes } from "../../../format/bytes.ts";
import { archiveError, type ZipError } from "../../../format/zip_error.ts";
import type { Source } from "../../../sources/source.ts";
import { isWorkerd } from "../../../streams/runtime.ts";
import { type Failure, noop, type StopSignal } from "../../../streams/stop.ts";
import type { ReadContext } from "../../context.ts";

/** Long enough for a loop with an `await` in it to come to its next read. */
const BATCH_MICROTASKS = 16;
/** A request that is stopped at its CPU limit loses its microtasks, and would leave its batch open for ever. */
const MAX_BATCH_MS = 1000;

/** Reads that are known to come from one request, and so may wait for each other. */
export interface Batch {
  requests: RequestQueue;
  line: WaitingLine;
}

/** The batch that new reads join. */
interface LatestBatch {
  batch: Batch;
  since: number;
  microtasksLeft: number;
}

export class SharedSource {
  readonly source: Source;
  readonly context: ReadContext;
  #heldBytes: HeldBytes;
  #openStreams = new Set<SourceRequest>();
  #latest: LatestBatch | undefined;
  #keptBatch: Batch | undefined;
  #closing: Promise<void> | undefined;

  constructor(source: Source, context: ReadContext) {
    this.source = source;
    this.context = context;
    this.#heldBytes = new HeldBytes(context.limits.maxBufferedBytes);
  }

  /** The batch of a read that is asked for now. Nothing else can run between microtasks, so it spans a few. */
  joinBatch(): Batch {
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
      batch.requests.whenIdle(() => this.close());
    };
  }

  close(): Promise<void> {
    this.#closing ??= (async () => await this.source.close?.())();
    return this.#closing;
  }

  #createBatch(): Batch {
    const requests = createRequestQueue(this.source, this.context.stopSignal, this.#openStreams);
    return { requests, line: new WaitingLine(this.#heldBytes) };
  }

  async #endAfterLastRead(latest: LatestBatch): Promise<void> {
    for (; latest.microtasksLeft > 0; latest.microtasksLeft--) await undefined;
    if (this.#latest === latest) this.#latest = undefined;
  }
}

/** A Cloudflare Worker may have six connections open for each request, and needs some for itself. */
const MAX_OPEN = 4;
const CHECK_MS = 50;
/** A stream that this many checks in a row find unread is cancelled, if another request waits for its slot. */
const MAX_IDLE_CHECKS = 2;
/** The same for a stream of another queue, if a request of this one has had no answer for as long. */
const MAX_STARVED_CHECKS = 20;

/** What an idle stream is cancelled with. */
export const EVICTED = "the stream gave way to another request";

/** A call to the source, which holds one of the slots or waits for one. */
export interface SourceRequest {
  /** Frees the slot of a request that has ended. */
  finish(): void;
  /** Fails and aborts the request, and frees its slot. */
  cancel(reason: unknown): void;
  /** For a stream that is not being read: how many checks have found it so. */
  idleChecks?: number;
  /** Until its first bytes come: how many checks have found it waiting for them. */
  unansweredChecks?: number;
}

export function shortReadError(offset: number, actual: number | undefined, wanted: number): ZipError {
  return archiveError("source", `the source gave ${actual ?? "no"} bytes for ${wanted} at ${offset}`, offset);
}

type Start = (signal: AbortSignal) => void;
type OnCancel = (reason: unknown) => void;

/** Makes the calls of one batch to a `Source`, a few at a time. */
interface RequestQueue {
  /** Reads a range whole. `onRequest` is given the request, so that it can be cancelled. */
  read(offset: number, length: number, onRequest?: (request: SourceRequest) => void): Promise<Uint8Array>;
  /** Calls `start` once a slot is free, and `onCancel` on a cancel. The caller must cancel the request in the end. */
  enqueueStream(start: Start, onCancel: OnCancel): SourceRequest;
  /** Keeps the queue from being idle between the requests of a long range, until the returned function is called. */
  beginRange(): () => void;
  /** Calls `close` once the reads that are under way have ended, or have been left alone for a while. */
  whenIdle(close: () => Promise<void>): void;
}

/** `allStreams` are the streams that any queue has open to this source. */
function createRequestQueue(
  source: Source,
  stopSignal: StopSignal,
  allStreams: Set<SourceRequest>,
): RequestQueue {
  const open = new Set<SourceRequest>();
  /** The requests that wait for a slot. */
  const waiting = new Map<SourceRequest, { takeSlot(): void; isStream: boolean }>();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let closeWhenIdle: (() => Promise<void>) | undefined;
  let unfinishedRanges = 0;
  /** Whether a request has been open since the last check. */
  let wasActive = false;
  let stopListening: (() => void) | undefined;

  const read: RequestQueue["read"] = (offset, length, onRequest) =>
    new Promise((resolve, reject) => {
      const start: Start = async (signal) => {
        try {
          const bytes = asBytes(await source.read(offset, length, signal));
          if (bytes?.length !== length) throw shortReadError(offset, bytes?.length, length);
          resolve(bytes);
        } catch (cause) {
          reject(inputError(cause));
        }
        request.finish();
      };
      const request = enqueue(start, reject, false);
      onRequest?.(request);
    });

  const enqueue = (start: Start, onCancel: OnCancel, isStream: boolean): SourceRequest => {
    stopSignal.throwIfStopped();
    const controller = new AbortController();
    const takeSlot = (): void => {
      waiting.delete(request);
      open.add(request);
      if (isStream && !isWorkerd()) allStreams.add(request);
      request.unansweredChecks = 0;
      wasActive = true;
      start(controller.signal);
    };
    const finish = (cancelled?: Failure): void => {
      const wasUnderWay = waiting.delete(request) || open.delete(request);
      if (!wasUnderWay) return;
      allStreams.delete(request);
      if (cancelled) {
        onCancel(cancelled.reason);
        controller.abort(cancelled.reason);
      }
      // Not at once, so that an abort cancels all the waiting requests before any of them is started.
      queueMicrotask(advance);
    };
    const request: SourceRequest = { finish, cancel: (reason) => finish({ reason }) };
    waiting.set(request, { takeSlot, isStream });
    stopListening ??= stopSignal.onStop(cancelAll);
    queueMicrotask(advance);
    return request;
  };

  const cancelAll = (reason: unknown): void => {
    for (const request of [...open, ...waiting.keys()]) request.cancel(reason);
  };

  /** Fills the free slots. Then it sets or clears the timer, and closes the source if that is due. */
  const advance = (): void => {
    for (const { takeSlot } of waiting.values()) {
      if (open.size >= MAX_OPEN) break;
      takeSlot();
    }
    if (!open.size) {
      stopListening?.();
      stopListening = undefined;
    }
    const isInUse = open.size > 0 || unfinishedRanges > 0 && wasActive;
    if (waiting.size || closeWhenIdle && isInUse || findStarved().length) {
      timer ??= setTimeout(check, CHECK_MS);
      return;
    }
    clearTimeout(timer);
    timer = undefined;
    closeWhenIdle?.().catch(noop);
  };

  /** Requests that may be waiting for a connection which a stream has. A browser has six to a host. */
  const findStarved = (): SourceRequest[] => {
    if (allStreams.size < MAX_OPEN) return [];
    return [...open].filter((request) => request.unansweredChecks !== undefined);
  };

  /** Without this, a caller who holds four bodies and reads a fifth would hang, and an abandoned body would leak. */
  const check = (): void => {
    timer = undefined;
    wasActive = open.size > 0;
    const starved = findStarved();
    for (const request of starved) request.unansweredChecks!++;
    for (const request of new Set([...open, ...starved.length ? allStreams : []])) {
      if (request.idleChecks !== undefined) request.idleChecks++;
    }
    const slotsWanted = closeWhenIdle ? MAX_OPEN : waiting.size;
    const evicted = idleAmong(open, MAX_IDLE_CHECKS).slice(0, slotsWanted);
    // Streams that are yet to start would only take these ones' place, and fetch more that is not read.
    if (evicted.length) evicted.push(...[...waiting.keys()].filter((other) => waiting.get(other)!.isStream));
    const isStarving = starved.some((request) => request.unansweredChecks! >= MAX_STARVED_CHECKS);
    if (isStarving) evicted.push(...idleAmong(allStreams, MAX_STARVED_CHECKS));
    for (const request of evicted) request.cancel(EVICTED);
    advance();
  };

  return {
    read,
    enqueueStream: (start, onCancel) => enqueue(start, onCancel, true),
    beginRange() {
      unfinishedRanges++;
      return () => {
        unfinishedRanges--;
        if (closeWhenIdle) advance();
      };
    },
    whenIdle(close) {
      closeWhenIdle = close;
      advance();
    },
  };
}

function idleAmong(requests: Set<SourceRequest>, checks: number): SourceRequest[] {
  return [...requests].filter(({ idleChecks = -1 }) => idleChecks >= checks);
}

// Lets the bodies of one batch fetch as fast as their consumers use up what was fetched before.
//
// A body waits only for room that its own batch will give back. If that room does not come, as when a consumer
// wants a chunk of every body before it takes a second of any, the body goes ahead without room. It then fetches
// just one chunk, which it passes on at once.

/** After this long with no fetch under way and no room given back, the consumers count as stalled. */
const STALL_MS = 1000;
/** Bodies then go ahead in groups that double, so that a short stall costs few calls. */
const FIRST_GROUP_SIZE = 4;
const GROUP_INTERVAL_MS = 50;

/** Why a body goes ahead without room: its batch's consumers have stalled, or other batches have all the room. */
export type NoRoom = "stalled" | "crowded";

/** One fetch of one body. */
export interface Turn {
  size: number;
  /** Starts the fetch. It must not reject. */
  start(noRoom?: NoRoom): Promise<unknown>;
}

class WaitingLine {
  #heldBytes: HeldBytes;
  #waiting = new Set<Turn>();
  #holds = new Map<Turn, Hold>();
  #ownBytes = 0;
  #fetchCount = 0;
  /** How many bodies go ahead next, or 0 if the consumers have not stalled. */
  #groupSize = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(heldBytes: HeldBytes) {
    this.#heldBytes = heldBytes;
  }

  /** What one more body could hold if all held the same. */
  get fairShare(): number {
    return Math.floor(this.#heldBytes.limit / (this.#heldBytes.count + this.#waiting.size + 1));
  }

  /** Starts the turn when there is room for it. It must be ended with `leave`, whether it has started or not. */
  join(turn: Turn): void {
    const isNext = !this.#waiting.size || this.#groupSize > 0;
    if (isNext && this.#tryToStart(turn)) return;
    if (this.#groupSize) return this.#start(turn, "stalled");
    this.#waiting.add(turn);
    if (!this.#timer) this.#watchForStall();
  }

  /** Gives back the turn's room, or its place in the line. */
  leave(turn: Turn): void {
    const hold = this.#holds.get(turn);
    const wasWaiting = this.#waiting.delete(turn);
    if (!hold && !wasWaiting) return;
    if (hold) {
      this.#holds.delete(turn);
      this.#heldBytes.release(hold);
      this.#ownBytes -= hold.size;
    }
    // Many turns are started at a time, so that their reads can share calls.
    const isHalfFree = this.#ownBytes <= this.#heldBytes.limit / 2;
    if (hold && isHalfFree) this.#startAllThatFit();
    this.#watchForStall();
  }

  #startAllThatFit(): void {
    this.#groupSize = 0;
    for (const turn of this.#waiting) {
      if (!this.#tryToStart(turn)) break;
    }
  }

  #tryToStart(turn: Turn): boolean {
    if (turn.size <= this.#heldBytes.room()) {
      this.#holds.set(turn, this.#heldBytes.hold(turn.size));
      this.#ownBytes += turn.size;
      this.#start(turn);
      return true;
    }
    if (this.#holds.size) return false;
    this.#start(turn, "crowded");
    return true;
  }

  #start(turn: Turn, noRoom?: NoRoom): void {
    this.#waiting.delete(turn);
    this.#fetchCount++;
    turn.start(noRoom).then(() => {
      this.#fetchCount--;
      this.#watchForStall();
    });
  }

  /** Sets the timer anew, if anything waits and nothing is being fetched. */
  #watchForStall(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (!this.#waiting.size || this.#fetchCount) return;
    this.#timer = setTimeout(() => this.#startGroup(), this.#groupSize ? GROUP_INTERVAL_MS : STALL_MS);
  }

  #startGroup(): void {
    this.#timer = undefined;
    this.#groupSize = this.#groupSize * 2 || FIRST_GROUP_SIZE;
    const group = [...this.#waiting].slice(0, this.#groupSize);
    for (const turn of group) this.#start(turn, "stalled");
  }
}

const MAX_HELD = 16_777_216; // 16 MiB
/** A request that was dropped gives nothing back, so a hold stops counting after this long. */
const HOLD_EXPIRY_MS = 30_000;

/** Room for bytes that a body has fetched and not yet passed on. It does not refer to the body or the bytes. */
interface Hold {
  size: number;
  since: number;
}

/** Counts what the bodies of an archive have fetched ahead of their consumers. */
class HeldBytes {
  /** A quarter of `maxBufferedBytes`. The cache has another, and the rest is for calls that are under way. */
  readonly limit: number;
  #total = 0;
  /** The oldest first. */
  #holds = new Set<Hold>();

  constructor(maxBufferedBytes: number) {
    this.limit = Math.floor(Math.min(MAX_HELD, maxBufferedBytes / 4));
  }

  get count(): number {
    return this.#holds.size;
  }

  /** How many more bytes may be held. */
  room(): number {
    for (const hold of this.#holds) {
      if (Date.now() - hold.since < HOLD_EXPIRY_MS) break;
      this.release(hold);
    }
    return this.limit - this.#total;
  }

  hold(size: number): Hold {
    const hold = { size, since: Date.now() };
    this.#holds.add(hold);
    this.#total += size;
    return hold;
  }

  release(hold: Hold): void {
    if (this.#holds.delete(hold)) this.#total -= hold.size;
  }
}
