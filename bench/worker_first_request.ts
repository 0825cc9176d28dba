// deno task bench:worker [--write]: the CPU time of a new Worker's first request on workerd, and of later ones.
// Each sample is a new workerd process. The input is a binding, so that no I/O is counted. Linux only.
import { readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { tick } from "../tests/support/data.ts";
import { startWorker } from "../tests/support/miniflare.ts";
import { loadTool } from "../tests/support/runtimes.ts";
import { COMMON_FLAGS } from "./flags.ts";
import { JOBS } from "./jobs.js";
import { checkSavedOutput, firstAndWarm, FOLDER, LIBRARIES, prepare } from "./measure.ts";
import { bothTimes, table, writeSections } from "./report.ts";
import { cpuMs, workerdPid } from "./workerd_process.ts";

const PROCESSES = 7;
const REQUESTS = 6;

/** A title, a module of libraries/, and the expression for each job's function in it. */
const COLUMNS = [
  ["@zipgo/zip", "zipgo", { readTypical: "readSmall", writeTypical: "writeSmall" }],
  ['with `engine: "js"`', "zipgo", { readTypical: "engineRead.js", writeTypical: "engineWrite.js" }],
  [LIBRARIES.zipjs, "zipjs", {
    readTypical: 'readSmall["one thread"]',
    writeTypical: 'writeSmall["one thread"]',
  }],
  [LIBRARIES.fflate, "fflate", { readTypical: "readSmall", writeTypical: "writeSmall" }],
];

/** Bundled into one file, as wrangler does. The path /input readies the input, and /check sends the output. */
async function workerScript(job, library, expression) {
  const { input } = JOBS[job];
  const index = input.endsWith(".files") ? readFileSync(`${FOLDER}/${input}.json`, "utf8") : "undefined";
  const contents = `
    import * as library from "./libraries/${library}.js";
    let input;
    export default { async fetch({ url }, { INPUT }) {
      const chunks = [];
      if (url.endsWith("input")) {
        const bytes = new Uint8Array(INPUT);
        input = ${index}?.map(([name, start, end]) => ({ name, data: bytes.slice(start, end) })) ?? bytes;
      } else await library.${expression}(input, (chunk) => void chunks.push(chunk));
      return new Response(url.endsWith("check") ? new Blob(chunks) : "");
    } };`;
  const settings = {
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    write: false,
  };
  const { outputFiles } = await loadTool("esbuild").build({
    stdin: { contents, resolveDir: "bench" },
    ...settings,
  });
  return outputFiles[0].text;
}

async function sample(job, script) {
  const worker = await startWorker(script, {
    r2Buckets: [],
    dataBlobBindings: { INPUT: resolve(FOLDER, JOBS[job].input) },
  });
  const pid = workerdPid();
  const request = async (path) => (await fetch(worker.url + path)).bytes();
  try {
    await request("input");
    const times = [];
    while (times.length < REQUESTS) {
      const before = cpuMs(pid);
      await request("job");
      // The kernel adds up a thread's time when the thread stops.
      await tick(20);
      times.push(cpuMs(pid) - before);
    }
    writeFileSync(`${FOLDER}/output`, await request("check"));
    checkSavedOutput(job);
    return times;
  } finally {
    await worker.close();
  }
}

const { values } = parseArgs({ options: COMMON_FLAGS });
await prepare(values);
const rows = [];
for (const job of ["readTypical", "writeTypical"]) {
  const scripts = await Promise.all(
    COLUMNS.map(([, library, jobs]) => workerScript(job, library, jobs[job])),
  );
  const samples = scripts.map(() => []);
  for (let round = 0; round < PROCESSES; round++) {
    for (const [i, script] of scripts.entries()) samples[i].push(await sample(job, script));
  }
  rows.push([JOBS[job].title, ...samples.map(firstAndWarm).map(bothTimes)]);
}
const worker = table(["first / warm", ...COLUMNS.map(([title]) => title)], rows);
console.log(worker);
if (values.write) writeSections({ worker });
