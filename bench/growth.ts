// deno task bench:growth [--write]: time and memory at two sizes, ten times apart.
import { rmSync } from "node:fs";
import process from "node:process";
import { MiB } from "./jobs.js";
import { FOLDER, prepare, runScript, RUNTIMES } from "./measure.ts";
import { mebibytes, table, writeSections } from "./report.ts";

const JOBS = [
  ["stored", "pipe 512 MiB → 5 GiB from `write` to `read`, stored", 512 * MiB],
  ["deflated", "the same, deflated", 512 * MiB],
  ["signatures", "the same, stored, of descriptor signatures", 512 * MiB],
  ["write", "write 100,000 → 1,000,000 entries", 100_000],
  ["list", "list them from a file", 100_000],
  ["forward", "read them forward", 100_000],
] as const;

await prepare();
const rows = JOBS.map(([job, title, size]) => {
  let held;
  const cells = Object.keys(RUNTIMES).map((runtime) => {
    const [small, large] = [size, size * 10].map((n) => runScript(runtime, "growth_run.js", FOLDER, job, n));
    held ??= large.held;
    const time = `${(large.ms / 1000).toFixed(1)} s (${(large.ms / small.ms).toFixed(1)}×)`;
    const cell = `${time}, ${Math.round(small.rss / MiB)} → ${mebibytes(large.rss)}`;
    console.error(`${title}, ${runtime}: ${cell}`);
    return cell;
  });
  return [title, ...cells, held ? `${Math.round(held)} B` : ""];
});
for (const size of [100_000, 1_000_000]) rmSync(`${FOLDER}/many-${size}.zip`);

const growth = table(["job", ...Object.keys(RUNTIMES), "held per entry"], rows);
console.log(growth);
if (process.argv.includes("--write")) writeSections({ growth });
