// deno task fuzz [MINUTES] [SEED]: checks the suite's properties at length, and also watches for hangs and for
// large allocations. A failure prints the seed that repeats it.
import fc from "fast-check";
import { loadKernels } from "../../codecs/loading.ts";
import { editsLikeAMap, editSurvivesDamage } from "../support/edit_properties.ts";
import { enginesDeflateAlike, enginesInflateAlike, enginesSumAlike } from "../support/engine_properties.ts";
import {
  anyName,
  legacyRoundTrip,
  legacySurvivesDamage,
  readersAgree,
  roundTrip,
  survivesDamage,
} from "../support/properties.ts";
import { slicesAgree, survivesBadIndex } from "../support/slice_properties.ts";
import { copiesAlike, editsAlike, namesAlike, opensAlike, writesAlike } from "../support/sync_properties.ts";

const minutes = Number(Deno.args[0] ?? 15);
let seed = Number(Deno.args[1] ?? Date.now() % 1e9);
const ROUND = [
  ["round trip", roundTrip, 100],
  ["agreement", readersAgree, 300],
  ["names", anyName, 300],
  ["damage", survivesDamage, 3000],
  ["Shrink, Reduce and Implode", legacyRoundTrip, 200],
  ["damage to Shrink, Reduce and Implode", legacySurvivesDamage, 1000],
  ["edits", editsLikeAMap, 300],
  ["edits of damaged archives", editSurvivesDamage, 1000],
  ["slices", slicesAgree, 50],
  ["damage to seek indexes", survivesBadIndex, 1000],
  ["openSync beside open", opensAlike, 2000],
  ["names in openSync", namesAlike, 200],
  ["writeSync beside write", writesAlike, 200],
  ["copies by writeSync", copiesAlike, 200],
  ["editSync beside edit", editsAlike, 1000],
  ["CRCs on both engines", enginesSumAlike, 500],
  ["deflating on both engines", enginesDeflateAlike, 500],
  ["inflating damaged data on both engines", enginesInflateAlike, 3000],
];
/** The damaged archives are a few kilobytes. The largest honest need is a bzip2 block's tables. */
const MAX_ALLOCATION = 20 * 1024 * 1024;

let largest = 0;
for (const name of ["Uint8Array", "Uint16Array", "Int32Array", "Uint32Array", "Float64Array"]) {
  const real = globalThis[name];
  const measured = new Proxy(real, {
    construct(target, args) {
      if (typeof args[0] === "number") largest = Math.max(largest, args[0] * target.BYTES_PER_ELEMENT);
      return new target(...args);
    },
  });
  real.prototype.constructor = measured;
  globalThis[name] = measured;
}

await loadKernels("auto");
let cases = 0;
for (const end = Date.now() + minutes * 60_000; Date.now() < end; seed++) {
  for (const [name, property, numRuns] of ROUND) {
    try {
      await fc.assert(property, { seed, numRuns, timeout: 10_000 });
      if (largest > MAX_ALLOCATION) throw new Error(`an array of ${largest} bytes was allocated`);
    } catch (error) {
      console.error(`"${name}" failed; repeat it with \`deno task fuzz 0.01 ${seed}\``);
      throw error;
    }
    cases += numRuns;
  }
}
console.log(`${cases} cases in ${minutes} minutes, none failed; the largest array had ${largest} bytes`);
