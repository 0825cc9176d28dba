import { PASSWORD } from "../jobs.js";
import { drain, load, streamOf } from "../streams.js";

const { open, read, write } = await load("mod");
const { deflatePool } = await load("parallel");
const { crc32 } = await load("codecs/crc32");
const { SEGMENT_SIZE, WINDOW_SIZE, deflateSegment } = await load(
  "codecs/deflate/deflate_segment",
);
const { Inflater } = await load("codecs/inflate/inflater");

const streamed = (options) => (bytes, sink, repeat) =>
  drain(
    write([{ name: "a", stream: () => streamOf(bytes, repeat) }], options),
    sink,
  );
const each = (options) => (files, sink) => drain(write(files, options), sink);
const shared = deflatePool();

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
  pool: streamed({ pool: shared }),
  "one thread": streamed({ reproducible: true }),
};
export const poolSmall = { pool: each({ pool: shared }), "one thread": each() };

export async function readLarge(zip, sink) {
  await drain(
    (await open(zip, { password: PASSWORD })).entries[0].stream(),
    sink,
  );
}

export const decrypt = readLarge;

export async function readSmall(zip, sink) {
  for (const entry of await open(zip)) sink(await entry.bytes());
}

export async function readForward(zip, sink) {
  for await (const entry of read(streamOf(zip))) sink(await entry.bytes());
}

export async function list(zip, sink) {
  for (const entry of await open(zip)) sink(entry.name);
}

export const scan = list;

export function rawDeflate(bytes, sink) {
  for (let at = 0; at < bytes.length; at += SEGMENT_SIZE) {
    const history = Math.min(at, WINDOW_SIZE), end = at + SEGMENT_SIZE;
    sink(
      deflateSegment(
        bytes.subarray(at - history, end),
        history,
        6,
        end >= bytes.length,
      ),
    );
  }
}

export function rawInflate(bytes, sink) {
  const inflater = new Inflater();
  inflater.push(bytes);
  for (let output; (output = inflater.read());) sink(output);
}

export const crc = (bytes, sink) => sink(String(crc32(bytes)));
