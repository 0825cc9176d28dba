// Work on bytes in memory never leaves the microtask queue, so it would keep timers, signals and other requests
// waiting. Each reader and each writer has one budget, which all of its parts count their work against.
//
// The clock says when the budget is used up. The estimates say how often to look at the clock, and stand in for
// it where it does not move during work, as on Cloudflare Workers.
import { isBrowser, isDeno, isWorkerd } from "./runtime.ts";
import { noop } from "./stop.ts";
import { succeedsWithin } from "./waiting.ts";

/** Rough nanoseconds for a byte. `slow` is for the ciphers and the rarer methods. */
const COST = { copy: 1, inflate: 3, deflate: 10, slow: 30 };

export type Work = keyof typeof COST;

/** Rough nanoseconds for any step: an entry, a chunk or a record. */
const STEP_COST = 5_000;
const COST_BETWEEN_CHECKS = 200_000;
/** Timers are promised a turn every 50 ms. One may have to wait for two budgets, so this is under half of that. */
const BUDGET_MS = 20;

interface Waiter {
  resolve(): void;
  reject(reason: unknown): void;
}

export class WorkBudget {
  #checkAbort: () => void;
  #durationMs: number;
  #usedUp = false;
  #turns = 0;
  /** Asked for when the work began, so that its timer is already due when the budget is used up. */
  #comingTurn: Promise<void> | undefined;
  #costSinceCheck = 0;
  #costSinceTick = 0;
  #startTime: number | undefined;
  #lastTime = 0;
  #newWaiters: Waiter[] = [];

  /** If `checkAbort` throws when a pause ends, the pause rejects with that. */
  constructor(checkAbort: () => void = noop, durationMs = BUDGET_MS) {
    this.#checkAbort = checkAbort;
    this.#durationMs = durationMs;
  }

  /** Counts one step of work on some bytes. */
  count(bytes = 0, work: Work = "copy"): void {
    this.#costSinceCheck += STEP_COST + bytes * COST[work];
    if (this.#costSinceCheck >= COST_BETWEEN_CHECKS) this.#checkClock();
  }

  /** A promise to await before more work is done, if the budget is used up. */
  pauseIfDue(): Promise<void> | undefined {
    if (!this.#usedUp) return;
    return new Promise((resolve, reject) => {
      // Callers that pause in the same microtask, as under `Promise.all`, share a queue. A later caller gets a
      // new queue, since it may belong to another request.
      if (!this.#newWaiters.length) inMicrotask(() => this.#resumeInOrder(this.#newWaiters.splice(0)));
      this.#newWaiters.push({ resolve, reject });
    });
  }

  /** `count`, then `pauseIfDue`. */
  spend(bytes?: number, work?: Work): Promise<void> | undefined {
    this.count(bytes, work);
    return this.pauseIfDue();
  }

  #checkClock(): void {
    const time = Date.now();
    if (this.#startTime === undefined) this.#start(time);
    this.#costSinceTick = time === this.#lastTime ? this.#costSinceTick + this.#costSinceCheck : 0;
    this.#costSinceCheck = 0;
    this.#lastTime = time;
    // The clock can be set back.
    const elapsed = Math.abs(time - this.#startTime!);
    this.#usedUp = elapsed + this.#costSinceTick / 1e6 >= this.#durationMs;
  }

  #start(time: number): void {
    this.#startTime = time;
    this.#lastTime = time;
    // On workerd, whoever pauses starts a timer of its own, since this one may be another request's.
    if (!isWorkerd()) this.#comingTurn = this.#renewAfter(yieldToEventLoop());
  }

  async #renewAfter(turn: Promise<void>): Promise<void> {
    const turns = this.#turns;
    await turn;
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
      while (this.#usedUp) await this.#renewAfter(despiteFakeTimers(this.#comingTurn ?? yieldToEventLoop()));
      try {
        this.#checkAbort();
        resolve();
      } catch (reason) {
        reject(reason);
      }
      // This lets the waiter do its work, so that the work is counted before the next waiter is resumed.
      await undefined;
      this.#checkClock();
    }
  }
}

// How to let the event loop run. No web API does it well everywhere, so this goes by the runtime's name.
//
// A browser delays the timers of a hidden tab by a second or more, but not its messages. On workerd and Bun,
// a timer is used, because a run of messages would keep timers from firing.
//
// A turn is asked for in advance, so it may come after the work has ended. Deno's sanitizer fails a test that
// leaves a timer behind, but ignores the timeout of a signal. On Deno, a listener makes that timeout keep the
// process alive, as a timer does.

// These are taken when the module loads, so that a test which fakes timers later does not stop the work.
const startTimer = /* @__PURE__ */ (() => setTimeout)();
const denoTimeout = /* @__PURE__ */ (() => isDeno() ? AbortSignal.timeout.bind(AbortSignal) : undefined)();

/** Resolves once the event loop has had a turn. */
function yieldToEventLoop(): Promise<void> {
  return new Promise((resolve) => {
    if (isBrowser() && globalThis.MessageChannel) return afterMessage(resolve);
    try {
      if (denoTimeout) denoTimeout(1).addEventListener("abort", () => resolve());
      // On workerd the clock moves only with timers and I/O, so with a delay of 0 no other timer would come due.
      else startTimer(resolve, 1);
    } catch {
      // workerd allows no timer while a module loads, and nothing else is waiting then.
      resolve();
    }
  });
}

/** A turn never comes if it was asked of a test's fake timers. So the timers of this moment can end the wait too. */
async function despiteFakeTimers(turn: Promise<void>): Promise<void> {
  // Jest, Vitest, Sinon and Bun mark theirs. Those run only when the test says so, and need no turn.
  const { clock, _isMockFunction } = setTimeout as { clock?: unknown; _isMockFunction?: boolean };
  if (clock || _isMockFunction) return;
  await succeedsWithin(turn, 1).catch(noop);
}

/** Jest fakes `queueMicrotask`, but cannot fake a promise. */
export function inMicrotask(call: () => unknown): void {
  Promise.resolve().then(call);
}

function afterMessage(resolve: () => void): void {
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    resolve();
  };
  port2.postMessage(undefined);
}
