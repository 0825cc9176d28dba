// The ZIP classes of Node 26 and Bun. They check CRCs, as we do.
import zlib from "node:zlib";
import { chunksOf } from "../streams.js";

export const missingOn = "Deno";

async function send(entries, sink) {
  for await (const chunk of zlib.createZipArchive(entries)) sink(chunk);
}

function sendSync(entries, sink) {
  for (const chunk of zlib.createZipArchiveSync(entries)) sink(chunk);
}

const streamed = (options) => (bytes, sink, repeat) => {
  async function* source() {
    yield* chunksOf(bytes, repeat);
  }
  return send([zlib.ZipEntry.createStream("a", source(), options)], sink);
};

export const store = streamed({ method: "store" });
export const deflate = {
  stream: streamed({}),
  sync: (bytes, sink) => sendSync([zlib.ZipEntry.createSync("a", bytes)], sink),
};

export function writeSmall(files, sink) {
  sendSync(files.map(({ name, data }) => zlib.ZipEntry.createSync(name, data)), sink);
}

export function readSmall(zip, sink) {
  for (const entry of zlib.ZipEntry.read(zip)) sink(entry.contentSync());
}

export const readLarge = {
  sync: readSmall,
  async stream(zip, sink) {
    const [entry] = zlib.ZipEntry.read(zip);
    for await (const chunk of entry.contentIterator()) sink(chunk);
  },
};

export function list(zip, sink) {
  for (const entry of [...zlib.ZipEntry.read(zip)]) sink(entry.name);
}

export function scan(zip, sink) {
  for (const entry of zlib.ZipEntry.read(zip)) sink(entry.name);
}
