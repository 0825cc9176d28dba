// The bytes held for bodies that a forward walk has moved on from, and who gives way when there are too many.
import type { Limits } from "../types.ts";

/** A stream tells nobody when its reader lets go of it, so during a wait it is looked at this often. */
const RELEASE_CHECK_MS = 50;
/** A timer that is set for longer fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;
/** About what it costs to keep a body, beside its bytes. */
const BODY_OVERHEAD = 1024;

/**
 * What can be expected of a body's consumer.
 * - `sure`: it is waiting for a chunk, or will take the next, however long that takes.
 * - `likely`: it has asked for the body, and is waited for up to `limits.maxIdleTime`.
 * - `released`: it has begun to read the stream, and let go of it.
 */
export type Interest = "sure" | "likely" | "released";

/** A body that holds bytes. */
export interface Holder {
  interest(): Interest;
  /** Gives up its bytes, and fails with this explanation. */
  drop(why: string): void;
}

export class Backlog {
  bytes = 0;
  readonly limit: number;
  /** Bodies that have been asked for. */
  readonly claimed = new Set<Holder>();
  /** Bodies that are kept in case they are asked for, oldest first. */
  readonly unclaimed = new Set<Holder>();
  #idleTime: number;
  #listeners: (() => void)[] = [];

  constructor({ maxBufferedBytes, maxIdleTime }: Required<Limits>) {
    this.limit = maxBufferedBytes;
    this.#idleTime = maxIdleTime;
  }

  get full(): boolean {
    return this.bytes > this.limit || this.#keepsTooMany();
  }

  #keepsTooMany(): boolean {
    return this.unclaimed.size > Math.max(this.limit / BODY_OVERHEAD, 1024);
  }

  /** Resolves when a body next gets a chunk, gives one, is asked for one, or ends. */
  change(): Promise<void> {
    return new Promise((resolve) => this.#listeners.push(resolve));
  }

  notify(): void {
    while (this.#listeners.length) this.#listeners.pop()!();
  }

  /** Takes one step towards room for more of `current`: drops what nobody is waiting for, or else waits. */
  makeRoom(current: Holder): Promise<void> | undefined {
    const [oldest] = this.unclaimed;
    // An entry that a filter has dropped looks just like one that is about to be asked for.
    if (oldest && (oldest !== current || !this.claimed.size)) {
      oldest.drop(`it was not asked for before more than limits.maxBufferedBytes (${this.limit}) had come`);
      return;
    }
    return this.awaitConsumers(this.claimed, true);
  }

  /** Waits for a change. It drops the bodies whose consumers have let go, or take nothing for too long. */
  async awaitConsumers(bodies: Iterable<Holder>, keepsProcessAlive: boolean): Promise<void> {
    const dropAll = (interest: Interest, why: string): void => {
      for (const body of bodies) if (body.interest() === interest) body.drop(why);
    };
    const dropReleased = (): void => dropAll("released", "its stream's reader let go before the end");
    const dropIdle = (): void => {
      const limits = `limits.maxIdleTime (${this.#idleTime} ms), and it does not fit limits.maxBufferedBytes`;
      dropAll("likely", `nothing was taken from it for ${limits}`);
      this.notify();
    };
    const changed = this.change();
    const checks = setInterval(dropReleased, RELEASE_CHECK_MS);
    const deadline = setTimeout(dropIdle, Math.min(this.#idleTime, LONGEST_TIMER));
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
