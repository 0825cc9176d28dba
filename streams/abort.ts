// Listening to an `AbortSignal`.
import { noop } from "./failure.ts";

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
