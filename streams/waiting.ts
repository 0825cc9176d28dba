// Waiting by the clock: before another attempt at a call that failed, or for a call that may never end.
//
// All sources and sinks have one policy for trying again. Whoever makes an error knows whether it may pass, and says so
// with `retryable`.
import { noop, Stop } from "./stop.ts";

/** The longest timeout. A timer that is set for longer fires at once. */
export const MAX_TIMER_MS = 0x7fff_ffff;

export const DEFAULT_RETRIES = 3;
const MAX_DELAY_MS = 30_000;

/** For each error that may pass, the earliest time for another attempt. */
const retryTimes = /* @__PURE__ */ new WeakMap<object, number>();

/** Marks an error as one that may pass. `headers` are those of a refusal, which may say when. */
export function retryable<Failure extends object>(error: Failure, headers?: Headers): Failure {
  // The header holds either a number of seconds or a date.
  const retryAfter = headers?.get("retry-after") ?? "";
  retryTimes.set(error, +retryAfter >= 0 ? Date.now() + +retryAfter * 1000 : Date.parse(retryAfter) || 0);
  return error;
}

export function isRetryable(error: unknown): boolean {
  return retryTimes.has(error as object);
}

/** Whether the same request may succeed later. 501 is Not Implemented, which waiting does not change. */
export function isTransientStatus(status: number): boolean {
  const isServerError = status >= 500 && status < 600;
  return isServerError ? status !== 501 : status === 408 || status === 429;
}

/** Counts the failures in a row of one call, or of one read. */
export class Attempts {
  #retries: number;
  #stop: Stop;
  #failures = 0;

  constructor(retries: number, stop: Stop) {
    this.#retries = retries;
    this.#stop = stop;
  }

  /**
   * Throws the error if it is final, or if the retries are used up. Otherwise it waits about 250 ms, doubled for each
   * earlier failure. After an attempt that has brought bytes, there is no wait and the count starts again.
   */
  async throwOrWait(error: unknown, madeProgress = false): Promise<void> {
    if (madeProgress) this.#failures = 0;
    const retryAt = retryTimes.get(error as object);
    // Whatever wraps this call must not try it all again.
    retryTimes.delete(error as object);
    if (retryAt === undefined || this.#failures >= this.#retries) throw error;
    const delay = Math.max(retryAt - Date.now(), 2 ** this.#failures * (200 + Math.random() * 100));
    this.#failures++;
    if (madeProgress) return;
    let timer: ReturnType<typeof setTimeout>;
    const elapsed = new Promise((resolve) => {
      timer = setTimeout(resolve, Math.min(delay, MAX_DELAY_MS));
    });
    await this.#stop.race(elapsed).finally(() => clearTimeout(timer));
  }
}

/** Calls `attempt` until it succeeds, fails for good, or has used up the retries. */
export async function withRetries<T>(
  attempt: () => Promise<T>,
  retries: number,
  stop: Stop = new Stop(),
): Promise<T> {
  const attempts = new Attempts(retries, stop);
  for (;;) {
    stop.throwIfFired();
    try {
      return await attempt();
    } catch (error) {
      await attempts.throwOrWait(error);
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
