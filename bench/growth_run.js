// growth_run.js FOLDER JOB SIZE: does one job at one size, once, in a process of its own.
import { createReadStream, openSync, readFileSync, writeSync } from "node:fs";
import process from "node:process";
import { peakRss } from "./memory.js";
import { drain, load, streamOf } from "./streams.js";

const { open, read, write } = await load("mod");
const { fileSource } = await load("fs");
const [folder, job] = process.argv.slice(2);
const size = Number(process.argv[4]);
const many = `${folder}/many-${size}.zip`;

function* entries() {
  for (let i = 0; i < size; i++) yield { name: `folder-${i >> 10}/file-${i}.txt`, data: "some text" };
}

/** Pipes `size` bytes from the writer into the forward reader. */
async function pipe(block, options) {
  let total = 0;
  const data = streamOf(block, size / block.length);
  for await (const entry of read(write([{ name: "a", data }], options))) {
    await drain(entry.stream(), (chunk) => total += chunk.length);
  }
  return total;
}

/** What the heap and the array buffers hold, once the garbage is gone. Only Node is started with `gc`. */
function live() {
  if (!globalThis.gc) return NaN;
  gc(), gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

let held;
/** Notes what is held at a job's fullest. Collecting is not part of its time. */
function weigh() {
  const before = performance.now();
  held = (live() - empty) / size;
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
    function* weighed() {
      for (const entry of entries()) yield (count++, entry);
      weigh();
    }
    const file = openSync(many, "w");
    await drain(write(weighed()), (chunk) => writeSync(file, chunk));
    return count;
  },
  async list() {
    const { entries } = await open(fileSource(many));
    weigh();
    return entries.reduce((count, { name }) => count + name.endsWith(".txt"), 0);
  },
  async forward() {
    let count = 0;
    for await (const entry of read(createReadStream(many))) {
      if ((await entry.bytes()).length === 9 && ++count === size) weigh();
    }
    return count;
  },
};

const empty = live();
let start = performance.now();
const done = await JOBS[job]();
if (done !== size) throw new Error(`${job} did ${done} of ${size}`);
console.log(JSON.stringify({ ms: performance.now() - start, rss: peakRss(), held }));
