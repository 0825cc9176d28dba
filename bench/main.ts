// deno task bench [--only peers|sync|options] [--job NAME]... [--runtime NAME]... [--library NAME]... [--processes N]
//   [--checkout FOLDER] [--write]
// `--write` puts the figures into docs/performance.md, which has the method.
import { parseChoices } from "./flags.ts";
import { JOBS, MEMORY_JOBS, OPTION_JOBS, PEER_JOBS, SYNC_JOBS } from "./jobs.js";
import {
  checkOutput,
  contenders,
  LIBRARIES,
  measure,
  prepare,
  RUNTIMES,
  withoutHopeless,
} from "./measure.ts";
import { resultLine, summaryWithTargets, writePeerReport, writeSyncReport } from "./report.ts";

/** Each part can be measured without the others. That of the options is only printed. */
const PARTS = {
  peers: { jobs: PEER_JOBS, write: writePeerReport },
  sync: { jobs: SYNC_JOBS, write: writeSyncReport },
  options: { jobs: OPTION_JOBS },
};

const values = parseChoices(
  { job: JOBS, runtime: RUNTIMES, library: LIBRARIES },
  { processes: { type: "string", default: "7" }, only: { type: "string" } },
);
if (values.only && !Object.hasOwn(PARTS, values.only)) {
  throw new Error(`--only is one of ${Object.keys(PARTS)}`);
}
const processes = Number(values.processes);
await prepare(values);

/** The entrants that do the job right, each with its `checkMs`. A peer that fails is left out, and named. */
function checkAll(runtime, job, entrants) {
  return entrants.flatMap((entrant) => {
    try {
      return { ...entrant, checkMs: checkOutput(runtime, job, entrant) };
    } catch (error) {
      if (entrant.library === "zipgo") throw error;
      const name = `${LIBRARIES[entrant.library]} ${entrant.variant}`;
      console.log(`  ${runtime} ${name} failed: ${error.message.split("\n")[0]}`);
      return [];
    }
  });
}

async function measureJob(job) {
  console.log(`\n${JOBS[job].title}`);
  const results = [];
  for (const runtime of values.runtime) {
    const chosen = (await contenders(job, runtime)).filter(({ library }) => values.library.includes(library));
    const checked = checkAll(runtime, job, chosen);
    const needsAll = runtime === "Node" && MEMORY_JOBS.includes(job);
    const measured = measure(runtime, job, needsAll ? checked : withoutHopeless(checked), processes);
    for (const result of measured) console.log(resultLine(result));
    results.push(...measured);
  }
  return results;
}

const results = [];
for (const { jobs, write } of values.only ? [PARTS[values.only]] : Object.values(PARTS)) {
  for (const job of jobs.filter((job) => values.job.includes(job))) results.push(...await measureJob(job));
  if (values.write) write?.(results, processes);
}
console.log(`\n${summaryWithTargets(results)}`);
