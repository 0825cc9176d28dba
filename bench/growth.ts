// deno task bench:growth [--job NAME]... [--runtime NAME]... [--checkout FOLDER] [--write]: time and memory at two
// sizes, ten times apart.
import { rmSync } from "node:fs";
import { parseChoices } from "./flags.ts";
import { MiB } from "./jobs.js";
import { FOLDER, prepare, runScript, RUNTIMES } from "./measure.ts";
import { mebibytes, table, writeSections } from "./report.ts";

/** The title and the smaller size. `list` and `forward` read the archives that `write` leaves. */
const JOBS = {
  stored: ["pipe 512 MiB → 5 GiB from `write` to `read`, stored", 512 * MiB],
  deflated: ["the same, deflated", 512 * MiB],
  signatures: ["the same, stored, of descriptor signatures", 512 * MiB],
  write: ["write 100,000 → 1,000,000 entries", 100_000],
  list: ["list them from a file", 100_000],
  forward: ["read them forward", 100_000],
} as const;

const values = parseChoices({ job: JOBS, runtime: RUNTIMES });
await prepare(values);
const rows = values.job.map((job) => {
  const [title, size] = JOBS[job];
  let held;
  const cells = values.runtime.map((runtime) => {
    const [small, large] = [size, size * 10].map((n) => runScript(runtime, "growth_run.js", FOLDER, job, n));
    held ??= large.held;
    const time = `${(large.ms / 1000).toFixed(1)} s (${(large.ms / small.ms).toFixed(1)}×)`;
    const cell = `${time}, ${Math.round(small.rss / MiB)} → ${mebibytes(large.rss)}`;
    console.error(`${title}, ${runtime}: ${cell}`);
    return cell;
  });
  return [title, ...cells, held ? `${Math.round(held)} B` : ""];
});
for (const size of [100_000, 1_000_000]) rmSync(`${FOLDER}/many-${size}.zip`, { force: true });

const growth = table(["job", ...values.runtime, "held per entry"], rows);
console.log(growth);
if (values.write) writeSections({ growth });
