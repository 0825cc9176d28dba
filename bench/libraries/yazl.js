import { Buffer } from "node:buffer";
import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import yazl from "yazl";
import { chunksOf } from "../streams.js";

const bufferOf = (bytes) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export function zipWith(add, sink) {
  const zip = new yazl.ZipFile();
  add(zip);
  zip.end();
  return finished(zip.outputStream.on("data", sink));
}

const streamed = (options) => (bytes, sink, repeat) =>
  zipWith(
    (zip) =>
      zip.addReadStream(
        Readable.from(chunksOf(bufferOf(bytes), repeat)),
        "a",
        options,
      ),
    sink,
  );

export const store = streamed({ compress: false });
export const deflate = {
  stream: streamed({}),
  buffer: (bytes, sink) => zipWith((zip) => zip.addBuffer(bufferOf(bytes), "a"), sink),
};

export function writeSmall(files, sink) {
  return zipWith(
    (zip) => files.forEach(({ name, data }) => zip.addBuffer(bufferOf(data), name)),
    sink,
  );
}
