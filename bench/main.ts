// deno task bench [--job NAME]... [--runtime NAME]... [--library NAME]... [--processes N]
//   [--checkout FOLDER] [--write]
// `--write` puts the figures and the chart into docs/. The method is in docs/performance.md.
import { parseChoices } from "./flags.ts";
import { JOBS } from "./jobs.js";
import { checkOutput, contenders, LIBRARIES, measure, prepare, RUNTIMES } from "./measure.ts";
import { resultLine, summaryWithTargets, writeReport } from "./report.ts";

const values = parseChoices(
  { job: JOBS, runtime: RUNTIMES, library: LIBRARIES },
  { processes: { type: "string", default: "7" } },
);
await prepare(values);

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
