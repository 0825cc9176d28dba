import * as fflate from "fflate";
import { drain, streamOf } from "../streams.js";

const orThrow = (sink) => (error, chunk) => {
  if (error) throw error;
  sink(chunk);
};

const streamed = (File) => async (bytes, sink, repeat) => {
  const zip = new fflate.Zip(orThrow(sink));
  const file = new File("a");
  zip.add(file);
  await drain(streamOf(bytes, repeat), (chunk) => file.push(chunk));
  file.push(new Uint8Array(0), true);
  zip.end();
};

export const store = streamed(fflate.ZipPassThrough);
export const deflate = {
  stream: streamed(fflate.ZipDeflate),
  zipSync: (bytes, sink) => sink(fflate.zipSync({ a: bytes })),
};

export function writeSmall(files, sink) {
  sink(
    fflate.zipSync(
      Object.fromEntries(files.map(({ name, data }) => [name, data])),
    ),
  );
}

export function readSmall(zip, sink) {
  for (const bytes of Object.values(fflate.unzipSync(zip))) sink(bytes);
}

export const readLarge = readSmall;

export async function readForward(zip, sink) {
  const unzip = new fflate.Unzip((file) => {
    file.ondata = orThrow(sink);
    file.start();
  });
  unzip.register(fflate.UnzipInflate);
  await drain(streamOf(zip), (chunk) => unzip.push(chunk));
  unzip.push(new Uint8Array(0), true);
}

export function list(zip, sink) {
  const entries = [];
  fflate.unzipSync(zip, {
    filter: (entry) => {
      entries.push(entry);
      return false;
    },
  });
  for (const { name } of entries) sink(name);
}

export function scan(zip, sink) {
  fflate.unzipSync(zip, {
    filter: ({ name }) => {
      sink(name);
      return false;
    },
  });
}
