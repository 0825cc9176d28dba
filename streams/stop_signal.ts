import { onAbort } from "./abort.ts";
import { type Failure, noop, throwIfFailed } from "./failure.ts";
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
