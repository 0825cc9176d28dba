// What each synchronous call does first, where an asynchronous one would load code or wait.
import { offerKernels } from "../codecs/engine.ts";
import { compileKernels } from "../codecs/wasm/kernels.ts";
import { usageError } from "../format/options.ts";
import { isWorkerd } from "../streams/runtime.ts";

/** On workerd this compiles the kernels as the Worker starts. A bundler drops it along with what uses it. */
export const useKernels = /* @__PURE__ */ (() => {
  const offer = (): void => offerKernels(compileKernels);
  if (isWorkerd()) offer();
  return offer;
})();

/** What needs waiting, or code that loads on demand. */
const ASYNC_OPTIONS = [
  "password",
  "encryption",
  "salvage",
  "codecs",
  "signal",
  "pool",
  "prefetch",
  "failures",
];

export function refuseAsyncOptions(action: string, options: object | undefined, asyncCall: string): void {
  const key = ASYNC_OPTIONS.find((key) => Object(options)[key]);
  if (key) throw usageError(action, `\`${key}\` needs the asynchronous ${asyncCall}`);
}
