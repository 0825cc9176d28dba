// growth_run.js FOLDER JOB SIZE: does one job at one size, once, in a process of its own.
import { createReadStream, openSync, readFileSync, writeSync } from "node:fs";
import process from "node:process";
import { open, read, write } from "@zipgo/zip";
import { fileSource } from "@zipgo/zip/fs";
import { peakRss } from "./memory.js";
import { drain, streamOf } from "./streams.js";

const [folder, job] = process.argv.slice(2);
const size = Number(process.argv[4]);
const many = `${folder}/many-${size}.zip`;
const CONTENT = "some text";

function* entries() {
  for (let i = 0; i < size; i++) yield { name: `folder-${i >> 10}/file-${i}.txt`, data: CONTENT };
}

/** Pipes `size` bytes from the writer into the forward reader. */
async function pipe(block, options) {
  let total = 0;
  const data = streamOf(block, size / block.length);
  for await (const entry of read(write([{ name: "a", data }], options))) {
    await drain(entry.stream(), (chunk) => {
      total += chunk.length;
    });
  }
  return total;
}

/** What the heap and the array buffers hold, once the garbage is gone. Only Node is started with `gc`. */
function liveBytes() {
  if (!globalThis.gc) return NaN;
  gc();
  gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

let heldPerEntry;

/** Called when a job holds the most. The time that collecting garbage takes is left out of the job's. */
function recordHeldMemory() {
  const before = performance.now();
  heldPerEntry = (liveBytes() - liveAtStart) / size;
  start += performance.now() - before;
}

const sample = () => readFileSync(`${folder}/text`).subarray(0, 2 ** 23);
const JOBS = {
  stored: () => pipe(sample(), { compression: "store" }),
  deflated: () => pipe(sample()),
  signatures: () =>
    pipe(new Uint8Array(new Uint32Array(2 ** 14).fill(0x08074b50).buffer), { compression: "store" }),
  async write() {
    let count = 0;
    function* entriesThenRecord() {
      for (const entry of entries()) {
        count++;
        yield entry;
      }
      recordHeldMemory();
    }
    const file = openSync(many, "w");
    await drain(write(entriesThenRecord()), (chunk) => writeSync(file, chunk));
    return count;
  },
  async list() {
    const { entries } = await open(fileSource(many));
    recordHeldMemory();
    return entries.reduce((count, { name }) => count + name.endsWith(".txt"), 0);
  },
  async forward() {
    let count = 0;
    for await (const entry of read(createReadStream(many))) {
      if ((await entry.bytes()).length !== CONTENT.length) continue;
      count++;
      if (count === size) recordHeldMemory();
    }
    return count;
  },
};

const liveAtStart = liveBytes();
let start = performance.now();
const done = await JOBS[job]();
if (done !== size) throw new Error(`${job} did ${done} of ${size}`);
console.log(JSON.stringify({ ms: performance.now() - start, rss: peakRss(), held: heldPerEntry }));
