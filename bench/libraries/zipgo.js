import { open, read, write } from "@zipgo/zip";
import { PASSWORD } from "../jobs.js";
import { drain, streamOf } from "../streams.js";

const streamed = (options) => (bytes, sink, repeat) =>
  drain(
    write([{ name: "a", stream: () => streamOf(bytes, repeat) }], options),
    sink,
  );
const each = (options) => (files, sink) => drain(write(files, options), sink);
const readAll = (options) => async (zip, sink) => {
  for (const entry of await open(zip, options)) sink(await entry.bytes());
};

let sharedPool;
const pooled = (make) => async (...args) => {
  sharedPool ??= (await import("@zipgo/zip/parallel")).deflatePool();
  await make({ pool: sharedPool })(...args);
};

export const store = streamed({ compression: "store" });
export const deflate = streamed();
export const writeSmall = each();
export const encrypt = streamed({ compression: "store", password: PASSWORD });
export const auto = {
  auto: streamed(),
  deflate: streamed({ compression: "deflate" }),
};
// With `reproducible`, the one thread is our own deflater on Bun too.
export const pool = {
  pool: pooled(streamed),
  "one thread": streamed({ reproducible: true }),
};
export const poolSmall = { pool: pooled(each), "one thread": each() };
export const engineRead = { auto: readAll(), js: readAll({ engine: "js" }) };
export const engineWrite = { auto: each(), js: each({ engine: "js" }) };

export async function readLarge(zip, sink) {
  await drain(
    (await open(zip, { password: PASSWORD })).entries[0].stream(),
    sink,
  );
}

export const decrypt = readLarge;

export const readSmall = readAll();

export async function readForward(zip, sink) {
  for await (const entry of read(streamOf(zip))) sink(await entry.bytes());
}

export async function list(zip, sink) {
  for (const entry of await open(zip)) sink(entry.name);
}

export const scan = list;
