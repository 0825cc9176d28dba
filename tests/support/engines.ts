// @ts-nocheck: tests carry no type annotations.
// Which engines this run has. The suite sets KERNELS_ARE_REFUSED on the runtimes where it makes compiling fail.
import { describe } from "node:test";
import { offerKernels } from "../../codecs/engine.ts";
import { compileKernels } from "../../codecs/wasm/kernels.ts";

// The tests of the codecs are synchronous, and would not wait for the kernels to load.
offerKernels(compileKernels);

export const hasKernels = !globalThis.KERNELS_ARE_REFUSED;
export const needsKernels = hasKernels ? {} : { skip: "this runtime refuses WebAssembly" };

/** Makes a group of tests once for each engine. */
export function describeOnEachEngine(title, defineTests) {
  for (const engine of hasKernels ? ["js", "auto"] : ["js"]) {
    describe(`${title}, on the engine ${engine}`, () => defineTests(engine));
  }
}
