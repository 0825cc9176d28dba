// deno task bench:buckets [worker] [ranges] [append]: the jobs of a file-sharing service, under latency.
// Each time is the median of five runs, and the bytes are checked.
//
// `worker` runs the manual's recipes on workerd, with Miniflare's R2. Each download starts with no saved checksums.
// Most of a resumed request is the listing, of which Miniflare gives 100 objects a page.
// `ranges` reads from a server on Node, without timing the opening. `append` saves an edit over its input, on SeaweedFS
// and on the disk.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { cutAfter } from "../tests/support/curl.ts";
import { assertBytes, chunked, noise, prose, seeded, tick } from "../tests/support/data.ts";
import { honest } from "../tests/support/http_mock.ts";
import { withServer } from "../tests/support/http_server.ts";
import { startWorker } from "../tests/support/miniflare.ts";
import { recipe } from "../tests/support/recipes.ts";
import { startSeaweedfs } from "../tests/support/seaweedfs.ts";
import { CHECKOUT_FLAG } from "./flags.ts";
import { median } from "./measure.ts";
import { bundleWorker, installPackage } from "./package.ts";
import { count, table } from "./report.ts";

const RUNS = 5;
const LATENCY_MS = 30;
const FILE_SIZE = 20_000;
const MiB = 2 ** 20;

const { values, positionals } = parseArgs({ options: CHECKOUT_FLAG, allowPositionals: true });
installPackage(values);
const { edit, httpSource, open, plan, s3Sink, write } = await import("@zipgo/zip");
const { fileSink, fileSource } = await import("@zipgo/zip/fs");

const seconds = (ms) => `${(ms / 1000).toFixed(2)} s`;
const bytesOf = async (response) => new Uint8Array(await (await response).arrayBuffer());

async function timeOf(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function medianOf(measure) {
  const results = [];
  for (let run = 0; run < RUNS; run++) results.push(await measure());
  return median(results);
}

/** Runs a recipe of the manual with a slow bucket, which holds `objectCount` photos. */
async function withRecipe(name, objectCount, body) {
  const contents = `${recipe(name, { "export default": "const worker =" })}
    import { control, watched } from "./tests/support/watched_bucket.ts";
    export default { async fetch(request, { BUCKET }, ctx) {
      if (request.method !== "PUT") return await control(request) ?? worker.fetch(request, { BUCKET: watched(BUCKET) }, ctx);
      for (let i = 0; i < ${objectCount}; i++) {
        await BUCKET.put("photos/" + i, crypto.getRandomValues(new Uint8Array(${FILE_SIZE})));
      }
      return new Response();
    } };`;
  const worker = await startWorker(await bundleWorker({ contents }));
  try {
    await fetch(worker.url, { method: "PUT" });
    const rules = JSON.stringify({ latency: LATENCY_MS, maxCalls: 10_000 });
    await fetch(`${worker.url}rules`, { method: "POST", body: rules });
    return await body(worker.url, await worker.bucket());
  } finally {
    await worker.close();
  }
}

/** So that each download begins as the first one would. The wait is for the last save of the one before. */
async function forgetChecksums(bucket) {
  await tick(1500);
  await bucket.delete("checksums/photos");
}

async function assertHolds(archive, fileCount) {
  const { entries } = await open(archive);
  assert.equal(entries.length, fileCount);
  for (const entry of entries) assert.equal((await entry.bytes()).length, FILE_SIZE);
}

async function measureWorker() {
  const download = await withRecipe("worker.ts", 300, (url, bucket) =>
    medianOf(async () => {
      await forgetChecksums(bucket);
      const downloading = bytesOf(fetch(url));
      const ms = await timeOf(() => downloading);
      await assertHolds(await downloading, 300);
      return ms;
    }));
  const resume = await withRecipe("worker.ts", 5000, (url, bucket) =>
    medianOf(async () => {
      await forgetChecksums(bucket);
      const cut = Math.floor(
        Number((await fetch(url, { method: "HEAD" })).headers.get("content-length")) * 0.99,
      );
      const start = await cutAfter(url, cut);
      const rest = bytesOf(fetch(url, { headers: { Range: `bytes=${cut}-` } }));
      const ms = await timeOf(() => rest);
      await assertHolds(new Blob([start, await rest]), 5000);
      return ms;
    }));
  const body = await write(
    Array.from({ length: 300 }, (_, i) => ({ name: `${i}`, data: prose(FILE_SIZE, i + 1) })),
  ).bytes();
  const unpacking = await withRecipe(
    "unpack_worker.ts",
    0,
    (url) =>
      medianOf(() =>
        timeOf(async () =>
          assert.equal((await (await fetch(url, { method: "POST", body })).json()).paths.length, 300)
        )
      ),
  );
  return table(["files of 20 kB, in a Worker", "time"], [
    ["download 300", seconds(download)],
    ["resume the last 1% of 5,000", seconds(resume)],
    ["unpack 300", seconds(unpacking)],
  ]);
}

function withSlowServer(archive, body) {
  return withServer(({ range }) => tick(LATENCY_MS).then(() => honest(archive, range)), body);
}

async function measureScattered(options) {
  const chunks = Array.from({ length: 2000 }, (_, i) => ({ name: `c/${i}`, data: noise(FILE_SIZE, i + 1) }));
  return await withSlowServer(
    await write(chunks, { compression: "store" }).bytes(),
    ({ url }) =>
      medianOf(async () => {
        const archive = await open(new URL(url), options);
        const wanted = chunks.filter((_, i) => i % 20 === 0);
        const reading = Promise.all(wanted.map(({ name }) => archive.get(name).bytes()));
        const ms = await timeOf(() => reading);
        for (const [i, bytes] of (await reading).entries()) assertBytes(bytes, wanted[i].data);
        return ms;
      }),
  );
}

async function measureSlices() {
  const data = prose(64 * MiB);
  const archive = await write([{ name: "a", data }]).bytes();
  return await withSlowServer(archive, async (server) => {
    const [entry] = await open(new URL(server.url));
    await Promise.all(Array.from({ length: 8 }, async (_, i) => {
      const start = data.length - (i + 1) * MiB;
      assertBytes(await entry.slice(start, start + 1000).bytes(), data.subarray(start, start + 1000));
    }));
    return server.sent / archive.length;
  });
}

/** How long the last thousand of 21,000 scattered ranges take, over the second thousand. */
async function measureKeptPlan() {
  const data = noise(64 * MiB);
  const stream = ({ offset, length }) => data.subarray(offset, offset + length);
  const zip = plan([{ name: "a", size: data.length, etag: "1", stream }]);
  const next = seeded(1);
  const times = [];
  for (let round = 0; round < 21; round++) {
    times.push(
      await timeOf(async () => {
        for (let i = 0; i < 1000; i++) {
          const start = 100 + next() % (data.length - 1000);
          await zip.slice(start, start + 500).stream().pipeTo(new WritableStream());
        }
      }),
    );
  }
  return times[20] / times[1];
}

async function measureRanges() {
  return table(["ranges", "cost"], [
    ["100 scattered entries of 20 kB at once, over HTTP", seconds(await measureScattered({}))],
    ["the same, with `concurrency: 4`", seconds(await measureScattered({ concurrency: 4 }))],
    [
      "8 slices at once from the end of a deflated entry of 64 MiB",
      `${(await measureSlices()).toFixed(2)}× the archive fetched`,
    ],
    [
      "a range of a plan that has served 20,000",
      `${(await medianOf(measureKeptPlan)).toFixed(2)}× the time after 1,000`,
    ],
  ]);
}

async function measureAppend() {
  const folder = mkdtempSync(join(tmpdir(), "zipgo-"));
  const s3 = await startSeaweedfs(folder);
  const url = `${s3.bucketUrl}/a.zip`;
  const path = join(folder, "a.zip");
  let moved = 0;
  async function fetch(url, init) {
    const response = await s3.aws.fetch(url, init);
    moved += (init.body?.length ?? 0) + Number(response.headers.get("content-length"));
    return response;
  }
  const block = noise(64 * MiB);
  const entries = Array.from({ length: 8 }, (_, i) => ({ name: `${i}`, data: () => chunked(block, [MiB]) }));
  const rows = [];
  try {
    for (
      const [title, source, sink] of [
        ["on S3", () => httpSource(url, { fetch }), () => s3Sink(url, { fetch })],
        ["on a disk", () => fileSource(path), () => fileSink(path)],
      ]
    ) {
      await write(entries, { compression: "store" }).pipeTo(sink());
      moved = 0;
      const append = () =>
        edit(source(), { put: [{ name: crypto.randomUUID(), data: "12345" }] }).pipeTo(sink());
      const ms = await medianOf(() => timeOf(append));
      rows.push([title, seconds(ms), moved ? `${count(Math.round(moved / RUNS / 1000))} kB` : ""]);
      const archive = await open(source());
      assert.equal(archive.entries.length, entries.length + RUNS);
      for (const entry of archive) await entry.stream().pipeTo(new WritableStream());
    }
    return table(["add 5 bytes to 512 MiB", "time", "sent and received"], rows);
  } finally {
    await s3.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

const SECTIONS = { worker: measureWorker, ranges: measureRanges, append: measureAppend };
for (const [name, measure] of Object.entries(SECTIONS)) {
  if (positionals.length && !positionals.includes(name)) continue;
  console.log(await measure() + "\n");
}
