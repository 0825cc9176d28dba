// run.js FOLDER JOB LIBRARY VARIANT [check]: times one library on one job, in a process of its own.
// With `check` it runs once, and leaves the job's output in FOLDER/output.
import { closeSync, openSync, readFileSync, writeSync } from "node:fs";
import process from "node:process";
import { adapterOf, JOBS } from "./jobs.js";
import { peakRss } from "./memory.js";
// Loaded here so that it counts in no library's import.
import "./streams.js";

const RUNS = 6;
/** A slow library stops after this long, once it has had two runs. */
const ENOUGH_MS = 2500;

const [folder, jobName, library, variant, check] = process.argv.slice(2);
const job = JOBS[jobName];
const input = readInput(`${folder}/${job.input}`);

function readInput(path) {
  const { buffer, byteOffset, length } = readFileSync(path);
  const bytes = new Uint8Array(buffer, byteOffset, length);
  if (!path.endsWith(".files")) return bytes;
  const index = JSON.parse(readFileSync(`${path}.json`, "utf8"));
  return index.map(([name, start, end]) => ({ name, data: bytes.slice(start, end) }));
}

const importStart = performance.now();
const exported = (await import(adapterOf(library, jobName)))[job.as ?? jobName];
const importMs = performance.now() - importStart;
const run = variant ? exported[variant] : exported;

async function writeOutput() {
  const output = openSync(`${folder}/output`, "w");
  let writingMs = 0;
  await run(input, (chunk) => {
    const start = performance.now();
    writeSync(output, chunk);
    writingMs += performance.now() - start;
  }, job.repeat);
  closeSync(output);
  return { ms: performance.now() - importStart - writingMs };
}

async function timeRuns() {
  const times = [];
  let size;
  while (times.length < RUNS && (times.length < 2 || performance.now() - importStart < ENOUGH_MS)) {
    size = 0;
    const start = performance.now();
    await run(input, (chunk) => {
      size += chunk.length;
    }, job.repeat);
    times.push(performance.now() - start);
  }
  return { importMs, times, size, rss: peakRss() };
}

console.log(JSON.stringify(check ? await writeOutput() : await timeRuns()));
// zip.js leaves its workers running.
process.exit();
