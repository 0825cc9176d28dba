// run.js FOLDER JOB LIBRARY RUNS [VARIANT]: times one library on one job, in a process of its own.
// One more run, which is not timed, leaves its output in FOLDER/output for main.ts to check.
import { closeSync, openSync, readFileSync, writeSync } from "node:fs";
import process from "node:process";
import { JOBS } from "./jobs.js";
import { peakRss } from "./memory.js";

/** A slow library stops after this long, once it has had its MIN_RUNS. */
const ENOUGH_MS = 4000;
const MIN_RUNS = 3;

const [folder, jobName, library, runs, variant] = process.argv.slice(2);
const job = JOBS[jobName];
const exported = (await import(`./libraries/${library}.js`))[jobName];
const run = variant ? exported[variant] : exported;

const { buffer, byteOffset, length } = readFileSync(`${folder}/${job.input}`);
let input = new Uint8Array(buffer, byteOffset, length);
if (job.input === "files") {
  const index = JSON.parse(readFileSync(`${folder}/files.json`, "utf8"));
  input = index.map(([name, start, end]) => ({
    name,
    data: input.slice(start, end),
  }));
}

const times = [];
let spent = 0;
let size;
while (times.length < runs && (times.length < MIN_RUNS || spent < ENOUGH_MS)) {
  size = 0;
  const start = performance.now();
  await run(input, (chunk) => {
    size += chunk.length;
  }, job.repeat);
  times.push(performance.now() - start);
  spent += times.at(-1);
}
const rss = peakRss();

const output = openSync(`${folder}/output`, "w");
await run(input, (chunk) => {
  writeSync(output, chunk);
}, job.repeat);
closeSync(output);

const median = times.toSorted((a, b) => a - b)[times.length >> 1];
console.log(JSON.stringify({ ms: median, first: times[0], size, rss }));
// zip.js leaves its workers running.
process.exit();
