// Who inflates, deflates and sums: the kernels in wasm/, or their TypeScript twins.
//
// The twins give the same bytes and the same errors, so each step of a job takes the kernels if they are there, and
// a job can change over half-way. They are missing until somebody offers them, and for good where the runtime refuses
// to compile them, which is not reported.
import { isWorkerd } from "../streams/runtime.ts";
import type { Kernels } from "./wasm/kernels.ts";

/**
 * What runs the hot loops of inflate, deflate and CRC-32. `"auto"` uses WebAssembly where the runtime allows it, and
 * otherwise JavaScript. `"js"` never compiles WebAssembly. The results are the same.
 */
export type Engine = "auto" | "js";

export const ENGINES: readonly Engine[] = ["auto", "js"];

let kernels: Kernels | undefined;
/** Set from when the kernels are offered until they are first needed. */
let compile: (() => Kernels) | undefined;
let hasBeenOffered = false;

/** Only the first offer counts, so a runtime that refuses is asked once. */
export function offerKernels(compileKernels: () => Kernels): void {
  if (hasBeenOffered) return;
  hasBeenOffered = true;
  compile = compileKernels;
  // workerd compiles only while a Worker starts.
  if (isWorkerd()) compileOnce();
}

function compileOnce(): void {
  try {
    kernels = compile!();
  } catch {
    // A Content-Security-Policy, an old compatibility date, or no SIMD.
  }
  compile = undefined;
}

/** The kernels, if a step on this engine can use them now. */
export function kernelsFor(engine: Engine | undefined): Kernels | undefined {
  if (engine === "js") return;
  if (compile) compileOnce();
  return kernels;
}
