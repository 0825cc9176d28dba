// deno task bench [--job NAME]... [--runtime NAME]... [--library NAME]... [--runs N] [--write]
// `--write` puts the figures and the chart into docs/. The method is in docs/performance.md.
import { parseArgs } from "node:util";
import { JOBS } from "./jobs.js";
import { contenders, LIBRARIES, measure, prepare, RUNTIMES } from "./measure.ts";
import { resultLine, summary, writeReport } from "./report.ts";

const choice = (table) => ({
  type: "string",
  multiple: true,
  default: Object.keys(table),
});
const options = {
  job: choice(JOBS),
  runtime: choice(RUNTIMES),
  library: choice(LIBRARIES),
  runs: { type: "string", default: "21" },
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

const results = [];
for (const job of values.job) {
  console.log(`\n${JOBS[job].title}`);
  const entrants = (await contenders(job)).filter(([library]) => values.library.includes(library));
  for (const runtime of values.runtime) {
    for (const [library, variant] of entrants) {
      try {
        results.push(measure(runtime, job, library, variant, values.runs));
        console.log(resultLine(results.at(-1)));
      } catch (error) {
        if (library === "zipgo") throw error;
        results.push({ runtime, job, library, variant, failed: true });
        console.log(
          `  ${runtime} ${LIBRARIES[library]} ${variant} failed: ${error.message.split("\n")[0]}`,
        );
      }
    }
  }
}
console.log(`\n${summary(results)}`);
if (values.write) writeReport(results);
