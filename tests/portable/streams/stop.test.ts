// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { Stop } from "../../../streams/stop.ts";

/** A signal that shows how many listeners it has. */
function watchedSignal() {
  const listeners = new Set();
  return {
    listeners,
    aborted: false,
    addEventListener: (_, listener) => listeners.add(listener),
    removeEventListener: (_, listener) => listeners.delete(listener),
  };
}

describe("Stop", () => {
  it("fires once, and keeps the first reason even if that is undefined", () => {
    const stop = new Stop();
    const reasons = [];
    stop.onFire((reason) => reasons.push(reason));
    stop.fire();
    stop.fire("second");
    stop.onFire((reason) => reasons.push(reason));
    assert.equal(stop.hasFired, true);
    assert.deepEqual(reasons, [undefined, undefined]);
  });

  it("follows a signal through another stop, with or without a listener", async () => {
    const controller = new AbortController();
    const [silent, waiting] = [1, 2].map(() => new Stop(new Stop(controller.signal)));
    const race = waiting.race(new Promise(() => {}));
    const reason = new Error("enough");
    controller.abort(reason);
    await assert.rejects(race, (error) => error === reason);
    assert.throws(() => silent.throwIfFired(), (error) => error === reason);
  });

  it("does not fire its cause", () => {
    const cause = new Stop();
    new Stop(cause).fire("done");
    assert.equal(cause.hasFired, false);
  });

  it("listens to a signal only while something waits", async () => {
    const signal = watchedSignal();
    const stop = new Stop(new Stop(signal));
    assert.equal(signal.listeners.size, 0);
    const race = stop.race(Promise.resolve(5));
    assert.equal(signal.listeners.size, 1);
    assert.equal(await race, 5);
    assert.equal(signal.listeners.size, 0);
    stop.onFire(() => {});
    stop.fire();
    assert.equal(signal.listeners.size, 0);
  });
});
