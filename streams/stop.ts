import { isWorkerd } from "./runtime.ts";

/**
 * A request that workerd drops never removes its listeners, which would keep its buffers alive as long as a kept
 * archive. So only the latest are kept there, and older work finds out about a stop at its next step.
 */
const MAX_WORKERD_LISTENERS = 32;

/**
 * Tells its listeners, once, that work is to stop: because `stop` was called, or because the user's signal aborted.
 * It listens to that signal only while it has listeners itself, so a long-lived signal keeps nothing alive.
 */
export class StopSignal {
  #signal: AbortSignal | undefined;
  #listeners = new Set<(reason: unknown) => void>();
  #detach: () => void = noop;
  #stopped: Failure | undefined;

  constructor(signal?: AbortSignal) {
    this.#signal = signal;
  }

  throwIfStopped(): void {
    throwIfFailed(this.#stopped);
    if (this.#signal?.aborted) throw this.#signal.reason;
  }

  /** Calls `listener` on a stop, or now if there has been one. Returns a function that removes the listener. */
  onStop(listener: (reason: unknown) => void): () => void {
    try {
      this.throwIfStopped();
    } catch (reason) {
      listener(reason);
      return noop;
    }
    if (!this.#listeners.size) this.#detach = onAbort(this.#signal, (reason) => this.stop(reason));
    this.#listeners.add(listener);
    // A signal belongs to one request, so whatever has a signal is not kept for long.
    const hasTooMany = this.#listeners.size > MAX_WORKERD_LISTENERS && !this.#signal && isWorkerd();
    if (hasTooMany) this.#listeners.delete(this.#listeners.values().next().value!);
    return () => {
      const wasListening = this.#listeners.delete(listener);
      if (wasListening && !this.#listeners.size) this.#detach();
    };
  }

  stop(reason: unknown): void {
    this.#stopped ??= { reason };
    this.#detach();
    for (const listener of this.#listeners) {
      this.#listeners.delete(listener);
      listener(reason);
    }
  }
}

/** Why work has stopped. The reason is wrapped, since it can be `undefined`. */
export interface Failure {
  reason: unknown;
}

export function throwIfFailed(failure: Failure | undefined): void {
  if (failure) throw failure.reason;
}

/** For a failure that is reported elsewhere, and for a callback that is not set. */
export function noop(): void {}

// Listening to an `AbortSignal`.

/** Calls `listener` when the signal aborts, or now if it has. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, listener: (reason: unknown) => void): () => void {
  if (!signal) return noop;
  const call = (): void => listener(signal.reason);
  if (signal.aborted) call();
  else signal.addEventListener("abort", call);
  return () => signal.removeEventListener("abort", call);
}

/** {@linkcode onAbort} for several signals. */
export function onAnyAbort(
  signals: (AbortSignal | undefined)[],
  listener: (reason: unknown) => void,
): () => void {
  const detachers = signals.map((signal) => onAbort(signal, listener));
  return () => detachers.forEach((detach) => detach());
}

/** Waits for a promise, but rejects as soon as one of the signals aborts. */
export function untilAborted<T>(promise: Promise<T>, ...signals: (AbortSignal | undefined)[]): Promise<T> {
  let detach = noop;
  return new Promise<T>((resolve, reject) => {
    detach = onAnyAbort(signals, reject);
    promise.then(resolve, reject);
  }).finally(detach);
}

/** The longest timeout. A timer that is set for longer fires at once. */
export const MAX_TIMER_MS = 0x7fff_ffff;
