// deno task bench [--job NAME]... [--runtime NAME]... [--library NAME]... [--processes N] [--write]
// `--write` puts the figures and the chart into docs/. The method is in docs/performance.md.
import { parseArgs } from "node:util";
import { JOBS } from "./jobs.js";
import { checkOutput, contenders, LIBRARIES, measure, prepare, RUNTIMES } from "./measure.ts";
import { resultLine, summaryWithTargets, writeReport } from "./report.ts";

const choice = (table) => ({
  type: "string",
  multiple: true,
  default: Object.keys(table),
});
const options = {
  job: choice(JOBS),
  runtime: choice(RUNTIMES),
  library: choice(LIBRARIES),
  processes: { type: "string", default: "7" },
  write: { type: "boolean" },
};
const { values } = parseArgs({ options });
for (const key of ["job", "runtime", "library"]) {
  const known = options[key].default;
  if (values[key].some((name) => !known.includes(name))) {
    throw new Error(`--${key} is one of ${known}`);
  }
  if (values.write && values[key].length < known.length) {
    throw new Error(`--write needs every ${key}`);
  }
}

await prepare();

/** A peer that fails is left out, and named. */
function works(runtime, job, entrant) {
  try {
    checkOutput(runtime, job, entrant);
    return true;
  } catch (error) {
    if (entrant.library === "zipgo") throw error;
    const name = `${LIBRARIES[entrant.library]} ${entrant.variant}`;
    console.log(`  ${runtime} ${name} failed: ${error.message.split("\n")[0]}`);
    return false;
  }
}

const results = [];
for (const job of values.job) {
  console.log(`\n${JOBS[job].title}`);
  for (const runtime of values.runtime) {
    const entrants = (await contenders(job, runtime))
      .filter((entrant) => values.library.includes(entrant.library) && works(runtime, job, entrant));
    const measured = measure(runtime, job, entrants, Number(values.processes));
    for (const result of measured) console.log(resultLine(result));
    results.push(...measured);
  }
}
console.log(`\n${summaryWithTargets(results)}`);
if (values.write) writeReport(results);
