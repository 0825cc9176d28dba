// Waiting by the clock: before another attempt at a call that failed, or for a call that may never end.
import { untilAborted } from "../abort.ts";

export const DEFAULT_RETRIES = 3;
const MAX_DELAY_MS = 30_000;

/** Waits about 250 ms, doubled for each earlier failure, and at least `leastMs`. An abort ends the wait. */
export async function backOff(
  earlierFailures: number,
  signals: (AbortSignal | undefined)[],
  leastMs = 0,
): Promise<void> {
  const delay = Math.max(leastMs, 2 ** earlierFailures * (200 + Math.random() * 100));
  let timer: ReturnType<typeof setTimeout>;
  const elapsed = new Promise((resolve) => {
    timer = setTimeout(resolve, Math.min(delay, MAX_DELAY_MS));
  });
  await untilAborted(elapsed, ...signals).finally(() => clearTimeout(timer));
}

export interface RetryPolicy {
  /** How many further attempts may follow the first. */
  retries: number;
  isTransient(error: unknown): boolean;
  /** The earliest time for the attempt after a transient error, in milliseconds since 1970. */
  retryAt?(error: unknown): number | undefined;
  signal?: AbortSignal;
}

/** Calls `attempt` until it succeeds, fails for good, or has used up the retries. */
export async function withRetries<T>(attempt: () => Promise<T>, policy: RetryPolicy): Promise<T> {
  for (let failures = 0;; failures++) {
    policy.signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      if (failures >= policy.retries || !policy.isTransient(error)) throw error;
      await backOff(failures, [policy.signal], (policy.retryAt?.(error) ?? 0) - Date.now());
    }
  }
}

/** Waits until the promise settles or the time is up, and says whether it has been fulfilled. */
export function succeedsWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  let timer: ReturnType<typeof setTimeout>;
  return new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, ms, false);
    promise.then(() => resolve(true), () => resolve(false));
  }).finally(() => clearTimeout(timer));
}
