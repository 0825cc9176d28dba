// How to let the event loop run. No web API does it well everywhere, so this goes by the runtime's name.
//
// A browser delays the timers of a hidden tab by a second or more, but not its messages. On workerd and Bun,
// a timer is used, because a run of messages would keep timers from firing.
//
// A turn is asked for in advance, so it may come after the work has ended. Deno's sanitizer fails a test that
// leaves a timer behind, but ignores the timeout of a signal. On Deno, a listener makes that timeout keep the
// process alive, as a timer does.
import { isBrowser, isDeno } from "../runtime.ts";

// These are taken when the module loads, so that a test which fakes timers does not stop the work.
const startTimer = /* @__PURE__ */ (() => setTimeout)();
const denoTimeout = /* @__PURE__ */ (() => isDeno() ? AbortSignal.timeout.bind(AbortSignal) : undefined)();

/** Resolves once the event loop has had a turn. */
export function yieldToEventLoop(): Promise<void> {
  return new Promise((resolve) => {
    if (isBrowser() && globalThis.MessageChannel) return afterMessage(resolve);
    if (denoTimeout) return denoTimeout(1).addEventListener("abort", () => resolve());
    try {
      // On workerd the clock moves only with timers and I/O, so with a delay of 0 no other timer would come due.
      startTimer(resolve, 1);
    } catch {
      // workerd allows no timer while a module loads, and nothing else is waiting then.
      resolve();
    }
  });
}

function afterMessage(resolve: () => void): void {
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    resolve();
  };
  port2.postMessage(undefined);
}
