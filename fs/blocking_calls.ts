// Small system calls are synchronous, because through the thread pool each would cost several times as much.
// A loop that makes them counts its time against a `DiskBudget`, so that timers and signals get their turn.
import { WorkBudget } from "../streams/work_budget.ts";

/** Content up to this long is read or written synchronously. */
export const SMALL_FILE_SIZE = 1 << 20;

const MS_BETWEEN_COUNTS = 1;
/** A `WorkBudget` lasts 20 ms. With this much held back, the event loop gets a turn every 10 ms. */
const HELD_BACK_MS = 10;
/** Costs are in nanoseconds. */
const COST_OF_ONE_MS = 1e6;

/** A system call can take microseconds or seconds, so this measures the work where other budgets estimate it. */
export class DiskBudget extends WorkBudget {
  #lastCountTime = performance.now();

  /** Call this after the work for each file. Returns a promise to await if the budget is used up. */
  spendElapsed(): Promise<void> | undefined {
    const time = performance.now();
    if (time - this.#lastCountTime < MS_BETWEEN_COUNTS) return;
    this.#lastCountTime = time;
    // The first count makes the budget look at its clock. The second falls in the same tick of that clock, so the
    // budget adds it to the time that has passed, until the next tick.
    this.count(MS_BETWEEN_COUNTS, COST_OF_ONE_MS);
    return this.spend(HELD_BACK_MS, COST_OF_ONE_MS);
  }
}
