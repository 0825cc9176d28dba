import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { after, describe, it } from "node:test";
import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { inflateRawSync } from "node:zlib";
import { write, ZipError } from "../../../mod.ts";
import { deflatePool, runDeflateWorker } from "../../../parallel.ts";
import { READY } from "../../../parallel/batch.ts";
import { assertBytes, chunked, collect, noise, prose, tick } from "../../support/data.ts";
import { inTemp, run } from "../../support/tools.ts";

const url = (file) => JSON.stringify(pathToFileURL(file).href);
const thread = (code) => new Worker(code, { eval: true });
/** A worker that starts, and runs `code` when it is sent work. */
const breaking = (code) =>
  thread(`const { parentPort } = require("node:worker_threads");
    parentPort.on("message", () => { ${code} });
    parentPort.postMessage(${JSON.stringify(READY)});`);

const segment = (data) => ({ data, start: 0, level: 6, last: true, auto: false });
const zip = (entries, options = {}) => collect(write(entries, { reproducible: true, ...options }));
const failure = (pattern) => (error) =>
  error instanceof ZipError && error.code === "source" && pattern.test(error.message);
const text = prose(700_000);

/** A web worker that only records what it is sent. */
class Recorder extends EventTarget {
  sent = [];
  terminated = false;
  postMessage(message, transfer) {
    this.sent.push({ message, transfer });
  }
  terminate() {
    this.terminated = true;
  }
  say(data) {
    this.dispatchEvent(new MessageEvent("message", { data }));
  }
}

function recorded(size) {
  const workers = [];
  const worker = () => {
    workers.push(new Recorder());
    return workers.at(-1);
  };
  return { workers, pool: deflatePool({ size, worker }) };
}

describe("a pool's output", () => {
  const pool = deflatePool({ size: 2 });
  after(() => pool.close());
  const mixed = () => [
    { name: "whole", data: text },
    { name: "streamed", data: chunked(text, [70_001, 3]), level: 1 },
    { name: "noise", data: noise(300_000) },
    { name: "empty", data: "", compression: "deflate" },
    ...Array.from(
      { length: 600 },
      (_, i) => ({ name: `${i}`, data: text.subarray(i, 3 * i), level: i % 9 + 1 }),
    ),
  ];

  it("is that of one thread, also for writers that share the pool", async () => {
    const lists = [mixed, () => mixed().reverse(), () => mixed().slice(2)];
    const outputs = await Promise.all(lists.map((list) => zip(list(), { pool })));
    for (const [i, list] of lists.entries()) assertBytes(outputs[i], await zip(list()));
  });

  it("is read by zlib, owns its buffer, and leaves the input attached", async () => {
    const inputs = [prose(5000), prose(10, 2), prose(200_000, 3)];
    const results = await Promise.all(inputs.map((data) => pool.deflate(segment(data))));
    assert.deepEqual(inputs.map(({ length }) => length), [5000, 10, 200_000]);
    for (const [i, result] of results.entries()) {
      assertBytes(inflateRawSync(result), inputs[i]);
      assert.equal(result.buffer.byteLength, result.length);
    }
  });

  it("goes on for one writer when another is cancelled", async () => {
    const cancelled = write(mixed(), { pool }).getReader();
    const other = zip(mixed(), { pool });
    await cancelled.read();
    await cancelled.cancel();
    assertBytes(await other, await zip(mixed()));
  });
});

describe("a pool's workers", () => {
  it("start only as work needs them, and end with the pool", async () => {
    const { pool, workers } = recorded(3);
    await tick();
    assert.equal(workers.length, 0);
    const pending = [pool.deflate(segment(text.subarray(0, 9)))];
    await tick();
    assert.equal(workers.length, 1);
    for (let i = 0; i < 9; i++) pending.push(pool.deflate(segment(text.subarray(0, 200_000))));
    await tick();
    assert.equal(workers.length, 3);
    workers[0].say(READY);
    const rejections = pending.map((promise) => assert.rejects(promise, TypeError));
    await pool[Symbol.asyncDispose]();
    await Promise.all(rejections);
    assert.ok(workers.every(({ terminated }) => terminated));
    await assert.rejects(zip([{ name: "a", data: text }], { pool }), /it is closed/);
    await pool.close();
  });

  it("get small segments in one message, with one buffer that holds only them", async () => {
    const { pool, workers } = recorded(1);
    const pending = [pool.deflate(segment(text.subarray(0, 1)))];
    await tick();
    workers[0].say(READY);
    for (let i = 0; i < 20; i++) pending.push(pool.deflate(segment(text.subarray(i, i + 100))));
    await tick();
    const sizes = workers[0].sent.map(({ transfer }) => transfer.map(({ byteLength }) => byteLength));
    assert.deepEqual(sizes, [[1], [2000]]);
    assert.equal(workers[0].sent[1].message.bytes, workers[0].sent[1].transfer[0]);
    pool[Symbol.dispose]();
    await Promise.allSettled(pending);
  });

  it("hold back the source while they do not answer, and release it on an abort", async () => {
    const { pool, workers } = recorded(2);
    const controller = new AbortController();
    let taken = 0, cancelled;
    const data = new ReadableStream({
      pull(source) {
        taken += text.length;
        if (taken > 50e6) source.close();
        else source.enqueue(text);
      },
      cancel(reason) {
        cancelled = reason;
      },
    });
    const archive = zip([{ name: "a", data }], { pool, signal: controller.signal });
    while (workers.length < 2) await tick();
    for (const worker of workers) worker.say(READY);
    for (let before = -1; before !== taken;) {
      before = taken;
      await tick();
    }
    assert.ok(taken < 5e6, `${taken} bytes were taken`);
    controller.abort("enough");
    await assert.rejects(archive, (reason) => reason === "enough");
    assert.equal(cancelled, "enough");
    await pool.close();
  });

  for (
    const [title, bad, pattern] of [
      ["cannot be made", () => assert.fail("no threads left"), /did not start: no threads left.*`worker`/],
      ["throws at start-up", () => thread("throw new Error('boom')"), /did not start: .*boom/s],
      ["exits at start-up", () => thread(""), /did not start: it exited with code 0/],
      ["throws at work", () => breaking("throw new Error('boom')"), /a worker failed: .*boom/s],
      ["exits at work", () => breaking("process.exit(3)"), /a worker failed: it exited with code 3/],
    ]
  ) {
    it(`fail the archive when one ${title}`, async () => {
      const pool = deflatePool({ size: 1, worker: bad });
      await assert.rejects(zip([{ name: "a", data: text }], { pool }), failure(pattern));
      await pool.close();
    });
  }

  it("are replaced after a failure", async () => {
    const real = () => new Worker(pathToFileURL("parallel/deflate_worker.ts"));
    const starts = [() => thread(""), () => breaking("process.exit(1)"), real];
    const pool = deflatePool({ size: 1, worker: () => starts.shift()() });
    const data = prose(1000);
    await assert.rejects(pool.deflate(segment(data)), failure(/did not start/));
    await assert.rejects(pool.deflate(segment(data)), failure(/failed/));
    assertBytes(inflateRawSync(await pool.deflate(segment(data))), data);
    await pool.close();
  });

  it("keep the process alive while they are busy, and not when idle", () =>
    inTemp((folder) => {
      // Nothing but the pool holds the process: no top-level await, and the timer is gone by the second job.
      writeFileSync(
        join(folder, "main.mjs"),
        `import { deflatePool } from ${url("parallel.ts")};
        const pool = deflatePool({ size: 1 });
        const job = () => pool.deflate({ data: new Uint8Array(200000), start: 0, level: 6, last: true });
        job().then(() => setTimeout(() => job().then(() => console.log("done")), 30));`,
      );
      const args = process.versions.deno ? ["run", "-A", "--no-config"] : [];
      const output = run(process.execPath, [...args, join(folder, "main.mjs")], { timeout: 25_000 });
      assert.equal(String(output), "done\n");
    }));
});

describe("misuse of a pool", () => {
  it("is refused at once", () => {
    for (const size of [0, -1, 1.5, NaN]) assert.throws(() => deflatePool({ size }), RangeError);
    assert.throws(() => deflatePool({ worker: "worker.js" }), TypeError);
    assert.throws(() => runDeflateWorker(), TypeError);
  });
});
