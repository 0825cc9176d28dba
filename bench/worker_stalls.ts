// What stalled consumers hold on workerd: `deno task bench:worker-stalls`.
// Each consumer is a request that reads a little and then waits, inside the Worker, so that no socket's buffer takes
// the bytes. The figure is the growth of the isolate's heap and buffers, after a garbage collection. It includes the
// chunks that the requests have been given. Each call to R2 has 30 ms of latency, and each job has a fresh workerd.
import { once } from "node:events";
import { zip } from "../tests/support/archives.ts";
import { noise, tick } from "../tests/support/data.ts";
import { startWorker } from "../tests/support/miniflare.ts";
import { bundleWorker, installPackage } from "./package.ts";

const MiB = 1024 * 1024;

const WORKER = `
  import { entryResponse, open, r2Source, read } from "@zipgo/zip";
  import { watched } from "./tests/support/watched_bucket.ts";

  let kept, stalled = 0;
  const stall = () => (stalled++, scheduler.wait(60_000));
  async function download(bucket, length) {
    kept ??= await open(r2Source(bucket, "a.zip"));
    const reader = entryResponse(kept.get("large")).body.getReader();
    while (length > 0) length -= (await reader.read()).value.length;
    await stall();
    return reader.cancel();
  }
  const JOBS = {
    early: (bucket) => download(bucket, 1),
    late: (bucket) => download(bucket, ${MiB}),
    async loop(bucket) {
      for await (const entry of read(r2Source(bucket, "a.zip"))) {
        await entry.bytes();
        if (entry.name === "60") await stall();
      }
    },
    async all(bucket) {
      const { entries } = await open(r2Source(bucket, "a.zip"), { limits: { maxBufferedBytes: 8e6 } });
      const sink = () => new WritableStream({ write: (chunk) => stall().then(() => chunk) });
      await Promise.all(entries.slice(0, 300).map((entry) => entry.stream().pipeTo(sink())));
    },
  };
  export default { async fetch(request, { BUCKET }) {
    const job = new URL(request.url).pathname.slice(1);
    if (job === "put") await BUCKET.put("a.zip", request.body);
    await JOBS[job]?.(watched(BUCKET));
    return Response.json(stalled);
  } };`;

const JOBS = [
  { title: "50 downloads of a 3 MiB entry, stalled at their first chunk", path: "early", requests: 50 },
  { title: "the same, stalled after 1 MiB", path: "late", requests: 50 },
  { title: "8 loops over entries of 500 kB, each with its own archive", path: "loop", requests: 8 },
  { title: "300 entry streams at once, under maxBufferedBytes: 8e6", path: "all", requests: 1, stalls: 300 },
];

/** Gives a function that collects garbage and says how many bytes are in use. */
async function connectInspector(url: URL) {
  const targets = await (await fetch(`http://${url.host}/json`)).json();
  const socket = new WebSocket(targets.find(({ id }) => id.includes("user")).webSocketDebuggerUrl);
  await once(socket, "open");
  let lastId = 0;
  const call = (method: string) =>
    new Promise<Record<string, number>>((resolve) => {
      lastId++;
      const id = lastId;
      socket.addEventListener("message", ({ data }) => {
        if (data.startsWith(`{"id":${id},`)) resolve(JSON.parse(data).result);
      });
      socket.send(JSON.stringify({ id, method }));
    });
  return async () => {
    // Taking a snapshot collects all garbage first.
    await call("HeapProfiler.takeHeapSnapshot");
    const { usedSize, backingStorageSize } = await call("Runtime.getHeapUsage");
    return usedSize + backingStorageSize;
  };
}

const small = Array.from({ length: 300 }, (_, i) => ({ name: `${i}`, data: noise(500_000, i + 1) }));
const last = [{ name: "large", data: noise(3 * MiB) }, { name: "end", data: noise(70_000) }];
const body = await zip([...small, ...last], { compression: "store" });
installPackage();
const script = await bundleWorker({ contents: WORKER });
for (const { title, path, requests, stalls = requests } of JOBS) {
  const worker = await startWorker(script, { inspectorPort: 0 });
  try {
    await (await fetch(`${worker.url}put`, { method: "PUT", body })).text();
    const bytesInUse = await connectInspector(await worker.miniflare.getInspectorURL());
    const before = await bytesInUse();
    for (let i = 0; i < requests; i++) fetch(worker.url + path).catch(() => {});
    while (await (await fetch(worker.url)).json() < stalls) await tick(100);
    await tick(500);
    console.log(`${title}: ${((await bytesInUse() - before) / 1e6).toFixed(1)} MB`);
  } finally {
    await worker.close();
  }
}
