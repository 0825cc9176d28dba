// @ts-nocheck: tests carry no type annotations.
// Waits for what a test is about. A sleep in their place is too short on a busy machine, and too long on an idle one.
import { tick } from "./data.ts";

/** Calls `look` until what it gives passes `isRight`, and returns that. */
export async function until(look, isRight = Boolean, timeout = 50_000) {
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

/** Work that is under way in this process gets somewhere in this many turns of the event loop, at any speed. */
const QUIET_TURNS = 10;

/** Waits until the count that `look` gives has stopped changing, and returns it. */
export async function untilStill(look) {
  let count = look();
  let quietTurns = 0;
  while (quietTurns < QUIET_TURNS) {
    await tick(1);
    quietTurns = look() === count ? quietTurns + 1 : 0;
    count = look();
  }
  return count;
}
