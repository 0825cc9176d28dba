// How code that decides does without I/O: it is a generator, which asks for what it needs and is given it.
//
// A driver answers from a source, with waits, or from bytes in memory, with none. So each rule exists once.

/** Rough nanoseconds for an entry, in a loop that does little with each. */
const ITEM_COST = 100;
const BATCH_SIZE = 2048;

export type Ask =
  /** The bytes of the input from `start` up to `end`. */
  | { kind: "bytes"; start: number; end: number }
  /** A chance for the event loop, after about this much work. */
  | { kind: "pause"; nanoseconds: number }
  /** The result of a function that the steps were given, such as the caller's own. */
  | { kind: "result"; promise: PromiseLike<unknown> };

/** Work that ends in a `T`. A driver throws into it whatever keeps it from answering. */
export type Steps<T = void> = Generator<Ask, T, unknown>;

export type MaybePromise<T> = T | Promise<T>;

export function* askBytes(start: number, end: number): Steps<Uint8Array> {
  return (yield { kind: "bytes", start, end }) as Uint8Array;
}

export function* pause(nanoseconds = 0): Steps {
  yield { kind: "pause", nanoseconds };
}

/** It asks for nothing unless the result is a promise. */
export function* resultOf<T>(result: T | PromiseLike<T>): Steps<T> {
  return isThenable(result) ? (yield { kind: "result", promise: result }) as T : result;
}

/** Runs a loop over `count` small items, with pauses. `work` takes those from `start` up to `end`. */
export function* inBatches(count: number, work: (start: number, end: number) => void): Steps {
  for (let start = 0; start < count; start += BATCH_SIZE) {
    const end = Math.min(start + BATCH_SIZE, count);
    work(start, end);
    yield* pause((end - start) * ITEM_COST);
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** The driver for an input in memory. Its steps must be given no function that returns a promise. */
export function runInMemory<T>(steps: Steps<T>, input: Uint8Array): T {
  let step = steps.next();
  while (!step.done) {
    const ask = step.value;
    step = steps.next(ask.kind === "bytes" ? input.subarray(ask.start, ask.end) : undefined);
  }
  return step.value;
}
