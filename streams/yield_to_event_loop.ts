// How to let the event loop run. No web API does it well everywhere, so this goes by the runtime's name.
//
// A browser delays the timers of a hidden tab by a second or more, but not its messages. On workerd and Bun,
// it is a message that keeps timers from their turn.

const userAgent = (): string => globalThis.navigator?.userAgent ?? "";

/** Taken when the module loads, so that a test which fakes timers does not stop the work. */
const startTimer = /* @__PURE__ */ (() => setTimeout)();

/** Resolves once the event loop has had a turn. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (userAgent().startsWith("Mozilla/") && globalThis.MessageChannel) return afterMessage(resolve);
    try {
      // Not 0: where the clock moves only with timers and I/O, other timers would never come due.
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

/** On workerd a timer ends with the request that started it, so no other request may wait for it. */
export function canShareTurns(): boolean {
  return userAgent() !== "Cloudflare-Workers";
}
