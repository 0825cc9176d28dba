/** Waits until the promise settles or the time is up, and says whether it has been fulfilled. */
export function succeedsWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  let timer: ReturnType<typeof setTimeout>;
  return new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, ms, false);
    promise.then(() => resolve(true), () => resolve(false));
  }).finally(() => clearTimeout(timer));
}
