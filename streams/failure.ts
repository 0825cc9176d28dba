/** Why work has stopped. The reason is wrapped, since it can be `undefined`. */
export interface Failure {
  reason: unknown;
}

export function throwIfFailed(failure: Failure | undefined): void {
  if (failure) throw failure.reason;
}
