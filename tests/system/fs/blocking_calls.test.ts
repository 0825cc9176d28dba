import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DiskBudget } from "../../../fs/system.ts";

/** How many milliseconds of steps pass, on a fake clock, before the budget asks for a pause. */
async function timeUntilPause(stepMs) {
  const [dateNow, performanceNow] = [Date.now, performance.now];
  let time = 0;
  let pause;
  Date.now = () => Math.floor(time);
  performance.now = () => time;
  try {
    const budget = new DiskBudget();
    while (!pause && time < 1000) {
      time += stepMs;
      pause = budget.spendElapsed();
    }
  } finally {
    Date.now = dateNow;
    performance.now = performanceNow;
  }
  await pause;
  return time;
}

describe("DiskBudget", () => {
  it("pauses 10 ms after its first count, however short the steps are", async () => {
    for (const stepMs of [1 / 256, 1 / 4, 1]) assert.equal(await timeUntilPause(stepMs), 11, `${stepMs}`);
  });

  it("does not wait for many steps on a slow disk", async () => {
    assert.equal(await timeUntilPause(50), 100);
  });
});
