// The one way in which work ends early: by an abort, a cancel, a close or a failure.
//
// An `AbortController` cannot be that way. One for each entry would cost more than a small entry does, and on workerd
// a signal belongs to the request that made it, where an open archive outlives many.

/** For a failure that is reported elsewhere, and for a callback that is not set. */
export function noop(): void {}

type Listener = (reason: unknown) => void;

/** What a `Stop` can follow. `null` is no signal, as for `fetch`. */
type StopCause = Stop | AbortSignal | undefined | null;

/**
 * Fires once, when it is told to or when one of its causes does, and keeps the first reason. It listens to the causes
 * only while it has listeners itself, so a long-lived signal keeps nothing alive.
 */
export class Stop {
  /** Beyond this many, the oldest listener is dropped, and its work learns of the stop at its next step. */
  maxListeners = Infinity;
  #causes: StopCause[];
  /** The reason is wrapped, since it can be `undefined`. */
  #fired: { reason: unknown } | undefined;
  #listeners: Set<Listener> | undefined;
  #leaveCauses: (() => void)[] | undefined;

  constructor(...causes: StopCause[]) {
    this.#causes = causes;
  }

  get hasFired(): boolean {
    return !!this.#findReason();
  }

  throwIfFired(): void {
    const fired = this.#findReason();
    if (fired) throw fired.reason;
  }

  fire(reason?: unknown): void {
    if (this.#fired) return;
    this.#fired = { reason };
    for (const listener of this.#listeners ?? []) {
      this.#remove(listener);
      listener(reason);
    }
  }

  /** Calls `listener` when it fires, or now if it has. Returns a function that removes the listener. */
  onFire(listener: Listener): () => void {
    const fired = this.#findReason();
    if (fired) {
      listener(fired.reason);
      return noop;
    }
    this.#leaveCauses ??= this.#causes.map((cause) => listenTo(cause, (reason) => this.fire(reason)));
    this.#listeners ??= new Set();
    this.#listeners.add(listener);
    if (this.#listeners.size > this.maxListeners) this.#remove(this.#listeners.values().next().value!);
    return () => this.#remove(listener);
  }

  /** Waits for a promise, but rejects as soon as this fires. */
  race<T>(promise: PromiseLike<T>): Promise<T> {
    let leave = noop;
    return new Promise<T>((resolve, reject) => {
      leave = this.onFire(reject);
      promise.then(resolve, reject);
    }).finally(leave);
  }

  /** For code that is not ours, such as `fetch`. The signal is a listener, so this must fire in the end. */
  toSignal(): AbortSignal {
    const controller = new AbortController();
    this.onFire((reason) => controller.abort(reason));
    return controller.signal;
  }

  #findReason(): { reason: unknown } | undefined {
    if (this.#fired) return this.#fired;
    for (const cause of this.#causes) {
      const fired = cause instanceof Stop ? cause.#findReason() : cause?.aborted && cause;
      if (fired) return fired;
    }
  }

  #remove(listener: Listener): void {
    if (!this.#listeners?.delete(listener) || this.#listeners.size) return;
    // V8 links each table of a set to the one that replaces it, so a set that lasted would move all that has passed
    // through it into the old heap.
    this.#listeners = undefined;
    for (const leave of this.#leaveCauses!) leave();
    this.#leaveCauses = undefined;
  }
}

function listenTo(cause: StopCause, listener: Listener): () => void {
  if (!cause) return noop;
  if (cause instanceof Stop) return cause.onFire(listener);
  const call = (): void => listener(cause.reason);
  cause.addEventListener("abort", call);
  return () => cause.removeEventListener("abort", call);
}
