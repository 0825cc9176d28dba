import { tick } from "./data.ts";

/** Calls `look` until what it gives passes `isRight`, and returns that. */
export async function until(look, isRight = Boolean, timeout = 60_000) {
  const deadline = Date.now() + timeout;
  for (;;) {
    const value = await look();
    if (isRight(value)) return value;
    if (Date.now() > deadline) {
      throw new Error(`${look} still gives ${JSON.stringify(value)} after ${timeout} ms`);
    }
    await tick(5);
  }
}
