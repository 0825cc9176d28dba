// Work on bytes in memory never leaves the microtask queue, so it would keep timers, signals and other requests
// waiting. Each reader and each writer has one budget, which all of its parts count their work against.
//
// The clock says when the budget is used up. The estimates say how often to look at the clock, and stand in for
// it where it does not move during work, as on Cloudflare Workers.
import { noop } from "./sequence_reader.ts";
import { canShareTurns, nextTurn } from "./yield_to_event_loop.ts";

/** Rough nanoseconds for a byte. `slow` is for the ciphers and the rarer methods. */
export const COST = { copy: 1, inflate: 3, deflate: 10, slow: 30 } as const;

/** Rough nanoseconds for any step: an entry, a chunk or a record. */
const STEP_COST = 5_000;
const COST_BETWEEN_LOOKS = 200_000;
/** Under half of the 50 ms that are promised, since a timer that has come due may be second in line. */
const BUDGET_MS = 20;
const BATCH_SIZE = 2048;

interface Waiter {
  resolve(): void;
  reject(reason: unknown): void;
}

export class WorkBudget {
  #checkAbort: () => void;
  #usedUp = false;
  #turns = 0;
  /** A turn that was asked for when the work began. By the time that it is needed, it costs no delay. */
  #comingTurn: Promise<void> | undefined;
  #costSinceLook = 0;
  #costSinceTick = 0;
  #startTime: number | undefined;
  #lastTime = 0;
  #newWaiters: Waiter[] = [];

  /** What `checkAbort` throws, a pause rejects with. */
  constructor(checkAbort: () => void = noop) {
    this.#checkAbort = checkAbort;
  }

  /** Counts one step of work on some bytes. */
  count(bytes = 0, cost: number = COST.copy): void {
    this.#costSinceLook += STEP_COST + bytes * cost;
    if (this.#costSinceLook >= COST_BETWEEN_LOOKS) this.#look();
  }

  /** A promise to await before more work is done, if the budget is used up. */
  pause(): Promise<void> | undefined {
    if (!this.#usedUp) return;
    return new Promise((resolve, reject) => {
      // Those who come in one go, as through `Promise.all`, wait in one line. Later ones may be another request.
      if (!this.#newWaiters.length) queueMicrotask(() => this.#resumeInOrder(this.#newWaiters.splice(0)));
      this.#newWaiters.push({ resolve, reject });
    });
  }

  /** `count`, then `pause`. */
  spend(bytes?: number, cost?: number): Promise<void> | undefined {
    this.count(bytes, cost);
    return this.pause();
  }

  /** Runs a loop over `count` small items, with pauses. `work` takes those from `start` up to `end`. */
  async inBatches(count: number, work: (start: number, end: number) => void): Promise<void> {
    for (let start = 0; start < count; start += BATCH_SIZE) {
      const end = Math.min(start + BATCH_SIZE, count);
      work(start, end);
      const pause = this.spend(end - start, COST_BETWEEN_LOOKS / BATCH_SIZE);
      if (pause) await pause;
    }
  }

  #look(): void {
    const time = Date.now();
    if (this.#startTime === undefined) this.#start(time);
    this.#costSinceTick = time === this.#lastTime ? this.#costSinceTick + this.#costSinceLook : 0;
    this.#costSinceLook = 0;
    this.#lastTime = time;
    // The clock can be set back.
    const elapsed = Math.abs(time - this.#startTime!);
    this.#usedUp = elapsed + this.#costSinceTick / 1e6 >= BUDGET_MS;
  }

  #start(time: number): void {
    this.#startTime = time;
    this.#lastTime = time;
    if (canShareTurns()) this.#comingTurn = this.#renewAfterTurn();
  }

  async #renewAfterTurn(): Promise<void> {
    const turns = this.#turns;
    await nextTurn();
    // One turn renews the budget once, however many have waited for it.
    if (turns !== this.#turns) return;
    this.#turns++;
    this.#usedUp = false;
    this.#comingTurn = undefined;
    this.#startTime = undefined;
    this.#costSinceTick = 0;
  }

  async #resumeInOrder(waiters: Waiter[]): Promise<void> {
    for (const { resolve, reject } of waiters) {
      while (this.#usedUp) await (this.#comingTurn ?? this.#renewAfterTurn());
      try {
        this.#checkAbort();
        resolve();
      } catch (reason) {
        reject(reason);
      }
      // The waiter does its step here, so that the step counts before the next one is let through.
      await undefined;
      this.#look();
    }
  }
}
