// The memory of the Worker example: `deno task bench:worker-memory [MiB] [MiB a second]`. Linux only.
// It sends a plan through workerd to a slow curl, and samples workerd's resident memory.
//
// The objects have no CRCs, so the plan must sum them, and `unzip -t` checks the result. The figures are for the whole
// process, which also holds Miniflare's R2, and they count garbage that is not yet collected. So compare them with the
// control, which has no archive. The peak of each eighth of the time shows whether memory grows with the length.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, statSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { noise, tick } from "../tests/support/data.ts";
import { run } from "../tests/support/tools.ts";
import { startExample } from "../tests/support/worker_example.ts";
import { bundleWorker, installPackage } from "./package.ts";
import { residentMB, workerdPid } from "./workerd_process.ts";

const MiB = 1024 * 1024;
const OBJECT_MIB = 64;
const [total = 1024, rate = 16] = process.argv.slice(2).map(Number);

/** Uses a workerd of its own, so that the measured one has no spare memory left from the uploads. */
async function fillBucket(options: object): Promise<void> {
  const contents = `export default { fetch: async (request, env) =>
    Response.json(await env.BUCKET.put(new URL(request.url).pathname.slice(1), request.body)) };`;
  const worker = await startExample({ contents }, options);
  try {
    const put = async (key: string, body: Uint8Array) =>
      (await fetch(new URL(key, worker.url), { method: "PUT", body })).json();
    await put("files/small/0", noise(1000));
    for (let i = 0; i * OBJECT_MIB < total; i++) {
      await put(`files/large/${i}`, noise(OBJECT_MIB * MiB, i + 1));
    }
  } finally {
    await worker.close();
  }
}

/** The control: the same objects through the least JavaScript that can pass them on, with no archive. */
const RELAY = `export default { async fetch(request, { BUCKET }) {
  const { objects } = await BUCKET.list({ prefix: new URL(request.url).pathname.replace("/zip", "files") });
  const { readable, writable } = new FixedLengthStream(objects.reduce((sum, { size }) => sum + size, 0));
  (async () => {
    const writer = writable.getWriter();
    for (const { key } of objects) for await (const chunk of (await BUCKET.get(key)).body) await writer.write(chunk);
    await writer.close();
  })();
  return new Response(readable);
} };`;

async function measure(
  title: string,
  entry: object | undefined,
  options: object,
  path: string,
) {
  const worker = await startExample(entry, options, bundleWorker);
  try {
    await (await fetch(new URL("zip/small", worker.url))).arrayBuffer();
    await tick(500);
    const pid = workerdPid();
    const idle = residentMB(pid);
    const started = performance.now();
    const flags = [
      "-q",
      "--silent",
      "--fail",
      "--noproxy",
      "*",
      "--limit-rate",
      `${rate}M`,
      "-o",
      path,
    ];
    const curl = spawn("curl", [...flags, `${worker.url}zip/large`], {
      stdio: "inherit",
    });
    const samples: number[] = [];
    const timer = setInterval(() => samples.push(residentMB(pid) - idle), 50);
    const [exit] = await once(curl, "close").finally(() => clearInterval(timer));
    if (exit !== 0) throw new Error(`curl exited with ${exit}`);

    const seconds = Math.round((performance.now() - started) / 1000);
    const eighth = samples.length / 8;
    const peaks = Array.from(
      { length: 8 },
      (_, i) => Math.round(Math.max(...samples.slice(i * eighth, (i + 1) * eighth))),
    );
    console.log(
      `${title}: ${statSync(path).size} bytes in ${seconds} s; RSS ${Math.round(idle)} MB before`,
    );
    console.log(
      `  peak growth ${Math.max(...peaks)} MB; in each eighth of the time: ${peaks.join(" ")}`,
    );
  } finally {
    await worker.close();
  }
}

installPackage();
const folder = mkdtempSync(join(tmpdir(), "zipgo-"));
try {
  const options = { resourcePersistencePath: join(folder, "state") };
  const path = join(folder, "download");
  console.log(`${cpus()[0].model}, ${cpus().length} cores`);
  await fillBucket(options);
  await measure("the example", undefined, options, path);
  console.log(`  ${run("unzip", ["-tq", path])}`.trimEnd());
  await measure("no archive", { contents: RELAY }, options, path);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
