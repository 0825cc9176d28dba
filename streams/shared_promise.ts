// A promise that several requests can wait for on workerd, as in `archive ??= open(…)`.
//
// Work ends there with the request that began it, so if that client goes away, a plain promise fails or hangs every
// later request. Here a request that finds the work dead, or has waited long for it, begins it again.
import { noop } from "./failure.ts";
import { succeedsWithin } from "./timing/waiting.ts";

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
