// CPU time on workerd: `deno task bench:worker-cpu [rounds]`. Linux only.
// The jobs take turns in one process, and each figure is the median of its rounds.
//
// A figure is the CPU time of workerd's main thread. That also runs Miniflare's R2, whose share the jobs `pipe` and
// `calls` show. Sizes are those of the content before it is deflated, and the text is generated English words. The
// first opening is timed apart, since it also compiles the code. Runs on different days differ by up to a half.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpus } from "node:os";
import process from "node:process";
import { zip } from "../tests/support/archives.ts";
import { noise, prose, tick } from "../tests/support/data.ts";
import { startWorker } from "../tests/support/miniflare.ts";
import { bundleWorker, installPackage } from "./package.ts";
import { cpuMs, workerdPid } from "./workerd_process.ts";

const MiB = 1024 * 1024;
const OBJECT_SIZE = 64 * MiB;
const OBJECT_COUNT = 8;
const rounds = Number(process.argv[2] ?? 7);

const WORKER = `
  import { open, plan, r2Sink, r2Source, read, zipResponse } from "@zipgo/zip";

  const entries = (bucket, key) => Array.from({ length: ${OBJECT_COUNT} }, (_, i) =>
    ({ name: String(i), size: ${OBJECT_SIZE}, stream: (range) => bucket.get(key, { range }) }));
  const JOBS = {
    put: async (bucket, request, key) => Response.json(await bucket.put(key, request.body)),
    pipe(bucket) {
      const { readable, writable } = new FixedLengthStream(${OBJECT_COUNT * OBJECT_SIZE});
      (async () => {
        for (const { stream } of entries(bucket, "noise")) {
          await (await stream()).body.pipeTo(writable, { preventClose: true });
        }
        await writable.close();
      })();
      return new Response(readable);
    },
    store: (bucket, request) => zipResponse(plan(entries(bucket, "noise")), { request }),
    deflate: (bucket, request) => zipResponse(entries(bucket, "text").slice(0, 2), { request }),
    // Miniflare's uploads cost ten times as much as the unpacking, so the sink gets a bucket that keeps nothing.
    async unpack(bucket) {
      const upload = { uploadPart: async (partNumber) => ({ partNumber, etag: "" }), async complete() {} };
      const nowhere = { async put() {}, createMultipartUpload: async () => upload };
      for await (const entry of read(await bucket.get("text.zip"))) {
        await entry.stream().pipeTo(r2Sink(nowhere, entry.name));
      }
      return new Response();
    },
    async calls(bucket) {
      for (const range of recorded) await (await bucket.get("many.zip", { range })).arrayBuffer();
      return new Response();
    },
    async open(bucket) {
      recorded = [];
      const get = (key, options) => (recorded.push(options.range), bucket.get(key, options));
      return new Response(await (await open(r2Source({ get }, "many.zip"))).get("docs/0/page-100.html").text());
    },
  };
  let recorded = [{ suffix: 66_000 }];
  export default { fetch(request, { BUCKET }) {
    const [, job, argument] = new URL(request.url).pathname.split("/");
    return JOBS[job](BUCKET, request, argument);
  } };`;

installPackage();
const worker = await startWorker(await bundleWorker({ contents: WORKER }));
const pid = workerdPid();

async function cpuOf(job: string): Promise<number> {
  await tick(20);
  const before = cpuMs(pid);
  const flags = ["-q", "--silent", "--fail", "--noproxy", "*", "-o", "/dev/null"];
  const [exit] = await once(spawn("curl", [...flags, worker.url + job]), "close");
  if (exit !== 0) throw new Error(`curl exited with ${exit} on ${job}`);
  return cpuMs(pid) - before;
}

async function medians(jobs: string[], count: number): Promise<Record<string, number>> {
  const times = jobs.map((): number[] => []);
  for (let round = 0; round < count; round++) {
    for (const [i, job] of jobs.entries()) times[i].push(await cpuOf(job));
  }
  return Object.fromEntries(jobs.map((job, i) => [job, times[i].sort((a, b) => a - b)[count >> 1]]));
}

try {
  const text = prose(OBJECT_SIZE);
  const page = (i: number) => ({ name: `docs/${i % 50}/page-${i}.html`, data: prose(600, i + 1) });
  const objects = {
    "noise": noise(OBJECT_SIZE),
    "text": text,
    "text.zip": await zip([{ name: "a", data: text }, { name: "b", data: text }]),
    "many.zip": await zip(Array.from({ length: 20_000 }, (_, i) => page(i))),
  };
  for (const [key, body] of Object.entries(objects)) {
    await (await fetch(`${worker.url}put/${key}`, { method: "PUT", body })).text();
  }
  console.log(`${cpus()[0].model}, ${cpus().length} cores`);

  await medians(["calls"], 5);
  console.log(`the first opening of 20,000 entries: ${(await cpuOf("open")).toFixed(1)} ms`);
  const { open, calls } = await medians(["open", "calls"], rounds * 5);
  console.log(`later ones: ${open.toFixed(1)} ms, and their R2 calls alone ${calls.toFixed(1)} ms`);

  const objectCounts = { pipe: OBJECT_COUNT, store: OBJECT_COUNT, deflate: 2, unpack: 2 };
  const times = await medians(Object.keys(objectCounts), rounds);
  for (const [job, count] of Object.entries(objectCounts)) {
    console.log(`${job}: ${(times[job] / 1000 * 1024 * MiB / (count * OBJECT_SIZE)).toFixed(2)} s per GiB`);
  }
  console.log(`store over pipe: ${(times.store / times.pipe).toFixed(2)}`);
} finally {
  await worker.close();
}
