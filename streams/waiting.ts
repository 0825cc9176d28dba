// Waiting by the clock: before another attempt at a call that failed, or for a call that may never end.
import { noop, untilAborted } from "./stop.ts";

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

interface RetryPolicy {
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

// A promise that several requests can wait for on workerd, as in `archive ??= open(…)`.
//
// Work ends there with the request that began it, so if that client goes away, a plain promise fails or hangs every
// later request. Here a request that finds the work dead, or has waited long for it, begins it again.

/** At older compatibility dates, only time shows that work is dead. This doubles for each new attempt. */
const FIRST_PATIENCE_MS = 2000;

export const SharedPromise = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class SharedPromise<T> extends Promise<T> {
    #first: Promise<T>;
    #again: () => Promise<T>;
    #madeAt = Date.now();
    #hasBeenAwaited = false;
    #latestAttempt: Promise<void>;
    #patienceMs = FIRST_PATIENCE_MS;
    /** Gives the result of the first attempt to settle, as plain data. */
    #outcome: (() => T) | undefined;

    static override get [Symbol.species](): PromiseConstructor {
      return Promise;
    }

    constructor(first: Promise<T>, again: () => Promise<T>) {
      super((resolve) => resolve(first));
      this.#first = first;
      this.#again = again;
      this.#latestAttempt = this.#record(first);
    }

    override then<A = T, B = never>(
      onValue?: ((value: T) => A | PromiseLike<A>) | null,
      onReason?: ((reason: unknown) => B | PromiseLike<B>) | null,
    ): Promise<A | B> {
      // The clock stands still while a request runs, so this is the one that began the work.
      const isOwner = !this.#hasBeenAwaited && Date.now() === this.#madeAt;
      if (!this.#hasBeenAwaited) super.then(noop, noop).catch(noop);
      this.#hasBeenAwaited = true;
      return (isOwner ? this.#first : this.#follow()).then(onValue, onReason);
    }

    async #follow(): Promise<T> {
      while (!this.#outcome) {
        const attempt = this.#latestAttempt;
        // workerd rejects the wait for a promise whose request has ended.
        await succeedsWithin(attempt, this.#patienceMs);
        if (this.#outcome || attempt !== this.#latestAttempt) continue;
        this.#patienceMs *= 2;
        this.#latestAttempt = this.#record(this.#again());
      }
      return this.#outcome();
    }

    async #record(attempt: Promise<T>): Promise<void> {
      try {
        const value = await attempt;
        this.#outcome ??= () => value;
      } catch (reason) {
        this.#outcome ??= () => {
          throw reason;
        };
      }
    }
  };
})();
