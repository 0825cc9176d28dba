import { MAX_TIMER_MS } from "../../streams/abort.ts";
import type { Limits } from "../types.ts";

/** A stream has no event for when its reader lets go of it, so during a wait it is checked this often. */
const RELEASE_CHECK_MS = 50;
/** About what it costs to keep a body, beside its bytes. */
const BODY_OVERHEAD = 1024;
/** However low the limit, this many bodies may be kept in case they are asked for. */
const MIN_UNCLAIMED = 1024;

/**
 * What can be expected of a body's consumer.
 * - `sure`: it is waiting for a chunk, or will take the next, however long that takes.
 * - `likely`: it has asked for the body, and is waited for up to `limits.maxIdleTime`.
 * - `released`: it has begun to read the stream, and let go of it.
 */
export type Interest = "sure" | "likely" | "released";

/** A body that holds bytes. */
export interface HeldBody {
  interest(): Interest;
  /** Gives up its bytes, and fails with this explanation. */
  drop(why: string): void;
}

/** Counts the bytes held for bodies that the reader has moved on from, and decides what to do when they are too many. */
export class Backlog {
  bytes = 0;
  readonly limit: number;
  /** Bodies that hold bytes, and have been asked for. */
  readonly claimed = new Set<HeldBody>();
  /** Bodies that are kept in case they are asked for, oldest first. */
  readonly unclaimed = new Set<HeldBody>();
  #idleTime: number;
  #listeners: (() => void)[] = [];

  constructor({ maxBufferedBytes, maxIdleTime }: Required<Limits>) {
    this.limit = maxBufferedBytes;
    this.#idleTime = maxIdleTime;
  }

  get isFull(): boolean {
    const maxUnclaimed = Math.max(this.limit / BODY_OVERHEAD, MIN_UNCLAIMED);
    return this.bytes > this.limit || this.unclaimed.size > maxUnclaimed;
  }

  /** Resolves when a body next gets a chunk, gives one, is asked for one, or ends. */
  nextChange(): Promise<void> {
    return new Promise((resolve) => this.#listeners.push(resolve));
  }

  notify(): void {
    while (this.#listeners.length) this.#listeners.pop()!();
  }

  /** Takes one step towards room for more of `current`: drops what nobody is waiting for, or else waits. */
  makeRoom(current: HeldBody): Promise<void> | undefined {
    const [oldest] = this.unclaimed;
    // A body that has not been asked for may never be, as when a filter drops its entry, so it cannot be waited for.
    // But the current one is spared while the consumers of other bodies can still make room.
    const isSpared = oldest === current && this.claimed.size > 0;
    if (oldest && !isSpared) {
      oldest.drop(`it was not asked for before more than limits.maxBufferedBytes (${this.limit}) had come`);
      return;
    }
    return this.awaitConsumers(this.claimed, true);
  }

  /** Waits for a change. It drops the bodies whose consumers have let go, or take nothing for too long. */
  async awaitConsumers(bodies: Iterable<HeldBody>, keepsProcessAlive: boolean): Promise<void> {
    const dropAll = (interest: Interest, why: string): void => {
      for (const body of bodies) if (body.interest() === interest) body.drop(why);
    };
    const dropReleased = (): void => dropAll("released", "its stream's reader let go before the end");
    const dropIdle = (): void => {
      const limits = `limits.maxIdleTime (${this.#idleTime} ms), and it does not fit limits.maxBufferedBytes`;
      dropAll("likely", `nothing was taken from it for ${limits}`);
      this.notify();
    };
    const changed = this.nextChange();
    const checks = setInterval(dropReleased, RELEASE_CHECK_MS);
    const deadline = setTimeout(dropIdle, Math.min(this.#idleTime, MAX_TIMER_MS));
    if (!keepsProcessAlive) {
      for (const timer of [checks, deadline]) {
        (timer as { unref?(): void }).unref?.();
      }
    }
    dropReleased();
    await changed;
    clearInterval(checks);
    clearTimeout(deadline);
  }
}
