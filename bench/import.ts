// deno task bench:import [--checkout FOLDER] [--write]: how long a new process takes to import the library.
import { parseArgs } from "node:util";
import { COMMON_FLAGS } from "./flags.ts";
import { median, runScript, RUNTIMES } from "./measure.ts";
import { installPackage } from "./package.ts";
import { table, time, writeSections } from "./report.ts";

const PROCESSES = 31;
const SPECIFIERS = ["@zipgo/zip", "@zipgo/zip/reader", "@zipgo/zip/writer", "@zipgo/zip/sync", "fflate"];

/** The imports take turns, so that a slow spell of the machine falls on all of them. */
function mediansOn(runtime: string): number[] {
  const round = () => SPECIFIERS.map((specifier) => runScript(runtime, "import_run.js", specifier));
  // This fills the runtime's cache of compiled code.
  round();
  const rounds = Array.from({ length: PROCESSES }, round);
  return SPECIFIERS.map((_, i) => median(rounds.map((times) => times[i])));
}

const { values } = parseArgs({ options: COMMON_FLAGS });
installPackage(values);
const runtimes = Object.keys(RUNTIMES);
const columns = runtimes.map(mediansOn);
const rows = SPECIFIERS.map((specifier, i) => [`\`${specifier}\``, ...columns.map((ms) => time(ms[i]))]);
const imports = table(["import", ...runtimes], rows);
console.log(imports);
if (values.write) writeSections({ imports });
