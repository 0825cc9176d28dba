// parts_run.js FOLDER JOB ARGUMENT...: does one job of parts.ts, once, in a process of its own.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createReadStream, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import process from "node:process";
import { edit, open, write } from "@zipgo/zip";
import { fileSink, fileSource } from "@zipgo/zip/fs";
import { peakRss } from "./memory.js";
import { streamOf } from "./streams.js";

const GiB = 2 ** 30;

const [folder, job, ...args] = process.argv.slice(2);
const inputOf = (name) => new Uint8Array(readFileSync(`${folder}/${name}`));

/** Serves ranges of a file, and counts what it is asked for. */
async function serve(path, asked) {
  const { size } = statSync(path);
  const server = createServer((request, response) => {
    const [, first, last] = /^bytes=(\d*)-(\d+)$/.exec(request.headers.range);
    const [start, end] = first ? [+first, +last] : [size - last, size - 1];
    asked.requests++;
    asked.bytes += end - start + 1;
    response.writeHead(206, { "Content-Range": `bytes ${start}-${end}/${size}`, ETag: '"1"' });
    createReadStream(path, { start, end }).pipe(response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}

const JOBS = {
  /** A small entry, and then 1 GiB of noise in deflate's stored blocks. */
  async make(path, entryCount) {
    const block = inputOf("noise").subarray(0, GiB / entryCount);
    const entries = Array.from({ length: +entryCount }, (_, i) => ({
      name: `data/${i}.bin`,
      data: () => streamOf(block, Math.round(GiB / entryCount / block.length)),
    }));
    await write([{ name: "version.txt", data: "1.0" }, ...entries]).pipeTo(fileSink(path));
    return {};
  },

  /** The first entry changes its length, so that every other one moves. */
  async edit(path, output) {
    const start = performance.now();
    await edit(fileSource(path), { put: [{ name: "version.txt", data: "1.0.1" }] }).pipeTo(fileSink(output));
    return { ms: performance.now() - start, rss: peakRss() };
  },

  /** A large entry follows, so that the index does not come with the end of the file. */
  async "make-seekable"(path, input) {
    const block = inputOf(input);
    const entries = [{ name: "a", data: streamOf(block, GiB / block.length) }, { name: "b", data: block }];
    await write(entries, { seekable: true }).pipeTo(fileSink(path));
    return {};
  },

  /** The very middle is where two chunks meet, so both are needed. */
  async seek(path, input) {
    const asked = { requests: 0, bytes: 0 };
    const server = await serve(path, asked);
    const archive = await open(new URL(`http://127.0.0.1:${server.address().port}/a.zip`));
    const bytes = await archive.get("a").slice(GiB / 2 - 500, GiB / 2 + 500).bytes();
    const block = inputOf(input);
    assert.deepEqual([...bytes], [...block.subarray(-500), ...block.subarray(0, 500)]);
    server.close().closeAllConnections();
    return asked;
  },

  async size(input) {
    const entries = [{ name: "a", data: () => streamOf(inputOf(input), 1) }];
    const sizeWith = async (seekable) => (await new Response(write(entries, { seekable })).blob()).size;
    return { plain: await sizeWith(false), seekable: await sizeWith(true) };
  },
};

console.log(JSON.stringify(await JOBS[job](...args)));
