// Small system calls are synchronous, because through the thread pool each would cost several times as much.
// A loop that makes them counts its steps against a `WorkBudget`, so that timers and signals get their turn.
import type { WorkBudget } from "../streams/work_budget.ts";

/** Content up to this long is read or written synchronously. */
export const SMALL_FILE_SIZE = 1 << 20;

/** A disk can take any time to answer, so this is high enough for the budget to look at the clock each time. */
const DISK_STEP_COST = 200_000;

/** Counts the calls for one file. Returns a promise to await if the budget is used up. */
export function spendOnDiskStep(budget: WorkBudget): Promise<void> | undefined {
  return budget.spend(1, DISK_STEP_COST);
}
