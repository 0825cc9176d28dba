// Small system calls are synchronous, because through the thread pool each would cost several times as much.
// A loop that makes them counts its time against a `DiskBudget`, so that timers and signals get their turn.
import { noop } from "../streams/failure.ts";
import { WorkBudget } from "../streams/timing/work_budget.ts";

/** Content up to this long is read or written synchronously. */
export const SMALL_FILE_SIZE = 1 << 20;

const MS_BETWEEN_TURNS = 10;
const NANOSECONDS_IN_MS = 1e6;

/** A system call can take microseconds or seconds, so this measures the work where other budgets estimate it. */
export class DiskBudget extends WorkBudget {
  #lastCountTime = performance.now();

  constructor() {
    super(noop, MS_BETWEEN_TURNS);
  }

  /** Call this after the work for each file. Returns a promise to await if the budget is used up. */
  spendElapsed(): Promise<void> | undefined {
    const time = performance.now();
    if (time - this.#lastCountTime < 1) return;
    this.#lastCountTime = time;
    // A millisecond of work is enough to make the budget look at its clock, which shows how much has really passed.
    return this.spend(1, NANOSECONDS_IN_MS);
  }
}
