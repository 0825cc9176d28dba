/** Why work has stopped. The reason is wrapped, since it can be `undefined`. */
export interface Failure {
  reason: unknown;
}

export function throwIfFailed(failure: Failure | undefined): void {
  if (failure) throw failure.reason;
}

/** For a failure that is reported elsewhere, and for a callback that is not set. */
export function noop(): void {}
