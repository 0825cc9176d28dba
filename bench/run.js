// run.js FOLDER JOB LIBRARY RUNS [VARIANT]: times one library on one job, in a process of its own.
// One more run, which is not timed, leaves its output in FOLDER/output for main.ts to check.
import { closeSync, openSync, readFileSync, writeSync } from "node:fs";
import process from "node:process";
import { JOBS } from "./jobs.js";
import { peakRss } from "./memory.js";

/** A slow library is run fewer times, but three at least. */
const ENOUGH_MS = 4000;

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
let size;
for (
  let spent = 0;
  times.length < runs && (times.length < 3 || spent < ENOUGH_MS);
  spent += times.at(-1)
) {
  size = 0;
  const start = performance.now();
  await run(input, (chunk) => void (size += chunk.length), job.repeat);
  times.push(performance.now() - start);
}
const rss = peakRss();

const output = openSync(`${folder}/output`, "w");
await run(input, (chunk) => void writeSync(output, chunk), job.repeat);
closeSync(output);

const ms = times.toSorted((a, b) => a - b)[times.length >> 1];
console.log(JSON.stringify({ ms, first: times[0], size, rss }));
// zip.js leaves its workers running.
process.exit();
