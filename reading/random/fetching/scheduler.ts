// Decides when the reads of one batch may call the source.
//
// A `Call` needs one of a few slots. A stream that nobody reads gives its slot up, or else a caller who holds four bodies
// and reads a fifth would hang, and an abandoned body would leak.
//
// A body's `Turn` needs room for the bytes that it will hold, and waits only for room that its own batch will give
// back. If that does not come, as when a consumer wants a chunk of every body before it takes a second of any, the body
// goes ahead without room. It then fetches just one chunk, which it passes on at once.
//
// One timer watches over both, and runs only while something waits.
import { asBytes } from "../../../format/bytes.ts";
import { archiveError, inputError, type ZipError } from "../../../format/zip_error.ts";
import type { Source } from "../../../sources/source.ts";
import { isWorkerd } from "../../../streams/runtime.ts";
import { Stop } from "../../../streams/stop.ts";
import { inMicrotask } from "../../../streams/work_budget.ts";
import { PIECE_SIZE } from "../../input_buffer.ts";

/**
 * A Worker has six connections for each request, and a browser may have six to a host. Each needs some for other work.
 * A stream can keep its connection for long, so streams keep to this even if their source takes more calls.
 */
const FEW_CALLS = 4;
const CHECK_MS = 50;
/** A stream that this many checks in a row find idle gives way to a call that waits for its slot. */
const MAX_IDLE_CHECKS = 2;
/** After this many, a call with no answer counts as starved, and consumers who give no room back as stalled. */
const MAX_PATIENT_CHECKS = 20;
/** Stalled bodies go ahead in groups that double, so that a short stall costs few calls. */
const FIRST_GROUP_SIZE = 4;
const MAX_HELD = 16_777_216; // 16 MiB
/** A request that was dropped gives nothing back, so a hold stops counting after this long. */
const HOLD_EXPIRY_MS = 30_000;

/** What an idle stream is stopped with. */
export const EVICTED = "the stream gave way to another request";

/**
 * - `queued`: it waits for a slot.
 * - `unanswered`: it has been made, and no byte has come.
 * - `reading`: it is a stream whose consumer waits for a further chunk.
 * - `idle`: it is a stream whose consumer has yet to ask for one.
 */
type CallState = "queued" | "unanswered" | "reading" | "idle";

/** A call to the source. */
export class Call {
  state: CallState = "queued";
  /** How many checks have found it in this state. */
  checks = 0;
  /** Fails and aborts it, and frees its slot. */
  readonly stop: Stop = new Stop();
  readonly isStream: boolean;
  /** The bytes that it will give at once. */
  readonly size: number;
  readonly start: (signal: AbortSignal) => void;

  constructor(size: number | "stream", start: Call["start"]) {
    this.isStream = size === "stream";
    this.size = size === "stream" ? PIECE_SIZE : size;
    this.start = start;
  }

  enter(state: CallState): void {
    this.state = state;
    this.checks = 0;
  }

  hasBeen(state: CallState, checks: number): boolean {
    return this.state === state && this.checks >= checks;
  }
}

/** Whether a body has room. If not, either its batch's consumers have stalled, or other batches have all the room. */
export type Room = "granted" | "stalled" | "crowded";

/** One fetch of one body. */
export interface Turn {
  size: number;
  /** Starts the fetch. It must not reject. */
  start(room: Room): Promise<unknown>;
}

/** Room for bytes that a body has fetched and not yet passed on. It does not refer to the body or the bytes. */
interface Hold {
  size: number;
  since: number;
}

/** What all the batches of an archive have of the source. None of them waits for it. */
export class Usage {
  /** A quarter of `maxBufferedBytes`. The cache has another, and the rest is for calls that are under way. */
  readonly maxHeld: number;
  /** The oldest first. */
  readonly holds: Set<Hold> = new Set();
  /** The streams that any batch may stop. On workerd there are none, since they may be another request's. */
  readonly streams: Set<Call> = new Set();
  /** How many calls of one batch may be open when a whole read starts, and when a stream does. */
  readonly maxReads: number;
  readonly maxStreams: number;
  #held = 0;

  constructor(maxBufferedBytes: number, concurrency: number | undefined, source: Source) {
    this.maxReads = concurrency ?? (source.concurrency! >= 1 ? source.concurrency! : FEW_CALLS);
    this.maxStreams = concurrency ?? Math.min(this.maxReads, FEW_CALLS);
    this.maxHeld = Math.floor(Math.min(MAX_HELD, maxBufferedBytes / 4));
  }

  tryToHold(size: number): Hold | undefined {
    const since = Date.now();
    for (const hold of this.holds) {
      if (since - hold.since < HOLD_EXPIRY_MS) break;
      this.release(hold);
    }
    if (this.#held + size > this.maxHeld) return;
    const hold = { size, since };
    this.holds.add(hold);
    this.#held += size;
    return hold;
  }

  release(hold: Hold): void {
    if (this.holds.delete(hold)) this.#held -= hold.size;
  }
}

export class Scheduler {
  #source: Source;
  #stop: Stop;
  #usage: Usage;
  #queued = new Set<Call>();
  #open = new Set<Call>();
  #openBytes = 0;
  #waiting = new Set<Turn>();
  #holds = new Map<Turn, Hold>();
  #heldBytes = 0;
  #fetchCount = 0;
  /** How many checks have found turns waiting, with no fetch under way and no room given back. */
  #stalledChecks = 0;
  /** How many turns go ahead next, or 0 if the consumers have not stalled. */
  #groupSize = 0;
  #unfinishedRanges = 0;
  /** Whether a call has been open since the last check. */
  #wasActive = false;
  #closeWhenIdle: (() => void) | undefined;
  #leaveStop: (() => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(source: Source, stop: Stop, usage: Usage) {
    this.#source = source;
    this.#stop = stop;
    this.#usage = usage;
  }

  /** Reads a range whole, unless `stop` fires first. */
  read(offset: number, length: number, stop?: Stop): Promise<Uint8Array> {
    let leaveStop: (() => void) | undefined;
    return new Promise<Uint8Array>((resolve, reject) => {
      const call = this.enqueue(length, async (signal) => {
        try {
          const bytes = asBytes(await this.#source.read(offset, length, signal));
          if (bytes?.length !== length) throw shortReadError(offset, bytes?.length, length);
          resolve(bytes);
        } catch (cause) {
          reject(inputError(cause));
        }
        leaveStop?.();
        this.#end(call);
      });
      call.stop.onFire(reject);
      leaveStop = stop?.onFire((reason) => call.stop.fire(reason));
    });
  }

  /** Calls `start` once a slot is free. Whoever asks for a stream must stop it in the end. */
  enqueue(size: number | "stream", start: Call["start"]): Call {
    this.#stop.throwIfFired();
    const call = new Call(size, start);
    this.#queued.add(call);
    call.stop.onFire(() => this.#end(call));
    this.#leaveStop ??= this.#stop.onFire((reason) => {
      for (const { stop } of [...this.#open, ...this.#queued]) stop.fire(reason);
    });
    this.#advanceSoon();
    return call;
  }

  /** What one more body could hold if all held the same. */
  get fairShare(): number {
    return Math.floor(this.#usage.maxHeld / (this.#usage.holds.size + this.#waiting.size + 1));
  }

  /** Starts the turn when there is room for it. It must be ended with `leave`, whether it has started or not. */
  join(turn: Turn): void {
    const isNext = !this.#waiting.size || this.#groupSize > 0;
    if (isNext && this.#tryToStart(turn)) return;
    if (this.#groupSize) return this.#startTurn(turn, "stalled");
    this.#waiting.add(turn);
    this.#watch();
  }

  /** Gives back the turn's room, or its place in the line. */
  leave(turn: Turn): void {
    const hold = this.#holds.get(turn);
    if (!this.#waiting.delete(turn) && !hold) return;
    this.#stalledChecks = 0;
    if (hold) {
      this.#holds.delete(turn);
      this.#usage.release(hold);
      this.#heldBytes -= hold.size;
    }
    // Many turns are started at a time, so that their reads can share calls.
    if (hold && this.#heldBytes <= this.#usage.maxHeld / 2) {
      this.#groupSize = 0;
      for (const next of this.#waiting) if (!this.#tryToStart(next)) break;
    }
    this.#watch();
  }

  /** Keeps the batch from being idle between the calls for a long range, until `stop` fires. */
  beginRange(stop: Stop): void {
    this.#unfinishedRanges++;
    stop.onFire(() => {
      this.#unfinishedRanges--;
      this.#watch();
    });
  }

  /** Calls `close` once the reads that are under way have ended, or have been left alone for a while. */
  whenIdle(close: () => void): void {
    this.#closeWhenIdle = close;
    this.#advance();
  }

  #tryToStart(turn: Turn): boolean {
    const hold = this.#usage.tryToHold(turn.size);
    if (!hold && this.#holds.size) return false;
    if (hold) {
      this.#holds.set(turn, hold);
      this.#heldBytes += hold.size;
    }
    this.#startTurn(turn, hold ? "granted" : "crowded");
    return true;
  }

  #startTurn(turn: Turn, room: Room): void {
    this.#waiting.delete(turn);
    this.#fetchCount++;
    turn.start(room).then(() => {
      this.#fetchCount--;
      this.#stalledChecks = 0;
    });
  }

  #end(call: Call): void {
    this.#queued.delete(call);
    if (this.#open.delete(call)) this.#openBytes -= call.size;
    this.#usage.streams.delete(call);
    this.#advanceSoon();
  }

  /** Not at once, so that an abort stops all the queued calls before any of them is started. */
  #advanceSoon(): void {
    inMicrotask(() => this.#advance());
  }

  #advance(): void {
    for (const call of this.#queued) {
      if (!this.#hasSlotFor(call)) break;
      this.#queued.delete(call);
      this.#open.add(call);
      this.#openBytes += call.size;
      if (call.isStream && !isWorkerd()) this.#usage.streams.add(call);
      this.#wasActive = true;
      call.enter("unanswered");
      call.start(call.stop.toSignal());
    }
    if (!this.#open.size) {
      this.#leaveStop?.();
      this.#leaveStop = undefined;
    }
    this.#watch();
  }

  #hasSlotFor({ isStream, size }: Call): boolean {
    const { maxReads, maxStreams, maxHeld } = this.#usage;
    const count = this.#open.size;
    const fits = count < FEW_CALLS || this.#openBytes + size <= 2 * maxHeld;
    return fits && count < (isStream ? maxStreams : maxReads);
  }

  /** Sets or clears the timer, and closes the source if that is due. */
  #watch(): void {
    const isInUse = this.#open.size > 0 || this.#unfinishedRanges > 0 && this.#wasActive;
    const isWaiting = this.#queued.size || this.#waiting.size || this.#isStarved(0);
    if (isWaiting || this.#closeWhenIdle && isInUse) {
      this.#timer ??= setTimeout(() => this.#check(), CHECK_MS);
      return;
    }
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#closeWhenIdle?.();
  }

  /** Whether a call may be waiting for a connection that a stream has. A browser has six to a host. */
  #isStarved(checks: number): boolean {
    return this.#usage.streams.size >= FEW_CALLS &&
      [...this.#open].some((call) => call.hasBeen("unanswered", checks));
  }

  #check(): void {
    this.#timer = undefined;
    this.#wasActive = this.#open.size > 0;
    this.#evictIdleStreams();
    this.#releaseStalledTurns();
    this.#advance();
  }

  #evictIdleStreams(): void {
    const others = this.#isStarved(0) ? [...this.#usage.streams] : [];
    for (const call of new Set([...this.#open, ...others])) call.checks++;
    const slotsWanted = this.#closeWhenIdle ? this.#open.size : this.#queued.size;
    const evicted = [...this.#open].filter((call) => call.hasBeen("idle", MAX_IDLE_CHECKS)).slice(
      0,
      slotsWanted,
    );
    // Streams that are yet to start would only take these ones' place, and fetch more that is not read.
    if (evicted.length) evicted.push(...[...this.#queued].filter((call) => call.isStream));
    if (this.#isStarved(MAX_PATIENT_CHECKS)) {
      evicted.push(...others.filter((call) => call.hasBeen("idle", MAX_PATIENT_CHECKS)));
    }
    for (const { stop } of evicted) stop.fire(EVICTED);
  }

  #releaseStalledTurns(): void {
    this.#stalledChecks = this.#waiting.size && !this.#fetchCount ? this.#stalledChecks + 1 : 0;
    if (this.#stalledChecks < (this.#groupSize ? 1 : MAX_PATIENT_CHECKS)) return;
    this.#groupSize = this.#groupSize * 2 || FIRST_GROUP_SIZE;
    for (const turn of [...this.#waiting].slice(0, this.#groupSize)) this.#startTurn(turn, "stalled");
  }
}

export function shortReadError(offset: number, actual: number | undefined, wanted: number): ZipError {
  return archiveError("source", `the source gave ${actual ?? "no"} bytes for ${wanted} at ${offset}`, offset);
}
